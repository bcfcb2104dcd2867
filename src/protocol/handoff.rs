//! What is left of a gate that has stopped: to move its session, or to end it.

use super::{
    Cycle, MAX_CYCLE,
    id::SessionId,
    messages::{Challenge, Delivery},
    parameters::Parameters,
};

const HANDOFF_FORMAT: u8 = 1;

/// Where a gate stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counters {
    /// The session.
    pub session: SessionId,
    /// The epoch of the gate's grant.
    pub epoch: u32,
    /// The highest cycle sent.
    pub served: Cycle,
    /// The highest cycle accepted.
    pub committed: Cycle,
    /// The cycle of the latest state whose tag was accepted, or 0.
    pub last_state_tag: Cycle,
}

impl Counters {
    pub(crate) fn new(session: SessionId, epoch: u32) -> Self {
        Self { session, epoch, served: 0, committed: 0, last_state_tag: 0 }
    }

    pub(crate) fn lag(&self) -> u64 {
        self.served - self.committed
    }

    pub(crate) fn are_ordered(&self) -> bool {
        self.last_state_tag <= self.committed && self.committed <= self.served && self.served <= MAX_CYCLE
    }
}

/// How a session ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ending {
    /// The player committed to every message, and stays for the closing challenges.
    Clean,
    /// The player left without the handshake, or was dropped for not committing.
    Abandoned,
    /// The shard ended the session. This is never held against the player.
    Interrupted,
}

impl Ending {
    /// Whoever leaves cycles uncommitted has not finished the handshake, whatever they said.
    pub(crate) fn given(self, counters: &Counters) -> Self {
        if self == Self::Clean && counters.lag() > 0 { Self::Abandoned } else { self }
    }
}

/// The right to continue a session on another shard. It holds no keys, and the service honours it once.
#[derive(Debug, PartialEq, Eq)]
#[must_use]
pub struct Handoff(Counters);

/// The bytes are not a handoff.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the bytes are not a handoff")]
#[non_exhaustive]
pub struct InvalidHandoff;

/// The grant is not the one that the service gave for this handoff.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the grant is for another session, or another handoff")]
#[non_exhaustive]
pub struct WrongGrant;

impl Handoff {
    pub(crate) fn new(counters: Counters) -> Self {
        Self(counters)
    }

    /// What the new shard presents to the service.
    pub fn counters(&self) -> Counters {
        self.0
    }

    /// The form in which it travels between shards.
    pub fn into_bytes(self) -> Vec<u8> {
        let Counters { session, epoch, served, committed, last_state_tag } = self.0;
        let cycles = [served, committed, last_state_tag].map(u64::to_be_bytes);
        [&[HANDOFF_FORMAT][..], session.as_bytes(), &epoch.to_be_bytes(), cycles.as_flattened()].concat()
    }

    /// Reads what [`into_bytes`](Self::into_bytes) wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, InvalidHandoff> {
        let read = || {
            let (session, rest) = bytes.strip_prefix(&[HANDOFF_FORMAT])?.split_first_chunk()?;
            let (epoch, rest) = rest.split_first_chunk()?;
            let (&[served, committed, last_state_tag], []) = rest.as_chunks() else { return None };
            Some(Counters {
                session: SessionId::from_bytes(*session),
                epoch: u32::from_be_bytes(*epoch),
                served: u64::from_be_bytes(served),
                committed: u64::from_be_bytes(committed),
                last_state_tag: u64::from_be_bytes(last_state_tag),
            })
        };
        read().filter(Counters::are_ordered).map(Self).ok_or(InvalidHandoff)
    }
}

/// A gate that serves no more, and still delivers the challenges that closing brings.
#[derive(Clone, Debug)]
pub struct ClosedGate {
    parameters: Parameters,
    counters: Counters,
    ending: Ending,
}

impl ClosedGate {
    pub(super) fn new(parameters: Parameters, counters: Counters, ending: Ending) -> Self {
        Self { parameters, counters, ending: ending.given(&counters) }
    }

    /// Where the gate stopped.
    pub fn counters(&self) -> Counters {
        self.counters
    }

    /// How the session ended.
    pub fn ending(&self) -> Ending {
        self.ending
    }

    /// As [`Gate::deliver`](super::gate::Gate::deliver).
    pub fn deliver(&self, challenge: Challenge) -> Delivery {
        Delivery::of(challenge, &self.parameters, self.counters.served)
    }
}
