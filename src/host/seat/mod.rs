//! The state of one seat, and how it opens its sessions, plays and restarts.

mod holds;
mod leaving;
mod reports;

use std::sync::Arc;

use super::{
    Millis,
    answers::Answers,
    channel::Channel,
    context::Context,
    error::FrameError,
    event::{Event, NearLimit, SeatId, Unaudited},
    frame::Outgoing,
    limit::LimitStatus,
    record::Record,
    session::{HoldState, SeatIdentity, Session},
};
use crate::protocol::{
    Cycle,
    gate::{Gate, Grant},
    handoff::Ending,
    messages::Commitment,
};

/// The sessions that a seat keeps for the service, past which an outage costs it the oldest.
const MAX_SESSIONS: usize = 16;

/// A session that has been asked for.
pub(super) struct Opening {
    request_id: String,
    since: Millis,
    pub first_state: Vec<u8>,
    pub holds: Vec<HoldState>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stage {
    Playing,
    /// The closing handshake has been under way since this time.
    Leaving(Ending, Millis),
    /// The player has left, or is on another Host.
    Gone,
}

pub(super) struct SeatState {
    pub id: SeatId,
    pub context: Arc<Context>,
    pub identity: SeatIdentity,
    pub stage: Stage,
    pub channel: Channel,
    pub answers: Answers,
    pub opening: Option<Opening>,
    /// Oldest first. Only the last can be in play.
    pub sessions: Vec<Session>,
    /// What the Player was last told to keep.
    pub kept_from: Option<Cycle>,
    heard_at: Millis,
    pub hurry_until: Millis,
}

fn in_play(sessions: &mut [Session]) -> Option<&mut Session> {
    sessions.last_mut().filter(|session| session.end.is_none())
}

impl SeatState {
    pub(super) fn new(id: SeatId, context: Arc<Context>, identity: SeatIdentity, channel: Channel) -> Self {
        let (now, hurry_until) = (context.now(), context.hurry());
        let (answers, stage, sessions) = (Answers::new(Vec::new(), now), Stage::Playing, Vec::new());
        let (opening, kept_from) = (None, None);
        Self {
            id,
            context,
            identity,
            stage,
            channel,
            answers,
            opening,
            sessions,
            kept_from,
            heard_at: now,
            hurry_until,
        }
    }

    pub(super) fn session(&self) -> Option<&Session> {
        self.sessions.last().filter(|_| self.opening.is_none())
    }

    pub(super) fn hurry(&mut self) {
        self.hurry_until = self.context.hurry();
    }

    pub(super) fn open(&mut self, first_state: Vec<u8>, holds: Vec<HoldState>) {
        let (request_id, since) = (self.context.new_id(), self.context.now());
        self.opening = Some(Opening { request_id, since, first_state, holds });
        self.hurry();
    }

    /// Begins the session that is opening: with the service's grant, or else unaudited.
    fn begin(&mut self, grant: Option<Grant>) {
        let Some(Opening { request_id, first_state, holds, .. }) = self.opening.take() else { return };
        let (is_audited, now) = (grant.is_some(), self.context.now());
        let grant = grant.unwrap_or_else(|| Session::made_up_grant(&self.context));
        // Unaudited play borrows the latest parameters, and has no use for a history of the whole session.
        if grant.parameters.is_resumable() {
            self.context.news().parameters = grant.parameters;
        }
        let (gate, first) = Gate::open(&grant, &first_state);
        self.channel.outgoing.write(Record::Pass(&grant.pass().to_bytes()));
        if let Some(max_cycles) = grant.parameters.max_cycles() {
            self.channel.outgoing.write(Record::Limit(max_cycles));
        }
        self.channel.outgoing.write(Record::Message { tag: first.tag, payload: first.payload });
        let mut session = Session::new(request_id, grant, gate.counters(), now);
        session.holds = holds;
        if !is_audited {
            session.go_unaudited(now);
        }
        self.sessions.drain(..(self.sessions.len() + 1).saturating_sub(MAX_SESSIONS));
        self.sessions.push(session);
        self.kept_from = None;
        self.tell_what_to_keep();
    }

    #[inline]
    pub(super) fn is_stalled(&self) -> bool {
        let Some(session) = self.session().filter(|_| self.stage == Stage::Playing) else { return true };
        let (served, parameters) = (session.gate.served(), &session.grant.parameters);
        session.gate.is_stalled()
            || self.channel.outgoing.is_backed_up()
            || (session.unaudited.is_none()
                && session.pace.must_wait(served, self.context.rate(), parameters))
    }

    #[inline]
    pub(super) fn serve(&mut self, payload: &[u8]) -> bool {
        if self.is_stalled() {
            return false;
        }
        let Some(Session { gate, pace, grant, .. }) = in_play(&mut self.sessions) else { return false };
        let Ok(message) = gate.serve(payload) else { return false };
        self.channel.outgoing.write(Record::Message { tag: message.tag, payload });
        pace.note_served(self.context.now(), self.context.rate(), &grant.parameters);
        let has_limit = !grant.parameters.is_resumable();
        if pace.is_pressing(message.cycle, &grant.parameters) {
            self.hurry();
        }
        if has_limit {
            self.watch_limit();
        }
        true
    }

