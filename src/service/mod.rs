//! The logic of the service. Its own memory holds only caches and queues, so no other replica depends on it.

pub(crate) mod access;
mod actions;
mod admin;
mod appeals;
mod arrivals;
mod awaited;
mod budget;
mod capacity;
mod catalog;
pub(crate) mod coverage;
mod draws;
mod evidence;
mod exchange;
mod export;
mod group;
mod hold_states;
mod holds;
mod housekeeping;
mod ingest;
mod judging;
pub(crate) mod keys;
pub(crate) mod metrics;
mod owed;
mod pacing;
mod pardons;
pub(crate) mod plan;
pub(crate) mod players;
mod pulse;
mod queries;
mod relay;
mod requests;
pub(crate) mod retention;
mod retrial;
mod reviews;
mod sessions;
mod silence;
mod slow_pieces;
mod standing;
mod statistics;
mod transitions;
mod trials;
mod unaudited;
mod verdicts;
mod watch;
mod watchdog;
mod webhooks;
mod worker;

use std::{sync::Arc, time::Instant};

use quick_cache::sync::Cache;
use tokio::{
    sync::{Mutex, Semaphore},
    task::JoinSet,
};
use tokio_util::sync::CancellationToken;

pub(crate) use self::{access::Scope, evidence::Uploader};
use self::{
    catalog::Catalog, group::Groups, ingest::Ingest, keys::Keyring, metrics::Metrics, pulse::Pulse,
    retention::Retention, worker::Workers,
};
use crate::{
    proto::{ErrorReason, fault::Fault},
    rules::{Engines, RuleBook},
    store::{Store, lookback::Lookback},
};

const REMEMBERED_SAMPLES: usize = 20_000;
const REMEMBERED_RULESETS: usize = 1000;
const REMEMBERED_SHARDS: usize = 50_000;

pub(crate) struct Service {
    pub store: Store,
    pub metrics: Metrics,
    /// Cancelled when the replica begins to shut down. Waits end early, and workers take no new audits.
    pub draining: CancellationToken,
    /// Chunks of one audit wait for each other here, and not each on a connection of its own.
    upload_turns: [Mutex<()>; 256],
    /// The room for evidence from Hosts, which may still be on its way to the database when their call is answered.
    relayed_bytes: Arc<Semaphore>,
    slow_pieces: slow_pieces::SlowPieces,
    retention: Retention,
    /// When this replica last deleted all that was due.
    retention_met_at: std::sync::Mutex<Instant>,
    works_on: Scope,
    keyring: Keyring,
    engines: Engines,
    catalog: Catalog,
    coverages: coverage::Coverages,
    budgets: budget::Budgets,
    awaited: awaited::Awaited,
    /// When this replica last kept a sample pass: by game, ruleset, slot, and whether it had a whole stretch.
    sampled_at: Cache<(String, String, u8, bool), Instant>,
    /// When rules were last too slow to judge evidence on its arrival, by game and ruleset.
    slow_rules: Cache<(String, String), Instant>,
    /// By game and shard.
    shard_lookbacks: Cache<(String, String), Lookback>,
    unsaved: statistics::Unsaved,
    ingest: Ingest,
    pacing: pacing::Pacing,
    answer_groups: arrivals::AnswerGroups,
    requests: Groups<requests::ValidAuditRequest, requests::Begun>,
    /// Whole answers, each in its first chunk.
    answers: Groups<Arc<evidence::WholeAnswer>, evidence::ArrivalResult>,
    pending_verdicts: Groups<Arc<verdicts::PendingVerdict>, ()>,
    pulse: Pulse,
    workers: Workers,
    capacity: capacity::Capacity,
    webhook_client: webhooks::WebhookClient,
}

/// What differs from one replica to another.
pub(crate) struct Settings {
    pub keyring: Keyring,
    pub rules: RuleBook,
    pub retention: Retention,
    /// The games whose audits this replica works on.
    pub works_on: Scope,
}

impl Service {
    pub(crate) fn new(store: Store, settings: Settings) -> Self {
        let Settings { keyring, rules, retention, works_on } = settings;
        Self {
            store,
            metrics: Metrics::new(),
            draining: CancellationToken::new(),
            upload_turns: std::array::from_fn(|_| Mutex::default()),
            relayed_bytes: Arc::new(Semaphore::new(relay::RELAYED_BYTES)),
            slow_pieces: slow_pieces::SlowPieces::new(),
            retention,
            retention_met_at: Instant::now().into(),
            works_on,
            keyring,
            engines: Engines::new(rules),
            catalog: Catalog::default(),
            coverages: Default::default(),
            budgets: Default::default(),
            awaited: Default::default(),
            sampled_at: Cache::new(REMEMBERED_SAMPLES),
            slow_rules: Cache::new(REMEMBERED_RULESETS),
            shard_lookbacks: Cache::new(REMEMBERED_SHARDS),
            unsaved: Default::default(),
            ingest: Ingest::new(),
            pacing: pacing::Pacing::new(),
            answer_groups: Default::default(),
            requests: Groups::new(64),
            answers: Groups::new(64),
            pending_verdicts: Groups::new(64),
            pulse: Pulse::default(),
            workers: Workers::new(),
            capacity: capacity::Capacity::new(),
            webhook_client: Default::default(),
        }
    }

    /// Starts the background work, which runs until the set is dropped.
    pub(crate) fn start(self: &Arc<Self>) -> JoinSet<()> {
        let mut tasks = JoinSet::new();
        for _ in 0..self.store.ingest.usage().1 {
            tasks.spawn(Arc::clone(self).write_commitments());
        }
        tasks.spawn(Arc::clone(self).write_requests());
        tasks.spawn(Arc::clone(self).write_answers());
        tasks.spawn(Arc::clone(self).write_rulings());
        tasks.spawn(Arc::clone(self).keep_pulse());
        tasks.spawn(Arc::clone(self).dispatch_audits());
        tasks.spawn(Arc::clone(self).keep_house());
        tasks.spawn(Arc::clone(self).enforce_retention());
        tasks.spawn(Arc::clone(self).trim_commitments());
        tasks.spawn(Arc::clone(self).keep_records());
        tasks.spawn(Arc::clone(self).deliver_events());
        tasks
    }
}

fn game_not_found(name: &str) -> Fault {
    Fault::new(
        ErrorReason::GameNotFound,
        format!("there is no game {name:?}; `spotcheck apply` creates games"),
    )
}

fn session_not_found() -> Fault {
    Fault::new(ErrorReason::SessionNotFound, "there is no session with this id")
}

fn audit_not_found() -> Fault {
    Fault::new(ErrorReason::AuditNotFound, "there is no audit with this id")
}
