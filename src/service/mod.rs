//! What the AuditServer does. It keeps nothing that another replica needs: all that is here is a cache or a queue.

mod admin;
mod catalog;
pub(crate) mod cursor;
mod evidence;
mod housekeeping;
mod ingest;
mod judging;
pub(crate) mod keys;
pub(crate) mod metrics;
mod pulse;
mod queries;
mod requests;
mod sessions;
mod watch;
mod worker;

use std::sync::Arc;

use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use self::{
    catalog::Catalog, ingest::Ingest, keys::Keyring, metrics::Metrics, pulse::Pulse, worker::Workers,
};
use crate::{
    proto::{
        ErrorReason,
        fault::{Fault, Result},
    },
    rules::{Engines, RuleBook},
    store::{Store, sessions::Session},
};

pub(crate) struct Service {
    pub store: Store,
    pub metrics: Metrics,
    /// Cancelled when the replica begins to shut down. Waits end early, and workers take no new audits.
    pub draining: CancellationToken,
    /// The games whose audits this replica works on.
    works_on: Scope,
    keyring: Keyring,
    engines: Engines,
    catalog: Catalog,
    ingest: Ingest,
    pulse: Pulse,
    workers: Workers,
}

/// The games that a caller may reach.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Scope {
    AllGames,
    Game(String),
}

impl Service {
    pub(crate) fn new(store: Store, keyring: Keyring, rules: RuleBook, works_on: Scope) -> Self {
        Self {
            store,
            metrics: Metrics::new(),
            draining: CancellationToken::new(),
            works_on,
            keyring,
            engines: Engines::new(rules),
            catalog: Catalog::default(),
            ingest: Ingest::new(),
            pulse: Pulse::default(),
            workers: Workers::new(),
        }
    }

    /// Starts the background work, which runs until the set is dropped.
    pub(crate) fn start(self: &Arc<Self>) -> JoinSet<()> {
        let mut tasks = JoinSet::new();
        for _ in 0..ingest::WRITERS {
            tasks.spawn(Arc::clone(self).write_commitments());
        }
        tasks.spawn(Arc::clone(self).keep_pulse());
        tasks.spawn(Arc::clone(self).dispatch_audits());
        tasks.spawn(Arc::clone(self).keep_house());
        tasks
    }
}

impl Scope {
    pub(crate) fn game(&self) -> Option<&str> {
        match self {
            Self::AllGames => None,
            Self::Game(game) => Some(game),
        }
    }

    fn covers(&self, game: &str) -> bool {
        self.game().is_none_or(|own| own == game)
    }

    /// Another game's session looks like none at all.
    fn session(&self, found: Option<Session>) -> Result<Session> {
        found.filter(|session| self.covers(&session.game)).ok_or_else(session_not_found)
    }

    /// Narrows a filter on the game, which may be empty, to this scope.
    fn narrow(&self, game: &mut String) -> Result<()> {
        crate::proto::convert::text("game", game)?;
        match self.game() {
            Some(own) if game.is_empty() => own.clone_into(game),
            _ if self.covers(game) => {}
            _ => return Err(game_not_found(game)),
        }
        Ok(())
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
