//! The transitions of an audit: one function from an audit and an event to the next audit and its effects.

use std::time::Duration;

use super::{
    Audit, Awaiting, Challenge, Chance, Check, Context, Delivery, Effect, Event, Obstacle, Plan, Poll, State,
    Trust, Upload, Verdict,
};
use crate::protocol::{
    Cycle,
    verdict::{Outcome, Reason},
};

/// An audit that outlives this many workers in a row may be what kills them.
const MAX_LOST_WORKERS: u32 = 10;
pub(super) const SHORTEST_WAIT: Duration = Duration::from_millis(200);
const LONGEST_WAIT: Duration = Duration::from_hours(1);
/// For how long an audit with a verdict goes on looking out for what could revise it.
pub(super) const FOLLOW_UP_PERIOD: Duration = Duration::from_hours(7 * 24);

/// Takes an audit through one event. Any event may come in any state, late or more than once.
pub(crate) fn step(audit: Audit, event: Event, context: &Context<'_>) -> (Audit, Vec<Effect>) {
    let mut step = Step { audit, context, effects: Vec::new() };
    match event {
        Event::Due { lost_workers, has_unverified_chunks } => step.due(lost_workers, has_unverified_chunks),
        Event::StartFound(from) => step.start_found(from),
        Event::Examined(examination) => step.examined(*examination),
        Event::ShardPolled(poll) => step.polled(poll),
        Event::Acknowledged { next_cycle } => step.acknowledged(next_cycle),
        Event::Uploaded(upload) => step.uploaded(upload),
        Event::SessionClosed => step.session_closed(),
        Event::DatabaseRestored => step.database_restored(),
        Event::SessionMoved => step.session_moved(),
        Event::SessionResumed => step.offer_again_if_undelivered(),
        Event::PlayerRejoined => step.player_rejoined(),
        Event::Rerun { ruleset } => step.rerun(ruleset),
        Event::Pardon { reason } => step.pardon(&reason),
        Event::RulesetPromoted => step.promoted(),
        Event::Aged => step.aged(),
    }
    (step.audit, step.effects)
}

/// One transition in the making.
pub(super) struct Step<'a> {
    pub audit: Audit,
    pub context: &'a Context<'a>,
    pub effects: Vec<Effect>,
}

