//! A seat's life: opening, playing, restarting and leaving.

use std::sync::Arc;

use super::{
    Millis,
    answers::{Answers, PATIENCE},
    channel::Channel,
    context::Context,
    error::FrameError,
    event::{Event, Left, NearLimit, SeatId, SetupError, Unaudited},
    frame::Outgoing,
    limit::LimitStatus,
    record::Record,
    session::{HoldState, MAX_HOLDS, SeatIdentity, Session, fail_hold},
    wire::{self, HoldReport, ItemResult, SessionReport},
};
use crate::protocol::{
    Cycle,
    gate::{Gate, Grant},
    handoff::{Counters, Ending},
    messages::{Challenge, Commitment},
};

/// How long an interrupted player has to commit to the messages that it was served.
const LAST_COMMITMENTS: Millis = 3000;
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

    fn holds(&mut self) -> Option<(&mut Vec<HoldState>, Cycle)> {
        match &mut self.opening {
            Some(opening) => Some((&mut opening.holds, 0)),
            None => in_play(&mut self.sessions).map(|session| (&mut session.holds, session.gate.served())),
        }
    }

    pub(super) fn hold(&mut self, id: &str) -> Result<(), SetupError> {
        let Some((holds, served)) = self.holds() else {
            fail_hold(id.into(), "the session had ended", &self.identity, &self.context);
            return Ok(());
        };
        if holds.iter().any(|hold| hold.report.id == id) {
            return Err(SetupError(format!("the seat already has a hold with the id {id:?}")));
        }
        // One that has had a result makes way for a new one.
        if let Some(place) =
            holds.iter().position(|it| it.result_at.is_some()).filter(|_| holds.len() >= MAX_HOLDS)
        {
            holds.remove(place);
        }
        if holds.len() >= MAX_HOLDS {
            return Err(SetupError(format!("a seat may have {MAX_HOLDS} holds without a result")));
        }
        let report = HoldReport { id: id.into(), from_cycle: served, to_cycle: None, revision: 0 };
        holds.push(HoldState { report, result_at: None });
        self.tell_what_to_keep();
        Ok(())
    }

    pub(super) fn settle(&mut self, id: &str) {
        let Some((holds, served)) = self.holds() else { return };
        if let Some(hold) =
            holds.iter_mut().find(|hold| hold.report.id == id && hold.report.to_cycle.is_none())
        {
            hold.report.to_cycle = Some(served);
            let now = self.context.now();
            in_play(&mut self.sessions).into_iter().for_each(|session| session.take_run(now));
            self.hurry();
        }
    }

    /// While there is a hold, the Player keeps all that has no answer yet. A part may start one stretch early.
    pub(super) fn tell_what_to_keep(&mut self) {
        let Some(session) = in_play(&mut self.sessions) else { return };
        let from = (!session.holds.is_empty() && session.unaudited.is_none()).then(|| {
            let asked = self.answers.asked.iter().map(|it| it.challenge);
            let undrawn = session.pace.drawn_up_to.saturating_sub(session.grant.parameters.length());
            asked.filter(|it| it.session == session.grant.session).map(|it| it.from).fold(undrawn, Cycle::min)
        });
        if std::mem::replace(&mut self.kept_from, from) != from {
            self.channel.outgoing.write(Record::Keep(from));
        }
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

    /// Begins the closing handshake. An interruption takes the place of a leave whose session is still open.
    pub(super) fn leave(&mut self, ending: Ending) {
        match self.stage {
            Stage::Playing => self.channel.outgoing.write(Record::End),
            Stage::Leaving(Ending::Clean, _) if ending == Ending::Interrupted => {}
            _ => return,
        }
        self.stage = Stage::Leaving(ending, self.context.now());
        self.cancel_opening();
        self.hurry();
        self.go_on_leaving();
    }

    /// Ends the seat at once, because its player has gone.
    pub(super) fn drop_player(&mut self) {
        let ending = match self.stage {
            Stage::Playing => Ending::Abandoned,
            Stage::Leaving(ending, _) => ending,
            Stage::Gone => return,
        };
        self.cancel_opening();
        let now = self.context.now();
        self.sessions.iter_mut().for_each(|session| session.stop(Some(ending), now));
        self.let_go(ending);
    }

    /// Sees to it that the closing challenges which the shard will now never pass on are not held against the player.
    pub(super) fn excuse_closes(&mut self) {
        let ends = self.sessions.iter_mut().filter_map(|session| session.end.as_mut());
        ends.filter(|end| !end.is_reported).for_each(|end| end.is_late = true);
    }

    /// Ends the seat at once by the shard's doing. Returns whether the player still had answers to give.
    pub(super) fn cut_off(&mut self) -> bool {
        let (was_there, was_answering) = (self.stage != Stage::Gone, self.answers.is_waiting());
        self.drop_player();
        if was_there {
            self.excuse_closes();
        }
        was_answering
    }

    fn cancel_opening(&mut self) {
        for hold in self.opening.take().into_iter().flat_map(|opening| opening.holds) {
            fail_hold(
                hold.report.id,
                "the session ended before it had opened",
                &self.identity,
                &self.context,
            );
        }
    }

    fn go_on_leaving(&mut self) {
        let (Stage::Leaving(ending, since), now) = (self.stage, self.context.now()) else { return };
        if let Some(session) = in_play(&mut self.sessions) {
            let patience = if ending == Ending::Clean { PATIENCE } else { LAST_COMMITMENTS };
            if session.gate.committed() < session.gate.served() && now < since + patience {
                return;
            }
            session.stop(Some(ending), now);
            self.hurry();
        }
        let end = self.sessions.last().and_then(|session| session.end.as_ref());
        let (closed_at, is_late) = end.map_or((since, false), |end| (end.at.max(since), end.is_late));
        let is_answering = self.answers.is_waiting()
            && now < closed_at.max(self.answers.busy_until) + PATIENCE
            && !(is_late && self.answers.is_backed_up());
        if !is_answering && !self.sessions.iter().any(Session::is_closing) {
            self.let_go(ending);
        }
    }

    fn let_go(&mut self, ending: Ending) {
        self.vacate();
        let ending = self.sessions.last().and_then(|session| session.end.as_ref()?.ending).unwrap_or(ending);
        self.context.emit(Event::Left(Left {
            seat: self.id,
            player_id: self.identity.player_id.clone(),
            ending,
        }));
    }

    /// Keeps only what the service has yet to get.
    pub(super) fn vacate(&mut self) {
        self.stage = Stage::Gone;
        self.answers.asked.clear();
        self.answers.begun.clear();
        self.channel.close();
        self.hurry();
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

    pub(super) fn deserves_pause(&self) -> bool {
        !self.answers.pieces.is_empty() || self.answers.deserves_pause(self.context.now(), self.heard_at)
    }

    pub(super) fn has_something_to_say(&self, wants_news: bool) -> bool {
        self.opening.is_some()
            || !self.answers.pieces.is_empty()
            || self.sessions.iter().any(|session| session.has_report(wants_news))
    }

    /// What it has to say, each with the request id of its session.
    pub(super) fn reports(&mut self, wants_news: bool) -> Vec<(String, SessionReport)> {
        let (identity, now) = (&self.identity, self.context.now());
        let report = |it: &mut Session| Some((it.report(wants_news, identity, now)?, it.request_id.clone()));
        let join = self.opening.as_ref().map(|Opening { request_id, .. }| {
            let join = wire::OpenSessionRequest {
                ruleset: identity.ruleset.clone(),
                player_id: identity.player_id.clone(),
                match_id: identity.match_id.clone(),
                request_id: request_id.clone(),
                labels: identity.labels.clone(),
            };
            (SessionReport { join: Some(join), ..SessionReport::default() }, request_id.clone())
        });
        self.sessions.iter_mut().filter_map(report).chain(join).map(|(report, id)| (id, report)).collect()
    }

    /// Passes a challenge on, and acknowledges it in the session at `place`.
    pub(super) fn deliver(&mut self, place: usize, challenge: Challenge) {
        let session = &mut self.sessions[place];
        let is_owed = challenge.session != session.grant.session;
        let is_delivered = match self.stage {
            // A player who quits in the middle of the handshake must not get around its challenges that way.
            Stage::Gone => !is_owed && session.end.as_ref().is_some_and(|end| !end.is_late),
            _ => {
                let binds_from = session.binds_from(&challenge);
                self.answers.ask(challenge, binds_from, self.context.now(), &mut self.channel.outgoing)
            }
        };
        if is_delivered {
            session.acknowledge(challenge.audit.to_string(), is_owed);
        }
    }

    /// `has_all_challenges` says that the reply left none out.
    pub(super) fn note_result(
        &mut self,
        id: &str,
        report: &SessionReport,
        result: ItemResult,
        has_all_challenges: bool,
    ) {
        if report.join.is_some() {
            return self.note_join(id, result);
        }
        let Some(session) = self.sessions.iter_mut().find(|session| session.request_id == id) else { return };
        match result.progress {
            wire::REFUSED if report.unaudited.is_none() => {
                session.go_unaudited(self.context.now());
                if session.end.is_none() {
                    self.announce_unaudited(&result.message);
                }
                return;
            }
            wire::STORED | wire::SPOOLED | wire::REFUSED => {
                session.note_delivered(report, result.progress == wire::SPOOLED);
            }
            _ => return session.retry(),
        }
        result.holds.into_iter().for_each(|hold| session.note_result(hold, &self.identity, &self.context));
        if let Some(counters) = &report.counters
            && result.progress == wire::STORED
            && has_all_challenges
            && !self.answers.is_full()
        {
            session.pace.drawn_up_to = counters.last_state_tag;
        }
        self.tell_what_to_keep();
        self.go_on_leaving();
    }

    fn note_join(&mut self, id: &str, result: ItemResult) {
        let is_wanted = self.opening.as_ref().is_some_and(|opening| opening.request_id == id);
        match (result.grant.as_ref().and_then(wire::Grant::read), is_wanted) {
            (Some(grant), true) => self.begin(Some(grant)),
            // The seat has gone on without it.
            (Some(grant), false) => {
                let (counters, now) = (Counters::new(grant.session, grant.epoch), self.context.now());
                let mut unused = Session::new(self.context.new_id(), grant, counters, now);
                unused.stop(Some(Ending::Interrupted), now);
                self.sessions.insert(0, unused);
            }
            (None, true) if result.progress == wire::REFUSED || result.grant.is_some() => {
                let cause =
                    if result.grant.is_some() { "the grant is of a later protocol" } else { &result.message };
                self.context.report_error(SetupError(format!("a session cannot be opened: {cause}")));
                self.begin(None);
            }
            (None, _) => {}
        }
        let owed =
            result.grant.into_iter().flat_map(|grant| grant.owed).filter_map(|it| it.challenge?.read());
        for challenge in owed.filter(|_| self.stage != Stage::Gone) {
            self.answers.ask(challenge, None, self.context.now(), &mut self.channel.outgoing);
        }
    }
}
