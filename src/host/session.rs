//! One session of a seat: its gate, and what the service has yet to hear of it.

use std::collections::BTreeMap;

use super::{
    Millis,
    context::Context,
    event::{Event, HoldResult},
    limit::Limit,
    pace::Pace,
    wire::{self, HoldReport, SessionReport},
};
use crate::protocol::{
    Cycle,
    gate::{Gate, Grant, NotAccepted},
    handoff::{Counters, Ending},
    id::SessionId,
    messages::{Challenge, Commitment},
    run::MAX_RUN_CYCLES,
    tag::{ClientKey, ServerKey},
};

/// Commitments that seal no stretch are sent after this long.
const RUN_INTERVAL: Millis = 10_000;
/// An outage drops the oldest run past this many, which together still pass a proxy's usual limit of 1 MiB.
const MAX_RUNS: usize = 3;
/// For how long the Host looks out for a better result of a hold that was not cleared.
const FOLLOW_UP: Millis = 600_000;
pub(super) const MAX_HOLDS: usize = 64;

/// Who sits in a seat.
pub(super) struct SeatIdentity {
    pub player_id: String,
    pub ruleset: String,
    pub match_id: String,
    pub labels: Vec<String>,
}

pub(super) struct Session {
    /// Names the session before it has opened, and its unaudited play if it has any.
    pub request_id: String,
    pub grant: Grant,
    pub gate: Gate,
    pub pace: Pace,
    pub limit: Limit,
    /// When play went unaudited, and after which cycle.
    pub unaudited: Option<(Millis, Cycle)>,
    /// Where the gate stood when it last gave up a run, and when that was.
    pub taken: Counters,
    taken_at: Millis,
    pub runs: Vec<wire::Run>,
    /// The message that followed each challenge, by audit, or `None` for an owed one.
    acknowledgements: BTreeMap<String, Option<Cycle>>,
    pub is_taking_over: bool,
    /// The client has refused a challenge, and the service has yet to hear of it.
    has_refused: bool,
    pub holds: Vec<HoldState>,
    pub end: Option<End>,
    /// The service or a sidecar has yet to be sent something.
    has_news: bool,
}

pub(super) struct HoldState {
    pub report: HoldReport,
    /// When its first result came.
    pub result_at: Option<Millis>,
}

/// How a session stopped being played on this Host.
pub(super) struct End {
    /// `None` if it has moved to another Host.
    pub ending: Option<Ending>,
    pub at: Millis,
    pub is_reported: bool,
    /// The player was not kept waiting for its closing challenges, so it is not blamed for missing them.
    pub is_late: bool,
}

impl Session {
    pub(super) fn new(request_id: String, grant: Grant, counters: Counters, now: Millis) -> Self {
        Self {
            request_id,
            gate: Gate::at(&grant, counters),
            grant,
            pace: Pace { served_at: now, ..Pace::default() },
            limit: Limit::default(),
            unaudited: None,
            taken: counters,
            taken_at: now,
            runs: Vec::new(),
            acknowledgements: BTreeMap::new(),
            is_taking_over: false,
            has_refused: false,
            holds: Vec::new(),
            end: None,
            has_news: false,
        }
    }

    /// A grant that no service knows, so that unaudited play takes the same path as any other.
    pub(super) fn made_up_grant(context: &Context) -> Grant {
        let key =
            || [context.random(), context.random()].as_flattened().try_into().expect("these are 32 bytes");
        let (server_key, client_key) = (ServerKey::from_bytes(key()), ClientKey::from_bytes(key()));
        Grant::new(
            SessionId::from_bytes(context.random()),
            0,
            context.news().parameters,
            server_key,
            client_key,
        )
    }

    pub(super) fn go_unaudited(&mut self, now: Millis) {
        self.unaudited = Some((now, self.gate.served()));
        self.runs.clear();
        self.acknowledgements.clear();
        // After its end there is no play left to report.
        self.has_news = self.end.is_none();
        self.end.iter_mut().for_each(|end| end.is_reported = true);
    }

