//! The Host's one call to the service: when to make it, what goes into it, and what to do with the reply.

use std::{
    collections::{HashMap, HashSet},
    sync::{Arc, Mutex, atomic::Ordering::Relaxed},
};

use prost::Message as _;

use super::{
    Millis,
    context::{Context, lock},
    event::{Event, SetupError},
    seat::{SeatState, Stage},
    wire::{self, ExchangeRequest, ExchangeResponse},
};
use crate::protocol::{
    id::{AuditId, SessionId},
    messages::Challenge,
};

/// The time between two calls: while a player waits, while there is anything to say, and while there is not.
const HURRIED: Millis = 25;
const ROUTINE: Millis = 250;
const IDLE: Millis = 1000;
/// A call takes no more seats once its reports, or its evidence, have reached these.
const CALL_BYTES: usize = 1 << 20;
const CALL_ITEMS: usize = 2000;
/// A proxy may refuse a call for its size. So each failure halves the room in a call, down to this, and each reply adds to it.
const LEAST_CALL_BYTES: usize = 32 << 10;
const MAX_PAUSED: usize = 10_000;
/// Verdicts are left with the service while this many events are unread.
const MAX_EVENTS: usize = 65_536;
/// Past this many seats, those that have ended are forgotten before the service has heard all of them.
const MAX_SEATS: usize = 100_000;

pub(super) type SharedSeat = Arc<Mutex<SeatState>>;

/// Why a call to the service got no reply.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CallFailure {
    /// The service or the way to it is down or overloaded, which mends by itself. This has the cause.
    Outage(String),
    /// The call was refused for another reason, such as its game or its token. This has the service's message.
    Refused(String),
}

#[derive(Default)]
pub(super) struct Exchange {
    pub shard_id: String,
    pub seats: Vec<SharedSeat>,
    pub seats_made: u64,
    pub is_shutting_down: bool,
    pub is_finished: bool,
    /// The players who were in the middle of answering when the Host aborted.
    pub cut_off: Vec<String>,
    cursor: String,
    call: Option<Call>,
    swept_at: Option<Millis>,
    called_at: Option<Millis>,
    /// The latest failure, and since when the calls have been failing.
    failure: Option<(CallFailure, Millis)>,
    is_spooling: bool,
    /// The last call had no room for everything.
    has_backlog: bool,
    /// By how much the room in a call is less than `CALL_BYTES`.
    bytes_withheld: usize,
}

/// The call that is under way, with the seat of each of its items.
#[derive(Default)]
struct Call {
    request: ExchangeRequest,
    /// Each with the request id of its session.
    reporters: Vec<(SharedSeat, String)>,
    uploaders: Vec<SharedSeat>,
}

impl Exchange {
    pub(super) fn next_call(&mut self, context: &Context) -> Option<Vec<u8>> {
        let now = context.now();
        let since = |then: Option<Millis>| then.map_or(Millis::MAX, |then| now - then);
        let is_hurried = self.has_backlog || self.is_shutting_down || now < context.hurry_until.load(Relaxed);
        if self.is_finished || since(self.swept_at) < if is_hurried { HURRIED } else { ROUTINE } {
            return None;
        }
        self.sweep(context);
        let waited = since(self.called_at);
        // Calls that keep failing come once a second, after a first few that are quicker.
        let pause = self.failure.as_ref().map_or(0, |(_, start)| (now - start).clamp(ROUTINE, IDLE));
        if self.call.is_some() || waited < pause {
            return None;
        }
        let is_leaving = self.is_shutting_down && self.seats.is_empty();
        let is_routine = waited >= ROUTINE || self.has_backlog;
        let is_worth_a_call = |seat: &SharedSeat| {
            let seat = lock(seat);
            (is_routine || now < seat.hurry_until) && seat.has_something_to_say(!self.is_spooling)
        };
        if waited < IDLE && !is_leaving && !self.seats.iter().any(is_worth_a_call) {
            return None;
        }
        let mut call = self.gather();
        let paused = self.seats.iter().map(|seat| lock(seat)).filter(|seat| seat.deserves_pause());
        let paused_player_ids = paused
            .map(|seat| seat.identity.player_id.clone())
            .chain(self.cut_off.iter().cloned())
            .take(MAX_PAUSED)
            .collect();
        call.request.watch = Some(wire::Watch { cursor: self.cursor.clone(), paused_player_ids, is_leaving });
        (call.request.game, call.request.shard_id) = (context.config.game.clone(), self.shard_id.clone());
        self.called_at = Some(now);
        Some(self.call.insert(call).request.encode_to_vec())
    }

