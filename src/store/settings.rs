//! The settings of PostgreSQL under which a replica's statements run.
//!
//! They are set once on a direct connection, and in every transaction on one that goes through a pooler.

use sqlx::{Executor, Row};

use super::Db;

pub(super) const READ_ONLY: &str = "the database is read-only, as a standby is; point the URL at the primary";

/// A pooler passes a client's first settings on by `SET`, so the server does not see them come from its client.
pub(super) const PROBE: &str = "
    SELECT current_setting('transaction_read_only')::boolean AS is_read_only, bool_or(source <> 'client') AS is_behind_pooler
    FROM pg_settings WHERE name IN ('application_name', 'DateStyle')";

/// Keeps an acknowledgement durable on a database that has been tuned not to be.
macro_rules! be_durable {
    () => {
        "SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'"
    };
}
pub(super) use be_durable;

/// The timeouts free the locks of a replica that freezes.
macro_rules! begin {
    () => {
        "BEGIN ISOLATION LEVEL READ COMMITTED;
         SET LOCAL idle_in_transaction_session_timeout = '5s';
         SET LOCAL statement_timeout = '10s';"
    };
}

/// A plan that is cached while a table is small would go on scanning all of it as it fills, until the next ANALYZE. The
/// penalty on the scans that remain would set off the JIT compiler. Citus would open a connection to a worker for each of
/// its shards, and without Citus that setting means nothing.
macro_rules! planning {
    ($set:literal, $plans:literal) => {
        concat!(
            $set,
            " enable_seqscan = off;",
            $set,
            " jit = off;",
            $set,
            " citus.max_adaptive_executor_pool_size = 1;",
            $set,
            " plan_cache_mode = ",
            $plans,
            ";"
        )
    };
}

pub(super) const BEGIN: &str = concat!(begin!(), be_durable!());

/// When statements are planned.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Plans {
    /// For statements that go by key, where planning costs more than running.
    Once,
    /// For filters, whose best index depends on their values.
    AsNeeded,
}

impl Plans {
    pub(super) fn for_connection(self) -> &'static str {
        match self {
            Self::Once => planning!("SET", "force_generic_plan"),
            Self::AsNeeded => planning!("SET", "auto"),
        }
    }
}

pub(super) async fn set_for_connection(db: &mut Db) -> sqlx::Result<()> {
    db.execute(Plans::Once.for_connection()).await?;
    // A statement that commits by itself must see a row as whoever had locked it has left it.
    db.execute("SET default_transaction_isolation = 'read committed'").await?;
    // Else a statement that was given up keeps its backend for as long as it waits for a lock. Not every system has it.
    let _ = db.execute("SET client_connection_check_interval = '2s'").await;
    Ok(())
}

/// Begins a transaction that has all of the settings.
///
/// The pooler may have moved to a standby since the last one. A standby may lag, and "no such session" from it would make a
/// shard drop good commitments.
pub(super) async fn begin_behind_pooler(db: &mut Db, plans: Plans) -> sqlx::Result<()> {
    macro_rules! begin_with {
        ($plans:literal) => {
            concat!(
                begin!(),
                planning!("SET LOCAL", $plans),
                be_durable!(),
                "; SELECT current_setting('transaction_read_only')::boolean"
            )
        };
    }
    let begin = match plans {
        Plans::Once => begin_with!("force_generic_plan"),
        Plans::AsNeeded => begin_with!("auto"),
    };
    match db.fetch_all(begin).await?.last().map(|row| row.try_get(0)).transpose()? {
        Some(false) => Ok(()),
        _ => Err(sqlx::Error::Io(std::io::Error::other(READ_ONLY))),
    }
}
