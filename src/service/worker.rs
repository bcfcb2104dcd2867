//! Leasing due audits, and sharing this replica's capacity for them among the games.

use std::{
    collections::HashMap,
    sync::{Arc, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use tokio::{
    sync::{Mutex, Notify},
    task::JoinSet,
    time::{sleep, timeout},
};
use tracing::Instrument;

use super::{Service, pulse::RETRY_INTERVAL};
use crate::{
    proto::{fault::Result, game::Game, ruleset::USUAL_CONCURRENT_CALLS},
    protocol::id::AuditId,
    store::{
        fair_queue::TENANT,
        lookback::Lookback,
        queue::{self, Job, LEASE},
    },
};

const POLL_INTERVAL: Duration = Duration::from_millis(100);
/// A claim costs about the same for one audit as for many.
const SHORTEST_POLL_INTERVAL: Duration = Duration::from_millis(20);
/// For how long this replica leaves an audit whose key it lacks to those that may have it.
const LEFT_TO_OTHERS_FOR: Duration = Duration::from_secs(1);
/// A long replay that finds no room waits for a quarter of its age, within these limits.
const SHORTEST_PUT_OFF: Duration = Duration::from_millis(200);
const LONGEST_PUT_OFF: Duration = Duration::from_secs(10);

pub(super) struct Workers {
    nudges: Notify,
    left_to_others: std::sync::Mutex<Vec<(AuditId, Instant)>>,
    lookback: std::sync::Mutex<Lookback>,
    /// Held for as long as audits may be running.
    running: Mutex<()>,
}

impl Workers {
    pub(super) fn new() -> Self {
        Self {
            nudges: Notify::new(),
            left_to_others: Default::default(),
            lookback: Default::default(),
            running: Mutex::default(),
        }
    }

    pub(super) fn leave_to_others(&self, audit: AuditId) {
        self.left_to_others.lock().unwrap_or_else(PoisonError::into_inner).push((audit, Instant::now()));
    }

    fn audits_left_to_others(&self) -> Vec<AuditId> {
        let mut audits = self.left_to_others.lock().unwrap_or_else(PoisonError::into_inner);
        audits.retain(|(_, since)| since.elapsed() < LEFT_TO_OTHERS_FOR);
        audits.iter().map(|(id, _)| *id).collect()
    }

    /// No audit has been due for longer than this.
    pub(super) fn queue_reach(&self) -> Duration {
        self.lookback().begin().reach
    }

    fn lookback(&self) -> MutexGuard<'_, Lookback> {
        self.lookback.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Brings the next poll forward, because an audit has just become due.
    pub(super) fn nudge(&self) {
        self.nudges.notify_one();
    }
}

impl Service {
    /// Waits, once the replica drains, for the audits that it had begun.
    pub(crate) async fn workers_ended(&self) {
        drop(self.workers.running.lock().await);
    }

    pub(super) async fn dispatch_audits(self: Arc<Self>) {
        let _running = self.workers.running.lock().await;
        let mut running = JoinSet::new();
        let mut games_of_tasks = HashMap::new();
        while !self.draining.is_cancelled() {
            while let Some(ended) = running.try_join_next_with_id() {
                games_of_tasks.remove(&ended.map_or_else(|error| error.id(), |(id, ())| id));
            }
            let games = self.catalog.games();
            let names: Vec<_> =
                games.keys().map(String::as_str).filter(|name| self.works_on.covers(name)).collect();
            let free = |name: &&str| {
                (slots(&games[*name]) - games_of_tasks.values().filter(|game| game == name).count() as i32)
                    .max(0)
            };
            let slots: Vec<_> = names.iter().map(free).collect();
            let claim = async |db: &mut _| {
                let queue_poll = self.workers.lookback().begin();
                let longest_due = queue::longest_due(db, &names, queue_poll.reach).await?;
                *self.workers.lookback() = queue_poll.end(longest_due.unwrap_or_default());
                if longest_due.is_none() {
                    return Ok(Vec::new());
                }
                let (except, reach) = (self.workers.audits_left_to_others(), self.workers.queue_reach());
                let jobs = queue::claim(db, &names, &slots, &except, reach).await?;
                self.catch_up_catalog(db, jobs.first().map(|job| &job.stored)).await.map(|()| jobs)
            };
            let Ok(jobs) = self.store.work.run(claim).await else {
                sleep(RETRY_INTERVAL).await;
                continue;
            };
            // More may be due only where every free slot was filled.
            let taken = |name: &str| jobs.iter().filter(|job| job.stored.session.game == name).count() as i32;
            let is_behind = names.iter().zip(&slots).any(|(name, &slots)| taken(name) == slots);
            for job in jobs {
                let span =
                    tracing::info_span!("audit", audit = %job.stored.id, session = %job.stored.session.id);
                let (game, is_long) = (job.stored.session.game.clone(), job.is_long());
                let work = TENANT.scope(game.as_str().into(), Arc::clone(&self).work(job)).instrument(span);
                let task = running.spawn(work).id();
                // Long replays have a limit of their own, and leave the slots to the others.
                games_of_tasks.extend((!is_long).then_some((task, game)));
            }
            sleep(SHORTEST_POLL_INTERVAL).await;
            tokio::select! {
                Some(ended) = running.join_next_with_id(), if is_behind => {
                    games_of_tasks.remove(&ended.map_or_else(|error| error.id(), |(id, ())| id));
                }
                _ = timeout(POLL_INTERVAL, self.workers.nudges.notified()) => {}
            }
        }
        while running.join_next().await.is_some() {}
    }

    /// A long replay gives way to a shutdown, and to an audit that needs the rules to itself. It starts over later.
    async fn work(self: Arc<Self>, job: Job) {
        let (id, lease, is_long) = (job.stored.id, job.stored.lease, job.is_long());
        let age = job.stored.clock().since(job.stored.audit.created_at);
        let keep_lease = async {
            loop {
                sleep(LEASE / 4).await;
                let is_in_the_way = self.store.work.run(async |db| queue::renew(db, id, lease).await).await;
                if is_long && is_in_the_way.unwrap_or(false) {
                    break;
                }
            }
        };
        let mut result = tokio::select! {
            result = self.advance_if_room(job) => result,
            () = keep_lease => Ok(false),
            () = self.draining.cancelled(), if is_long => Ok(false),
        };
        if matches!(result, Ok(false)) {
            let wait = (age / 4).clamp(SHORTEST_PUT_OFF, LONGEST_PUT_OFF);
            result = self
                .store
                .work
                .run(async |db| queue::put_off(db, id, lease, wait).await)
                .await
                .map(|()| true);
        }
        if let Err(error) = result {
            tracing::warn!(%error, "left an audit to be taken up when its lease ends");
        }
    }

    /// Returns false if it is a long replay for which there is no room.
    async fn advance_if_room(&self, job: Job) -> Result<bool> {
        let mut _room = None;
        if job.is_long() {
            let ruleset = self.ruleset(&job.stored.session.game, job.stored.ruleset()).await?;
            let Some(room) = self.capacity.admit_long(&job, &ruleset).await else { return Ok(false) };
            _room = Some(room);
        }
        self.advance(job).await.map(|()| true)
    }
}

/// Each game has slots of its own, so its slow rules hold up nobody else.
fn slots(game: &Game) -> i32 {
    game.rulesets.values().map(|it| it.settings().concurrent_calls).fold(USUAL_CONCURRENT_CALLS, u32::max)
        as i32
}
