//! The settings that a session pins, and the windows that follow from them.

use std::ops::RangeInclusive;

use super::Cycle;

const AUDIT_CYCLE_LENGTHS: RangeInclusive<u64> = 2..=100_000;
const MAX_LAGS: RangeInclusive<u64> = 1..=10_000;
const EVIDENCE_BYTES: RangeInclusive<u64> = 1 << 10..=128 << 20;
/// Bounds the cycles of one audit, and with them the checker's memory.
const MAX_HELD_CYCLES: u64 = 1_000_000;

/// The protocol's settings for one session. The player, the shard and the service all use the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Parameters {
    audit_cycle_length: u32,
    history: u32,
    max_lag: u32,
    max_evidence_bytes: u64,
}

/// A setting that the protocol cannot work with.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{field} {problem}")]
#[non_exhaustive]
pub struct InvalidParameters {
    /// The setting at fault.
    pub field: &'static str,
    /// What is wrong with it.
    pub problem: String,
}

impl Default for Parameters {
    fn default() -> Self {
        Self { audit_cycle_length: 200, history: 20, max_lag: 32, max_evidence_bytes: 64 << 20 }
    }
}

impl Parameters {
    /// Checks each setting against its limits, and that together they leave a challenge time to arrive.
    pub fn new(
        audit_cycle_length: u32,
        history: u32,
        max_lag: u32,
        max_evidence_bytes: u64,
    ) -> Result<Self, InvalidParameters> {
        within("audit_cycle_length", audit_cycle_length.into(), AUDIT_CYCLE_LENGTHS)?;
        within("history", history.into(), 2..=MAX_HELD_CYCLES / u64::from(audit_cycle_length))?;
        within("max_lag", max_lag.into(), MAX_LAGS)?;
        within("max_evidence_bytes", max_evidence_bytes, EVIDENCE_BYTES)?;
        let parameters = Self { audit_cycle_length, history, max_lag, max_evidence_bytes };
        if parameters.challenge_window() == 0 {
            return Err(InvalidParameters {
                field: "max_lag",
                problem: format!(
                    "is {max_lag}, which leaves a challenge no time to arrive: (history - 1) * audit_cycle_length \
                     is {}, and must be above max_lag + 1",
                    (history - 1) * audit_cycle_length
                ),
            });
        }
        Ok(parameters)
    }

    /// The cycles between state tags, *l*.
    pub const fn audit_cycle_length(&self) -> u32 {
        self.audit_cycle_length
    }

    /// The completed audit cycles that the client keeps.
    pub const fn history(&self) -> u32 {
        self.history
    }

    /// The messages that the shard may serve ahead of the commitments.
    pub const fn max_lag(&self) -> u32 {
        self.max_lag
    }

    /// The largest answer to one audit.
    pub const fn max_evidence_bytes(&self) -> u64 {
        self.max_evidence_bytes
    }

    /// The cycles that a challenge has, at the least, to get from the draw to the player.
    pub fn challenge_window(&self) -> u64 {
        ((u64::from(self.history) - 1) * self.length()).saturating_sub(u64::from(self.max_lag) + 1)
    }

    pub(crate) fn length(&self) -> Cycle {
        self.audit_cycle_length.into()
    }

    /// The latest multiple of *l* that is not after `cycle`.
    pub(crate) fn boundary(&self, cycle: Cycle) -> Cycle {
        cycle - cycle % self.length()
    }

    /// The last cycle whose commitment can carry the state tag of `boundary`.
    pub(crate) fn last_carrier(&self, boundary: Cycle) -> Cycle {
        boundary + self.length() - 1
    }

    /// Where the history starts that a client owes to a challenge which precedes message `next`.
    pub(crate) fn held_since(&self, next: Cycle) -> Cycle {
        self.boundary(next).saturating_sub(u64::from(self.history) * self.length())
    }

    /// The start of the paper's window for an audit up to `to`.
    pub(crate) fn default_from(&self, to: Cycle) -> Cycle {
        self.boundary(to).saturating_sub(2 * self.length())
    }

    /// Where an audit starts that is wanted from `from`. A client that has yet to commit to that state could still
    /// invent it, so the audit then starts one audit cycle earlier.
    pub(crate) fn anchored(&self, from: Cycle, last_state_tag: Cycle) -> Cycle {
        if from > last_state_tag { from - self.length() } else { from }
    }
}

fn within(field: &'static str, value: u64, limits: RangeInclusive<u64>) -> Result<(), InvalidParameters> {
    if limits.contains(&value) {
        return Ok(());
    }
    let problem = format!("is {value}, and must be from {} to {}", limits.start(), limits.end());
    Err(InvalidParameters { field, problem })
}
