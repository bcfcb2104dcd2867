//! One look at one audit: give it a verdict, or decide what it waits for.

use std::{sync::Arc, time::Duration};

use super::{Service, requests::anchor, statistics::Counted};
use crate::{
    proto::{
        self, Phase,
        fault::Result,
        game::{Game, Policy},
        word::Word,
    },
    protocol::{
        Cycle,
        checker::Checker,
        gate::Grant,
        judge::{Duty, Reading, Shortfall},
        ledger::Ledger,
        rules::RulesFault,
        verdict::{Finding, Outcome, Reason},
    },
    rules::Timed,
    store::{
        challenges,
        commitments::{self, Commitments},
        coverages,
        queue::{self, Job, Next},
        tallies::Counter,
        uploads,
    },
};

const MAX_CRASHES: u32 = 3;
/// An audit that outlives this many workers in a row may be what kills them.
const MAX_LOST_LEASES: u32 = 10;
const CHECK_TIMEOUT: Duration = Duration::from_mins(10);
const SHORTEST_WAIT: Duration = Duration::from_millis(200);
const LONGEST_WAIT: Duration = Duration::from_hours(1);
/// How long late runs can still revise a verdict of `COMMITMENTS_LOST`.
const LATE_RUNS: Duration = Duration::from_hours(7 * 24);

enum Decision {
    Wait(Next),
    /// A finding, and the cycle from which it speaks.
    Judge(Finding, Cycle),
}

/// What one answer came to.
enum Checked {
    Found(Finding, Cycle),
    Short(Shortfall),
    Fault(RulesFault),
}

impl Service {
    pub(super) async fn advance(&self, job: &Job) -> Result<()> {
        let game = self.game_with_ruleset(&job.session.game, job.ruleset()).await?;
        let mut loaded = None;
        let decision = if job.lost_leases >= MAX_LOST_LEASES {
            Decision::Judge(
                Finding::new(Reason::RulesUnavailable, "no worker got to the end of this audit"),
                job.from,
            )
        } else if job.is_issued {
            self.examine(job, &game, &mut loaded).await?
        } else {
            self.await_last_cycle(job, &game.policy).await?
        };
        match decision {
            Decision::Wait(next) => {
                self.store.work.run(async |db| queue::release(db, job, &next).await).await
            }
            Decision::Judge(finding, from) => self.judge(job, &game, finding, from, loaded).await,
        }
    }

    async fn await_last_cycle(&self, job: &Job, policy: &Policy) -> Result<Decision> {
        let issue = async |db: &mut _| {
            let stored = commitments::last_cycle(db, &job.session).await?;
            let Some(from) = anchor(db, &job.session, job.from, job.to, stored).await? else {
                return Ok(false);
            };
            challenges::issue(db, job.id, from).await.map(|()| true)
        };
        if self.store.work.run(issue).await? {
            self.pulse.nudge();
            return Ok(Decision::Wait(Next::default()));
        }
        let finding =
            Finding::new(Reason::CommitmentsLost, "the audit's last cycle never reached the service");
        Ok(after_grace(job, policy, finding.at(job.to), job.from, None))
    }

    async fn examine(
        &self,
        job: &Job,
        game: &Game,
        loaded: &mut Option<Arc<Commitments>>,
    ) -> Result<Decision> {
        let (policy, duty) = (&game.policy, duty(job, &game.policy));
        let mut shortfall = None;
        for &(upload, bytes) in &job.answers {
            if bytes > duty.parameters.max_evidence_bytes() {
                shortfall = Some(Shortfall::TooLarge);
                continue;
            }
            let grant = match self.keyring.grant(&job.session) {
                Ok(grant) => grant,
                Err(fault) => {
                    return Ok(after_grace(
                        job,
                        policy,
                        Finding::new(Reason::KeyUnavailable, fault.to_string()),
                        job.from,
                        None,
                    ));
                }
            };
            let commitments = self.commitments(job, loaded).await?;
            let runs = Some(commitments.runs.len() as u32);
            let must_wait =
                job.reason == proto::Reason::CommitmentsLost || job.blocked_for < policy.grace_period;
            if runs == job.runs_checked && must_wait {
                return Ok(Decision::Wait(blocked(job, policy, runs)));
            }
            match self.check(job, game, &duty, grant, commitments, (upload, bytes)).await? {
                Checked::Short(short) => shortfall = shortfall.max(Some(short)),
                Checked::Found(finding, from) if finding.reason == Some(Reason::CommitmentsLost) => {
                    self.metrics
                        .holes
                        .with_label_values(&[&game.name])
                        .inc_by(job.runs_checked.is_none().into());
                    return Ok(after_grace(job, policy, finding, from, runs));
                }
                Checked::Found(finding, from) => return Ok(Decision::Judge(finding, from)),
                Checked::Fault(fault) => return Ok(rules_failed(job, policy, fault)),
            }
        }
        Ok(match duty.without_evidence(shortfall) {
            Some(finding) if job.missed_upload && finding.outcome() == Outcome::Suspect => {
                let detail = "a replica turned evidence away, for want of the session's master key";
                Decision::Judge(Finding::new(Reason::KeyUnavailable, detail), job.from)
            }
            Some(finding) if duty.obliged_from() < job.to => Decision::Judge(finding, duty.obliged_from()),
            Some(finding) => Decision::Judge(finding, job.from),
            None => Decision::Wait(Next {
                phase: if job.delivered_before.is_some() { Phase::Delivered } else { Phase::Challenging },
                after: Some(patience(job, policy).min(policy.grace_period).max(SHORTEST_WAIT)),
                ..Next::default()
            }),
        })
    }

