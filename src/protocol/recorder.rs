//! The player's half: commit to every cycle, and keep what an audit may ask for.

use std::{
    collections::VecDeque,
    sync::{Arc, OnceLock},
};

use super::{
    Cycle,
    chunk::Answer,
    history::History,
    messages::{Challenge, Commitment, Message},
    pass::Pass,
    tag::{Tag, Tagger},
};

/// A message came out of turn. Each must be applied once, in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("message {got} came where message {expected} was due")]
#[non_exhaustive]
pub struct OutOfOrder {
    /// The cycle that was due.
    pub expected: Cycle,
    /// The cycle that came.
    pub got: Cycle,
}

/// Records one session on the player's machine.
///
/// Once its history is full it reuses its buffers, and a cycle allocates nothing.
#[derive(Debug)]
pub struct Recorder {
    tagger: Tagger,
    cycle: Cycle,
    /// The cycle of the next state tag.
    next_boundary: Cycle,
    history: History,
    unacknowledged: VecDeque<Commitment>,
    hashes_in_background: bool,
    /// The state whose tag no commitment has carried yet.
    unsent_state: Option<StateJob>,
    job_is_taken: bool,
}

/// The hashing of one large state, for another thread to do.
#[derive(Clone, Debug)]
pub struct StateJob {
    tagger: Tagger,
    cycle: Cycle,
    message: Tag,
    state: Arc<Vec<u8>>,
    tag: Arc<OnceLock<Tag>>,
}

impl StateJob {
    /// Hashes the state. The recorder picks the tag up by itself.
    pub fn run(self) {
        self.finish();
    }

    fn finish(&self) -> Tag {
        *self.tag.get_or_init(|| self.tagger.state(self.cycle, &self.message, &self.state))
    }
}

impl Recorder {
    /// Starts a session from message 0, whose payload is the initial state.
    pub fn new(pass: &Pass, first: Message<'_>) -> Result<Self, OutOfOrder> {
        if first.cycle != 0 {
            return Err(OutOfOrder { expected: 0, got: first.cycle });
        }
        Ok(Self {
            tagger: pass.client_key.tagger(),
            cycle: 0,
            next_boundary: pass.parameters.length(),
            history: History::begin(pass.session, pass.parameters, first),
            unacknowledged: VecDeque::new(),
            hashes_in_background: false,
            unsent_state: None,
            job_is_taken: false,
        })
    }

    /// Leaves the hashing of states to [`take_state_job`](Self::take_state_job), for states too large to hash within
    /// a frame.
    pub fn hash_states_in_background(&mut self) {
        self.hashes_in_background = true;
    }

    /// The latest state, if it waits to be hashed. Run the job on any thread. If it has not finished by the last cycle
    /// that can carry its tag, [`record`](Self::record) waits for it, or does the work itself.
    pub fn take_state_job(&mut self) -> Option<StateJob> {
        if std::mem::replace(&mut self.job_is_taken, true) { None } else { self.unsent_state.clone() }
    }

    /// The last cycle recorded.
    pub fn cycle(&self) -> Cycle {
        self.cycle
    }

    /// Commits to the `diff` with which the game carried out `message`.
    ///
    /// Once in each stretch this calls `write_state`, which appends the canonical bytes of the state *after* the
    /// diff.
    pub fn record(
        &mut self,
        message: Message<'_>,
        diff: &[u8],
        write_state: impl FnOnce(&mut Vec<u8>),
    ) -> Result<Commitment, OutOfOrder> {
        let cycle = self.cycle + 1;
        if message.cycle != cycle {
            return Err(OutOfOrder { expected: cycle, got: message.cycle });
        }
        self.cycle = cycle;
        // Hashing first lets the processor do the copy below meanwhile.
        let diff_tag = self.tagger.diff(cycle, &message.tag, diff);
        self.history.push(message, diff);
        let state_tag = if cycle == self.next_boundary {
            self.next_boundary += self.history.parameters().length();
            self.history.begin_stretch(message, write_state);
            self.hash_state(message)
        } else {
            self.collect_state_tag()
        };
        let commitment = Commitment { cycle, diff_tag, state_tag };
        // The gate served this message, so it has every commitment from more than `max_lag` cycles ago.
        if self.unacknowledged.len() == self.history.parameters().max_lag() as usize {
            self.unacknowledged.pop_front();
        }
        self.unacknowledged.push_back(commitment);
        Ok(commitment)
    }

    /// The commitments to put in the next packet, oldest first.
    pub fn unacknowledged(&self) -> impl ExactSizeIterator<Item = Commitment> + '_ {
        self.unacknowledged.iter().copied()
    }

    /// Takes note that the gate has accepted everything up to `committed`.
    pub fn acknowledge(&mut self, committed: Cycle) {
        while self.unacknowledged.front().is_some_and(|oldest| oldest.cycle <= committed) {
            self.unacknowledged.pop_front();
        }
    }

    /// Answers a challenge with as much of its range as is held. Call this before recording the next message; the
    /// answer is a copy, and may then be uploaded at leisure.
    pub fn answer(&self, challenge: &Challenge) -> Answer {
        Answer::with_tagger(self.tagger.clone(), challenge.audit, self.history.evidence(challenge))
    }

    /// What it holds, to save or to check.
    pub fn history(&self) -> &History {
        &self.history
    }

    pub(crate) fn into_history(self) -> History {
        self.history
    }

    /// Keeps the history from this cycle on, beyond what the parameters ask, for as long as there is room.
    pub(crate) fn keep_from(&mut self, cycle: Option<Cycle>) {
        self.history.kept_from = cycle;
    }

    fn hash_state(&mut self, message: Message<'_>) -> Option<Tag> {
        if !self.hashes_in_background {
            return Some(self.tagger.state(message.cycle, &message.tag, self.history.last_state()));
        }
        self.job_is_taken = false;
        self.unsent_state = Some(StateJob {
            tagger: self.tagger.clone(),
            cycle: message.cycle,
            message: message.tag,
            state: Arc::clone(self.history.last_state()),
            tag: Arc::default(),
        });
        None
    }

    fn collect_state_tag(&mut self) -> Option<Tag> {
        let job = self.unsent_state.as_ref()?;
        let tag = if self.cycle + 1 == self.next_boundary { job.finish() } else { *job.tag.get()? };
        self.unsent_state = None;
        Some(tag)
    }
}
