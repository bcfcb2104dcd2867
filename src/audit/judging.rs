//! From an examination to a verdict: what was found, whether to wait for more, and whether it replaces what stands.

use std::time::Duration;

use super::{
    Answer, Awaiting, Blocked, Challenge, Check, CheckedAnswer, CommitmentFacts, Effect, Examination,
    Obstacle, Revision, State, Trust, Verdict,
    machine::{FOLLOW_UP_PERIOD, SHORTEST_WAIT, Step, backoff, lacks_evidence},
};
use crate::protocol::{
    Cycle,
    handoff::Ending,
    judge::Shortfall,
    ledger::Seam,
    replay::RulesFault,
    verdict::{Finding, Outcome, Reason},
};

/// The strikes after which the rules' failure is held against the player.
const MAX_STRIKES: u32 = 3;
/// A retrial that times out keeps the game's other audits waiting, so fewer of those are needed.
const STRIKES_FOR_TIMEOUT: u32 = 2;
const LONGEST_RETRY: Duration = Duration::from_hours(24);

/// A finding on cycles `from + 1 ..= to`.
struct Conclusion {
    finding: Finding,
    from: Cycle,
    seam: Option<Seam>,
    /// What kept the check from reaching a real result, if it is to be tried again.
    blocked: Option<Blocked>,
}