impl Step<'_> {
    fn due(&mut self, lost_workers: u32, has_unverified_chunks: bool) {
        let plan = match &self.audit.state {
            State::Waiting { .. } => return self.effects.push(Effect::FindStart),
            State::Open { challenge, .. } => {
                if !has_unverified_chunks && !challenge.time_left(&self.audit, self.context).is_zero() {
                    return self.wait_for_answer();
                }
                Plan::Answers
            }
            State::Done { awaiting: Some(Awaiting::StateTag), .. } => Plan::Commitments,
            State::Done { awaiting: Some(Awaiting::Promotion), .. }
                if self.context.trust != Trust::Trusted =>
            {
                return self.follow_up(Some(Awaiting::Promotion));
            }
            State::Done { awaiting: None, .. } | State::Expired { .. } => return self.audit.due_at = None,
            State::Checking { .. } | State::Done { .. } => match self.obstacle() {
                // The finding of a check that has a hole is needed once more for its first verdict.
                Some(Obstacle::Hole { runs }) if self.is_done() || !self.is_grace_over() => {
                    Plan::AnswersIfRunsChanged(runs)
                }
                // Each retrial has one more round than the last. A load balancer that takes turns among a few rules
                // servers then cannot send every retrial to the same broken one.
                Some(Obstacle::Crashes { strikes }) => {
                    Plan::Retrial { control_rounds: 2 + strikes, must_be_alone: strikes > 0 }
                }
                _ => Plan::Answers,
            },
        };
        self.effects.push(Effect::Examine(if lost_workers < MAX_LOST_WORKERS { plan } else { Plan::GiveUp }));
    }

    fn start_found(&mut self, from: Option<Cycle>) {
        let State::Waiting { verdict } = &self.audit.state else { return };
        let (clock, created_at) = (&self.context.clock, self.audit.created_at);
        let grace_left =
            self.context.timeouts.grace_period.saturating_sub(clock.steady_time_since(created_at));
        match from {
            Some(from) => {
                self.audit.from = from;
                self.open(Challenge::offered(clock.now));
            }
            None if verdict.is_some() => self.look_again_while_recent(),
            None if grace_left.is_zero() => self.effects.push(Effect::Examine(Plan::Commitments)),
            None => self.due_in(backoff(clock.since(created_at)).min(grace_left)),
        }
    }

    fn polled(&mut self, poll: Poll) {
        let (context, now) = (self.context, self.context.clock.now);
        match &mut self.audit.state {
            State::Open { challenge, .. } => {
                if let Challenge::Delivered { delivery, .. } = challenge {
                    delivery.polled(poll, context);
                }
                if poll != Poll::Leaving && challenge.take_offer(now) {
                    self.effects.push(Effect::Offer);
                }
                self.hasten();
            }
            State::Checking { chance: Chance::Running(challenge), .. } if poll == Poll::Leaving => {
                *challenge = challenge.resumed(context);
                if let Challenge::Delivered { delivery, .. } = challenge {
                    delivery.polled(poll, context);
                }
            }
            // What is being checked may hold no evidence, and meanwhile the cycles could leave the client's history.
            State::Checking { chance: Chance::Running(challenge), .. } => {
                self.effects.extend(challenge.take_offer(now).then_some(Effect::Offer));
            }
            _ => {}
        }
    }

    fn acknowledged(&mut self, next_cycle: Cycle) {
        let (context, known) = (self.context, self.audit.delivery());
        let is_news = known.is_none_or(|known| next_cycle < known.next_cycle);
        let delivery = Delivery::earliest(known, next_cycle, context);
        // The verdict was given for want of this very acknowledgement, so the player's time starts now.
        let reopens = is_news && self.has_reason([Reason::Undelivered, Reason::DeliveredTooLate]);
        let reopened = Challenge::Delivered { delivery, offer: None };
        match &mut self.audit.state {
            State::Open { challenge, .. } | State::Checking { chance: Chance::Running(challenge), .. } => {
                *challenge = challenge.acknowledged(next_cycle, context);
            }
            State::Checking { chance, .. } if reopens => *chance = Chance::Running(reopened),
            State::Done { .. } if reopens => self.open(reopened),
            State::Checking { chance: Chance::Over(stored), .. } | State::Done { delivery: stored, .. } => {
                *stored = Some(delivery);
            }
            State::Waiting { .. } | State::Expired { .. } => return,
        }
        self.audit.news += u32::from(is_news);
        // An answer may have overtaken the acknowledgement, which says where it had to start.
        if is_news && self.audit.has_uploads && matches!(self.audit.state, State::Open { .. }) {
            self.begin_check(Check::default());
            self.wake();
        }
        self.hasten();
    }

    fn uploaded(&mut self, upload: Upload) {
        if !self.audit.wants_evidence() {
            return;
        }
        self.audit.has_uploads |= upload != Upload::Unverified;
        match (upload, &self.audit.state) {
            (Upload::Partial, _) => return,
            // Anyone may have sent it, so it does not stop the player's time.
            (Upload::Unverified, State::Open { .. }) => {}
            // Only the first answer with evidence is checked, so another does not start a check over.
            _ => self.begin_check(self.audit.check().unwrap_or_default()),
        }
        self.wake();
    }

    fn session_closed(&mut self) {
        let Some(close) = self.context.close() else { return };
        match self.audit.state {
            State::Waiting { .. } if self.audit.to <= close.counters.committed => {
                let from = self.context.parameters.anchored(self.audit.from, close.counters.last_state_tag);
                self.start_found(Some(from));
            }
            State::Open { .. } | State::Checking { .. } => {
                self.audit.news += 1;
                self.hasten();
            }
            _ => {}
        }
    }

    /// The player may have answered in the time that is lost, and will not do so again unasked. So the challenge starts over.
    /// The outage alone excuses a player whose session is closed.
    fn database_restored(&mut self) {
        let clock = self.context.clock;
        let is_from_before = self.audit.delivery().is_some_and(|it| it.at < clock.steady_since);
        if !is_from_before || self.context.close().is_some() {
            return;
        }
        match &mut self.audit.state {
            State::Open { .. } => self.open(Challenge::offered(clock.now)),
            State::Checking { chance: Chance::Running(challenge), .. } => {
                *challenge = Challenge::offered(clock.now)
            }
            _ => return,
        }
        self.audit.news += 1;
    }

    fn session_moved(&mut self) {
        self.offer_again_if_undelivered();
        if let State::Open { challenge, .. } | State::Checking { chance: Chance::Running(challenge), .. } =
            &mut self.audit.state
        {
            *challenge = challenge.moved(self.context.clock.now);
        }
    }

    /// The shard was taken for dead, and the session turns out to go on. An earlier delivery is forgotten, since the
    /// answer to it may have been lost.
    fn offer_again_if_undelivered(&mut self) {
        if !self.has_reason([Reason::Undelivered]) {
            return;
        }
        let challenge = Challenge::offered(self.context.clock.now);
        match &mut self.audit.state {
            State::Done { .. } => self.open(challenge),
            State::Checking { chance: chance @ Chance::Over(_), .. } => *chance = Chance::Running(challenge),
            _ => return,
        }
        self.audit.news += 1;
    }

    fn player_rejoined(&mut self) {
        let duty = self.context.duty(&self.audit);
        // What waits for a key may turn out to be no evidence at all.
        let has_evidence = self.obstacle().is_some_and(|obstacle| obstacle != Obstacle::Unavailable)
            || self.audit.verdict().and_then(|it| it.reason).is_some_and(|it| !lacks_evidence(it));
        let is_reopened = matches!(self.audit.state, State::Open { .. });
        let from = if self.audit.hold.is_some() { duty.from } else { duty.obliged_from() };
        if self.audit.wants_evidence() && (is_reopened || !has_evidence) && from < duty.to {
            self.audit.was_owed = true;
            self.effects.push(Effect::Owe { from });
        }
    }

    fn rerun(&mut self, ruleset: Option<String>) {
        let State::Done { verdict, .. } = &self.audit.state else { return };
        // With no evidence, all that a rerun can change is to make a verdict count that was given in trial.
        if self.audit.has_uploads || verdict.is_trial {
            self.audit.rerun_ruleset = Some(ruleset.unwrap_or_else(|| verdict.ruleset.clone()));
            self.begin_check(Check { is_rerun: true, blocked: None });
            self.wake();
            self.effects.push(Effect::ConfirmRerun);
        }
    }

    fn promoted(&mut self) {
        if matches!(self.audit.state, State::Done { awaiting: Some(Awaiting::Promotion), .. }) {
            self.wake();
        }
    }

    fn aged(&mut self) {
        if let State::Done { verdict, .. } | State::Waiting { verdict: Some(verdict) } = &self.audit.state
            && verdict.outcome() != Outcome::Passed
        {
            self.audit.state = State::Expired { delivery: self.audit.delivery(), verdict: verdict.clone() };
            self.audit.due_at = None;
            self.effects.push(Effect::DeleteEvidence);
        }
    }

    pub(super) fn open(&mut self, challenge: Challenge) {
        self.audit.state = State::Open { challenge, verdict: self.audit.verdict().cloned() };
        self.wait_for_answer();
    }

    pub(super) fn begin_check(&mut self, check: Check) {
        let chance =
            self.audit.challenge().map_or(Chance::Over(self.audit.delivery()), |it| Chance::Running(*it));
        self.audit.state = State::Checking { chance, check, verdict: self.audit.verdict().cloned() };
    }

    /// Looks again when the challenge runs out, or sooner in case the game's timeouts are changed.
    fn wait_for_answer(&mut self) {
        let left = self.audit.challenge().map(|it| it.time_left(&self.audit, self.context));
        self.due_in(left.unwrap_or_default().min(self.context.timeouts.grace_period));
    }

    /// Brings the next look forward if the challenge now runs out before it.
    fn hasten(&mut self) {
        if let State::Open { challenge, .. } = &self.audit.state {
            let end = self.context.clock.now + challenge.time_left(&self.audit, self.context);
            self.audit.due_at = self.audit.due_at.min(Some(end));
        }
    }

    /// Calls a worker, and spoils any examination that is under way.
    fn wake(&mut self) {
        self.audit.news += 1;
        self.due_in(Duration::ZERO);
    }

    pub(super) fn due_in(&mut self, wait: Duration) {
        self.audit.due_at = Some(self.context.clock.now + wait);
    }

    pub(super) fn look_again_while_recent(&mut self) {
        let age = self.context.clock.since(self.audit.created_at);
        self.audit.due_at = (age < FOLLOW_UP_PERIOD).then(|| self.context.clock.now + backoff(age));
    }

    pub(super) fn obstacle(&self) -> Option<Obstacle> {
        Some(self.audit.check()?.blocked?.by)
    }

    pub(super) fn is_done(&self) -> bool {
        matches!(self.audit.state, State::Done { .. })
    }

    fn is_grace_over(&self) -> bool {
        let blocked = self.audit.check().and_then(|check| check.blocked);
        blocked.is_some_and(|it| {
            self.context.clock.steady_time_since(it.since) >= self.context.timeouts.grace_period
        })
    }

    fn has_reason<const N: usize>(&self, reasons: [Reason; N]) -> bool {
        matches!(self.audit.verdict(), Some(Verdict { reason: Some(reason), .. }) if reasons.contains(reason))
    }
}

/// Whether a verdict with this reason can have been given for want of evidence.
pub(crate) fn lacks_evidence(reason: Reason) -> bool {
    use Reason::*;
    matches!(
        reason,
        Unanswered
            | Abandoned
            | EvidenceNotHeld
            | EvidenceTooLarge
            | Undelivered
            | DeliveredTooLate
            | KeyUnavailable
    )
}

/// How long to wait for something that has not come for `so_far`.
pub(super) fn backoff(so_far: Duration) -> Duration {
    (so_far / 4).clamp(SHORTEST_WAIT, LONGEST_WAIT)
}
