//! The shard's half: tag each message, and let play go on only as far as the player has committed.

use super::{
    Cycle,
    handoff::{ClosedGate, Counters, Ending, Handoff, WrongGrant},
    id::SessionId,
    messages::{Challenge, Commitment, Delivery, Message},
    parameters::Parameters,
    pass::{OwedChallenge, Pass},
    run::{MAX_RUN_CYCLES, Run},
    tag::{ClientKey, ServerKey, Tagger},
};

/// What the service hands a shard for one session.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Grant {
    /// The session.
    pub session: SessionId,
    /// How often the session has moved between shards.
    pub epoch: u32,
    /// For the gate and the player's recorder.
    pub parameters: Parameters,
    /// For the gate alone.
    pub server_key: ServerKey,
    /// For the player's recorder.
    pub client_key: ClientKey,
    /// What the player's earlier sessions left unanswered. Send these on after message 0.
    pub owed: Vec<OwedChallenge>,
}

impl Grant {
    /// Puts a grant together from the service's reply.
    pub fn new(
        session: SessionId,
        epoch: u32,
        parameters: Parameters,
        server_key: ServerKey,
        client_key: ClientKey,
    ) -> Self {
        Self { session, epoch, parameters, server_key, client_key, owed: Vec::new() }
    }

    /// The part of it that the player gets.
    pub fn pass(&self) -> Pass {
        Pass::new(self.session, self.parameters, self.client_key.clone())
    }
}

/// The player is `max_lag` commitments behind. Ignore its requests and hold its updates until it catches up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the player has not committed to the messages that it was served")]
#[non_exhaustive]
pub struct Stalled;

/// Why a commitment was not taken. A lossy link causes the first two; none needs any action.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum NotAccepted {
    /// The cycle is already committed.
    #[error("the cycle is already committed")]
    Repeated,
    /// An earlier cycle is still uncommitted.
    #[error("an earlier cycle is still uncommitted")]
    Early,
    /// The cycle has not been served.
    #[error("the cycle has not been served")]
    NotServed,
    /// This is the last cycle that can carry the state tag, and it does not.
    #[error("the state tag is due")]
    StateTagDue,
}

/// Guards one session on the shard. A cycle costs it one HMAC, and no I/O.
#[derive(Debug)]
pub struct Gate {
    parameters: Parameters,
    tagger: Tagger,
    counters: Counters,
    /// Accepted and not yet forwarded. It may be empty, unlike any run that leaves the gate.
    pending: Run,
}

impl Gate {
    /// Starts a new session. Send the player message 0, which this returns, with the grant's [`Pass`].
    pub fn open<'a>(grant: &Grant, initial_state: &'a [u8]) -> (Self, Message<'a>) {
        let gate = Self::at(grant, Counters::new(grant.session, grant.epoch));
        let tag = gate.tagger.message(0, initial_state);
        (gate, Message { cycle: 0, payload: initial_state, tag })
    }

    /// Continues a session from another shard, with the grant that the service gave for this handoff.
    pub fn resume(grant: &Grant, handoff: Handoff) -> Result<Self, WrongGrant> {
        let counters = handoff.counters();
        if grant.session != counters.session || counters.epoch.checked_add(1) != Some(grant.epoch) {
            return Err(WrongGrant);
        }
        Ok(Self::at(grant, Counters { epoch: grant.epoch, ..counters }))
    }

    pub(crate) fn at(grant: &Grant, counters: Counters) -> Self {
        let first_cycle = counters.committed + 1;
        let pending =
            Run { session: grant.session, first_cycle, diff_tags: Vec::new(), state_tags: Vec::new() };
        Self { parameters: grant.parameters, tagger: grant.server_key.tagger(), counters, pending }
    }

    /// The session.
    pub fn session(&self) -> SessionId {
        self.counters.session
    }

    pub(crate) fn counters(&self) -> Counters {
        self.counters
    }

    /// The highest cycle sent.
    pub fn served(&self) -> Cycle {
        self.counters.served
    }

    /// The highest cycle accepted. Tell the player, so that it can stop repeating commitments.
    pub fn committed(&self) -> Cycle {
        self.counters.committed
    }

    /// Whether [`serve`](Self::serve) would refuse.
    pub fn is_stalled(&self) -> bool {
        self.counters.lag() >= u64::from(self.parameters.max_lag())
    }

    /// Tags the next message. The game must get it to the player, in order, resending it if need be.
    pub fn serve<'a>(&mut self, payload: &'a [u8]) -> Result<Message<'a>, Stalled> {
        if self.is_stalled() {
            return Err(Stalled);
        }
        self.counters.served += 1;
        let cycle = self.counters.served;
        Ok(Message { cycle, payload, tag: self.tagger.message(cycle, payload) })
    }

    /// Takes a commitment from the player's packet.
    pub fn accept(&mut self, commitment: Commitment) -> Result<(), NotAccepted> {
        let Commitment { cycle, diff_tag, state_tag } = commitment;
        if cycle <= self.counters.committed {
            return Err(NotAccepted::Repeated);
        }
        if cycle > self.counters.served {
            return Err(NotAccepted::NotServed);
        }
        if cycle != self.counters.committed + 1 {
            return Err(NotAccepted::Early);
        }
        let due = self.counters.last_state_tag + self.parameters.length();
        let state_tag = state_tag.filter(|_| cycle >= due);
        if state_tag.is_none() && cycle == self.parameters.last_carrier(due) {
            return Err(NotAccepted::StateTagDue);
        }
        if self.pending.cycles() == MAX_RUN_CYCLES {
            self.clear_run();
        }
        self.counters.committed = cycle;
        self.pending.diff_tags.extend_from_slice(&diff_tag.0);
        if let Some(tag) = state_tag {
            self.counters.last_state_tag = due;
            self.pending.state_tags.push((due, tag));
        }
        Ok(())
    }

    /// The commitments to forward, about once a second.
    ///
    /// The gate keeps 16,384 of them. Play goes on past that, but they are dropped, and audits of those cycles are
    /// inconclusive.
    pub fn run(&self) -> Option<&Run> {
        Some(&self.pending).filter(|run| run.cycles() > 0)
    }

    /// Takes note that [`run`](Self::run) has been forwarded.
    pub fn clear_run(&mut self) {
        self.pending.first_cycle = self.counters.committed + 1;
        self.pending.diff_tags.clear();
        self.pending.state_tags.clear();
    }

    /// Fits a challenge from the service to what the player must still hold.
    pub fn deliver(&self, challenge: Challenge) -> Delivery {
        Delivery::of(challenge, &self.parameters, self.counters.served)
    }

    /// Stops for good, so that another shard may go on. Forward the run, and send the handoff to that shard together
    /// with the messages that the player has not acknowledged.
    pub fn hand_off(self) -> (Handoff, Option<Run>) {
        (Handoff::new(self.counters), self.run().cloned())
    }

    /// Stops for good. Forward the run, and then close the session with the service. A clean ending counts as
    /// abandoned unless the player has committed to every message.
    pub fn close(self, ending: Ending) -> (ClosedGate, Option<Run>) {
        (ClosedGate::new(self.parameters, self.counters, ending), self.run().cloned())
    }
}