impl Step<'_> {
    pub(super) fn examined(&mut self, Examination { news, commitments, answer }: Examination) {
        let is_rerun = self.audit.check().is_some_and(|check| check.is_rerun);
        let is_proven = matches!(&answer, Answer::Checked(it) if matches!(it.finding.outcome(), Outcome::Passed | Outcome::Failed));
        match self.audit.state {
            State::Expired { .. } => return,
            // The examination was under way when the pardon came.
            _ if let Some(verdict) =
                self.audit.verdict().filter(|it| it.is_pardon() && !is_rerun).cloned() =>
            {
                self.audit.state = State::Done { delivery: self.audit.delivery(), verdict, awaiting: None };
                return self.follow_up(None);
            }
            _ if news != self.audit.news && (is_rerun || !is_proven) => return self.due_in(Duration::ZERO),
            State::Waiting { .. } => return self.last_cycle_never_came(),
            _ => {}
        }
        // The tags alone convict, so this needs neither an answer nor the rules. A rerun waits for the rules all the
        // same, if it has evidence to show them.
        if let Some(finding) = commitments.broken_seam.clone()
            && (!is_rerun || matches!(answer, Answer::Missing(_)))
            && !matches!(&answer, Answer::Checked(it) if it.finding.outcome() == Outcome::Failed)
        {
            return self.conclude(self.on_whole_range(finding), &commitments);
        }
        match answer {
            Answer::Unread => self.nothing_new(&commitments),
            Answer::GivenUp => {
                let finding =
                    Finding::new(Reason::RulesUnavailable, "no worker got to the end of this audit");
                self.conclude(self.on_whole_range(finding), &commitments);
            }
            Answer::Missing(shortfall) => self.without_evidence(shortfall, &commitments),
            Answer::Checked(CheckedAnswer { finding, from, seam, .. }) => {
                let conclusion = Conclusion { finding, from, seam, blocked: None };
                if conclusion.finding.reason == Some(Reason::CommitmentsLost) {
                    if !matches!(self.obstacle(), Some(Obstacle::Hole { .. })) {
                        self.effects.push(Effect::CountHole);
                    }
                    self.blocked(Obstacle::Hole { runs: commitments.runs }, conclusion, &commitments);
                } else {
                    self.conclude(conclusion, &commitments);
                }
            }
            Answer::NoKey(detail) => self.without_key(detail, &commitments),
            Answer::RulesFailed { fault, is_own_doing } => {
                self.rules_failed(&fault, is_own_doing, &commitments)
            }
        }
    }

    /// Ends whatever is under way, since only a rerun may replace a pardon.
    pub(super) fn pardon(&mut self, reason: &str) {
        let Some(standing) = self.audit.verdict().filter(|it| it.outcome() >= Outcome::Suspect).cloned()
        else {
            return;
        };
        let finding = Finding::new(Reason::Pardoned, reason);
        let verdict = Verdict {
            revision: standing.revision + 1,
            reason: finding.reason,
            is_trial: false,
            ..standing.clone()
        };
        let (from, delivery) = (self.audit.from, self.audit.delivery());
        let revision =
            Revision { verdict: verdict.clone(), replaces: Some(standing), finding, from, seam: None };
        self.effects.push(Effect::AddVerdict(revision.into()));
        self.audit.state = match self.audit.state {
            State::Expired { .. } => State::Expired { delivery, verdict },
            _ => State::Done { delivery, verdict, awaiting: None },
        };
        (self.audit.due_at, self.audit.news) = (None, self.audit.news + 1);
    }

    fn last_cycle_never_came(&mut self) {
        let finding =
            Finding::new(Reason::CommitmentsLost, "the audit's last cycle never reached the service");
        let verdict = self.revise(self.on_whole_range(finding.at(self.audit.to)));
        self.audit.state = State::Waiting { verdict: Some(verdict) };
        self.look_again_while_recent();
    }

    fn nothing_new(&mut self, commitments: &CommitmentFacts) {
        match self.audit.state {
            State::Done { awaiting: Some(Awaiting::StateTag), .. } if !self.awaits_state_tag(commitments) => {
                self.follow_up(None);
            }
            State::Done { awaiting, .. } => self.follow_up(awaiting),
            State::Checking { check: Check { blocked: Some(blocked), .. }, .. } => {
                self.try_again_soon(blocked)
            }
            _ => self.due_in(Duration::ZERO),
        }
    }

    fn without_evidence(&mut self, shortfall: Option<Shortfall>, commitments: &CommitmentFacts) {
        let standing = self.audit.verdict().and_then(|verdict| verdict.reason);
        let challenge = match (&self.audit.state, standing) {
            (State::Open { challenge, .. }, _) => *challenge,
            (_, _) if let Some(challenge) = self.audit.challenge() => challenge.resumed(self.context),
            // The player's time is over, and has been judged. An answer that holds nothing cannot improve on that.
            (_, Some(reason)) if lacks_evidence(reason) && reason != Reason::KeyUnavailable => {
                let is_interrupted = self.context.ending() == Some(Ending::Interrupted);
                let reason = match shortfall {
                    Some(Shortfall::TooLarge) if reason != Reason::DeliveredTooLate => {
                        Reason::EvidenceTooLarge
                    }
                    Some(_) if reason.outcome() == Outcome::Suspect && !is_interrupted => {
                        Reason::EvidenceNotHeld
                    }
                    _ => reason,
                };
                return self.conclude(self.for_want_of_evidence(reason), commitments);
            }
            // What seemed to be an answer is none, so the challenge goes on from where it stood.
            _ => match self.audit.delivery() {
                Some(delivery) => Challenge::Delivered { delivery, offer: None },
                None => Challenge::offered(self.context.clock.now),
            },
        };
        match challenge.failure(shortfall, &self.audit, self.context) {
            Some(reason) => self.conclude(self.for_want_of_evidence(reason), commitments),
            None => self.open(challenge),
        }
    }

    fn without_key(&mut self, detail: String, commitments: &CommitmentFacts) {
        match self.audit.state {
            // All that it has are unverified chunks. They wait for a replica with the key while the player's time runs.
            State::Open { challenge, .. } if !challenge.time_left(&self.audit, self.context).is_zero() => {
                self.due_in(backoff(self.context.clock.since(self.audit.created_at)));
            }
            _ => {
                let conclusion = self.on_whole_range(Finding::new(Reason::KeyUnavailable, detail));
                self.blocked(self.crashes().unwrap_or(Obstacle::Unavailable), conclusion, commitments);
            }
        }
    }

    fn rules_failed(&mut self, fault: &RulesFault, is_own_doing: bool, commitments: &CommitmentFacts) {
        let so_far = if let Some(Obstacle::Crashes { strikes }) = self.crashes() { strikes } else { 0 };
        let unavailable = self.on_whole_range(Finding::new(Reason::RulesUnavailable, fault.to_string()));
        let strikes = match fault {
            RulesFault::Unavailable(_) => {
                return self.blocked(
                    self.crashes().unwrap_or(Obstacle::Unavailable),
                    unavailable,
                    commitments,
                );
            }
            _ if !is_own_doing => {
                return self.blocked(Obstacle::Crashes { strikes: so_far }, unavailable, commitments);
            }
            RulesFault::Crashed(_) => so_far + 1,
            RulesFault::TimedOut(_) => so_far + STRIKES_FOR_TIMEOUT,
        };
        if strikes >= MAX_STRIKES {
            let finding = Finding::new(Reason::RulesCrashed, fault.to_string());
            return self.conclude(self.on_whole_range(finding), commitments);
        }
        // A strike is progress, so the grace period starts over.
        self.try_again_soon(Blocked { since: self.context.clock.now, by: Obstacle::Crashes { strikes } });
    }

    /// What is known of the rules' failures on this evidence, which an outage in between does not undo.
    fn crashes(&self) -> Option<Obstacle> {
        self.obstacle().filter(|obstacle| matches!(obstacle, Obstacle::Crashes { .. }))
    }

    /// Waits out the grace period, then gives `conclusion` for the time being, and keeps trying behind it.
    fn blocked(&mut self, by: Obstacle, conclusion: Conclusion, commitments: &CommitmentFacts) {
        let earlier = self.audit.check().and_then(|check| check.blocked);
        let blocked = Blocked { since: earlier.map_or(self.context.clock.now, |it| it.since), by };
        if self.is_done() || self.grace_left(blocked).is_zero() {
            self.conclude(Conclusion { blocked: Some(blocked), ..conclusion }, commitments);
        } else {
            self.try_again_soon(blocked);
        }
    }

    fn try_again_soon(&mut self, blocked: Blocked) {
        let is_rerun = self.audit.check().is_some_and(|check| check.is_rerun);
        self.begin_check(Check { is_rerun, blocked: Some(blocked) });
        let wait = backoff(self.context.clock.since(blocked.since));
        self.due_in(wait.min(self.grace_left(blocked).max(SHORTEST_WAIT)));
    }

    fn grace_left(&self, blocked: Blocked) -> Duration {
        self.context.timeouts.grace_period.saturating_sub(self.context.clock.steady_time_since(blocked.since))
    }

    /// Ends the audit for now, with a new verdict if the conclusion may replace the one that stands.
    fn conclude(&mut self, mut conclusion: Conclusion, commitments: &CommitmentFacts) {
        if conclusion.finding.outcome() == Outcome::Inconclusive {
            conclusion.finding = conclusion.finding.or_graver(commitments.flaw.clone());
        }
        let (outcome, reason) = (conclusion.finding.outcome(), conclusion.finding.reason);
        let has_open_seam = outcome == Outcome::Passed && self.awaits_state_tag(commitments);
        conclusion.seam = conclusion.seam.filter(|_| has_open_seam);
        let is_rerun = self.audit.check().is_some_and(|check| check.is_rerun);
        let blocked = conclusion.blocked;
        let verdict = self.revise(conclusion);

        // Silence is not the fault of rules that are in doubt, so a quarantine only puts its verdict off. So it does for a
        // finding that was kept from replacing a verdict that counts.
        let is_put_off = match self.context.trust {
            Trust::Trusted => false,
            _ if verdict.counts() => reason != verdict.reason && outcome >= Outcome::Suspect,
            trust => {
                trust == Trust::Quarantined
                    && outcome == Outcome::Suspect
                    && reason.is_some_and(lacks_evidence)
            }
        };
        let awaiting = match blocked {
            Some(blocked) => Some(Awaiting::Check { is_rerun, blocked }),
            None if has_open_seam => Some(Awaiting::StateTag),
            None => is_put_off.then_some(Awaiting::Promotion),
        };
        self.audit.state = State::Done { delivery: self.audit.delivery(), verdict, awaiting };
        self.follow_up(awaiting);
    }

    /// Plans the next look of an audit that is done, and stops looking after the follow-up period.
    pub(super) fn follow_up(&mut self, wanted: Option<Awaiting>) {
        match wanted {
            None => self.audit.due_at = None,
            Some(Awaiting::StateTag | Awaiting::Promotion) => self.look_again_while_recent(),
            Some(Awaiting::Check { blocked, .. }) => {
                let so_far = self.context.clock.since(blocked.since);
                // Trying the rules costs a whole check, and an outage leaves many audits, so those tries thin out faster.
                let wait = match blocked.by {
                    Obstacle::Hole { .. } => backoff(so_far),
                    _ => so_far.clamp(SHORTEST_WAIT, LONGEST_RETRY),
                };
                self.audit.due_at = (so_far < FOLLOW_UP_PERIOD).then(|| self.context.clock.now + wait);
            }
        }
        if let State::Done { awaiting, .. } = &mut self.audit.state {
            *awaiting = wanted.filter(|_| self.audit.due_at.is_some());
        }
    }

    /// Returns the verdict that stands after `conclusion`.
    fn revise(&mut self, Conclusion { finding, from, seam, .. }: Conclusion) -> Verdict {
        let standing = self.audit.verdict().cloned();
        let verdict = Verdict {
            revision: standing.as_ref().map_or(1, |it| it.revision + 1),
            reason: finding.reason,
            ruleset: self.context.ruleset.to_owned(),
            is_trial: self.context.trust != Trust::Trusted,
        };
        let is_rerun = self.audit.check().is_some_and(|check| check.is_rerun);
        match standing {
            Some(standing) if !replaces(&verdict, &standing, is_rerun) => standing,
            replaces => {
                let revision = Revision { verdict: verdict.clone(), replaces, finding, from, seam };
                self.effects.push(Effect::AddVerdict(revision.into()));
                verdict
            }
        }
    }

    fn awaits_state_tag(&self, commitments: &CommitmentFacts) -> bool {
        let last = self.context.parameters.boundary(self.audit.to);
        commitments.lacks_last_state_tag
            && self.context.close().is_none_or(|close| close.counters.last_state_tag >= last)
    }

    fn on_whole_range(&self, finding: Finding) -> Conclusion {
        Conclusion { finding, from: self.audit.from, seam: None, blocked: None }
    }

    fn for_want_of_evidence(&self, reason: Reason) -> Conclusion {
        let duty = self.context.duty(&self.audit);
        let is_delivered = duty.delivered_before.is_some();
        let detail = match reason {
            Reason::EvidenceTooLarge => {
                &format!("the evidence is larger than {} bytes", duty.parameters.max_evidence_bytes())
            }
            Reason::EvidenceNotHeld => {
                &format!("the client had to hold the cycles after {}, and does not", duty.obliged_from())
            }
            Reason::Unanswered => "the challenge was delivered, and no evidence came in time",
            Reason::Abandoned if is_delivered => "the player left without answering",
            Reason::Abandoned => "the player left before the challenge could be delivered",
            Reason::DeliveredTooLate => "the client no longer had to hold these cycles",
            Reason::KeyUnavailable => "a replica turned evidence away, for want of the session's master key",
            _ if is_delivered => "the shard stopped, or was cut off, before an answer came",
            _ => "no shard acknowledged the challenge",
        };
        let from = if duty.is_outrun() { duty.from } else { duty.obliged_from() };
        Conclusion { from, ..self.on_whole_range(Finding::new(reason, detail)) }
    }
}

/// Whether `new` takes the place of the verdict that stands.
fn replaces(new: &Verdict, standing: &Verdict, is_rerun: bool) -> bool {
    let was_not_checked = matches!(new.reason, Some(Reason::RulesUnavailable | Reason::KeyUnavailable));
    if was_not_checked && (standing.outcome() != Outcome::Inconclusive || standing.is_pardon()) {
        return false;
    }
    // Only a check that passes, or an operator, lifts a verdict that counts.
    let lifts = standing.counts() && (new.is_trial || new.outcome() < standing.outcome());
    if lifts && new.outcome() != Outcome::Passed && (new.is_trial || !is_rerun) {
        return false;
    }
    let has_other_rules = new.ruleset != standing.ruleset && !new.reason.is_some_and(lacks_evidence);
    new.reason != standing.reason || has_other_rules || (standing.is_trial && !new.is_trial)
}