    #[inline]
    pub(super) fn accept(&mut self, commitment: Commitment, now: Millis) -> Result<(), NotAccepted> {
        if self.gate.committed() - self.taken.committed == MAX_RUN_CYCLES as Cycle {
            self.take_run(now);
        }
        self.gate.accept(commitment)
    }

    pub(super) fn acknowledge(&mut self, audit_id: String, is_owed: bool) {
        if self.unaudited.is_none() {
            self.acknowledgements.entry(audit_id).or_insert((!is_owed).then_some(self.gate.served() + 1));
            self.has_news = true;
        }
    }

    /// The next message, if this challenge is one that the client cannot fail to answer at once.
    pub(super) fn binds_from(&self, challenge: &Challenge) -> Option<Cycle> {
        let next = self.gate.served() + 1;
        let is_live = challenge.session == self.grant.session && self.end.is_none();
        (is_live && self.grant.parameters.held_since(next) < challenge.to).then_some(next)
    }

    pub(super) fn note_refusal(&mut self) {
        (self.has_refused, self.has_news) = (true, true);
    }

    /// Has the gate give up its commitments, so that the next report carries them.
    pub(super) fn take_run(&mut self, now: Millis) {
        if self.end.is_some() {
            return;
        }
        if let Some(run) = self.gate.run().filter(|_| self.unaudited.is_none()).map(wire::Run::from) {
            match self.runs.last_mut().filter(|last| last.cycles() + run.cycles() <= MAX_RUN_CYCLES) {
                Some(last) => {
                    last.diff_tags.extend(run.diff_tags);
                    last.state_tags.extend(run.state_tags);
                }
                None => self.runs.push(run),
            }
            self.runs.drain(..self.runs.len().saturating_sub(MAX_RUNS));
        }
        self.gate.clear_run();
        (self.taken, self.taken_at) = (self.gate.counters(), now);
        self.has_news |= self.unaudited.is_none();
    }

    /// Stops the gate for good. `None` means that the session has moved on.
    pub(super) fn stop(&mut self, ending: Option<Ending>, now: Millis) {
        if self.end.is_none() {
            self.take_run(now);
            let ending = ending.map(|ending| ending.given(&self.taken));
            self.end = Some(End { ending, at: now, is_reported: false, is_late: ending.is_none() });
            self.has_news = true;
        }
    }

    /// Whether the player still has to wait for the challenges that the close brings.
    pub(super) fn is_closing(&self) -> bool {
        self.unaudited.is_none() && self.end.as_ref().is_some_and(|end| !end.is_reported && !end.is_late)
    }

    pub(super) fn awaits_result(&self) -> bool {
        self.holds.iter().any(|hold| hold.result_at.is_none() && self.is_due(&hold.report))
    }

    /// Whether the service has been given all that it needs to decide this hold.
    fn is_due(&self, hold: &HoldReport) -> bool {
        self.end.is_some() || hold.to_cycle.is_some_and(|to| to <= self.taken.committed)
    }

    /// Whether it has nothing left to say or to hear.
    pub(super) fn is_finished(&self) -> bool {
        let is_empty = self.runs.is_empty() && self.acknowledgements.is_empty() && self.holds.is_empty();
        is_empty && !self.has_news && self.end.as_ref().is_some_and(|end| end.is_reported)
    }

    /// Does what the time calls for. Returns whether that has made a hold due.
    pub(super) fn sweep(&mut self, identity: &SeatIdentity, context: &Context) -> bool {
        let (now, counters) = (context.now(), self.gate.counters());
        let newly_committed = self.taken.committed + 1..=counters.committed;
        let settles =
            self.holds.iter().any(|it| it.report.to_cycle.is_some_and(|to| newly_committed.contains(&to)));
        let is_stale = !newly_committed.is_empty() && now >= self.taken_at + RUN_INTERVAL;
        if settles || is_stale || counters.last_state_tag > self.taken.last_state_tag {
            self.take_run(now);
        }
        if let Some(end) = self.end.as_mut().filter(|end| !end.is_reported) {
            end.is_late |= now > end.at + context.timeout();
        }
        self.holds.retain(|hold| hold.result_at.is_none_or(|at| now < at + FOLLOW_UP));
        if self.unaudited.is_some() {
            let has_ended = self.end.is_some();
            for hold in self.holds.extract_if(.., |hold| has_ended || hold.report.to_cycle.is_some()) {
                fail_hold(hold.report.id, "the play was not audited", identity, context);
            }
        }
        settles
    }

