//! One session's client, with a real recorder. An honest one answers truly, and a cheater does whatever may help it.

use rand::RngExt;

use super::{
    Rng,
    rules::{HANGS_THE_RULES, KILLS_THE_RULES},
};
use crate::protocol::{
    Cycle,
    chunk::{Answer, Chunk},
    evidence,
    gate::Grant,
    messages::{Challenge, Commitment, Message},
    recorder::Recorder,
    tag::ClientKey,
};

pub(super) struct Client {
    pub grant: Grant,
    pub is_honest: bool,
    /// The cycles at which a check must fail: those of illegal diffs, and those of the state tags after an edit.
    pub illegal_diffs: Vec<Cycle>,
    pub false_states: Vec<Cycle>,
    recorder: Recorder,
    sum: u64,
}

/// What a cheater may do about a challenge, beside or in place of answering.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Dodge {
    Quit,
    CloseCleanly,
    Idle,
    SecondDevice,
}

impl Client {
    pub(super) fn new(grant: Grant, first: Message<'_>, is_honest: bool, rng: &mut Rng) -> Self {
        let mut recorder = Recorder::new(&grant.pass(), first).unwrap();
        // Nobody runs the job, so each state tag rides on the last cycle that can carry it.
        if rng.random() {
            recorder.hash_states_in_background();
        }
        Self { grant, is_honest, illegal_diffs: Vec::new(), false_states: Vec::new(), recorder, sum: 0 }
    }

    pub(super) fn play(&mut self, message: Message<'_>, rng: &mut Rng) -> Commitment {
        let mut diff = 1;
        match rng.random_range(0..30) {
            _ if self.is_honest => {}
            choice @ 0..4 => {
                diff = [2, 2, KILLS_THE_RULES, HANGS_THE_RULES][choice];
                self.illegal_diffs.push(message.cycle);
            }
            4..7 => {
                self.sum += 200;
                self.false_states.push(message.cycle.next_multiple_of(self.grant.parameters.length()));
            }
            _ => {}
        }
        self.sum += u64::from(diff);
        self.recorder.record(message, &[diff], |out| out.extend(self.sum.to_be_bytes())).unwrap()
    }

    pub(super) fn true_answer(&self, challenge: &Challenge) -> Chunk {
        self.chunk(challenge, self.recorder.answer(challenge).evidence().into())
    }

    pub(super) fn still_holds(&self, from: Cycle) -> bool {
        self.recorder.history().cycles().contains(&from)
    }

    pub(super) fn not_held(&self, challenge: &Challenge) -> Chunk {
        self.chunk(challenge, evidence::not_held())
    }

    /// One of the things that a cheater could upload.
    pub(super) fn any_answer(&self, challenge: &Challenge, rng: &mut Rng) -> Chunk {
        match rng.random_range(0..9) {
            0..3 => self.true_answer(challenge),
            3 | 4 => self.not_held(challenge),
            5 => self.chunk(challenge, vec![0xff; 20]),
            // An unknown field, which is small enough to be ignored or too large to be taken.
            6 => {
                let padding =
                    [[0x7a, 100].as_slice(), &[0; 100]].concat().repeat([1, 50][rng.random_range(0..2)]);
                self.chunk(challenge, [self.true_answer(challenge).data, padding].concat())
            }
            7 => self.true_answer(&Challenge {
                from: challenge.from + self.grant.parameters.length(),
                ..*challenge
            }),
            _ => whole(&ClientKey::from_bytes([0; 32]), challenge, vec![1]),
        }
    }

    fn chunk(&self, challenge: &Challenge, evidence: Vec<u8>) -> Chunk {
        whole(&self.grant.client_key, challenge, evidence)
    }
}

fn whole(key: &ClientKey, challenge: &Challenge, evidence: Vec<u8>) -> Chunk {
    Answer::new(key, challenge.audit, evidence).chunks(usize::MAX).next().unwrap()
}
