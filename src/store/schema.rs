//! Migrations, and the step that ends an upgrade.

use std::time::{Duration, Instant};

use sqlx::{AssertSqlSafe, Connection, Executor, migrate::Migrator};
use tokio::time::sleep;

use super::{Db, connect::Connector};
use crate::proto::{
    ErrorReason,
    fault::{Fault, Result},
};

const POLL_INTERVAL: Duration = Duration::from_millis(200);
/// The advisory lock of whoever is finishing an upgrade.
const FINISH_LOCK: i64 = i64::from_be_bytes(*b"spotchek");

/// Indexes of large tables, which a migration could not build without stopping the service: the name of each, its
/// definition, and the index that it replaces.
const LATE_INDEXES: [[&str; 3]; 2] = [
    ["audits_on_shard", "audits (game, shard_id, queued_at) WHERE phase <> 'DONE'", "audits_unfinished"],
    ["verdicts_in_feed", "verdicts (position, created_at)", "verdicts_by_position"],
];

fn migrator() -> Migrator {
    let mut migrator = sqlx::migrate!();
    // Migrations only add, so a database that a later release has migrated is still good for this one.
    migrator.set_ignore_missing(true);
    migrator
}

/// The schema version that this build needs.
pub(crate) fn version() -> i64 {
    migrator().iter().map(|migration| migration.version).max().unwrap_or_default()
}

/// Brings the schema up to date, and returns whether no upgrade is left to [`finish`]. Any number of callers may do so at
/// once.
pub(crate) async fn migrate(url: &str) -> Result<bool> {
    let mut db = Connector::new(url)?.connect().await?;
    let is_new = !has_version(&mut db, 1).await?;
    migrator()
        .run_direct(None, &mut db, false)
        .await
        .map_err(|error| failed("migrate the database", error))?;
    if is_new {
        // Nothing is stored yet, so nothing has to wait.
        let mut transaction = db.begin().await?;
        transaction.execute("LOCK audits, verdicts").await?;
        take_new_format(&mut transaction, "").await.map_err(|error| failed("migrate the database", error))?;
        transaction.commit().await?;
    }
    let is_finished = is_finished(&mut db).await?;
    Ok(db.close().await.map(|()| is_finished)?)
}

/// Ends an upgrade, once no replica of the first release has run for five seconds. It waits for that up to `patience`.
pub(crate) async fn finish(url: &str, patience: Duration) -> Result<()> {
    let (mut db, started) = (Connector::new(url)?.connect().await?, Instant::now());
    let is_alone = "SELECT format_1_seen_at < now() - interval '5 s' OR format > 1 FROM service";
    while !sqlx::query_scalar::<_, bool>(is_alone).fetch_one(&mut db).await? {
        if started.elapsed() > patience {
            let problem = "a replica of the earlier release is still running; stop it first";
            return Err(failed("finish the upgrade", problem));
        }
        sleep(POLL_INTERVAL).await;
    }
    // A statement that waited for the lock would hold a snapshot, for which the building of an index waits in turn.
    let try_lock = || sqlx::query_scalar::<_, bool>("SELECT pg_try_advisory_lock($1)").bind(FINISH_LOCK);
    while !try_lock().fetch_one(&mut db).await? {
        sleep(POLL_INTERVAL).await;
    }
    take_new_format(&mut db, "CONCURRENTLY").await.map_err(|error| failed("finish the upgrade", error))?;
    Ok(db.close().await?)
}

/// Each step is safe to repeat, so this can go on after an interruption.
async fn take_new_format(db: &mut Db, manner: &str) -> sqlx::Result<()> {
    for [name, definition, replaced] in LATE_INDEXES {
        let is_valid =
            sqlx::query_scalar("SELECT indisvalid FROM pg_index WHERE indexrelid = to_regclass($1)");
        if is_valid.bind(name).fetch_optional(&mut *db).await? != Some(true) {
            db.execute(AssertSqlSafe(format!("DROP INDEX {manner} IF EXISTS {name}"))).await?;
            db.execute(AssertSqlSafe(format!("CREATE INDEX {manner} {name} ON {definition}"))).await?;
        }
        db.execute(AssertSqlSafe(format!("DROP INDEX {manner} IF EXISTS {replaced}"))).await?;
    }
    db.execute("UPDATE service SET format = 2, catalog_version = catalog_version + 1 WHERE format < 2")
        .await?;
    Ok(())
}

/// Whether every migration of this build has been applied.
pub(crate) async fn is_current(db: &mut Db) -> Result<bool> {
    has_version(db, version()).await
}

/// Whether the upgrade to this build's schema has been finished, so that the compact forms may be written.
pub(crate) async fn is_finished(db: &mut Db) -> Result<bool> {
    let query = sqlx::query_scalar("SELECT format > 1 FROM service ORDER BY pulsed_at DESC LIMIT 1");
    Ok(query.fetch_one(db).await?)
}

async fn has_version(db: &mut Db, version: i64) -> Result<bool> {
    let has_any: bool =
        sqlx::query_scalar("SELECT to_regclass('_sqlx_migrations') IS NOT NULL").fetch_one(&mut *db).await?;
    let applied =
        sqlx::query_scalar("SELECT EXISTS (SELECT FROM _sqlx_migrations WHERE version = $1 AND success)");
    Ok(has_any && applied.bind(version).fetch_one(db).await?)
}

pub(super) fn failed(task: &str, cause: impl std::fmt::Display) -> Fault {
    Fault::new(ErrorReason::Internal, format!("cannot {task}: {cause}"))
}
