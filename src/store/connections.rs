//! The connections of one replica, which its pools share.
//!
//! A database or a pooler may grant fewer connections than the replica would like. So no work waits for a particular
//! connection to open: it takes whichever one is free first.

use std::{
    pin::pin,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use sqlx::{Connection, Executor, Row};
use tokio::{
    sync::Notify,
    time::{sleep, timeout},
};

use super::{
    Db,
    connect::{ConnectError, Connector},
    settings::{self, Plans},
};
use crate::notices::warn_once;

const OPEN_TIMEOUT: Duration = Duration::from_secs(6);
const PING_TIMEOUT: Duration = Duration::from_secs(2);
const PING_AFTER_IDLE: Duration = Duration::from_secs(1);
/// An unused connection is closed after this, so that a pooler can give its place to another replica.
const LONGEST_IDLE: Duration = Duration::from_secs(30);
/// A connection is replaced at this age, which frees what its server process has cached.
const LONGEST_LIFE: Duration = Duration::from_mins(30);
const RECONNECT_INTERVAL: Duration = Duration::from_millis(200);

pub(super) struct Connections {
    connector: Connector,
    /// The most that may be open, or on their way to it.
    limit: usize,
    state: Mutex<State>,
    /// A connection has come free, or an attempt to open one has ended.
    changed: Notify,
}

#[derive(Default)]
struct State {
    /// The one that was used last is at the end.
    idle: Vec<Open>,
    in_use: usize,
    opening: usize,
    waiting: usize,
}

pub(super) struct Open {
    pub db: Db,
    /// A pooler may run each transaction in another server process, so no setting can be left on this connection.
    pub is_behind_pooler: bool,
    plans: Plans,
    /// The pool that used it last, whose statements it has prepared.
    pool: &'static str,
    opened_at: Instant,
    used_at: Instant,
}

/// Counts a connection as in use. If it is dropped without [`Lease::give_back`], the connection counts as closed.
pub(super) struct Lease<'a>(&'a Connections);

/// Counts a caller as waiting for a connection.
struct Waiter<'a>(&'a Connections);

impl Connections {
    pub(super) fn new(connector: Connector, limit: usize) -> Arc<Self> {
        Arc::new(Self { connector, limit, state: Mutex::default(), changed: Notify::new() })
    }

    /// Waits for a connection that works, however long that takes. Why none can be opened is logged.
    pub(super) async fn take(self: &Arc<Self>, pool: &'static str, plans: Plans) -> (Open, Lease<'_>) {
        loop {
            let (mut open, lease) = self.take_any(pool).await;
            match timeout(PING_TIMEOUT, open.make_ready(plans)).await {
                Ok(Ok(())) => return (Open { pool, ..open }, lease),
                Ok(Err(_)) => {}
                // The others are likely to be as silent.
                Err(_) => self.lock().idle.clear(),
            }
        }
    }

    async fn take_any(self: &Arc<Self>, pool: &'static str) -> (Open, Lease<'_>) {
        self.lock().waiting += 1;
        let _waiter = Waiter(self);
        loop {
            let mut changed = pin!(self.changed.notified());
            changed.as_mut().enable();
            {
                let mut state = self.lock();
                let own = state.idle.iter().rposition(|it| it.pool == pool);
                if let Some(place) = own.or(state.idle.len().checked_sub(1)) {
                    state.in_use += 1;
                    return (state.idle.remove(place), Lease(self));
                }
                if state.opening < state.waiting && state.opening + state.in_use < self.limit {
                    state.opening += 1;
                    tokio::spawn(Arc::clone(self).add_one());
                }
            }
            changed.await;
        }
    }

    async fn add_one(self: Arc<Self>) {
        let opened = Open::new(&self.connector).await;
        if let Err(error) = &opened {
            warn_once(error);
            sleep(RECONNECT_INTERVAL).await;
        }
        let mut state = self.lock();
        state.opening -= 1;
        state.idle.extend(opened.ok());
        self.changed.notify_waiters();
    }

    pub(super) async fn close(&self) {
        let closing: Vec<_> = self.lock().idle.drain(..).map(|it| it.db.close()).collect();
        let _ = timeout(PING_TIMEOUT, futures_util::future::join_all(closing)).await;
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Open {
    pub(super) async fn new(connector: &Connector) -> Result<Self, ConnectError> {
        let open = async {
            let mut db = connector.connect().await?;
            let unfit = |error| connector.explain(&error);
            let facts = db.fetch_one(settings::PROBE).await.map_err(unfit)?;
            if facts.try_get("is_read_only").map_err(unfit)? {
                return Err(ConnectError(settings::READ_ONLY.into()));
            }
            let is_behind_pooler: bool = facts.try_get("is_behind_pooler").map_err(unfit)?;
            if !is_behind_pooler {
                settings::set_for_connection(&mut db).await.map_err(unfit)?;
            }
            let now = Instant::now();
            Ok(Self { db, is_behind_pooler, plans: Plans::Once, pool: "", opened_at: now, used_at: now })
        };
        let starved = |_| {
            ConnectError(
                "the database has let a connection in, and does not answer on it; if a pooler has no connection left, \
                 raise its pool's size or lower --database-connections"
                    .into(),
            )
        };
        timeout(OPEN_TIMEOUT, open).await.map_err(starved)?
    }

    async fn make_ready(&mut self, plans: Plans) -> sqlx::Result<()> {
        if !self.is_behind_pooler && std::mem::replace(&mut self.plans, plans) != plans {
            self.db.execute(plans.for_connection()).await?;
        } else if self.used_at.elapsed() >= PING_AFTER_IDLE {
            self.db.ping().await?;
        }
        Ok(())
    }
}

impl Lease<'_> {
    /// Makes the connection free for other work, and closes those that are too old or have long been unused.
    pub(super) fn give_back(self, open: Open) {
        let is_spent =
            |it: &mut Open| it.opened_at.elapsed() > LONGEST_LIFE || it.used_at.elapsed() > LONGEST_IDLE;
        let mut state = self.0.lock();
        state.idle.push(Open { used_at: Instant::now(), ..open });
        for spent in state.idle.extract_if(.., is_spent) {
            tokio::spawn(timeout(PING_TIMEOUT, spent.db.close()));
        }
    }
}

impl Drop for Lease<'_> {
    fn drop(&mut self) {
        self.0.lock().in_use -= 1;
        self.0.changed.notify_waiters();
    }
}

impl Drop for Waiter<'_> {
    fn drop(&mut self) {
        self.0.lock().waiting -= 1;
    }
}
