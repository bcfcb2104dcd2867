//! Beginning and settling a seat's holds, and telling its Player what to keep for them.

use super::{SeatState, in_play};
use crate::{
    host::{
        event::SetupError,
        record::Record,
        session::{HoldState, MAX_HOLDS, fail_hold},
        wire::HoldReport,
    },
    protocol::Cycle,
};

impl SeatState {
    fn holds(&mut self) -> Option<(&mut Vec<HoldState>, Cycle)> {
        match &mut self.opening {
            Some(opening) => Some((&mut opening.holds, 0)),
            None => in_play(&mut self.sessions).map(|session| (&mut session.holds, session.gate.served())),
        }
    }

    pub(in crate::host) fn hold(&mut self, id: &str) -> Result<(), SetupError> {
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

    pub(in crate::host) fn settle(&mut self, id: &str) {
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
    pub(in crate::host) fn tell_what_to_keep(&mut self) {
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
}
