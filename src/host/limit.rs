//! The longest length of a session under rules that are not resumable, in cycles and in bytes of evidence.

use crate::protocol::{Cycle, parameters::Parameters};

/// The Player reports its size whenever that has grown by this share of `max_evidence_bytes`.
pub(super) const SIZE_REPORTS: u64 = 256;

/// How much of its length a session has used.
#[derive(Default)]
pub(super) struct Limit {
    /// What the Player has last reported. One that reports too little gets an answer that is too large.
    pub bytes: u64,
    has_warned: bool,
}

/// What a seat has to do about it.
pub(super) enum LimitStatus {
    Far,
    /// This comes once, with about how many cycles are left.
    Near(Cycle),
    Reached,
}

impl Limit {
    /// Call it again after [`LimitStatus::Near`], since the limit may have been reached as well.
    #[inline]
    pub(super) fn check(&mut self, served: Cycle, parameters: &Parameters) -> LimitStatus {
        let Some(max_cycles) = parameters.max_cycles() else { return LimitStatus::Far };
        // The rest is room for the cycles that the Player has yet to commit to and to report.
        let max_bytes = parameters.max_evidence_bytes() / 16 * 15;
        let (served, bytes) = (served.min(max_cycles), self.bytes.min(max_bytes));
        if !self.has_warned && (10 * served >= 9 * max_cycles || 10 * bytes >= 9 * max_bytes) {
            self.has_warned = true;
            let by_bytes = ((max_bytes - bytes) * served).checked_div(bytes).unwrap_or(Cycle::MAX);
            LimitStatus::Near(by_bytes.min(max_cycles - served))
        } else if served == max_cycles || bytes == max_bytes {
            LimitStatus::Reached
        } else {
            LimitStatus::Far
        }
    }
}
