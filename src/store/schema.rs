//! Migrations, and the step that ends an upgrade.

use std::time::{Duration, Instant};

use sqlx::{AssertSqlSafe, Connection, Executor, Row, migrate::Migrator};
use tokio::time::sleep;

use super::{Db, connect::Connector, statement::sql};
use crate::proto::{
    ErrorReason,
    fault::{Fault, Result},
};

const POLL_INTERVAL: Duration = Duration::from_millis(200);
/// The advisory lock of whoever is changing the schema.
const SCHEMA_LOCK: i64 = i64::from_be_bytes(*b"spotchek");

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

/// Waits until no other process is changing the schema, and keeps them out for as long as the returned connection is open.
///
/// The lock belongs to a transaction, since a pooler could give a session's lock to someone else. It has a connection to
/// itself, because building an index concurrently can neither be in a transaction nor wait for one that holds a snapshot.
async fn lock_schema(connector: &Connector) -> Result<Db> {
    let mut db = connector.connect().await?;
    let try_lock = format!(
        "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = 0;
         SELECT pg_try_advisory_xact_lock({SCHEMA_LOCK})"
    );
    while !db.fetch_one(AssertSqlSafe(try_lock.clone())).await?.try_get(0)? {
        db.execute("ROLLBACK").await?;
        sleep(POLL_INTERVAL).await;
    }
    Ok(db)
}

async fn unlock_schema(mut lock: Db) -> Result<()> {
    lock.execute("ROLLBACK").await?;
    Ok(lock.close().await?)
}

/// Brings the schema up to date, and returns whether no upgrade is left to [`finish`]. Any number of callers may do so at
/// once.
pub(crate) async fn migrate(url: &str) -> Result<bool> {
    let connector = Connector::new(url)?;
    let (lock, mut db) = (lock_schema(&connector).await?, connector.connect().await?);
    let cannot = |error: &dyn std::fmt::Display| {
        let is_refused =
            ["permission denied", "must be owner"].iter().any(|it| error.to_string().contains(it));
        let advice = if is_refused { "; run this as the role that owns the database" } else { "" };
        failed("migrate the database", format_args!("{error}{advice}"))
    };
    let is_new = !has_version(&mut db, 1).await.map_err(|error| cannot(&error))?;
    migrator().set_locking(false).run_direct(None, &mut db, false).await.map_err(|error| cannot(&error))?;
    if is_new {
        // Nothing is stored yet, so nothing has to wait.
        let mut transaction = db.begin().await?;
        transaction.execute("LOCK audits, verdicts").await?;
        take_new_format(&mut transaction, "").await.map_err(|error| cannot(&error))?;
        transaction.commit().await?;
    }
    let is_finished = is_finished(&mut db).await?;
    db.close().await?;
    unlock_schema(lock).await.map(|()| is_finished)
}

/// Ends an upgrade, once no replica of the first release has run for five seconds. It waits for that up to `patience`.
pub(crate) async fn finish(url: &str, patience: Duration) -> Result<()> {
    let (connector, started) = (Connector::new(url)?, Instant::now());
    let mut db = connector.connect().await?;
    let is_alone = sql!("SELECT format_1_seen_at < now() - interval '5 s' OR format > 1 FROM service");
    while !is_alone.query_scalar::<bool>().fetch_one(&mut db).await? {
        if started.elapsed() > patience {
            let problem = "a replica of the earlier release is still running; stop it first";
            return Err(failed("finish the upgrade", problem));
        }
        sleep(POLL_INTERVAL).await;
    }
    let lock = lock_schema(&connector).await?;
    take_new_format(&mut db, "CONCURRENTLY").await.map_err(|error| failed("finish the upgrade", error))?;
    db.close().await?;
    unlock_schema(lock).await
}

/// Each step is safe to repeat, so this can go on after an interruption.
async fn take_new_format(db: &mut Db, manner: &str) -> sqlx::Result<()> {
    for [name, definition, replaced] in LATE_INDEXES {
        let is_valid =
            sql!("SELECT indisvalid FROM pg_index WHERE indexrelid = to_regclass($1)").query_scalar();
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
pub(crate) async fn is_current(db: &mut Db) -> sqlx::Result<bool> {
    has_version(db, version()).await
}

/// Whether the upgrade to this build's schema has been finished, so that the compact forms may be written.
pub(crate) async fn is_finished(db: &mut Db) -> Result<bool> {
    let query = sql!("SELECT format > 1 FROM service ORDER BY pulsed_at DESC LIMIT 1").query_scalar();
    Ok(query.fetch_one(db).await?)
}

async fn has_version(db: &mut Db, version: i64) -> sqlx::Result<bool> {
    let has_any: bool =
        sql!("SELECT to_regclass('_sqlx_migrations') IS NOT NULL").query_scalar().fetch_one(&mut *db).await?;
    let applied =
        sql!("SELECT EXISTS (SELECT FROM _sqlx_migrations WHERE version = $1 AND success)").query_scalar();
    Ok(has_any && applied.bind(version).fetch_one(db).await?)
}

pub(super) fn failed(task: &str, cause: impl std::fmt::Display) -> Fault {
    Fault::new(ErrorReason::Internal, format!("cannot {task}: {cause}"))
}
