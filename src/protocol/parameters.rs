//! The settings that a session pins, and the windows that follow from them.

use std::ops::RangeInclusive;

use super::Cycle;

const AUDIT_CYCLE_LENGTHS: RangeInclusive<u64> = 2..=100_000;
const MAX_LAGS: RangeInclusive<u64> = 1..=10_000;
const EVIDENCE_BYTES: RangeInclusive<u64> = 1 << 10..=128 << 20;
/// Bounds the cycles of one audit, and with them the checker's memory.
const MAX_HELD_CYCLES: u64 = 1_000_000;
/// The longest sessions that rules which are not resumable may have. The rest of what can be held is left for the last
/// challenge to arrive in.
pub(crate) const SESSION_LENGTHS: RangeInclusive<u64> = 1..=800_000;

/// The protocol's settings for one session. The player, the shard and the service all use the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Parameters {
    audit_cycle_length: u32,
    history: u32,
    max_lag: u32,
    max_evidence_bytes: u64,
    max_cycles: Option<Cycle>,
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
        Self {
            audit_cycle_length: 200,
            history: 20,
            max_lag: 32,
            max_evidence_bytes: 64 << 20,
            max_cycles: None,
        }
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
        let parameters = Self { audit_cycle_length, history, max_lag, max_evidence_bytes, max_cycles: None };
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

    /// The completed stretches that the client keeps.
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

    /// The last cycle that can be audited, if the session's rules are not resumable. End the session there at the latest.
    /// Only the parameters of a [`Grant`](crate::Grant) have it.
    pub const fn max_cycles(&self) -> Option<Cycle> {
        self.max_cycles
    }

    /// The cycles that a challenge has, at the least, to get from the draw to the player.
    pub fn challenge_window(&self) -> u64 {
        ((u64::from(self.history) - 1) * self.length()).saturating_sub(u64::from(self.max_lag) + 1)
    }

    /// What a game's parameters become under rules that are not resumable: a history that holds the longest session, and
    /// as much again as the game's own, so that the last challenge has time to arrive.
    pub(crate) fn for_whole_sessions(self, max_cycles: Cycle) -> Self {
        let stretches = max_cycles.div_ceil(self.length());
        let history = (stretches + u64::from(self.history)).min(MAX_HELD_CYCLES / self.length()) as u32;
        Self { history, max_cycles: Some(stretches * self.length()), ..self }
    }

    /// Adds `max_cycles` as it is stored and sent, where 0 is none.
    pub(crate) fn with_max_cycles(self, max_cycles: Cycle) -> Result<Self, InvalidParameters> {
        if self.boundary(max_cycles) != max_cycles || max_cycles > u64::from(self.history) * self.length() {
            let problem = format!("is {max_cycles}, and must be whole stretches that fit into the history");
            return Err(InvalidParameters { field: "max_cycles", problem });
        }
        Ok(Self { max_cycles: (max_cycles > 0).then_some(max_cycles), ..self })
    }

    /// As they are in a pass and in a history.
    pub(super) fn for_client(self) -> Self {
        Self { max_cycles: None, ..self }
    }

    pub(crate) fn is_resumable(&self) -> bool {
        self.max_cycles.is_none()
    }

    /// `cycle`, or the last one that can be audited if that comes first.
    pub(crate) fn auditable(&self, cycle: Cycle) -> Cycle {
        self.max_cycles.map_or(cycle, |last| cycle.min(last))
    }

    /// The latest cycle that is not after `cycle`, and from which the rules can replay.
    pub(crate) fn replayable_from(&self, cycle: Cycle) -> Cycle {
        if self.is_resumable() { self.boundary(cycle) } else { 0 }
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

    /// Where the history starts that a client owes to a challenge which precedes message `next`. Under rules that are
    /// not resumable, a history that has lost cycle 0 is as good as empty.
    pub(crate) fn held_since(&self, next: Cycle) -> Cycle {
        let oldest = self.boundary(next).saturating_sub(u64::from(self.history) * self.length());
        if oldest == 0 || self.is_resumable() { oldest } else { self.boundary(next) }
    }

    /// The start of the paper's window for an audit up to `to`.
    pub(crate) fn default_from(&self, to: Cycle) -> Cycle {
        self.replayable_from(to).saturating_sub(2 * self.length())
    }

    /// Where an audit starts that is wanted from `from`. A client that has yet to commit to that state could still
    /// invent it, so the audit then starts one stretch earlier.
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
