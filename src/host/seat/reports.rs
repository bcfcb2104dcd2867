//! What a seat reports to the service, and what it does with the replies.

use super::{Opening, SeatState, Stage};
use crate::{
    host::{
        event::SetupError,
        session::Session,
        wire::{self, ItemResult, SessionReport},
    },
    protocol::{
        handoff::{Counters, Ending},
        messages::Challenge,
    },
};

impl SeatState {
    pub(in crate::host) fn deserves_pause(&self) -> bool {
        !self.answers.pieces.is_empty() || self.answers.deserves_pause(self.context.now(), self.heard_at)
    }

    pub(in crate::host) fn has_something_to_say(&self, wants_news: bool) -> bool {
        self.opening.is_some()
            || !self.answers.pieces.is_empty()
            || self.sessions.iter().any(|session| session.has_report(wants_news))
    }

    /// What it has to say, each with the request id of its session.
    pub(in crate::host) fn reports(&mut self, wants_news: bool) -> Vec<(String, SessionReport)> {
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
    pub(in crate::host) fn deliver(&mut self, place: usize, challenge: Challenge) {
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
    pub(in crate::host) fn note_result(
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
