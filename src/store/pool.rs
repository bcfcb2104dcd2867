//! One kind of work's share of the connections, which survives a database that stalls, restarts or fails over.

use std::{sync::Arc, time::Duration};

use sqlx::Executor;
use tokio::{sync::Semaphore, time::timeout};

use super::{
    Db,
    connections::Connections,
    errors::{is_from_database, unavailable},
    fair_queue::FairQueue,
    settings::{self, Plans},
};
use crate::proto::fault::Result;

const ACQUIRE_TIMEOUT: Duration = Duration::from_secs(5);
const WORK_TIMEOUT: Duration = Duration::from_secs(10);
/// PostgreSQL would take a bare `COMMIT` of a transaction that has failed for a rollback, and report no error.
const COMMIT: &str = "SELECT; COMMIT";

/// sqlx has a pool too, but it cannot use our own TLS, and makes a round trip to the server after every use.
pub(crate) struct Pool {
    pub name: &'static str,
    connections: Arc<Connections>,
    plans: Plans,
    size: u32,
    /// One permit for each connection that may be in use.
    places: Semaphore,
    turns: FairQueue,
}

#[derive(Clone, Copy, PartialEq)]
enum Work {
    Statements,
    Transaction,
}

impl Pool {
    pub(super) fn new(name: &'static str, connections: Arc<Connections>, size: u32, plans: Plans) -> Self {
        let (places, turns) = (Semaphore::new(size as usize), FairQueue::new(size as usize));
        Self { name, connections, plans, size, places, turns }
    }

    /// Runs statements that need not commit together. Behind a pooler they do, so their writes are sure only once this has
    /// returned.
    pub(crate) async fn run<T>(&self, work: impl AsyncFnOnce(&mut Db) -> Result<T>) -> Result<T> {
        self.with_connection(Work::Statements, work).await
    }

    /// Runs `work` in a transaction, which is durable by the time that this returns `Ok`.
    pub(crate) async fn transaction<T>(&self, work: impl AsyncFnOnce(&mut Db) -> Result<T>) -> Result<T> {
        self.with_connection(Work::Transaction, work).await
    }

    /// Work that is cancelled, times out or fails closes its connection on the spot, since it may have left that in a
    /// transaction, on a silent socket or on a server that has been demoted.
    async fn with_connection<T>(
        &self,
        kind: Work,
        work: impl AsyncFnOnce(&mut Db) -> Result<T>,
    ) -> Result<T> {
        let _turn = self.turns.take().await?;
        let place = timeout(ACQUIRE_TIMEOUT, self.places.acquire()).await.ok().and_then(Result::ok);
        let _place = place.ok_or_else(|| unavailable(format_args!("the pool {} stays busy", self.name)))?;
        let taken = timeout(ACQUIRE_TIMEOUT, Box::pin(self.connections.take(self.name, self.plans))).await;
        let (mut open, lease) = taken.map_err(|_| unavailable("no connection could be had in time"))?;
        let (db, is_behind_pooler) = (&mut open.db, open.is_behind_pooler);
        let perform = async move {
            if is_behind_pooler {
                settings::begin_behind_pooler(db, self.plans).await?;
            } else if kind == Work::Transaction {
                db.execute(settings::BEGIN).await?;
            }
            let result = work(db).await;
            match &result {
                Err(fault) if is_from_database(fault) => {}
                Err(_) if kind == Work::Transaction => _ = db.execute("ROLLBACK").await?,
                _ if kind == Work::Transaction || is_behind_pooler => _ = db.execute(COMMIT).await?,
                _ => {}
            }
            result
        };
        let result =
            timeout(WORK_TIMEOUT, perform).await.map_err(|_| unavailable("it did not answer in time"))?;
        if !matches!(&result, Err(fault) if is_from_database(fault)) {
            lease.give_back(open);
        }
        result
    }

    /// How many connections are in use, and how many there may be.
    pub(crate) fn usage(&self) -> (u32, u32) {
        (self.size - self.places.available_permits() as u32, self.size)
    }

    pub(super) fn close(&self) {
        self.places.close();
    }
}
