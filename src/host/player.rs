//! The client's end: frames come in, messages go to the game, and commitments and evidence go out.

use std::{collections::VecDeque, fmt, io};

use sha2::{Digest, Sha256};

use super::{
    error::FrameError,
    frame::{FRAME_SIZES, Frame, Frames, Greeting, Incoming, Outgoing},
    limit::SIZE_REPORTS,
    record::{EVIDENCE_RECORD_BYTES, FIRST_CREDIT, MAX_CHALLENGES, Record, Sender, bytes_to_send},
    store::HistoryStore,
};
use crate::protocol::{
    Cycle, evidence,
    history::History,
    id::AuditId,
    messages::{Challenge, Commitment, Message},
    pass::Pass,
    recorder::Recorder,
    tag::Tag,
};

/// The most that a Player holds of answers that it has yet to send, and of messages that it has yet to commit to.
const MAX_WAITING_BYTES: usize = 512 << 20;

/// [`Player::commit`] was called more often than the game has been given messages.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("there is no message to commit to: commit once for each message after cycle 0")]
#[non_exhaustive]
pub struct NothingToCommit;

/// The client's end of one seat. A new seat needs a new Player.
///
/// Give it every frame from the Host, carry out and commit to each message that it yields, and send the Host its
/// [`outgoing`](Self::outgoing) frames after each of those calls, or once a tick. It answers challenges by itself.
pub struct Player {
    greeting: Option<Greeting>,
    incoming: Incoming,
    outgoing: Outgoing,
    frames: Frames,
    play: Play,
}

/// All that the Host's records act on.
#[derive(Default)]
struct Play {
    pass: Option<Pass>,
    recorder: Option<Recorder>,
    inbox: Inbox,
    has_ended: bool,
    /// Set if every audit starts at cycle 0: the session's last cycle.
    max_cycles: Option<Cycle>,
    reported_bytes: u64,
    /// The commitments that the game still owes to messages from before a restart. They are discarded.
    stale_commitments: usize,
    /// The history of the session before the last restart.
    previous: Option<History>,
    store: Option<Box<dyn HistoryStore>>,
    uploads: Uploads,
    /// If this is set, challenges are put here and are not answered. The demo's cheaters need that.
    intercepted: Option<Vec<Challenge>>,
}

/// The messages that have come and are not committed to yet, in one buffer.
#[derive(Default)]
struct Inbox {
    payloads: Vec<u8>,
    /// The cycle and the tag of each, and where its payload starts and ends.
    messages: VecDeque<(Cycle, Tag, usize, usize)>,
    /// How many of them the game has been given.
    given: usize,
    next_cycle: Cycle,
}

/// The answers that have been announced and are not sent in full yet.
#[derive(Default)]
struct Uploads {
    answers: VecDeque<Vec<u8>>,
    bytes: usize,
    /// How much of the oldest has been sent.
    offset: usize,
    sent: u64,
    credit: u64,
}

impl Player {
    /// A Player that saves nothing, so that a crash leaves its last challenges unanswered.
    pub fn new() -> Self {
        let outgoing = Outgoing::new(Sender::Player, *FRAME_SIZES.end(), 0, Vec::new());
        let (incoming, frames, play) = Default::default();
        Self { greeting: None, incoming, outgoing, frames, play }
    }

    /// A Player that saves its history whenever a stretch may be drawn and at the end, and answers owed challenges from
    /// there.
    pub fn with_store(store: impl HistoryStore + 'static) -> Self {
        let mut player = Self::new();
        player.play.store = Some(Box::new(store));
        player
    }

    /// Takes a frame from the Host, which may be any bytes at all. Then call [`next_message`](Self::next_message) until
    /// it has no more.
    pub fn receive(&mut self, frame: &[u8]) -> Result<(), FrameError> {
        let frame = Frame::read(frame, Sender::Host, self.outgoing.max_frame_bytes)?;
        if frame.is_greeting() {
            self.greet(&frame)
        } else if self.greeting.is_none() {
            Err(FrameError::OutOfOrder)
        } else {
            self.incoming.receive(&frame, &mut self.outgoing, |record, out| self.play.take(record, out))
        }
    }