    /// Reads one answer and checks it, off the async threads.
    async fn check(
        &self,
        job: &Job,
        game: &Game,
        duty: &Duty,
        grant: Grant,
        commitments: Arc<Commitments>,
        (upload, size): (i32, u64),
    ) -> Result<Checked> {
        let memory = self.workers.reserve(&game.name, size).await;
        let bytes = self.store.work.run(async |db| uploads::read_all(db, job.id, upload, size).await).await?;

        let unknown = || RulesFault::Unavailable("the session's ruleset is unknown".into());
        let rules = game.rulesets.get(job.ruleset()).ok_or_else(unknown).and_then(|it| self.engines.get(it));
        let duty = duty.clone();
        let rules_seconds = self.metrics.rules_seconds.with_label_values(&[&game.name]);
        let _timer = self.metrics.check_seconds.with_label_values(&[&game.name]).start_timer();
        let checking = tokio::task::spawn_blocking(move || {
            let _memory = memory;
            let evidence = match duty.read(&bytes) {
                Reading::Evidence(evidence) => evidence,
                Reading::Malformed(finding) => {
                    return Checked::Found(finding, duty.obliged_from().min(duty.to - 1));
                }
                Reading::Short(shortfall) => return Checked::Short(shortfall),
            };
            let ledger =
                Ledger::new(duty.parameters, duty.from, duty.to, commitments.committed, &commitments.runs);
            // Tags can convict without the rules.
            let rules =
                Timed { rules: rules.unwrap_or_else(|fault| Arc::new(fault)), seconds: rules_seconds };
            let checker = Checker::new(&grant.server_key, &grant.client_key, &ledger, &rules);
            checker
                .check(&evidence)
                .map_or_else(Checked::Fault, |finding| Checked::Found(finding, evidence.from))
        });
        Ok(match tokio::time::timeout(CHECK_TIMEOUT, checking).await {
            Ok(Ok(checked)) => checked,
            Ok(Err(panic)) => Checked::Fault(RulesFault::Crashed(panic.to_string())),
            Err(_) => Checked::Fault(RulesFault::Unavailable("the replay did not end in time".into())),
        })
    }

    async fn judge(
        &self,
        job: &Job,
        game: &Game,
        finding: Finding,
        from: Cycle,
        mut loaded: Option<Arc<Commitments>>,
    ) -> Result<()> {
        let commitments = self.commitments(job, &mut loaded).await?;
        let finding = if finding.outcome() == Outcome::Inconclusive {
            let ledger = Ledger::new(
                job.session.parameters,
                job.from,
                job.to,
                commitments.committed,
                &commitments.runs,
            );
            finding.or_graver(ledger.flaw(job.session.parameters.boundary(from)))
        } else {
            finding
        };
        let reason = finding.reason.map(proto::Reason::from).unwrap_or_default();
        let awaits_runs = reason == proto::Reason::CommitmentsLost && job.age < LATE_RUNS;
        let next = Next {
            phase: Phase::Done,
            after: awaits_runs.then(|| backoff(job.age)),
            is_blocked: awaits_runs,
            runs_checked: awaits_runs.then_some(commitments.runs.len() as u32),
            crashes: 0,
        };
        let has_left_trial = job.is_trial && job.rerun_ruleset.is_some() && !awaits_runs;
        let is_new =
            reason != job.reason || job.judged_under.as_deref() != Some(job.ruleset()) || has_left_trial;
        let earlier = (job.revision > 0).then_some(Counted {
            outcome: job.outcome,
            reason: job.reason,
            is_trial: job.is_trial,
        });
        let verdict = Counted { outcome: finding.outcome().into(), reason, is_trial: false };
        let bears_on_raise = verdict.is_against_player() || earlier.is_some_and(Counted::is_against_player);
        let write = async |db: &mut _| {
            let is_trial = if is_new {
                queue::judge(db, job, &finding, from, &commitments.runs, &next).await?
            } else {
                None
            };
            match is_trial {
                None => queue::release(db, job, &next).await?,
                Some(_) if bears_on_raise => {
                    coverages::review_raise(
                        db,
                        &game.name,
                        &job.session.player_id,
                        game.policy.raised_period,
                    )
                    .await?;
                }
                Some(_) => {}
            }
            Ok(is_trial)
        };
        // The usual verdict is one statement, and needs no transaction around it.
        let written = if bears_on_raise {
            self.store.work.transaction(write).await
        } else {
            self.store.work.run(write).await
        };
        if let Some(is_trial) = written? {
            self.announce(job, &finding, Counted { is_trial, ..verdict }, earlier);
        }
        Ok(())
    }

