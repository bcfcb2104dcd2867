//! How long an audit waits: for its player, its shard, its runs or its rules.

use std::time::Duration;

use crate::{
    proto::{self, Phase, game::Policy},
    protocol::{
        Cycle,
        handoff::Ending,
        judge::Duty,
        rules::RulesFault,
        verdict::{Finding, Reason},
    },
    store::queue::{Job, Next},
};

const MAX_CRASHES: u32 = 3;
const SHORTEST_WAIT: Duration = Duration::from_millis(200);
const LONGEST_WAIT: Duration = Duration::from_hours(1);
/// How long late runs can still revise a verdict of `COMMITMENTS_LOST`.
pub(super) const LATE_RUNS: Duration = Duration::from_hours(7 * 24);

pub(super) enum Decision {
    Wait(Next),
    /// A finding, and the cycle from which it speaks.
    Judge(Finding, Cycle),
}

/// For an audit whose challenge may yet be delivered or answered.
pub(super) fn for_news(job: &Job, policy: &Policy) -> Next {
    Next {
        phase: if job.delivered_before.is_some() { Phase::Delivered } else { Phase::Challenging },
        after: Some(patience(job, policy).min(policy.grace_period).max(SHORTEST_WAIT)),
        ..Next::default()
    }
}

pub(super) fn duty(job: &Job, policy: &Policy) -> Duty {
    Duty {
        parameters: job.session.parameters,
        from: job.from,
        to: job.to,
        delivered_before: job.delivered_before,
        closed: job.session.ending.zip(job.session.counters.map(|counters| counters.served)),
        is_interrupted: job.session.ending == Some(Ending::Interrupted),
        overdue: job.waited >= policy.answer_deadline,
        shard_is_gone: patience(job, policy).is_zero(),
    }
}

/// How much longer to wait for news from the shard.
fn patience(job: &Job, policy: &Policy) -> Duration {
    if job.delivered_before.is_some() {
        return policy.silence_timeout.max(policy.answer_deadline).saturating_sub(job.silent_for);
    }
    let after_close =
        job.session.counters.map_or(Duration::MAX, |_| policy.grace_period.saturating_sub(job.ended_for));
    policy.silence_timeout.saturating_sub(job.silent_for).min(after_close)
}

pub(super) fn rules_failed(job: &Job, policy: &Policy, fault: RulesFault) -> Decision {
    tracing::warn!(?fault, "the rules gave no answer");
    match fault {
        RulesFault::Unavailable(detail) => {
            after_grace(job, policy, Finding::new(Reason::RulesUnavailable, detail), job.from, None)
        }
        RulesFault::Crashed(detail) if job.crashes + 1 >= MAX_CRASHES => {
            Decision::Judge(Finding::new(Reason::RulesCrashed, detail), job.from)
        }
        RulesFault::Crashed(_) => {
            Decision::Wait(Next { crashes: job.crashes + 1, ..blocked(job, policy, None) })
        }
    }
}

/// Gives `finding` if the grace period is over, and else waits for what is missing.
pub(super) fn after_grace(
    job: &Job,
    policy: &Policy,
    finding: Finding,
    from: Cycle,
    runs_checked: Option<u32>,
) -> Decision {
    if job.blocked_for >= policy.grace_period {
        Decision::Judge(finding, from)
    } else {
        Decision::Wait(blocked(job, policy, runs_checked))
    }
}

pub(super) fn blocked(job: &Job, policy: &Policy, runs_checked: Option<u32>) -> Next {
    // Once the hole has its verdict, the audit is done however often it is looked at.
    let (phase, after) = if is_judged_lost(job) {
        (Phase::Done, (job.age < LATE_RUNS).then(|| backoff(job.age)))
    } else {
        let left = policy.grace_period.saturating_sub(job.blocked_for);
        (Phase::Unspecified, Some(backoff(job.blocked_for).min(left.max(SHORTEST_WAIT))))
    };
    Next { phase, after, is_blocked: true, crashes: job.crashes, runs_checked }
}

pub(super) fn is_judged_lost(job: &Job) -> bool {
    job.reason == proto::Reason::CommitmentsLost && job.phase == Phase::Done
}

pub(super) fn backoff(so_far: Duration) -> Duration {
    (so_far / 4).clamp(SHORTEST_WAIT, LONGEST_WAIT)
}