    fn sweep(&mut self, context: &Context) {
        self.swept_at = Some(context.now());
        let outage = self.failure.as_ref().map(|(failure, since)| match failure {
            CallFailure::Outage(cause) => (Some(cause.as_str()), *since),
            CallFailure::Refused(_) => (None, *since),
        });
        let (is_crowded, is_spooling) = (self.seats.len() > MAX_SEATS, self.is_spooling);
        self.seats.retain(|seat| {
            let mut seat = lock(seat);
            seat.sweep(outage);
            // A shutdown waits for a hold's first result alone, and not even for that in an outage.
            for session in seat.sessions.iter_mut().filter(|_| self.is_shutting_down) {
                let is_delivered = is_spooling && session.end.as_ref().is_some_and(|end| end.is_reported);
                session.holds.retain(|hold| hold.result_at.is_none() && !is_delivered);
            }
            // The reply to a call may yet bring a session that has to be closed.
            self.call.is_some() || !(seat.is_finished() || (is_crowded && seat.stage == Stage::Gone))
        });
    }

    fn room(&self) -> usize {
        CALL_BYTES - self.bytes_withheld
    }

    fn gather(&mut self) -> Call {
        let (mut call, room) = (Call::default(), self.room());
        let Call { request: ExchangeRequest { reports, evidence, .. }, reporters, uploaders } = &mut call;
        let items_of = |it: &wire::SessionReport| {
            1 + it.runs.len() + it.owed_audit_ids.len() + it.acknowledgements.len() + it.holds.len()
        };
        let (mut report_bytes, mut items, mut evidence_bytes, mut first_left_out) = (0, 0, 0, None);
        for (place, shared) in self.seats.iter().enumerate() {
            let mut seat = lock(shared);
            if report_bytes >= room || items >= CALL_ITEMS {
                first_left_out.get_or_insert(place);
                break;
            }
            for (request_id, report) in seat.reports(!self.is_spooling) {
                (report_bytes, items) = (report_bytes + report.encoded_len(), items + items_of(&report));
                reports.push(report);
                reporters.push((Arc::clone(shared), request_id));
            }
            for piece in &seat.answers.pieces {
                if evidence_bytes >= room || evidence.len() >= CALL_ITEMS {
                    first_left_out.get_or_insert(place);
                    break;
                }
                evidence_bytes += piece.data.len();
                evidence.push(piece.clone());
                uploaders.push(Arc::clone(shared));
            }
        }
        // The next call begins with those that were left out.
        self.has_backlog = first_left_out.is_some();
        self.seats.rotate_left(first_left_out.unwrap_or(0));
        call
    }

    pub(super) fn fail(&mut self, failure: CallFailure, context: &Context) {
        let Some(call) = self.call.take() else { return };
        for ((seat, id), report) in call.reporters.iter().zip(&call.request.reports) {
            lock(seat).note_result(id, report, wire::ItemResult::default(), false);
        }
        self.bytes_withheld = CALL_BYTES - (self.room() / 2).max(LEAST_CALL_BYTES);
        self.note_failure(Some(failure), context);
    }

