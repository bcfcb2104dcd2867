//! A seat as one value, on its way from one Host to another.

use std::sync::Arc;

use prost::Message as _;

use super::{
    answers::Answers,
    channel::Channel,
    context::Context,
    event::{SeatId, SetupError},
    record::{MAX_CHALLENGES, Record},
    seat::{SeatState, Stage},
    session::{HoldState, MAX_HOLDS, SeatIdentity, Session},
    wire::{self, MovingSeat},
};
use crate::protocol::{envelope::Envelope, gate::Grant, handoff::Counters};

pub(crate) const ENVELOPE: Envelope = Envelope { magic: *b"SPOTSEAT", version: 1 };

impl SeatState {
    pub(super) fn hand_off(&mut self) -> Result<Vec<u8>, SetupError> {
        if self.stage != Stage::Playing {
            return Err(SetupError("a seat that is leaving or has left cannot be handed off".into()));
        }
        self.answers.cut_piece();
        let mut moving = MovingSeat {
            player_id: self.identity.player_id.clone(),
            ruleset: self.identity.ruleset.clone(),
            match_id: self.identity.match_id.clone(),
            labels: self.identity.labels.clone(),
            channel: Some(self.channel.to_moving()),
            challenges: self.answers.asked.iter().map(|it| it.challenge.into()).collect(),
            answers: self.answers.begun.iter().cloned().collect(),
            evidence_bytes: self.answers.received,
            evidence_credit: self.answers.credit,
            ..MovingSeat::default()
        };
        let mut holds = Vec::new();
        if let Some(opening) = self.opening.take() {
            (moving.first_state, holds) = (opening.first_state, opening.holds);
        } else if let Some(session) = self.sessions.last_mut() {
            session.stop(None, self.context.now());
            session.is_taking_over = false;
            holds = std::mem::take(&mut session.holds);
            (moving.grant, moving.counters) = (Some((&session.grant).into()), Some(session.taken.into()));
            (moving.is_audited, moving.runs) = (session.unaudited.is_none(), session.runs.clone());
            (moving.drawn_up_to, moving.lead) = (session.pace.drawn_up_to, session.pace.lead);
            moving.session_bytes = session.limit.bytes;
        }
        moving.holds = holds.into_iter().map(|hold| hold.report).collect();
        self.excuse_closes();
        self.vacate();
        Ok(ENVELOPE.seal(|bytes| moving.encode_raw(bytes)))
    }

    pub(super) fn take_over(id: SeatId, context: Arc<Context>, bytes: &[u8]) -> Result<Self, SetupError> {
        let invalid =
            |cause: &dyn std::fmt::Display| SetupError(format!("the handoff cannot be read: {cause}"));
        let content = ENVELOPE.open(bytes).map_err(|error| invalid(&error))?;
        let seat = MovingSeat::decode(content).ok().and_then(|moving| Self::restore(id, context, moving));
        seat.ok_or_else(|| invalid(&"no Host wrote it"))
    }

    fn restore(id: SeatId, context: Arc<Context>, moving: MovingSeat) -> Option<Self> {
        let is_consistent = moving.answers.len() <= moving.challenges.len()
            && moving.challenges.len() <= MAX_CHALLENGES
            && moving.holds.len() <= MAX_HOLDS
            && moving.evidence_bytes <= moving.evidence_credit
            && moving.evidence_credit < 1 << 53;
        let channel =
            Channel::new(moving.channel.filter(|_| is_consistent)?, context.config.max_frame_bytes)?;
        let identity = SeatIdentity {
            player_id: moving.player_id,
            ruleset: moving.ruleset,
            match_id: moving.match_id,
            labels: moving.labels,
        };
        let (now, mut seat) = (context.now(), Self::new(id, context, identity, channel));
        seat.answers =
            Answers::new(moving.challenges.iter().map(wire::Challenge::read).collect::<Option<_>>()?, now);
        seat.answers.begun = moving.answers.into();
        (seat.answers.received, seat.answers.credit) = (moving.evidence_bytes, moving.evidence_credit);
        seat.answers.grant_credit(&mut seat.channel.outgoing);

        let hold =
            |report: wire::HoldReport| HoldState { result_at: (report.revision > 0).then_some(now), report };
        let holds = moving.holds.into_iter().map(hold).collect();
        let Some(grant) = moving.grant else {
            seat.open(moving.first_state, holds);
            return Some(seat);
        };
        let (epoch, counters) = (grant.epoch.checked_add(1)?, moving.counters?.read()?);
        let (grant, counters) = (Grant { epoch, ..grant.read()? }, Counters { epoch, ..counters });
        let mut session = Session::new(seat.context.new_id(), grant, counters, now);
        (session.runs, session.holds, session.is_taking_over) = (moving.runs, holds, true);
        (session.pace.drawn_up_to, session.pace.lead) =
            (moving.drawn_up_to.min(counters.last_state_tag), moving.lead);
        session.limit.bytes = moving.session_bytes;
        session.retry();
        // The old Host has delivered these, so the client has read them before any message that is served from here on.
        seat.answers
            .asked
            .iter_mut()
            .for_each(|asked| asked.binds_from = session.binds_from(&asked.challenge));
        if !moving.is_audited {
            session.go_unaudited(now);
        }
        if session.holds.is_empty() {
            seat.channel.outgoing.write(Record::Keep(None));
        }
        seat.sessions.push(session);
        seat.tell_what_to_keep();
        Some(seat)
    }
}
