//! The stored commitments around one audit, with repeats and overlaps resolved.

use std::{collections::BTreeMap, sync::Arc};

use super::{
    Cycle,
    parameters::Parameters,
    run::Run,
    tag::Tag,
    verdict::{Finding, Reason},
};

pub(super) const STATE_NOT_REACHED: &str = "the client committed to a state that its diffs do not lead to";

/// Tells whether two values that differ stand for one tag, as a tag and its fingerprint do.
pub(crate) type SameTag = Arc<dyn Fn(Tag, Tag) -> bool + Send + Sync>;

/// The diff tags or the state tags, by position.
struct Column {
    same_tag: Option<SameTag>,
    tags: Vec<Option<Tag>>,
    /// Further tags for a position that has one. A sound gate never causes any.
    rivals: BTreeMap<usize, Vec<Tag>>,
}

/// The tag of a state that a passed audit reached before the client had committed to that state. Without it, the client
/// could commit to another state afterwards, and the next audit would start from that.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Seam {
    pub cycle: Cycle,
    pub tag: Tag,
}

pub(crate) struct Ledger {
    parameters: Parameters,
    from: Cycle,
    to: Cycle,
    /// The highest cycle known to have passed the gate, stored or not.
    committed: Cycle,
    diffs: Column,
    states: Column,
    /// The first cycle at which the client has committed to another state than a passed audit reached.
    broken_seam: Option<Cycle>,
}

impl Ledger {
    /// The last cycle that bears on an audit up to `to`.
    pub(crate) fn horizon(parameters: &Parameters, to: Cycle) -> Cycle {
        parameters.last_carrier(parameters.boundary(to))
    }

    /// A ledger for cycles `from + 1 ..= to`. Runs outside `from ..= horizon` are ignored.
    pub(crate) fn new(
        parameters: Parameters,
        from: Cycle,
        to: Cycle,
        committed: Cycle,
        runs: &[Run],
    ) -> Self {
        Self::of_fingerprints(parameters, (from, to), committed, runs, None)
    }

    /// As [`new`](Self::new), for runs that may have fingerprints in place of their diff tags.
    pub(crate) fn of_fingerprints(
        parameters: Parameters,
        (from, to): (Cycle, Cycle),
        committed: Cycle,
        runs: &[Run],
        same_tag: Option<SameTag>,
    ) -> Self {
        let mut diffs = Column::new(Self::horizon(&parameters, to) - from + 1, same_tag);
        let mut states = Column::new((to - from) / parameters.length() + 1, None);
        for run in runs {
            for (cycle, tag) in (run.first_cycle..).zip(run.diff_tags.as_chunks().0) {
                if cycle >= from {
                    diffs.insert(cycle - from, Tag(*tag));
                }
            }
            for &(cycle, tag) in run.state_tags.iter().filter(|(cycle, _)| *cycle >= from) {
                states.insert((cycle - from) / parameters.length(), tag);
            }
        }
        let committed = runs.iter().map(Run::last_cycle).fold(committed.max(to), Cycle::max);
        Self { parameters, from, to, committed, diffs, states, broken_seam: None }
    }

    /// Holds the state tags against what earlier passes replayed. Seams outside the range are ignored.
    pub(crate) fn with_seams(self, seams: &[Seam]) -> Self {
        let within = seams.iter().filter(|seam| (self.from..=self.to).contains(&seam.cycle));
        let broken = within.filter(|seam| self.contradicts_state(seam.cycle, seam.tag));
        Self { broken_seam: broken.map(|seam| seam.cycle).min(), ..self }
    }

    pub(crate) fn broken_seam(&self) -> Option<Finding> {
        self.broken_seam.map(|cycle| Finding::new(Reason::StateMismatch, STATE_NOT_REACHED).at(cycle))
    }

