//! The secret draw. Stretch `i` is cycles `i * l + 1 ..= (i + 1) * l`.

use super::{Cycle, handoff::Counters, parameters::Parameters, run::Run, tag::Tagger};

/// Decides which stretches of one session are audited. It never leaves the service.
#[derive(Clone)]
pub(crate) struct DrawKey(pub [u8; 32]);

/// A stretch that may be drawn, and the cycles that its audit would cover.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Stretch {
    pub index: u64,
    pub from: Cycle,
    pub to: Cycle,
}

impl DrawKey {
    /// Always the same for one stretch, so a retry draws nothing new, and a higher coverage only adds stretches.
    pub(crate) fn hits(&self, stretch: &Stretch, coverage: f64) -> bool {
        let tag = Tagger::new(&self.0).tag(&[&stretch.index.to_be_bytes()]);
        let uniform = (u128::from_be_bytes(tag.0) >> 75) as f64 / (1u64 << 53) as f64;
        uniform < coverage
    }
}

/// The stretches that `run` seals: it has their closing state tag, or the last cycle that could carry it. The client
/// can change nothing about them any more. A stretch may come up twice.
pub(crate) fn sealed_by(run: &Run, parameters: &Parameters) -> impl Iterator<Item = Stretch> {
    let length = parameters.length();
    let by_tag = run.state_tags.iter().map(move |(cycle, _)| cycle / length);
    let by_last_carrier = run.first_cycle / length..(run.last_cycle() + 1) / length;
    by_tag.chain(by_last_carrier).filter(|&end| end > 0).map(move |end| Stretch {
        index: end - 1,
        from: (end - 1) * length,
        to: end * length,
    })
}

/// The stretches to draw when a session closes: all that the client still holds. That takes in the unsealed ones at
/// the end, and any whose sealing run was lost.
pub(crate) fn left_at_close(counters: &Counters, parameters: &Parameters) -> impl Iterator<Item = Stretch> {
    let length = parameters.length();
    (parameters.held_since(counters.served + 1) / length..counters.committed.div_ceil(length)).map(
        move |index| {
            let from = parameters.anchored(index * length, counters.last_state_tag);
            Stretch { index, from, to: counters.committed.min((index + 1) * length) }
        },
    )
}