    /// `wants_news` is false while calls end in a sidecar's spool, where a mere question would be of no use.
    pub(super) fn has_report(&self, wants_news: bool) -> bool {
        let has_question = || {
            (self.end.is_none() && self.pace.drawn_up_to < self.taken.last_state_tag)
                || self.holds.iter().any(|hold| self.is_due(&hold.report))
        };
        self.has_news || (wants_news && self.unaudited.is_none() && has_question())
    }

    pub(super) fn report(
        &mut self,
        wants_news: bool,
        identity: &SeatIdentity,
        now: Millis,
    ) -> Option<SessionReport> {
        if !self.has_report(wants_news) {
            return None;
        }
        self.has_news = false;
        if let Some((since, first_cycle)) = self.unaudited {
            let unaudited = wire::UnauditedReport {
                id: self.request_id.clone(),
                player_id: identity.player_id.clone(),
                match_id: identity.match_id.clone(),
                age_ms: now - since,
                length_ms: self.end.as_ref().map(|end| end.at.saturating_sub(since)),
                cycles: self.gate.served() - first_cycle,
            };
            return Some(SessionReport { unaudited: Some(unaudited), ..SessionReport::default() });
        }
        let mut report = SessionReport {
            counters: Some(self.taken.into()),
            runs: self.runs.clone(),
            is_taking_over: self.is_taking_over,
            has_refused: self.has_refused,
            holds: self.holds.iter().map(|hold| hold.report.clone()).collect(),
            ..SessionReport::default()
        };
        for (audit_id, next_cycle) in self.acknowledgements.clone() {
            match next_cycle {
                Some(next_cycle) => {
                    report.acknowledgements.push(wire::Acknowledgement { audit_id, next_cycle })
                }
                None => report.owed_audit_ids.push(audit_id),
            }
        }
        if let Some(End { ending: Some(ending), is_reported: false, is_late, .. }) = self.end {
            (report.ending, report.is_late) = (wire::ending_number(ending), is_late);
        }
        Some(report)
    }

    /// Has the next call carry again what the last one did.
    pub(super) fn retry(&mut self) {
        self.has_news = true;
    }

    /// Lets go of what `report` carried, which the service or a sidecar now has.
    pub(super) fn note_delivered(&mut self, report: &SessionReport, is_spooled: bool) {
        let committed = report.counters.as_ref().map_or(0, |counters| counters.committed);
        self.runs.retain(|run| run.end() > committed + 1);
        for audit_id in report.acknowledgements.iter().map(|it| &it.audit_id).chain(&report.owed_audit_ids) {
            self.acknowledgements.remove(audit_id);
        }
        self.is_taking_over &= !report.is_taking_over;
        self.has_refused &= !report.has_refused;
        let had_end =
            report.ending != 0 || report.unaudited.as_ref().is_some_and(|it| it.length_ms.is_some());
        if let Some(end) = self.end.as_mut().filter(|end| had_end || end.ending.is_none()) {
            end.is_reported = true;
            end.is_late |= is_spooled;
        }
    }

    pub(super) fn note_result(&mut self, hold: wire::Hold, identity: &SeatIdentity, context: &Context) {
        let is_awaited = |it: &HoldState| it.report.id == hold.id && it.report.revision < hold.revision;
        let Some(place) = self.holds.iter().position(is_awaited) else { return };
        self.holds[place].report.revision = hold.revision;
        self.holds[place].result_at.get_or_insert(context.now());
        if hold.is_final {
            self.holds.remove(place);
        }
        context.emit(Event::HoldResult(HoldResult::new(hold, &identity.player_id)));
    }
}

/// Gives a result to a hold that the service will never hear of.
pub(super) fn fail_hold(id: String, detail: &str, identity: &SeatIdentity, context: &Context) {
    let hold = wire::Hold { id, detail: detail.into(), ..wire::Hold::default() };
    context.emit(Event::HoldResult(HoldResult::new(hold, &identity.player_id)));
}
