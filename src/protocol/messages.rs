//! What passes between a gate, a recorder and the service during play: messages, commitments and challenges.

use super::{
    Cycle,
    id::{AuditId, SessionId},
    parameters::Parameters,
    tag::Tag,
};

/// A message of the shard, as the player receives it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Message<'a> {
    /// Its place in the session.
    pub cycle: Cycle,
    /// The game's own bytes.
    pub payload: &'a [u8],
    /// The proof that the shard sent this payload at this cycle.
    pub tag: Tag,
}

/// A player's commitment to one cycle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Commitment {
    /// The cycle committed to.
    pub cycle: Cycle,
    /// Binds the cycle's diff.
    pub diff_tag: Tag,
    /// Binds the state at the start of the current stretch. One commitment of each stretch carries it.
    pub state_tag: Option<Tag>,
}

/// Asks a player for cycles `from + 1 ..= to`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Challenge {
    /// The audit that asks.
    pub audit: AuditId,
    /// The session that it asks about.
    pub session: SessionId,
    /// The cycle of the start state.
    pub from: Cycle,
    /// The last cycle.
    pub to: Cycle,
}

/// What to do about a challenge: send one part to the player, and the other to the service.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
#[non_exhaustive]
pub struct Delivery {
    /// Put this on the player's ordered stream, before the next message. `None` if the challenge came too late.
    pub challenge: Option<Challenge>,
    /// Send this to the service in either case.
    pub acknowledgement: Acknowledgement,
}

/// Tells the service when a challenge was delivered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Acknowledgement {
    /// The audit that asked.
    pub audit: AuditId,
    /// The first message that follows the challenge.
    pub next_cycle: Cycle,
}

impl Delivery {
    pub(super) fn of(challenge: Challenge, parameters: &Parameters, served: Cycle) -> Self {
        let next_cycle = served + 1;
        let from = challenge.from.max(parameters.held_since(next_cycle));
        Self {
            challenge: (from < challenge.to).then_some(Challenge { from, ..challenge }),
            acknowledgement: Acknowledgement { audit: challenge.audit, next_cycle },
        }
    }
}
