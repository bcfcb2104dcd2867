//! The ways in which a seat ends: by the closing handshake, or at once.

use super::{SeatState, Stage, in_play};
use crate::{
    host::{
        Millis,
        answers::PATIENCE,
        event::{Event, Left},
        record::Record,
        session::{Session, fail_hold},
    },
    protocol::handoff::Ending,
};

/// How long an interrupted player has to commit to the messages that it was served.
const LAST_COMMITMENTS: Millis = 3000;

impl SeatState {
    /// Begins the closing handshake. An interruption takes the place of a leave whose session is still open.
    pub(in crate::host) fn leave(&mut self, ending: Ending) {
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
    pub(in crate::host) fn drop_player(&mut self) {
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
    pub(in crate::host) fn excuse_closes(&mut self) {
        let ends = self.sessions.iter_mut().filter_map(|session| session.end.as_mut());
        ends.filter(|end| !end.is_reported).for_each(|end| end.is_late = true);
    }

    /// Ends the seat at once by the shard's doing. Returns whether the player still had answers to give.
    pub(in crate::host) fn cut_off(&mut self) -> bool {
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

    pub(super) fn go_on_leaving(&mut self) {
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
    pub(in crate::host) fn vacate(&mut self) {
        self.stage = Stage::Gone;
        self.answers.asked.clear();
        self.answers.begun.clear();
        self.channel.close();
        self.hurry();
    }
}