    /// The next message for the game. That of cycle 0 is a first state, and may come again after a restart. Each of the
    /// others needs one [`commit`](Self::commit).
    pub fn next_message(&mut self) -> Option<Message<'_>> {
        let inbox = &mut self.play.inbox;
        let &(cycle, tag, start, end) = inbox.messages.get(inbox.given)?;
        if cycle == 0 {
            inbox.messages.pop_front();
        } else {
            inbox.given += 1;
        }
        Some(Message { cycle, tag, payload: &inbox.payloads[start..end] })
    }

    /// Commits to the `diff` with which the game carried out the oldest message that has no commitment yet. It may be
    /// called at once, or up to `max_lag` messages later.
    ///
    /// Once in each stretch this calls `write_state`, which appends the canonical bytes of the state *after* the diff.
    pub fn commit(
        &mut self,
        diff: &[u8],
        write_state: impl FnOnce(&mut Vec<u8>),
    ) -> Result<(), NothingToCommit> {
        self.commit_as(None, diff, write_state).map(drop)
    }

    /// Whether the next [`commit`](Self::commit) will call `write_state`, for a caller that must write it beforehand.
    pub fn needs_state(&self) -> bool {
        let Play { inbox, pass, stale_commitments, .. } = &self.play;
        let oldest = inbox.messages.front().filter(|_| inbox.given > 0 && *stale_commitments == 0);
        oldest.zip(pass.as_ref()).is_some_and(|(&(cycle, ..), pass)| pass.parameters.boundary(cycle) == cycle)
    }

    /// The frames to send to the Host, in order.
    pub fn outgoing(&mut self) -> impl ExactSizeIterator<Item = &[u8]> {
        self.outgoing.take(&mut self.frames);
        self.frames.iter()
    }

    /// Saves the history now. Call it when the game exits or loses its channel, and in a crash handler. The saves that
    /// the Player makes by itself report no errors.
    pub fn save(&mut self) -> io::Result<()> {
        self.play.save()
    }

    /// What it holds of the present session, for the [self-check](History::self_check).
    pub fn history(&self) -> Option<&History> {
        self.play.recorder.as_ref().map(Recorder::history)
    }

    /// Whether the Host has said that no more messages follow. Commit to those that have come, and stay connected until
    /// the game's server lets the player go.
    pub fn has_ended(&self) -> bool {
        self.play.has_ended
    }

    /// As [`commit`](Self::commit), but it records `forged` in place of the message if that is given.
    #[inline]
    pub(crate) fn commit_as(
        &mut self,
        forged: Option<Message<'_>>,
        diff: &[u8],
        write_state: impl FnOnce(&mut Vec<u8>),
    ) -> Result<Option<Commitment>, NothingToCommit> {
        let Play { inbox, recorder, stale_commitments, .. } = &mut self.play;
        if *stale_commitments > 0 {
            *stale_commitments -= 1;
            return Ok(None);
        }
        let oldest = inbox.messages.front().filter(|_| inbox.given > 0);
        let (&(cycle, tag, start, end), recorder) = oldest.zip(recorder.as_mut()).ok_or(NothingToCommit)?;
        let message = forged.unwrap_or(Message { cycle, tag, payload: &inbox.payloads[start..end] });
        let commitment = recorder.record(message, diff, write_state).map_err(|_| NothingToCommit)?;
        inbox.messages.pop_front();
        inbox.given -= 1;
        // The commitment with a state tag has its stretch drawn, so the history is saved before that is sent.
        if (commitment.state_tag.is_some() && self.play.has_draw(cycle)) || self.play.is_complete() {
            let _ = self.play.save();
        }
        if self.play.max_cycles.is_some() {
            self.play.report_size(&mut self.outgoing);
        }
        self.outgoing
            .write(Record::Commitment { diff_tag: commitment.diff_tag, state_tag: commitment.state_tag });
        Ok(Some(commitment))
    }

    fn greet(&mut self, frame: &Frame<'_>) -> Result<(), FrameError> {
        let greeting = Greeting::from_bytes(frame.content(0)?).ok_or(FrameError::Damaged)?;
        let is_resumed = match self.greeting {
            Some(last) if last.seat_key != greeting.seat_key => return Err(FrameError::Damaged),
            Some(last) if last.number >= greeting.number => return Err(FrameError::OutOfOrder),
            last => last.is_some_and(|last| last.restarts == greeting.restarts),
        };
        if !(if is_resumed { self.outgoing.can_resume_at(greeting.received) } else { greeting.received == 0 })
        {
            self.outgoing.greet(&[], frame.check);
            return Err(FrameError::NeedsRestart);
        }
        if !is_resumed {
            (self.incoming, self.outgoing) =
                (Incoming::default(), Outgoing::new(Sender::Player, 0, 0, Vec::new()));
            self.play.restart();
        }
        self.greeting = Some(greeting);
        self.outgoing.max_frame_bytes = greeting.max_frame_bytes as usize;
        self.outgoing.greet(&self.incoming.received.to_be_bytes(), frame.check);
        self.outgoing.resume(greeting.received, frame.check);
        self.incoming.resume(frame.check);
        Ok(())
    }
}