    /// Whether the range has a state whose tag is not stored. In a range that passes, only the last one can be.
    pub(crate) fn lacks_last_state_tag(&self) -> bool {
        let last = self.parameters.boundary(self.to);
        last > self.from && self.states.get(self.state_position(last)).is_none()
    }

    pub(crate) fn parameters(&self) -> &Parameters {
        &self.parameters
    }

    pub(crate) fn contradicts_diff(&self, cycle: Cycle, tag: Tag) -> bool {
        self.diffs.contradicts(cycle - self.from, tag)
    }

    pub(crate) fn contradicts_state(&self, cycle: Cycle, tag: Tag) -> bool {
        self.states.contradicts(self.state_position(cycle), tag)
    }

    /// What in the commitments themselves keeps cycles `from + 1 ..= to` from passing.
    pub(crate) fn flaw(&self, from: Cycle) -> Option<Finding> {
        let boundaries =
            || (from..=self.to).step_by(self.parameters.length() as usize).filter(|&cycle| cycle > 0);
        let rival_diffs = self.diffs.rivals.keys().map(|&position| self.from + position as Cycle);
        let rival_states = boundaries().filter(|&cycle| self.states.has_rivals(self.state_position(cycle)));
        if let Some(cycle) =
            rival_diffs.filter(|cycle| (from + 1..=self.to).contains(cycle)).chain(rival_states).min()
        {
            let detail = "the shard forwarded two different commitments for this cycle";
            return Some(Finding::new(Reason::ConflictingCommitment, detail).at(cycle));
        }

        let mut hole = self.first_missing(from + 1, self.to);
        for boundary in boundaries().filter(|&cycle| self.states.get(self.state_position(cycle)).is_none()) {
            let Some(carrier) = self.first_missing(boundary, self.parameters.last_carrier(boundary)) else {
                let detail = "no commitment of the next stretch carries this state's tag";
                return Some(Finding::new(Reason::MissingStateTag, detail).at(boundary));
            };
            // A tag that is not due yet is no loss, except that the start state cannot do without one.
            if carrier <= self.committed || boundary == from {
                hole = Some(hole.map_or(carrier, |hole| hole.min(carrier)));
            }
        }
        let detail = "the commitment of this cycle never reached the service";
        hole.map(|cycle| Finding::new(Reason::CommitmentsLost, detail).at(cycle))
    }

    fn first_missing(&self, first: Cycle, last: Cycle) -> Option<Cycle> {
        (first..=last).find(|cycle| self.diffs.get(cycle - self.from).is_none())
    }

    fn state_position(&self, cycle: Cycle) -> u64 {
        (cycle - self.from) / self.parameters.length()
    }
}

impl Column {
    fn new(length: u64, same_tag: Option<SameTag>) -> Self {
        Self { same_tag, tags: vec![None; length as usize], rivals: BTreeMap::new() }
    }

    fn get(&self, position: u64) -> Option<Tag> {
        *self.tags.get(position as usize)?
    }

    fn has_rivals(&self, position: u64) -> bool {
        self.rivals.contains_key(&(position as usize))
    }

    fn insert(&mut self, position: u64, tag: Tag) {
        match self.tags.get(position as usize) {
            Some(None) => self.tags[position as usize] = Some(tag),
            Some(&Some(first)) if !self.agree(first, tag) => {
                self.rivals.entry(position as usize).or_default().push(tag);
            }
            _ => {}
        }
    }

    /// Where the gate let two tags through, matching either one is no lie.
    fn contradicts(&self, position: u64, tag: Tag) -> bool {
        let is_among = |rivals: &Vec<Tag>| rivals.iter().any(|&rival| self.agree(rival, tag));
        self.get(position).is_some_and(|first| !self.agree(first, tag))
            && !self.rivals.get(&(position as usize)).is_some_and(is_among)
    }

    #[inline]
    fn agree(&self, one: Tag, other: Tag) -> bool {
        one == other || self.same_tag.as_ref().is_some_and(|is_same| is_same(one, other))
    }
}
