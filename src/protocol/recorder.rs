//! The player's half: commit to every cycle, and keep what an audit may ask for.

use std::{
    collections::VecDeque,
    sync::{Arc, OnceLock},
};

use super::{
    Cycle,
    chunk::Answer,
    evidence::{self, Step},
    gate::{Challenge, Commitment, Message},
    parameters::Parameters,
    tag::{ClientKey, Tag, Tagger},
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
    parameters: Parameters,
    tagger: Tagger,
    cycle: Cycle,
    /// The cycle of the next state tag.
    next_boundary: Cycle,
    /// Completed audit cycles, oldest first.
    completed: VecDeque<Stretch>,
    current: Stretch,
    unacknowledged: VecDeque<Commitment>,
    hashes_in_background: bool,
    /// The state whose tag no commitment has carried yet.
    unsent_state: Option<StateJob>,
    job_is_taken: bool,
}

/// One audit cycle, already in the encoding of evidence, so that an answer is only a copy.
#[derive(Debug, Default)]
struct Stretch {
    from: Cycle,
    state: Arc<Vec<u8>>,
    /// The steps of cycles `from`, `from + 1` and so on.
    steps: Vec<u8>,
    /// Where each of them ends.
    ends: Vec<usize>,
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
    pub fn new(key: &ClientKey, parameters: Parameters, first: Message<'_>) -> Result<Self, OutOfOrder> {
        if first.cycle != 0 {
            return Err(OutOfOrder { expected: 0, got: first.cycle });
        }
        let mut current = Stretch { state: Arc::new(first.payload.to_vec()), ..Stretch::default() };
        current.push(first, &[]);
        Ok(Self {
            parameters,
            tagger: key.tagger(),
            cycle: 0,
            next_boundary: parameters.length(),
            completed: VecDeque::new(),
            current,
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
    /// Once in each audit cycle this calls `write_state`, which appends the canonical bytes of the state *after* the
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
        self.current.push(message, diff);
        let state_tag = if cycle == self.next_boundary {
            self.begin_stretch(message, write_state);
            self.hash_state(message)
        } else {
            self.collect_state_tag()
        };
        let commitment =
            Commitment { cycle, diff_tag: self.tagger.diff(cycle, &message.tag, diff), state_tag };
        // The gate served this message, so it has every commitment from more than `max_lag` cycles ago.
        if self.unacknowledged.len() == self.parameters.max_lag() as usize {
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
        let evidence = self.evidence(challenge.from, challenge.to).unwrap_or_else(evidence::not_held);
        Answer::with_tagger(self.tagger.clone(), challenge.audit, evidence)
    }

    fn evidence(&self, from: Cycle, to: Cycle) -> Option<Vec<u8>> {
        if to > self.cycle {
            return None;
        }
        let wanted = || {
            let held = self.completed.iter().chain([&self.current]);
            held.filter(|stretch| (self.parameters.boundary(from)..to).contains(&stretch.from))
        };
        let first = wanted().next()?;
        let mut bytes =
            Vec::with_capacity(first.state.len() + wanted().map(|it| it.steps.len()).sum::<usize>() + 32);
        evidence::write_start(&mut bytes, first.from, &first.state);
        bytes.extend_from_slice(&first.steps[..first.ends[0]]);
        for stretch in wanted() {
            let cycles = (to - stretch.from).min(self.parameters.length()) as usize;
            bytes.extend_from_slice(&stretch.steps[stretch.ends[0]..stretch.ends[cycles]]);
        }
        Some(bytes)
    }

    fn begin_stretch(&mut self, message: Message<'_>, write_state: impl FnOnce(&mut Vec<u8>)) {
        let is_full = self.completed.len() == self.parameters.history() as usize;
        let mut next = if is_full { self.completed.pop_front() } else { None }.unwrap_or_default();
        next.from = message.cycle;
        next.steps.clear();
        next.ends.clear();
        next.push(message, &[]);
        let state = Arc::make_mut(&mut next.state);
        state.clear();
        write_state(state);
        self.completed.push_back(std::mem::replace(&mut self.current, next));
        self.next_boundary += self.parameters.length();
    }

    fn hash_state(&mut self, message: Message<'_>) -> Option<Tag> {
        if !self.hashes_in_background {
            return Some(self.tagger.state(message.cycle, &message.tag, &self.current.state));
        }
        self.job_is_taken = false;
        self.unsent_state = Some(StateJob {
            tagger: self.tagger.clone(),
            cycle: message.cycle,
            message: message.tag,
            state: Arc::clone(&self.current.state),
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

impl Stretch {
    fn push(&mut self, message: Message<'_>, diff: &[u8]) {
        Step { payload: message.payload, message_tag: message.tag, diff }.write(&mut self.steps);
        self.ends.push(self.steps.len());
    }
}
