//! The ways to a game's rules, all behind the checker's one interface.

mod grpc;

use std::{
    collections::BTreeMap,
    fmt,
    sync::{Arc, Mutex},
};

use self::grpc::GrpcRules;
use crate::{
    proto,
    protocol::{
        Cycle,
        evidence::Step,
        rules::{Replay, Rules, RulesFault, Stop},
    },
    tunnel,
};

/// The rules that are compiled into a server, by the name of their build.
#[derive(Clone)]
pub struct RuleBook {
    native: BTreeMap<String, Arc<dyn Replay>>,
}

/// Holds the reference game, as the build `tunnel-1`.
impl Default for RuleBook {
    fn default() -> Self {
        Self { native: BTreeMap::new() }.with(tunnel::BUILD, tunnel::rules::Tunnel)
    }
}

impl RuleBook {
    /// Adds rules, for rulesets of kind `native` that name this `build`.
    #[must_use]
    pub fn with(mut self, build: impl Into<String>, rules: impl Rules) -> Self {
        self.native.insert(build.into(), Arc::new(rules));
        self
    }

    pub(crate) fn has(&self, build: &str) -> bool {
        self.native.contains_key(build)
    }
}

impl fmt::Debug for RuleBook {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_list().entries(self.native.keys()).finish()
    }
}

/// Finds the rules of a ruleset, and keeps the connections to those that are remote.
pub(crate) struct Engines {
    pub book: RuleBook,
    remote: Mutex<BTreeMap<(String, String), Arc<GrpcRules>>>,
}

impl Engines {
    pub(crate) fn new(book: RuleBook) -> Self {
        Self { book, remote: Mutex::default() }
    }

    pub(crate) fn get(&self, ruleset: &proto::Ruleset) -> Result<Arc<dyn Replay>, RulesFault> {
        let missing =
            || RulesFault::Unavailable(format!("this server cannot run the build {:?}", ruleset.build));
        match ruleset.kind() {
            proto::RulesKind::Native => self.book.native.get(&ruleset.build).cloned().ok_or_else(missing),
            proto::RulesKind::Grpc => {
                let key = (ruleset.endpoint.clone(), ruleset.build.clone());
                let mut remote = self.remote.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
                if let Some(rules) = remote.get(&key) {
                    return Ok(rules.clone());
                }
                let rules = Arc::new(GrpcRules::new(&ruleset.endpoint, &ruleset.build)?);
                remote.insert(key, Arc::clone(&rules));
                Ok(rules)
            }
            proto::RulesKind::Unspecified => Err(missing()),
        }
    }
}

/// Rules whose every call is timed.
pub(crate) struct Timed {
    pub rules: Arc<dyn Replay>,
    pub seconds: prometheus::Histogram,
}

impl Replay for Timed {
    fn replay(&self, from: Cycle, state: &[u8], steps: &[Step<'_>]) -> Result<Vec<u8>, Stop> {
        self.seconds.observe_closure_duration(|| self.rules.replay(from, state, steps))
    }
}
