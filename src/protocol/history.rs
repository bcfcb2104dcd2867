//! What a recorder holds, in memory and as the file that `spotcheck.v1.History` describes.

use std::{collections::VecDeque, ops::RangeInclusive, sync::Arc};

use prost::Message as _;

use super::{
    Cycle, MAX_CYCLE,
    envelope::{Envelope, InvalidFile},
    evidence::{self, Evidence, Step},
    id::SessionId,
    messages::{Challenge, Message},
    parameters::Parameters,
};

const ENVELOPE: Envelope = Envelope { magic: *b"SPOTHIST", version: 1 };
/// A history keeps more than its parameters ask only while it is no larger than this.
const MAX_KEPT_BYTES: usize = 64 << 20;

/// The last stretches of one session: their states, messages and diffs. It holds no key.
#[derive(Clone, Debug)]
pub struct History {
    session: SessionId,
    parameters: Parameters,
    /// Oldest first.
    completed: VecDeque<Stretch>,
    current: Stretch,
    /// The size of `completed`.
    completed_bytes: usize,
    recorded_bytes: u64,
    /// The stretches from this cycle on are wanted for a hold, however old they are.
    pub(super) kept_from: Option<Cycle>,
}

/// One stretch, already in the encoding of evidence, so that an answer is only a copy.
#[derive(Clone, Debug, Default)]
struct Stretch {
    from: Cycle,
    state: Arc<Vec<u8>>,
    /// The steps of cycles `from`, `from + 1` and so on.
    steps: Vec<u8>,
    /// Where each of them ends.
    ends: Vec<usize>,
}

#[derive(prost::Message)]
struct Saved {
    #[prost(bytes = "vec", tag = "1")]
    session_id: Vec<u8>,
    #[prost(message, optional, tag = "2")]
    parameters: Option<SavedParameters>,
    #[prost(bytes = "vec", repeated, tag = "3")]
    stretches: Vec<Vec<u8>>,
}

#[derive(Clone, PartialEq, prost::Message)]
struct SavedParameters {
    #[prost(uint32, tag = "1")]
    audit_cycle_length: u32,
    #[prost(uint32, tag = "2")]
    history: u32,
    #[prost(uint32, tag = "3")]
    max_lag: u32,
    #[prost(uint64, tag = "4")]
    max_evidence_bytes: u64,
}

impl History {
    /// The session that it is of. Name its file after this.
    pub fn session(&self) -> SessionId {
        self.session
    }

    /// From the cycle of its oldest state to the last one recorded.
    pub fn cycles(&self) -> RangeInclusive<Cycle> {
        self.completed.front().unwrap_or(&self.current).from..=self.current.last_cycle()
    }

    /// The content of a checksummed file. Save it when the game exits or crashes, and now and then before.
    pub fn to_bytes(&self) -> Vec<u8> {
        let it = &self.parameters;
        let (audit_cycle_length, history, max_lag) = (it.audit_cycle_length(), it.history(), it.max_lag());
        let parameters = Some(SavedParameters {
            audit_cycle_length,
            history,
            max_lag,
            max_evidence_bytes: it.max_evidence_bytes(),
        });
        let saved = Saved {
            session_id: self.session.as_bytes().into(),
            parameters,
            stretches: self.as_evidence().collect(),
        };
        ENVELOPE.seal(|bytes| saved.encode_raw(bytes))
    }

