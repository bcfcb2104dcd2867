//! A seat's open challenges, and the evidence that passes through the Host on its way to the service.

use std::collections::VecDeque;

use super::{
    Millis,
    error::FrameError,
    frame::Outgoing,
    record::{FIRST_CREDIT, MAX_CHALLENGES, Record, bytes_to_send},
    wire::EvidencePiece,
};
use crate::protocol::{
    Cycle,
    id::{AuditId, SessionId},
    messages::Challenge,
    tag::TAG_BYTES,
};

/// Evidence goes to the service in pieces of about this size.
const PIECE_BYTES: usize = 124 << 10;
/// A seat that has this much waiting for the service gets no more credit.
const MAX_QUEUED_BYTES: usize = 1 << 20;
/// The window is what the channel has carried in this time, so a commitment waits no longer behind evidence.
const WINDOW_TIME: Millis = 500;
const LARGEST_WINDOW: u64 = 256 << 10;
/// The player's time stands still while evidence arrives at this rate, and for a while after a burst of it.
const BYTES_PER_MILLISECOND: u64 = 4;
const LONGEST_PAUSE: Millis = 10_000;
/// It also stands still while the Player is silent, as a frozen tab is, until its oldest challenge is this old.
const SILENCE: Millis = 1000;
pub(super) const PATIENCE: Millis = 120_000;

pub(super) struct OpenChallenge {
    pub challenge: Challenge,
    /// The first message after it, if it is of the session in play, and the client had to hold its cycles.
    pub binds_from: Option<Cycle>,
    at: Millis,
    /// It has a verdict already, so nobody waits for its answer.
    is_overdue: bool,
}

#[derive(Default)]
pub(super) struct Answers {
    /// Oldest first, which is the order of their answers.
    pub asked: VecDeque<OpenChallenge>,
    /// The next piece of each answer that has begun, in the same order.
    pub begun: VecDeque<EvidencePiece>,
    pub pieces: VecDeque<EvidencePiece>,
    pub received: u64,
    pub credit: u64,
    /// The bytes that have come lately, and when the last of them did.
    recent: (u64, Millis),
    pub busy_until: Millis,
}

impl Answers {
    pub(super) fn new(challenges: Vec<Challenge>, now: Millis) -> Self {
        let asked = challenges.into_iter().map(|challenge| OpenChallenge {
            challenge,
            binds_from: None,
            at: now,
            is_overdue: false,
        });
        Self { asked: asked.collect(), credit: FIRST_CREDIT, ..Self::default() }
    }

    pub(super) fn is_full(&self) -> bool {
        self.asked.len() >= MAX_CHALLENGES && self.asked.front().is_some_and(|oldest| !oldest.is_overdue)
    }

    /// Puts a challenge on the stream, unless it is there. Returns false if it has to wait for room. A player who has let
    /// that many go unanswered is not asked, and is not excused either.
    pub(super) fn ask(
        &mut self,
        challenge: Challenge,
        binds_from: Option<Cycle>,
        now: Millis,
        out: &mut Outgoing,
    ) -> bool {
        if self.asked.iter().any(|it| it.challenge.audit == challenge.audit) {
            return true;
        }
        let has_room = !self.is_full();
        if self.asked.len() < MAX_CHALLENGES {
            self.asked.push_back(OpenChallenge { challenge, binds_from, at: now, is_overdue: false });
            out.write(Record::Challenge(challenge));
        }
        has_room
    }

    /// Asks for all the open answers again, on streams that have begun anew.
    pub(super) fn restart(&mut self, out: &mut Outgoing) {
        self.begun.clear();
        (self.received, self.credit) = (0, FIRST_CREDIT);
        self.asked.iter().for_each(|it| out.write(Record::Challenge(it.challenge)));
    }

    pub(super) fn note_verdicts(&mut self, is_judged: impl Fn(AuditId) -> bool) {
        self.asked.iter_mut().for_each(|it| it.is_overdue |= is_judged(it.challenge.audit));
    }

