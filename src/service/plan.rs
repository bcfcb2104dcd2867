//! What a game will cost, and how soon a cheater is caught.

use std::time::Duration;

use serde::Serialize;

use super::retention::Retention;
use crate::{proto::game::Policy, protocol::tag::TAG_BYTES};

/// What a stored run takes beyond its tags, with its index entry. A shard forwards one a second.
const RUN_OVERHEAD_BYTES: f64 = 170.0;
/// The rows of an audit, its upload and its verdict, with their index entries.
const AUDIT_OVERHEAD_BYTES: f64 = 2000.0;
const SECONDS_PER_DAY: f64 = 86_400.0;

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

    let commitment_bytes_per_day = load.players as f64 * (rate * tag + RUN_OVERHEAD_BYTES) * SECONDS_PER_DAY;
    // An audit keeps the runs of its own stretch, and of the next as far as they had come.
    let audit_bytes_per_day =
        audits_per_second * (evidence + (length + rate) * tag + AUDIT_OVERHEAD_BYTES) * SECONDS_PER_DAY;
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
        mean_seconds_to_catch: after_misses(1.0 / coverage - 1.0)
            .map(|seconds| seconds + stretch_seconds / 2.0),
        p95_seconds_to_catch: after_misses(misses_in_95_of_100).map(|seconds| seconds + stretch_seconds),
    }
}