    /// Reads what [`to_bytes`](Self::to_bytes), or any SDK, wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, InvalidFile> {
        Saved::decode(ENVELOPE.open(bytes)?).ok().and_then(Self::restore).ok_or(InvalidFile::Damaged)
    }

    fn restore(saved: Saved) -> Option<Self> {
        let SavedParameters { audit_cycle_length, history, max_lag, max_evidence_bytes } = saved.parameters?;
        let parameters = Parameters::new(audit_cycle_length, history, max_lag, max_evidence_bytes).ok()?;
        let (length, mut completed) = (parameters.length() as usize, VecDeque::<Stretch>::new());
        for bytes in &saved.stretches {
            let Evidence { from, state, steps, .. } = Evidence::read(bytes, length + 1).ok()?;
            let follows = completed
                .back()
                .is_none_or(|last| last.ends.len() == length + 1 && last.last_cycle() == from);
            if steps.is_empty() || from > MAX_CYCLE || parameters.boundary(from) != from || !follows {
                return None;
            }
            let mut stretch = Stretch { from, state: Arc::new(state.into()), ..Stretch::default() };
            steps.into_iter().for_each(|step| stretch.push(step));
            completed.push_back(stretch);
        }
        let current = completed.pop_back().filter(|last| last.ends.len() <= length)?;
        Some(Self {
            session: SessionId::from_bytes(saved.session_id.try_into().ok()?),
            parameters,
            completed_bytes: completed.iter().map(Stretch::bytes).sum(),
            recorded_bytes: 0,
            kept_from: None,
            completed,
            current,
        })
    }

    pub(super) fn begin(session: SessionId, parameters: Parameters, first: Message<'_>) -> Self {
        let current = Stretch { state: Arc::new(first.payload.to_vec()), ..Stretch::default() };
        let (completed, recorded_bytes) = (VecDeque::new(), first.payload.len() as u64);
        let mut history = Self {
            session,
            parameters,
            completed,
            current,
            completed_bytes: 0,
            recorded_bytes,
            kept_from: None,
        };
        history.push(first, &[]);
        history
    }

    pub(crate) fn parameters(&self) -> &Parameters {
        &self.parameters
    }

    pub(super) fn last_state(&self) -> &Arc<Vec<u8>> {
        &self.current.state
    }

    pub(super) fn push(&mut self, message: Message<'_>, diff: &[u8]) {
        let before = self.current.steps.len();
        self.current.push(Step { payload: message.payload, message_tag: message.tag, diff });
        self.recorded_bytes += (self.current.steps.len() - before) as u64;
    }

    /// The size of the first state, and of every step since as evidence has it.
    pub(crate) fn recorded_bytes(&self) -> u64 {
        self.recorded_bytes
    }

    /// Completes the current stretch, and reuses the buffers of the one that falls out.
    pub(super) fn begin_stretch(&mut self, message: Message<'_>, write_state: impl FnOnce(&mut Vec<u8>)) {
        let mut next = None;
        while self.completed.len() >= self.parameters.history() as usize
            && let Some(oldest) = self.completed.pop_front_if(|oldest| {
                self.kept_from.is_none_or(|from| oldest.from < from) || self.completed_bytes > MAX_KEPT_BYTES
            })
        {
            self.completed_bytes -= oldest.bytes();
            next = Some(oldest);
        }
        let mut next = next.unwrap_or_default();
        self.completed_bytes += self.current.bytes();
        next.from = message.cycle;
        next.steps.clear();
        next.ends.clear();
        let state = Arc::make_mut(&mut next.state);
        state.clear();
        write_state(state);
        self.completed.push_back(std::mem::replace(&mut self.current, next));
        self.current.push(Step { payload: message.payload, message_tag: message.tag, diff: &[] });
    }

    /// As much of the challenge's range as is held, or "not held".
    pub(crate) fn evidence(&self, challenge: &Challenge) -> Vec<u8> {
        let range = self.parameters.boundary(challenge.from)..challenge.to;
        let wanted = || self.stretches().filter(|stretch| range.contains(&stretch.from));
        let is_recorded = challenge.session == self.session && challenge.to <= self.current.last_cycle();
        let Some(first) = wanted().next().filter(|_| is_recorded) else { return evidence::not_held() };
        let mut bytes =
            Vec::with_capacity(first.state.len() + wanted().map(|it| it.steps.len()).sum::<usize>() + 32);
        evidence::write_start(&mut bytes, first.from, &first.state);
        bytes.extend_from_slice(&first.steps[..first.ends[0]]);
        for stretch in wanted() {
            let cycles = (challenge.to - stretch.from).min(self.parameters.length()) as usize;
            bytes.extend_from_slice(&stretch.steps[stretch.ends[0]..stretch.ends[cycles]]);
        }
        bytes
    }

    /// Each stretch as serialised evidence of its own.
    pub(super) fn as_evidence(&self) -> impl Iterator<Item = Vec<u8>> {
        self.stretches().map(|stretch| {
            let mut bytes = Vec::new();
            evidence::write_start(&mut bytes, stretch.from, &stretch.state);
            bytes.extend_from_slice(&stretch.steps);
            bytes
        })
    }

    fn stretches(&self) -> impl Iterator<Item = &Stretch> {
        self.completed.iter().chain([&self.current])
    }
}

impl Stretch {
    fn push(&mut self, step: Step<'_>) {
        step.write(&mut self.steps);
        self.ends.push(self.steps.len());
    }

    fn bytes(&self) -> usize {
        self.state.len() + self.steps.len()
    }

    fn last_cycle(&self) -> Cycle {
        self.from + self.ends.len() as Cycle - 1
    }
}
