//! A queue before the database that keeps one game from crowding out the others.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, PoisonError},
    time::Duration,
};

use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore},
    time::timeout,
};

use crate::proto::{
    ErrorReason,
    fault::{Fault, Result},
};

const TURN_TIMEOUT: Duration = Duration::from_secs(10);

tokio::task_local! {
    /// On whose behalf the current task uses the database: a game, as a rule.
    pub(crate) static TENANT: Arc<str>;
}

/// Each tenant queues here first, so one that floods is never more than its turns ahead of another.
pub(crate) struct FairQueue {
    each: usize,
    by_tenant: Mutex<HashMap<Option<Arc<str>>, Arc<Semaphore>>>,
}

impl FairQueue {
    pub(crate) fn new(each: usize) -> Self {
        Self { each, by_tenant: Mutex::default() }
    }

    pub(crate) async fn take(&self) -> Result<OwnedSemaphorePermit> {
        let turn = timeout(TURN_TIMEOUT, self.own().acquire_owned()).await.ok().and_then(Result::ok);
        turn.ok_or_else(|| Fault::new(ErrorReason::Overloaded, "too many calls are waiting for the database"))
    }

    fn own(&self) -> Arc<Semaphore> {
        let mut by_tenant = self.by_tenant.lock().unwrap_or_else(PoisonError::into_inner);
        let own = by_tenant.entry(TENANT.try_with(Arc::clone).ok());
        Arc::clone(own.or_insert_with(|| Arc::new(Semaphore::new(self.each))))
    }
}
