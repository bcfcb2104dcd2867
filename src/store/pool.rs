//! Connections that survive a database which stalls, restarts or fails over.

use std::time::Duration;

use sqlx::{
    Connection, Executor, PgPool, Postgres,
    pool::PoolConnection,
    postgres::{PgConnectOptions, PgPoolOptions},
};
use tokio::time::timeout;

use super::{Db, turns::Turns};
use crate::proto::{
    ErrorReason,
    fault::{Fault, Result},
};

const ACQUIRE_TIMEOUT: Duration = Duration::from_secs(5);
const WORK_TIMEOUT: Duration = Duration::from_secs(10);
const PING_TIMEOUT: Duration = Duration::from_secs(2);
const PING_AFTER_IDLE: Duration = Duration::from_secs(1);

/// Keeps an acknowledgement durable on a database that has been tuned not to be.
macro_rules! be_durable {
    () => {
        "SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'"
    };
}
pub(super) use be_durable;

/// The timeouts free the locks of a replica that freezes.
const BEGIN: &str = concat!(
    "BEGIN ISOLATION LEVEL READ COMMITTED;
     SET LOCAL idle_in_transaction_session_timeout = '5s';
     SET LOCAL statement_timeout = '10s';",
    be_durable!()
);

/// When statements are planned.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Plans {
    /// For statements that go by key, where planning costs more than running.
    Once,
    /// For filters, whose best index depends on their values.
    AsNeeded,
}

pub(crate) struct Pool {
    pub name: &'static str,
    connections: PgPool,
    turns: Turns,
}

/// A connection in use. Unless it is given back, it is closed on the spot: work that was cancelled, timed out or
/// failed may have left it in a transaction, on a silent socket or on a server that has been demoted.
struct Checkout(Option<PoolConnection<Postgres>>);

impl Drop for Checkout {
    fn drop(&mut self) {
        drop(self.0.take().map(PoolConnection::detach));
    }
}

impl Pool {
    pub(super) fn new(name: &'static str, options: PgConnectOptions, size: u32, plans: Plans) -> Self {
        let connections = PgPoolOptions::new()
            .max_connections(size)
            .acquire_timeout(ACQUIRE_TIMEOUT)
            .test_before_acquire(false)
            .after_connect(move |db, _| Box::pin(prepare(db, plans)))
            .before_acquire(|db, metadata| {
                Box::pin(async move {
                    if metadata.idle_for >= PING_AFTER_IDLE {
                        let silent = |_| sqlx::Error::Io(std::io::ErrorKind::TimedOut.into());
                        timeout(PING_TIMEOUT, db.ping()).await.map_err(silent)??;
                    }
                    Ok(true)
                })
            })
            .connect_lazy_with(options);
        Self { name, connections, turns: Turns::new(size as usize) }
    }

    /// Runs statements that each commit by themselves.
    pub(crate) async fn run<T>(&self, work: impl AsyncFnOnce(&mut Db) -> Result<T>) -> Result<T> {
        let _turn = self.turns.take().await?;
        let mut checkout = Checkout(None);
        let db = checkout.0.insert(self.connections.acquire().await?);
        let too_slow = |_| Fault::new(ErrorReason::Unavailable, "the database did not answer in time");
        let result = timeout(WORK_TIMEOUT, work(db)).await.map_err(too_slow)?;
        let is_sound = !matches!(&result, Err(fault) if is_from_database(fault));
        if let Some(mut connection) = checkout.0.take_if(|_| is_sound) {
            // Left to itself, sqlx pings without a timeout here, and a silent server would keep the slot for good.
            tokio::spawn(timeout(PING_TIMEOUT, connection.return_to_pool()));
        }
        result
    }

    /// Runs `work` in a transaction, which is durable by the time that this returns `Ok`.
    pub(crate) async fn transaction<T>(&self, work: impl AsyncFnOnce(&mut Db) -> Result<T>) -> Result<T> {
        self.run(async move |db| {
            db.execute(BEGIN).await?;
            let result = work(db).await;
            match &result {
                Ok(_) => _ = db.execute("COMMIT").await?,
                Err(fault) if is_from_database(fault) => {}
                Err(_) => _ = db.execute("ROLLBACK").await?,
            }
            result
        })
        .await
    }

    /// How many connections are in use, and how many there may be.
    pub(crate) fn usage(&self) -> (u32, u32) {
        let in_use = self.connections.size().saturating_sub(self.connections.num_idle() as u32);
        (in_use, self.connections.options().get_max_connections())
    }

    pub(crate) async fn close(&self) {
        let _ = timeout(PING_TIMEOUT, self.connections.close()).await;
    }
}

async fn prepare(db: &mut Db, plans: Plans) -> sqlx::Result<()> {
    // A plan that is cached while a table is small would go on scanning all of it as it fills, until the next ANALYZE.
    // The penalty on the scans that remain would set off the JIT compiler.
    db.execute("SET enable_seqscan = off; SET jit = off").await?;
    // A statement that commits by itself must see a row as whoever had locked it has left it.
    db.execute("SET default_transaction_isolation = 'read committed'").await?;
    if plans == Plans::Once {
        db.execute("SET plan_cache_mode = force_generic_plan").await?;
    }
    // Else a statement that was given up keeps its backend for as long as it waits for a lock. Not every system has it.
    let _ = db.execute("SET client_connection_check_interval = '2s'").await;
    // A standby may lag, and "no such session" from it would make a shard drop good commitments.
    let is_read_only: bool =
        sqlx::query_scalar("SELECT current_setting('transaction_read_only')::boolean").fetch_one(db).await?;
    if is_read_only { Err(sqlx::Error::Protocol("the database is read-only".into())) } else { Ok(()) }
}

fn is_from_database(fault: &Fault) -> bool {
    matches!(fault.reason(), ErrorReason::Unavailable | ErrorReason::Internal)
}

#[doc(hidden)]
impl From<sqlx::Error> for Fault {
    fn from(error: sqlx::Error) -> Self {
        // Classes: connection, transaction state (a demoted primary), rollback, resources, locks, operator, system.
        const PASSING: [&str; 7] = ["08", "25", "40", "53", "55", "57", "58"];
        let will_pass = match &error {
            sqlx::Error::Database(error) => {
                error.code().is_some_and(|code| PASSING.iter().any(|it| code.starts_with(it)))
            }
            sqlx::Error::Io(_) | sqlx::Error::Tls(_) | sqlx::Error::Protocol(_) => true,
            sqlx::Error::PoolTimedOut | sqlx::Error::PoolClosed => true,
            _ => false,
        };
        if will_pass {
            tracing::warn!(%error, "the database is unavailable");
            Self::new(ErrorReason::Unavailable, "the database is unavailable")
        } else {
            tracing::error!(%error, "a database statement failed");
            Self::new(ErrorReason::Internal, "a database statement failed; the service's log has the cause")
        }
    }
}
