//! The states of an audit. Everything here is stored in its row.

use std::time::{Duration, SystemTime};

use super::Timeouts;
use crate::protocol::{
    Cycle,
    verdict::{Outcome, Reason},
};

/// A check of cycles `from + 1 ..= to` of one session.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Audit {
    pub from: Cycle,
    pub to: Cycle,
    pub created_at: SystemTime,
    pub state: State,
    /// When it wants [`Event::Due`](super::Event::Due).
    pub due_at: Option<SystemTime>,
    /// The ruleset to check under, if an operator has chosen another than the session's.
    pub rerun_ruleset: Option<String>,
    /// Counts the events that can change a verdict, so that an examination which began before one can be told apart.
    pub news: u32,
    /// Its challenge has been handed to another session of the player, which may be on another device.
    pub was_owed: bool,
    pub has_uploads: bool,
    /// It is a part of this hold. The client then keeps its cycles if it has room, even where it need not.
    pub hold: Option<String>,
    /// A replica of the first release dropped an upload because it lacked the session's key.
    pub lost_upload: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum State {
    /// Its last cycle is not stored, so it has no challenge yet. If that takes too long it has a verdict meanwhile.
    Waiting { verdict: Option<Verdict> },
    /// Its challenge is out. It has a verdict only if it has been opened again.
    Open { challenge: Challenge, verdict: Option<Verdict> },
    /// An answer or a rerun waits for a worker.
    Checking { chance: Chance, check: Check, verdict: Option<Verdict> },
    /// It has a verdict, which something that comes late may still revise.
    Done { delivery: Option<Delivery>, verdict: Verdict, awaiting: Option<Awaiting> },
    /// Its evidence has been deleted for its age, so its verdict is the last.
    Expired { delivery: Option<Delivery>, verdict: Verdict },
}

/// A challenge that the player can still answer in time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Challenge {
    /// No shard has acknowledged it since this time.
    Offered { since: SystemTime, offer: Offer },
    /// It is on offer again only after the session has moved, since it may have been lost in the move.
    Delivered { delivery: Delivery, offer: Option<Offer> },
}

/// The next time at which a challenge is sent to the shard.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Offer {
    pub at: SystemTime,
    /// The session has a new shard that has not been sent it yet, so the old shard's acknowledgement cannot cancel it.
    pub is_for_new_shard: bool,
}

/// The earliest delivery of a challenge, and the player's time since.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Delivery {
    /// The first message that followed the challenge.
    pub next_cycle: Cycle,
    pub at: SystemTime,
    /// How much of its time the player has had. That runs only between two polls of its shard.
    pub waited: Duration,
    /// The latest of those polls.
    pub heard_at: SystemTime,
    pub contact: Contact,
}

/// How the service has heard from the shard since it delivered a challenge.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Contact {
    Steady,
    /// There was an outage, during which the player may have tried to answer and then left.
    Broken,
    /// The shard has shut down in order, after relaying all that it had.
    Left,
}

/// Whether the player's chance to answer goes on if an answer turns out to hold no evidence.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Chance {
    Running(Challenge),
    Over(Option<Delivery>),
}

/// A check that has yet to reach a result.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Check {
    /// An operator asked for it, so its result may lift a verdict.
    pub is_rerun: bool,
    pub blocked: Option<Blocked>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Blocked {
    pub since: SystemTime,
    pub by: Obstacle,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Obstacle {
    /// The commitments had a hole when there were this many runs.
    Hole { runs: u32 },
    /// The rules or the session's key could not be had.
    Unavailable,
    /// The rules have failed on this evidence. Each strike is a failure that was shown to be the evidence's own doing.
    Crashes { strikes: u32 },
}

/// What an audit with a verdict still looks out for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Awaiting {
    /// The end of whatever keeps its evidence from being checked.
    Check { is_rerun: bool, blocked: Blocked },
    /// The tag of the last state that its pass reached.
    StateTag,
    /// Its ruleset's promotion, after which what it found will count.
    Promotion,
}

/// The verdict that stands.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Verdict {
    pub revision: u32,
    /// A pass has none.
    pub reason: Option<Reason>,
    pub ruleset: String,
    pub is_trial: bool,
}

impl Audit {
    /// An audit whose challenge goes out at once.
    pub(crate) fn challenging(from: Cycle, to: Cycle, now: SystemTime, timeouts: &Timeouts) -> Self {
        let state = State::Open { challenge: Challenge::offered(now), verdict: None };
        let due_at = Some(now + timeouts.grace_period.min(timeouts.silence_timeout));
        Self { state, due_at, ..Self::waiting(from, to, now) }
    }

    /// An audit whose last cycle is not stored yet.
    pub(crate) fn waiting(from: Cycle, to: Cycle, now: SystemTime) -> Self {
        Self {
            from,
            to,
            created_at: now,
            state: State::Waiting { verdict: None },
            due_at: Some(now),
            rerun_ruleset: None,
            news: 0,
            was_owed: false,
            has_uploads: false,
            hold: None,
            lost_upload: false,
        }
    }

    pub(crate) fn verdict(&self) -> Option<&Verdict> {
        match &self.state {
            State::Waiting { verdict } | State::Open { verdict, .. } | State::Checking { verdict, .. } => {
                verdict.as_ref()
            }
            State::Done { verdict, .. } | State::Expired { verdict, .. } => Some(verdict),
        }
    }

    /// The challenge, while the player's time to answer it is not over.
    pub(crate) fn challenge(&self) -> Option<&Challenge> {
        match &self.state {
            State::Open { challenge, .. } | State::Checking { chance: Chance::Running(challenge), .. } => {
                Some(challenge)
            }
            _ => None,
        }
    }

    /// Whether its challenge is among those that a close hands to the shard. It is so also while an early upload is being
    /// checked, since that may hold no evidence.
    pub(crate) fn awaits_delivery(&self) -> bool {
        matches!(self.challenge(), Some(Challenge::Offered { .. }))
    }

    pub(crate) fn delivery(&self) -> Option<Delivery> {
        match self.state {
            State::Checking { chance: Chance::Over(delivery), .. }
            | State::Done { delivery, .. }
            | State::Expired { delivery, .. } => delivery,
            _ => self.challenge().and_then(Challenge::delivery),
        }
    }

    /// The check that is under way, also if it goes on behind a verdict.
    pub(crate) fn check(&self) -> Option<Check> {
        match self.state {
            State::Checking { check, .. } => Some(check),
            State::Done { awaiting: Some(Awaiting::Check { is_rerun, blocked }), .. } => {
                Some(Check { is_rerun, blocked: Some(blocked) })
            }
            _ => None,
        }
    }

    /// Whether an upload could still change the verdict.
    pub(crate) fn wants_evidence(&self) -> bool {
        !matches!(self.state, State::Waiting { .. } | State::Expired { .. })
            && !self.verdict().is_some_and(|verdict| verdict.is_replayed() || verdict.is_pardon())
    }
}

impl Verdict {
    pub(crate) fn outcome(&self) -> Outcome {
        Outcome::of(self.reason)
    }

    /// Whether it rests on evidence that was checked, and so is not open to more.
    pub(crate) fn is_replayed(&self) -> bool {
        matches!(self.outcome(), Outcome::Passed | Outcome::Failed)
    }

    pub(crate) fn is_pardon(&self) -> bool {
        self.reason == Some(Reason::Pardoned)
    }

    /// Whether it is held against the player.
    pub(crate) fn counts(&self) -> bool {
        !self.is_trial && self.outcome() >= Outcome::Suspect
    }
}
