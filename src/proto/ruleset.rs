//! Rulesets: checking one, and the defaults and limits of its settings.

use std::{ops::RangeInclusive, time::Duration};

use sha2::{Digest, Sha256};

use super::{
    RulesKind, convert,
    fault::{Fault, Result},
    settings::{check_name, duration, within},
};
use crate::{
    proto,
    protocol::{
        Cycle,
        parameters::{Parameters, SESSION_LENGTHS},
    },
};

pub(crate) const USUAL_CONCURRENT_CALLS: u32 = 32;
const USUAL_CALL_TIMEOUT: Duration = Duration::from_secs(30);
const FUELS: RangeInclusive<u64> = 1000..=1_000_000_000_000;
const MEMORY_SIZES: RangeInclusive<u64> = 16 << 20..=2 << 30;
const CONCURRENT_CALLS: RangeInclusive<u32> = 1..=1000;

/// A ruleset's settings, with their defaults filled in. `spotcheck.v1.Ruleset` explains each.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RulesSettings {
    pub is_resumable: bool,
    pub max_cycles: Cycle,
    pub fuel_per_cycle: u64,
    pub memory_bytes: u64,
    pub call_timeout: Duration,
    pub concurrent_calls: u32,
}

impl proto::Ruleset {
    pub(crate) fn is_in_trial(&self) -> bool {
        self.trial || self.hold_time.is_some()
    }

    /// Whether its rules run outside the server, where all replicas share them.
    pub(crate) fn is_remote(&self) -> bool {
        matches!(self.kind(), RulesKind::Grpc | RulesKind::Http)
    }

    pub(crate) fn settings(&self) -> RulesSettings {
        RulesSettings {
            is_resumable: self.resumable.unwrap_or(true),
            max_cycles: self.max_cycles.unwrap_or(2 * 3600 * 60),
            fuel_per_cycle: self.fuel_per_cycle.unwrap_or(10_000_000),
            memory_bytes: self.memory_bytes.unwrap_or(32 << 20),
            call_timeout: self.call_timeout.and_then(convert::span).unwrap_or(USUAL_CALL_TIMEOUT),
            concurrent_calls: self.concurrent_calls.unwrap_or(USUAL_CONCURRENT_CALLS),
        }
    }

    /// Sets every setting that is not set to its default.
    pub(crate) fn with_defaults(self) -> Self {
        let settings = self.settings();
        Self {
            resumable: Some(settings.is_resumable),
            max_cycles: Some(settings.max_cycles),
            fuel_per_cycle: Some(settings.fuel_per_cycle),
            memory_bytes: Some(settings.memory_bytes),
            call_timeout: convert::duration(settings.call_timeout),
            concurrent_calls: Some(settings.concurrent_calls),
            ..self
        }
    }

    /// What a session under these rules pins, in a game that has these parameters.
    pub(crate) fn session_parameters(&self, of_game: Parameters) -> Parameters {
        let settings = self.settings();
        if settings.is_resumable { of_game } else { of_game.for_whole_sessions(settings.max_cycles) }
    }

    fn check_settings(&self) -> Result<()> {
        within("max_cycles", self.max_cycles, SESSION_LENGTHS)?;
        within("fuel_per_cycle", self.fuel_per_cycle, FUELS)?;
        within("memory_bytes", self.memory_bytes, MEMORY_SIZES)?;
        within("concurrent_calls", self.concurrent_calls, CONCURRENT_CALLS)?;
        duration("call_timeout", self.call_timeout, USUAL_CALL_TIMEOUT).map(drop)
    }
}

/// Also fills in the build of a module.
pub(crate) fn check_ruleset(ruleset: &mut proto::Ruleset) -> Result<()> {
    check_name(&ruleset.name)?;
    let kind =
        convert::required("kind", Some(ruleset.kind()).filter(|&kind| kind != RulesKind::Unspecified))?;
    if !ruleset.is_remote() && !ruleset.endpoint.is_empty() {
        return Err(Fault::invalid("endpoint", "is only for rules of kind grpc or http"));
    }
    if !ruleset.module.is_empty() {
        let digest = hex::encode(Sha256::digest(&ruleset.module));
        if kind != RulesKind::Wasm {
            return Err(Fault::invalid("module", "is only for rules of kind wasm"));
        } else if !ruleset.build.is_empty() && !ruleset.build.eq_ignore_ascii_case(&digest) {
            return Err(Fault::invalid(
                "build",
                format_args!("is not the module's SHA-256, which is {digest}"),
            ));
        }
        ruleset.build = digest;
    }
    convert::required_text(
        if kind == RulesKind::Wasm && ruleset.build.is_empty() { "module" } else { "build" },
        &ruleset.build,
    )?;
    if ruleset.is_remote() {
        convert::required_text("endpoint", &ruleset.endpoint)?;
        if !ruleset
            .endpoint
            .parse::<http::Uri>()
            .is_ok_and(|uri| matches!(uri.scheme_str(), Some("http" | "https")))
        {
            return Err(Fault::invalid("endpoint", "must be an address such as http://rules:50051"));
        }
    }
    ruleset.check_settings()
}
