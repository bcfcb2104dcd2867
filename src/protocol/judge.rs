//! What a client owed to a challenge, and what follows when it did not pay. The caller keeps the time.

use super::{
    Cycle,
    evidence::Evidence,
    handoff::Ending,
    parameters::Parameters,
    verdict::{Finding, Reason},
};

/// All that is known about one challenge, other than its answers.
#[derive(Clone, Debug)]
pub(crate) struct Duty {
    pub parameters: Parameters,
    pub from: Cycle,
    pub to: Cycle,
    /// The message that followed the earliest acknowledged delivery.
    pub delivered_before: Option<Cycle>,
    /// How the shard closed the session, and the last cycle that it served.
    pub closed: Option<(Ending, Cycle)>,
    /// The shard ended the session, or it ended for the shard's silence.
    pub is_interrupted: bool,
    /// The player has had all of its time, with the way to the service open.
    pub overdue: bool,
    /// No more news is to be expected from the shard.
    pub shard_is_gone: bool,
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
        let next = self.delivered_before.or(self.closed.map(|(_, served)| served + 1));
        next.map_or(self.from, |next| self.from.max(self.parameters.held_since(next)))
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
        } else if from > self.obliged_from() {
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

    /// The finding when there is nothing to check, or `None` while it is too early to say.
    pub(crate) fn without_evidence(&self, shortfall: Option<Shortfall>) -> Option<Finding> {
        let found = |reason, detail: &str| Some(Finding::new(reason, detail));
        let ending = self.closed.map(|(ending, _)| ending);
        if self.delivered_before.is_some() && self.obliged_from() >= self.to {
            return found(Reason::DeliveredTooLate, "the client no longer had to hold these cycles");
        }
        if shortfall == Some(Shortfall::TooLarge) {
            let limit = self.parameters.max_evidence_bytes();
            return found(Reason::EvidenceTooLarge, &format!("the evidence is larger than {limit} bytes"));
        }
        if self.delivered_before.is_none() {
            return match self.closed {
                Some((Ending::Abandoned, _)) if self.obliged_from() < self.to => match shortfall {
                    Some(_) => {
                        found(Reason::EvidenceNotHeld, "the player left, and came back without these cycles")
                    }
                    None => {
                        found(Reason::Abandoned, "the player left before the challenge could be delivered")
                    }
                },
                _ if self.shard_is_gone => found(Reason::Undelivered, "no shard acknowledged the challenge"),
                _ => None,
            };
        }
        // An interrupted player may have lost its history through no fault of its own.
        if shortfall == Some(Shortfall::NotHeld) && !self.is_interrupted {
            return found(Reason::EvidenceNotHeld, "the client says that it no longer holds these cycles");
        }
        if !self.overdue && !self.shard_is_gone {
            return None;
        }
        // The challenge, or a relayed answer, may have been lost with the shard.
        let is_excused = self.is_interrupted && (ending.is_some() || shortfall.is_some());
        if is_excused || (ending.is_none() && !self.overdue) {
            return found(Reason::Undelivered, "the shard stopped before an answer came");
        }
        match (shortfall, ending) {
            // This waited for the deadline, in case it answered a second delivery and the first answer was slower.
            (Some(_), _) => {
                let from = self.obliged_from();
                found(
                    Reason::EvidenceNotHeld,
                    &format!("the client had to answer from cycle {from}, and starts later"),
                )
            }
            (None, Some(Ending::Abandoned)) => found(Reason::Abandoned, "the player left without answering"),
            (None, _) => {
                found(Reason::Unanswered, "the challenge was delivered, and no evidence came in time")
            }
        }
    }
}
