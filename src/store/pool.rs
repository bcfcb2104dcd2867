//! Connections that survive a database which stalls, restarts or fails over.

use std::{
    sync::{Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use sqlx::{Connection, Executor};
use tokio::{sync::Semaphore, time::timeout};

use super::{
    Db,
    connect::{ConnectError, Connector},
    turns::Turns,
};
use crate::proto::{
    ErrorReason,
    fault::{Fault, Result},
};

const ACQUIRE_TIMEOUT: Duration = Duration::from_secs(5);
const WORK_TIMEOUT: Duration = Duration::from_secs(10);
const PING_TIMEOUT: Duration = Duration::from_secs(2);
const PING_AFTER_IDLE: Duration = Duration::from_secs(1);
/// A connection is replaced at this age, which frees what its server process has cached.
const LONGEST_LIFE: Duration = Duration::from_mins(30);
const RECONNECT_INTERVAL: Duration = Duration::from_millis(100);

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

/// sqlx has a pool too, but it cannot use a [`Connector`], and makes a round trip to the server after every use.
pub(crate) struct Pool {
    pub name: &'static str,
    connector: Connector,
    plans: Plans,
    size: u32,
    /// One permit for each connection that may be in use.
    places: Semaphore,
    /// The one that was used last is at the end.
    idle: Mutex<Vec<Idle>>,
    turns: Turns,
}

struct Idle {
    db: Db,
    opened_at: Instant,
    used_at: Instant,
}

impl Pool {
    pub(super) fn new(name: &'static str, connector: Connector, size: u32, plans: Plans) -> Self {
        let (places, turns) = (Semaphore::new(size as usize), Turns::new(size as usize));
        Self { name, connector, plans, size, places, idle: Mutex::default(), turns }
    }

    /// Runs statements that each commit by themselves.
    ///
    /// Work that is cancelled, times out or fails closes its connection on the spot, since it may have left that in a
    /// transaction, on a silent socket or on a server that has been demoted.
    pub(crate) async fn run<T>(&self, work: impl AsyncFnOnce(&mut Db) -> Result<T>) -> Result<T> {
        let _turn = self.turns.take().await?;
        let place = timeout(ACQUIRE_TIMEOUT, self.places.acquire()).await.ok().and_then(Result::ok);
        let _place = place.ok_or_else(|| unavailable("no connection to the database came free"))?;
        let Idle { mut db, opened_at, .. } = match self.take_idle().await {
            Some(idle) => idle,
            None => Box::pin(self.open()).await?,
        };
        let too_slow = |_| Fault::new(ErrorReason::Unavailable, "the database did not answer in time");
        let result = timeout(WORK_TIMEOUT, work(&mut db)).await.map_err(too_slow)?;
        if !matches!(&result, Err(fault) if is_from_database(fault)) {
            self.idle().push(Idle { db, opened_at, used_at: Instant::now() });
        }
        result
    }

    async fn take_idle(&self) -> Option<Idle> {
        loop {
            let mut idle = self.idle().pop()?;
            if idle.opened_at.elapsed() > LONGEST_LIFE {
                let _ = timeout(PING_TIMEOUT, idle.db.close()).await;
            } else if idle.used_at.elapsed() < PING_AFTER_IDLE {
                return Some(idle);
            } else if let Ok(answer) = timeout(PING_TIMEOUT, idle.db.ping()).await {
                if answer.is_ok() {
                    return Some(idle);
                }
            } else {
                // The others are likely to be as silent.
                self.idle().clear();
            }
        }
    }

    /// Keeps trying for a few seconds, which is enough for a database that restarts.
    async fn open(&self) -> Result<Idle> {
        let mut failure = ConnectError("the database does not answer".into());
        let keep_trying = async {
            for tries in 1.. {
                let opened = async {
                    let mut db = self.connector.connect().await?;
                    let unfit =
                        |error: sqlx::Error| ConnectError(format!("cannot use the database: {error}"));
                    prepare(&mut db, self.plans).await.map_err(unfit).map(|()| db)
                };
                match opened.await {
                    Ok(db) => return Some(db),
                    Err(error) => failure = error,
                }
                tokio::time::sleep(RECONNECT_INTERVAL * tries).await;
            }
            None
        };
        let opened = timeout(ACQUIRE_TIMEOUT, keep_trying).await.ok().flatten();
        let db = opened.ok_or_else(|| unavailable(failure))?;
        Ok(Idle { db, opened_at: Instant::now(), used_at: Instant::now() })
    }

    fn idle(&self) -> MutexGuard<'_, Vec<Idle>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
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
        (self.size - self.places.available_permits() as u32, self.size)
    }

    pub(crate) async fn close(&self) {
        self.places.close();
        let closing: Vec<_> = self.idle().drain(..).map(|idle| idle.db.close()).collect();
        let _ = timeout(PING_TIMEOUT, futures_util::future::join_all(closing)).await;
    }
}

/// Logs the cause, which is not for callers to see.
fn unavailable(error: impl std::fmt::Display) -> Fault {
    tracing::warn!(%error, "the database is unavailable");
    Fault::new(ErrorReason::Unavailable, "the database is unavailable")
}

async fn prepare(db: &mut Db, plans: Plans) -> sqlx::Result<()> {
    // A plan that is cached while a table is small would go on scanning all of it as it fills, until the next ANALYZE.
    // The penalty on the scans that remain would set off the JIT compiler.
    db.execute("SET enable_seqscan = off; SET jit = off").await?;
    // Citus would otherwise open a connection to a worker for each of its shards. Without Citus this means nothing.
    db.execute("SET citus.max_adaptive_executor_pool_size = 1").await?;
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
            _ => false,
        };
        if will_pass {
            unavailable(error)
        } else {
            tracing::error!(%error, "a database statement failed");
            Self::new(ErrorReason::Internal, "a database statement failed; the service's log has the cause")
        }
    }
}