/// What a modified client could do, for the demo's cheaters.
#[cfg(feature = "server")]
impl Player {
    pub(crate) fn pass(&self) -> Option<&Pass> {
        self.play.pass.as_ref()
    }

    /// The challenges since the last call. From the first call on, the Player answers none by itself.
    pub(crate) fn intercept_challenges(&mut self) -> Vec<Challenge> {
        self.play.intercepted.replace(Vec::new()).unwrap_or_default()
    }

    pub(crate) fn answer_with(&mut self, audit: AuditId, evidence: Vec<u8>) {
        self.play.uploads.add(audit, evidence, &mut self.outgoing);
    }
}

impl Play {
    #[inline]
    fn take(&mut self, record: Record<'_>, out: &mut Outgoing) -> Result<(), FrameError> {
        let violation = |what| Err(FrameError::Violation(what));
        if out.is_backed_up() {
            return violation("it confirms nothing");
        }
        match (record, &self.pass) {
            (Record::Message { tag, payload }, Some(pass)) if !self.has_ended => {
                let cycle = self.inbox.next_cycle;
                if self.inbox.messages.len() > pass.parameters.max_lag() as usize
                    || !self.inbox.push(tag, payload)
                {
                    return violation("it serves too far ahead of the commitments");
                }
                if cycle == 0 {
                    self.recorder = Recorder::new(pass, Message { cycle, payload, tag }).ok();
                }
            }
            (Record::Pass(bytes), None) => {
                self.pass =
                    Some(Pass::from_bytes(bytes).or(Err(FrameError::Violation("its pass is not valid")))?);
            }
            (Record::Limit(max_cycles), Some(_)) => self.max_cycles = Some(max_cycles),
            (Record::Challenge(challenge), _) => {
                if self.uploads.answers.len() >= MAX_CHALLENGES || self.uploads.bytes > MAX_WAITING_BYTES {
                    return violation("it asks for too much at once");
                }
                match &mut self.intercepted {
                    Some(challenges) => challenges.push(challenge),
                    None => {
                        let evidence = self.evidence(&challenge);
                        self.uploads.add(challenge.audit, evidence, out);
                    }
                }
            }
            (Record::Credit(bytes), _) => {
                self.uploads.credit = self.uploads.credit.max(bytes);
                self.uploads.send(out);
            }
            (Record::Keep(from), _) => self.recorder.iter_mut().for_each(|recorder| recorder.keep_from(from)),
            (Record::End, _) if !self.has_ended => {
                self.has_ended = true;
                let _ = self.save();
            }
            _ => return violation("a record is out of place"),
        }
        Ok(())
    }