    /// Whether the client has gone past a challenge of this session up to a seal at `cycle`, without beginning its answer.
    /// A Player begins it before it reads the next message.
    pub(super) fn is_passed_over(&self, session: SessionId, cycle: Cycle) -> bool {
        let mut unanswered = self.asked.iter().skip(self.begun.len());
        unanswered
            .any(|it| it.challenge.session == session && it.binds_from.is_some_and(|from| from <= cycle))
    }

    /// Whether the answer that is due, at this size, says "not held" of what the client must hold of this session. Any
    /// evidence is larger, since it has a message's tag.
    pub(super) fn is_denial(&self, session: SessionId, total: u64) -> bool {
        let due = self.asked.get(self.begun.len());
        total < TAG_BYTES as u64
            && due.is_some_and(|it| it.challenge.session == session && it.binds_from.is_some())
    }

    pub(super) fn begin(&mut self, audit: AuditId, total: u64, digest: [u8; 32]) -> Result<(), FrameError> {
        if total == 0 || self.asked.get(self.begun.len()).is_none_or(|due| due.challenge.audit != audit) {
            return Err(FrameError::Violation("an answer is empty, or is not the one that is due"));
        }
        let (audit_id, digest) = (audit.to_string(), digest.into());
        self.begun.push_back(EvidencePiece { audit_id, offset: 0, total, digest, data: Vec::new() });
        Ok(())
    }

    pub(super) fn add(&mut self, bytes: &[u8], now: Millis, out: &mut Outgoing) -> Result<(), FrameError> {
        let size = bytes.len() as u64;
        let missing = |piece: &EvidencePiece| bytes_to_send(piece.total).saturating_sub(piece.end());
        let is_allowed =
            |piece: &&mut EvidencePiece| size <= missing(piece) && self.received + size <= self.credit;
        let Some(piece) = self.begun.front_mut().filter(is_allowed) else {
            return Err(FrameError::Violation("it sends evidence that it has no credit or no answer for"));
        };
        piece.data.extend_from_slice(bytes);
        if missing(piece) == 0 {
            self.asked.pop_front();
            self.pieces.extend(self.begun.pop_front());
        } else if piece.data.len() >= PIECE_BYTES {
            self.cut_piece();
        }
        self.received += size;
        let kept = WINDOW_TIME.saturating_sub(now - self.recent.1);
        self.recent = (self.recent.0 * kept / WINDOW_TIME + size, now);
        self.busy_until = (self.busy_until.max(now) + size / BYTES_PER_MILLISECOND).min(now + LONGEST_PAUSE);
        self.grant_credit(out);
        Ok(())
    }

    /// Queues what has come so far of the answer that is arriving.
    pub(super) fn cut_piece(&mut self) {
        if let Some(piece) = self.begun.front_mut().filter(|piece| !piece.data.is_empty()) {
            let data = std::mem::take(&mut piece.data);
            let cut = EvidencePiece { data, ..piece.clone() };
            piece.offset = cut.end();
            self.pieces.push_back(cut);
        }
    }

    pub(super) fn grant_credit(&mut self, out: &mut Outgoing) {
        let window = self.recent.0.clamp(FIRST_CREDIT, LARGEST_WINDOW);
        if self.credit - self.received <= window / 2 && !self.is_backed_up() {
            self.credit = self.received + window;
            out.write(Record::Credit(self.credit));
        }
    }

    pub(super) fn is_backed_up(&self) -> bool {
        self.pieces.iter().map(|piece| piece.data.len()).sum::<usize>() >= MAX_QUEUED_BYTES
    }

    /// Whether an answer is still to be expected.
    pub(super) fn is_waiting(&self) -> bool {
        !self.begun.is_empty() || self.asked.iter().any(|it| !it.is_overdue)
    }

    /// Whether the time of a player who was last heard from at `heard_at` should stand still.
    pub(super) fn deserves_pause(&self, now: Millis, heard_at: Millis) -> bool {
        let is_frozen = |oldest: &OpenChallenge| now >= heard_at + SILENCE && now < oldest.at + PATIENCE;
        self.asked.front().is_some_and(|oldest| now < self.busy_until || is_frozen(oldest))
    }
}
