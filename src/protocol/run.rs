//! Runs: the form in which commitments travel from the gate to the store.

use super::{
    Cycle, MAX_CYCLE,
    id::SessionId,
    parameters::Parameters,
    tag::{TAG_BYTES, Tag},
};

/// Nine minutes of play at 30 cycles a second.
pub(crate) const MAX_RUN_CYCLES: usize = 16_384;

/// The commitments of consecutive cycles of one session.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Run {
    pub(crate) session: SessionId,
    pub(crate) first_cycle: Cycle,
    pub(crate) diff_tags: Vec<u8>,
    pub(crate) state_tags: Vec<(Cycle, Tag)>,
}

/// Which cycles a run has, and for which of them a state tag. That is all that the draw needs of it.
#[derive(Clone, Debug)]
pub(crate) struct Outline {
    pub first_cycle: Cycle,
    pub last_cycle: Cycle,
    pub state_tags: Vec<Cycle>,
}

/// Why a run cannot have come from a gate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum InvalidRun {
    #[error("diff_tags has {0} bytes, and must hold from 1 to {MAX_RUN_CYCLES} tags of 16 bytes")]
    Length(usize),
    #[error("first_cycle is {0}, and the run must lie within cycles 1 to {MAX_CYCLE}")]
    FirstCycle(Cycle),
    #[error("state_tags are not in rising order at cycle {0}")]
    StateTagOrder(Cycle),
    #[error("state_tags has one for cycle {0}, which is not a positive multiple of audit_cycle_length")]
    StateTagCycle(Cycle),
    #[error("state_tags has one for cycle {0}, which no cycle of the run can carry")]
    StateTagCarrier(Cycle),
}

impl Run {
    /// Checks all that can be checked without the session's parameters.
    pub(crate) fn new(
        session: SessionId,
        first_cycle: Cycle,
        diff_tags: Vec<u8>,
        state_tags: Vec<(Cycle, Tag)>,
    ) -> Result<Self, InvalidRun> {
        let cycles = diff_tags.len() / TAG_BYTES;
        if !diff_tags.len().is_multiple_of(TAG_BYTES) || !(1..=MAX_RUN_CYCLES).contains(&cycles) {
            return Err(InvalidRun::Length(diff_tags.len()));
        }
        if !(1..=MAX_CYCLE + 1 - cycles as u64).contains(&first_cycle) {
            return Err(InvalidRun::FirstCycle(first_cycle));
        }
        let run = Self { session, first_cycle, diff_tags, state_tags };
        let mut previous = None;
        for &(cycle, _) in &run.state_tags {
            if previous >= Some(cycle) {
                return Err(InvalidRun::StateTagOrder(cycle));
            }
            if cycle > run.last_cycle() {
                return Err(InvalidRun::StateTagCarrier(cycle));
            }
            previous = Some(cycle);
        }
        Ok(run)
    }

    /// Checks the rest.
    pub(crate) fn fits(&self, parameters: &Parameters) -> Result<(), InvalidRun> {
        for &(cycle, _) in &self.state_tags {
            if cycle == 0 || parameters.boundary(cycle) != cycle {
                return Err(InvalidRun::StateTagCycle(cycle));
            }
            if parameters.last_carrier(cycle) < self.first_cycle {
                return Err(InvalidRun::StateTagCarrier(cycle));
            }
        }
        Ok(())
    }

    /// The session that committed.
    pub fn session(&self) -> SessionId {
        self.session
    }

    /// The cycle of the first diff tag.
    pub fn first_cycle(&self) -> Cycle {
        self.first_cycle
    }

    /// The cycle of the last diff tag.
    pub fn last_cycle(&self) -> Cycle {
        self.first_cycle + self.cycles() as u64 - 1
    }

    /// One diff tag for each cycle, packed.
    pub fn diff_tags(&self) -> &[u8] {
        &self.diff_tags
    }

    /// The state tags that rode on these cycles, each with the cycle of its state.
    pub fn state_tags(&self) -> &[(Cycle, Tag)] {
        &self.state_tags
    }

    pub(crate) fn outline(&self) -> Outline {
        let state_tags = self.state_tags.iter().map(|(cycle, _)| *cycle).collect();
        Outline { first_cycle: self.first_cycle, last_cycle: self.last_cycle(), state_tags }
    }

    pub(crate) fn cycles(&self) -> usize {
        self.diff_tags.len() / TAG_BYTES
    }

    /// Leaves only cycles `first ..= last`, and the state tags of those. The run must have one of them.
    pub(crate) fn trim(&mut self, first: Cycle, last: Cycle) {
        self.state_tags.retain(|(cycle, _)| (first..=last).contains(cycle));
        let (first, last) = (first.max(self.first_cycle), last.min(self.last_cycle()));
        self.diff_tags.truncate((last + 1 - self.first_cycle) as usize * TAG_BYTES);
        self.diff_tags.drain(..(first - self.first_cycle) as usize * TAG_BYTES);
        self.first_cycle = first;
    }

    /// The same commitments as two runs, if there is more than one.
    pub(crate) fn halves(&self) -> Option<[Self; 2]> {
        let middle = self.first_cycle + (self.cycles() as Cycle / 2).checked_sub(1)?;
        let (mut early, mut late) = (self.clone(), self.clone());
        early.trim(0, middle);
        late.trim(middle + 1, MAX_CYCLE);
        Some([early, late])
    }

    /// Appends `next`, if it starts where this run ends and the two together are a valid run.
    pub(crate) fn absorb(&mut self, next: &Self) -> bool {
        let ordered = self.state_tags.last().zip(next.state_tags.first()).is_none_or(|(a, b)| a.0 < b.0);
        let joins = self.session == next.session
            && self.last_cycle() + 1 == next.first_cycle
            && self.cycles() + next.cycles() <= MAX_RUN_CYCLES
            && ordered;
        if joins {
            self.diff_tags.extend_from_slice(&next.diff_tags);
            self.state_tags.extend_from_slice(&next.state_tags);
        }
        joins
    }
}
