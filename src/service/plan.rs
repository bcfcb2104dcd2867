//! What a game will cost, and how soon a cheater is caught.

use std::time::Duration;

use serde::Serialize;

use super::retention::Retention;
use crate::{audit::fingerprint::FINGERPRINT_BYTES, proto::game::Policy, protocol::tag::TAG_BYTES};

/// What a run takes beyond its fingerprints, with its state tag and its index entry. `spotcheck bench play` gave these.
const RUN: Overhead = Overhead { stored: 190.0, logged: 230.0 };
/// What an audit that passes takes beyond its evidence and its copy of the fingerprints: its rows and their index entries.
const AUDIT: Overhead = Overhead { stored: 1200.0, logged: 2400.0 };
/// A Host sends a run at least this often.
const LONGEST_RUN_SECONDS: f64 = 10.0;
const SECONDS_PER_DAY: f64 = 86_400.0;

/// Bytes on disk, and bytes of PostgreSQL's write-ahead log.
struct Overhead {
    stored: f64,
    logged: f64,
}

pub(crate) struct Workload {
    pub players: u64,
    pub rate: u32,
    pub message_bytes: u32,
    pub diff_bytes: u32,
    pub state_bytes: u32,
    pub cheat_interval: Duration,
}

#[derive(Debug, Serialize)]
pub(crate) struct Plan {
    pub coverage: f64,
    pub is_over_budget: bool,
    pub commitments_per_second: f64,
    pub audits_per_second: f64,
    pub evidence_bytes_per_audit: f64,
    pub evidence_bytes_per_second: f64,
    pub commitment_bytes_per_day: f64,
    pub audit_bytes_per_day: f64,
    pub stored_bytes: f64,
    pub wal_bytes_per_second: f64,
    /// From the first cheat to the end of the first stretch with a cheat that is drawn. `None` at a coverage of 0.
    pub mean_seconds_to_catch: Option<f64>,
    pub p95_seconds_to_catch: Option<f64>,
}

pub(crate) fn plan(load: &Workload, policy: &Policy) -> Plan {
    let (length, rate, tag) = (policy.parameters.length() as f64, f64::from(load.rate), TAG_BYTES as f64);
    let field = |bytes: f64| {
        if bytes > 0.0 { 1.0 + prost::length_delimiter_len(bytes as usize) as f64 + bytes } else { 0.0 }
    };
    let message = field(load.message_bytes.into()) + field(tag);
    let evidence = field(load.state_bytes.into())
        + field(message)
        + length * field(message + field(load.diff_bytes.into()));
    let stretches_per_second = load.players as f64 * rate / length;
    let coverage = policy.coverage_within_budget(stretches_per_second * evidence);
    let audits_per_second = stretches_per_second * coverage;

    let (players, fingerprint) = (load.players as f64, FINGERPRINT_BYTES as f64);
    let runs_per_second = rate / length * (length / rate / LONGEST_RUN_SECONDS).ceil();
    let commitment_bytes = |overhead: f64| players * (rate * fingerprint + runs_per_second * overhead);
    // A pass keeps no message tags. How well the rest compresses depends on the game, so this counts on nothing.
    let packed =
        f64::from(load.state_bytes) + length * (f64::from(load.message_bytes) + f64::from(load.diff_bytes));
    let audit_bytes = |overhead: f64| audits_per_second * (packed + length * fingerprint + overhead);
    let commitment_bytes_per_day = commitment_bytes(RUN.stored) * SECONDS_PER_DAY;
    let audit_bytes_per_day = audit_bytes(AUDIT.stored) * SECONDS_PER_DAY;
    let (kept, days) = (Retention::default(), |period: Duration| period.as_secs_f64() / SECONDS_PER_DAY);

    // Each stretch with a cheat is one draw. A cheat falls in the middle of its stretch on average.
    let stretch_seconds = length / rate;
    let after_misses = |misses: f64| {
        (coverage > 0.0).then_some(misses * load.cheat_interval.as_secs_f64().max(stretch_seconds))
    };
    let misses_in_95_of_100 =
        if coverage < 1.0 { (0.05f64.ln() / (1.0 - coverage).ln()).ceil() - 1.0 } else { 0.0 };
    Plan {
        coverage,
        is_over_budget: policy.evidence_budget > 0
            && audits_per_second * evidence > policy.evidence_budget as f64 * 1.000_001,
        commitments_per_second: load.players as f64 * rate,
        audits_per_second,
        evidence_bytes_per_audit: evidence,
        evidence_bytes_per_second: audits_per_second * evidence,
        commitment_bytes_per_day,
        audit_bytes_per_day,
        stored_bytes: commitment_bytes_per_day * days(kept.commitments)
            + audit_bytes_per_day * days(kept.passed_audits),
        wal_bytes_per_second: commitment_bytes(RUN.logged) + audit_bytes(AUDIT.logged),
        mean_seconds_to_catch: after_misses(1.0 / coverage - 1.0)
            .map(|seconds| seconds + stretch_seconds / 2.0),
        p95_seconds_to_catch: after_misses(misses_in_95_of_100).map(|seconds| seconds + stretch_seconds),
    }
}