    fn announce(&self, job: &Job, finding: &Finding, verdict: Counted, earlier: Option<Counted>) {
        let (game, cycles) = (job.session.game.as_str(), job.to - job.from);
        self.tally(
            game,
            job.age,
            verdict
                .counts(cycles, 1)
                .into_iter()
                .chain(earlier.into_iter().flat_map(|it| it.counts(cycles, -1))),
        );
        if let (proto::Outcome::Passed, &[(_, bytes)]) = (verdict.outcome, &job.answers[..]) {
            self.tally(
                game,
                job.age,
                [(Counter::PassedCycles, cycles as i64), (Counter::PassedBytes, bytes as i64)],
            );
        }
        if verdict.is_replayed() && !earlier.is_some_and(Counted::is_replayed) {
            self.metrics.cycles_replayed.with_label_values(&[game]).inc_by(cycles);
        }
        if earlier.is_none() {
            self.metrics.audit_seconds.with_label_values(&[game]).observe(job.age.as_secs_f64());
        }
        let (outcome, reason) = (verdict.outcome.word(), verdict.reason.some_word().unwrap_or(""));
        self.metrics
            .verdicts
            .with_label_values(&[game, outcome, reason, if verdict.is_trial { "true" } else { "false" }])
            .inc();
        self.pulse.nudge();
        if finding.reason.is_some() {
            tracing::info!(
                game,
                outcome,
                reason,
                cycle = finding.cycle,
                trial = verdict.is_trial,
                "an audit did not pass"
            );
        }
    }

    async fn commitments(
        &self,
        job: &Job,
        loaded: &mut Option<Arc<Commitments>>,
    ) -> Result<Arc<Commitments>> {
        Ok(Arc::clone(match loaded {
            Some(commitments) => commitments,
            None => {
                let judged = Some(job.id).filter(|_| job.revision > 0);
                let load =
                    async |db: &mut _| commitments::around(db, &job.session, job.from, job.to, judged).await;
                loaded.insert(Arc::new(self.store.work.run(load).await?))
            }
        }))
    }
}

fn duty(job: &Job, policy: &Policy) -> Duty {
    Duty {
        parameters: job.session.parameters,
        from: job.from,
        to: job.to,
        delivered_before: job.delivered_before,
        closed: job.session.ending.zip(job.session.counters.map(|counters| counters.served)),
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

fn rules_failed(job: &Job, policy: &Policy, fault: RulesFault) -> Decision {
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
fn after_grace(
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

fn blocked(job: &Job, policy: &Policy, runs_checked: Option<u32>) -> Next {
    let left = policy.grace_period.checked_sub(job.blocked_for);
    let after = match left {
        Some(left) => Some(backoff(job.blocked_for).min(left)),
        None => (job.age < LATE_RUNS).then(|| backoff(job.age)),
    };
    // Once the hole has its verdict, the audit is done however often it is looked at.
    let has_verdict = job.reason == proto::Reason::CommitmentsLost && runs_checked == job.runs_checked;
    let phase = if has_verdict { Phase::Done } else { Phase::Unspecified };
    Next { phase, after, is_blocked: true, crashes: job.crashes, runs_checked }
}

fn backoff(so_far: Duration) -> Duration {
    (so_far / 4).clamp(SHORTEST_WAIT, LONGEST_WAIT)
}
