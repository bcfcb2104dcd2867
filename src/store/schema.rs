//! Migrations.

use std::time::Duration;

use sqlx::{Connection, migrate::Migrator};

use super::{Db, connect_options};
use crate::proto::{
    ErrorReason,
    fault::{Fault, Result},
};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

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

/// Brings the schema up to date. Any number of callers may do so at once.
pub(crate) async fn migrate(url: &str) -> Result<()> {
    let unreachable =
        |cause: String| Fault::new(ErrorReason::Unavailable, format!("cannot reach the database: {cause}"));
    let connecting = tokio::time::timeout(CONNECT_TIMEOUT, Db::connect_with(&connect_options(url)?)).await;
    let mut db =
        connecting.map_err(|_| unreachable("timed out".into()))?.map_err(|it| unreachable(it.to_string()))?;
    let failed = |error| Fault::new(ErrorReason::Internal, format!("cannot migrate the database: {error}"));
    migrator().run_direct(None, &mut db, false).await.map_err(failed)?;
    Ok(db.close().await?)
}

/// Whether every migration of this build has been applied.
pub(crate) async fn is_current(db: &mut Db) -> Result<bool> {
    let has_any: bool =
        sqlx::query_scalar("SELECT to_regclass('_sqlx_migrations') IS NOT NULL").fetch_one(&mut *db).await?;
    let applied =
        sqlx::query_scalar("SELECT EXISTS (SELECT FROM _sqlx_migrations WHERE version = $1 AND success)");
    Ok(has_any && applied.bind(version()).fetch_one(db).await?)
}