    fn evidence(&mut self, challenge: &Challenge) -> Vec<u8> {
        let mut held = self.recorder.as_ref().map(Recorder::history).into_iter().chain(&self.previous);
        if let Some(history) = held.find(|history| history.session() == challenge.session) {
            return history.evidence(challenge);
        }
        let saved = self.store.as_mut().and_then(|store| store.load(challenge.session));
        let history = saved.and_then(|bytes| History::from_bytes(&bytes).ok());
        history.map_or_else(evidence::not_held, |history| history.evidence(challenge))
    }

    /// Whether the stretch that ends at this cycle may be drawn. Saving a whole match after each of the others would cost
    /// ever more, for nothing.
    fn has_draw(&self, cycle: Cycle) -> bool {
        let Some((last, pass)) = self.max_cycles.zip(self.pass.as_ref()) else { return true };
        cycle == last || (cycle / pass.parameters.length()).is_power_of_two()
    }

    fn report_size(&mut self, out: &mut Outgoing) {
        let Some(history) = self.recorder.as_ref().map(Recorder::history) else { return };
        let bytes = history.recorded_bytes();
        if bytes >= self.reported_bytes + history.parameters().max_evidence_bytes() / SIZE_REPORTS {
            self.reported_bytes = bytes;
            out.write(Record::Size(bytes));
        }
    }

    fn is_complete(&self) -> bool {
        self.has_ended && self.inbox.messages.is_empty()
    }

    fn save(&mut self) -> io::Result<()> {
        let Some((store, recorder)) = self.store.as_mut().zip(self.recorder.as_ref()) else { return Ok(()) };
        store.save(recorder.history().session(), recorder.history().to_bytes())
    }

    fn restart(&mut self) {
        let _ = self.save();
        *self = Self {
            stale_commitments: self.stale_commitments + self.inbox.given,
            previous: self.recorder.take().map(Recorder::into_history).or(self.previous.take()),
            store: self.store.take(),
            intercepted: self.intercepted.take(),
            uploads: Uploads { credit: FIRST_CREDIT, ..Uploads::default() },
            ..Self::default()
        };
    }
}

impl Inbox {
    /// Returns false if there is no room.
    #[inline]
    fn push(&mut self, tag: Tag, payload: &[u8]) -> bool {
        match self.messages.front() {
            None => self.payloads.clear(),
            Some(&(.., spent, _)) if spent > self.payloads.len() / 2 => {
                self.payloads.drain(..spent);
                self.messages.iter_mut().for_each(|it| (it.2, it.3) = (it.2 - spent, it.3 - spent));
            }
            Some(_) if self.payloads.len() > MAX_WAITING_BYTES => return false,
            Some(_) => {}
        }
        let start = self.payloads.len();
        self.payloads.extend_from_slice(payload);
        self.messages.push_back((self.next_cycle, tag, start, self.payloads.len()));
        self.next_cycle += 1;
        true
    }
}

impl Uploads {
    /// Announces an answer at once, so that it begins before the next commitment.
    fn add(&mut self, audit: AuditId, mut evidence: Vec<u8>, out: &mut Outgoing) {
        let total = evidence.len() as u64;
        out.write(Record::Answer { audit, total, digest: Sha256::digest(&evidence).into() });
        evidence.truncate(bytes_to_send(total) as usize);
        self.bytes += evidence.len();
        self.answers.push_back(evidence);
        self.send(out);
    }

    fn send(&mut self, out: &mut Outgoing) {
        while let Some(answer) = self.answers.front().filter(|_| self.sent < self.credit) {
            let room = (self.credit - self.sent).min(EVIDENCE_RECORD_BYTES as u64) as usize;
            let bytes = &answer[self.offset..answer.len().min(self.offset + room)];
            out.write(Record::Evidence(bytes));
            self.offset += bytes.len();
            self.sent += bytes.len() as u64;
            if self.offset == answer.len() {
                self.bytes -= std::mem::take(&mut self.offset);
                self.answers.pop_front();
            }
        }
    }
}

impl Default for Player {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Player {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Player").field("pass", &self.play.pass).finish_non_exhaustive()
    }
}
