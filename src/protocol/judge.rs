//! Checking the form of an answer: which cycles the client had to send, and whether it has sent them.

use super::{
    Cycle,
    evidence::Evidence,
    parameters::Parameters,
    verdict::{Finding, Reason},
};

/// The cycles that one challenge obliges a client to show.
#[derive(Clone, Debug)]
pub(crate) struct Duty {
    pub parameters: Parameters,
    pub from: Cycle,
    pub to: Cycle,
    /// The message that followed the earliest acknowledged delivery.
    pub delivered_before: Option<Cycle>,
    /// The last cycle that the shard served, if it has closed the session.
    pub served_at_close: Option<Cycle>,
}

/// What one complete upload amounts to.
pub(crate) enum Reading<'a> {
    /// Ready for the checker.
    Evidence(Evidence<'a>),
    Malformed(Finding),
    Short(Shortfall),
}

/// An answer that real evidence may still replace, in rising order of what it tells.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Shortfall {
    StartsLate,
    NotHeld,
    TooLarge,
}

impl Duty {
    /// The latest start that the client may answer with.
    pub(crate) fn obliged_from(&self) -> Cycle {
        // A challenge that is owed from an ended session finds the history as it was at the end.
        let next = self.delivered_before.or(self.served_at_close.map(|served| served + 1));
        next.map_or(self.from, |next| self.from.max(self.parameters.held_since(next)))
    }

    /// Whether all of the range had left the client's history before the challenge could reach it.
    pub(crate) fn is_outrun(&self) -> bool {
        self.obliged_from() >= self.to
    }

    pub(crate) fn read<'a>(&self, bytes: &'a [u8]) -> Reading<'a> {
        let malformed = |detail: String| Reading::Malformed(Finding::new(Reason::MalformedEvidence, detail));
        let evidence = match Evidence::read(bytes, (self.to - self.from + 1) as usize) {
            Ok(evidence) => evidence,
            Err(error) => return malformed(format!("the answer is not an Evidence message: {error}")),
        };
        let from = evidence.from;
        if evidence.not_held || from >= self.to {
            Reading::Short(Shortfall::NotHeld)
        } else if from > self.obliged_from() || (from > self.from && !self.parameters.is_resumable()) {
            Reading::Short(Shortfall::StartsLate)
        } else if from < self.from || self.parameters.boundary(from) != from {
            malformed(format!("the evidence starts at cycle {from}, and was asked for from {}", self.from))
        } else if evidence.steps.len() as u64 != self.to - from + 1 {
            let steps = evidence.steps.len();
            malformed(format!("the evidence has {steps} steps for cycles {from} to {}", self.to))
        } else {
            Reading::Evidence(evidence)
        }
    }
}