    fn note_failure(&mut self, failure: Option<CallFailure>, context: &Context) {
        let earlier = self.failure.take();
        if let Some(CallFailure::Refused(message)) = &failure
            && !matches!(earlier, Some((CallFailure::Refused(_), _)))
        {
            context.report_error(SetupError(format!("the service refuses this Host: {message}")));
        }
        self.failure = failure.map(|failure| (failure, earlier.map_or(context.now(), |(_, since)| since)));
    }

    pub(super) fn reply(&mut self, bytes: &[u8], context: &Context) {
        let Some(Call { request, .. }) = &self.call else { return };
        let answers_call = |it: &ExchangeResponse| {
            (it.reports.len(), it.evidence.len()) == (request.reports.len(), request.evidence.len())
                && (it.is_spooled || !it.cursor.is_empty())
        };
        let Some(mut reply) = ExchangeResponse::decode(bytes).ok().filter(answers_call) else {
            let message = "its reply is not that of Exchange, so the sidecar or the service may be too old";
            return self.fail(CallFailure::Refused(message.into()), context);
        };
        let Some(Call { request, reporters, uploaders }) = self.call.take() else { return };
        let outage = std::mem::take(&mut reply.outage);
        self.note_failure((!outage.is_empty()).then_some(CallFailure::Outage(outage)), context);
        self.is_spooling = reply.is_spooled;
        self.bytes_withheld = self.bytes_withheld.saturating_sub(self.room() / 8);
        self.is_finished = request.watch.is_some_and(|watch| watch.is_leaving);
        if reply.max_cycle_rate > 0 {
            context.max_cycle_rate.store(reply.max_cycle_rate, Relaxed);
        }

        // The challenges go onto the streams before any seat learns that it may run on.
        self.pass_news_on(&reply);
        for (((seat, id), report), result) in reporters.iter().zip(&request.reports).zip(reply.reports) {
            lock(seat).note_result(id, report, result, !reply.has_more_challenges);
        }
        for ((seat, sent), result) in uploaders.iter().zip(&request.evidence).zip(reply.evidence) {
            let SeatState { answers, channel, .. } = &mut *lock(seat);
            let is_sent = |it: &wire::EvidencePiece| it.offset == sent.offset && it.audit_id == sent.audit_id;
            if let Some(place) = answers.pieces.iter().position(is_sent)
                && matches!(result.progress, wire::STORED | wire::SPOOLED | wire::REFUSED)
            {
                answers.pieces.remove(place);
                answers.grant_credit(&mut channel.outgoing);
            }
        }
        let events = &mut context.news().events;
        if !reply.cursor.is_empty() && events.len() < MAX_EVENTS {
            self.cursor = reply.cursor;
            events.extend(reply.verdicts.into_iter().map(|verdict| Event::Verdict(verdict.into())));
        }
    }

    fn pass_news_on(&self, reply: &ExchangeResponse) {
        let mut challenges = HashMap::<SessionId, Vec<Challenge>>::new();
        let own = reply.challenges.iter().filter_map(|it| Some((it.session_id.parse().ok()?, it.read()?)));
        let owed = reply
            .owed
            .iter()
            .filter_map(|it| Some((it.session_id.parse().ok()?, it.challenge.as_ref()?.read()?)));
        own.chain(owed)
            .for_each(|(session, challenge)| challenges.entry(session).or_default().push(challenge));
        let judged: HashSet<AuditId> =
            reply.verdicts.iter().filter_map(|it| it.audit_id.parse().ok()).collect();
        if challenges.is_empty() && judged.is_empty() {
            return;
        }
        for mut seat in self.seats.iter().map(|seat| lock(seat)) {
            seat.answers.note_verdicts(|audit| judged.contains(&audit));
            for place in 0..seat.sessions.len() {
                for &challenge in challenges.get(&seat.sessions[place].grant.session).into_iter().flatten() {
                    seat.deliver(place, challenge);
                }
            }
        }
    }
}