    /// Warns as the session nears its longest length, and has the player leave there.
    fn watch_limit(&mut self) {
        while self.stage == Stage::Playing
            && let Some(Session { limit, gate, grant, unaudited: None, .. }) = in_play(&mut self.sessions)
        {
            match limit.check(gate.served(), &grant.parameters) {
                LimitStatus::Far => break,
                LimitStatus::Near(cycles_left) => {
                    let player_id = self.identity.player_id.clone();
                    self.context.emit(Event::NearLimit(NearLimit { seat: self.id, player_id, cycles_left }));
                }
                LimitStatus::Reached => self.leave(Ending::Clean),
            }
        }
    }

    #[inline]
    pub(super) fn receive(&mut self, frame: &[u8]) -> Result<(), FrameError> {
        if self.stage == Stage::Gone {
            return Ok(());
        }
        let (now, pieces) = (self.context.now(), self.answers.pieces.len());
        let mut has_grown = false;
        self.channel.receive(frame, |record, out: &mut Outgoing| match record {
            // A commitment that comes after the close is of no use any more.
            Record::Commitment { diff_tag, state_tag } => {
                in_play(&mut self.sessions).map_or(Ok(()), |session| {
                    let commitment = Commitment { cycle: session.gate.committed() + 1, diff_tag, state_tag };
                    let broken = FrameError::Violation("a commitment has no message, or lacks its state tag");
                    session.accept(commitment, now).or(Err(broken))?;
                    if state_tag.is_some()
                        && self.answers.is_passed_over(session.grant.session, commitment.cycle)
                    {
                        session.note_refusal();
                    }
                    Ok(())
                })
            }
            Record::Answer { audit, total, digest } => {
                let denying =
                    in_play(&mut self.sessions).filter(|it| self.answers.is_denial(it.grant.session, total));
                self.answers
                    .begin(audit, total, digest)
                    .map(|()| denying.into_iter().for_each(Session::note_refusal))
            }
            Record::Evidence(bytes) => self.answers.add(bytes, now, out),
            Record::Size(bytes) => {
                in_play(&mut self.sessions).into_iter().for_each(|session| session.limit.bytes = bytes);
                has_grown = true;
                Ok(())
            }
            _ => Err(FrameError::Violation("a record is out of place")),
        })?;
        self.heard_at = now;
        if has_grown {
            self.watch_limit();
        }
        if self.answers.pieces.len() > pieces
            && (self.answers.is_backed_up() || self.sessions.iter().any(Session::awaits_result))
        {
            self.hurry();
        }
        Ok(())
    }

    pub(super) fn restart(&mut self, first_state: Vec<u8>) {
        if self.stage != Stage::Playing {
            return;
        }
        if let Some(session) = in_play(&mut self.sessions) {
            session.stop(Some(Ending::Clean), self.context.now());
            // The messages that have no commitment are withdrawn, and the player is still here for the closing challenges.
            session.taken.served = session.taken.committed;
            session.end.iter_mut().for_each(|end| end.ending = Some(Ending::Clean));
        }
        self.channel.restart();
        self.answers.restart(&mut self.channel.outgoing);
        let holds = self.opening.take().map(|opening| opening.holds).unwrap_or_default();
        self.open(first_state, holds);
    }

    /// Does what the time calls for. `outage` has the cause and the start of one that is going on.
    pub(super) fn sweep(&mut self, outage: Option<(Option<&str>, Millis)>) {
        let (cause, failing_since) =
            outage.unwrap_or((Some("the service did not answer in time"), Millis::MAX));
        let deadline = self.opening.as_ref().map(|it| it.since.min(failing_since) + self.context.timeout());
        if deadline.is_some_and(|deadline| self.context.now() >= deadline) {
            self.begin(None);
            cause.into_iter().for_each(|cause| self.announce_unaudited(cause));
        }
        let sweep = |session: &mut Session| session.sweep(&self.identity, &self.context);
        if self.sessions.iter_mut().map(sweep).filter(|&has_settled| has_settled).count() > 0 {
            self.hurry();
        }
        self.go_on_leaving();
        // The last one stays, since it tells how the seat stands.
        let earlier = self.sessions.len().saturating_sub(1);
        self.sessions.extract_if(..earlier, |session| session.is_finished()).for_each(drop);
    }

    fn announce_unaudited(&self, cause: &str) {
        let (seat, player_id) = (self.id, self.identity.player_id.clone());
        self.context.emit(Event::Unaudited(Unaudited { seat, player_id, cause: cause.into() }));
    }

    pub(super) fn is_finished(&self) -> bool {
        self.stage == Stage::Gone
            && self.answers.pieces.is_empty()
            && self.sessions.iter().all(Session::is_finished)
    }
}
