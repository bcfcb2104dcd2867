//! One look at one audit: give it a verdict, or decide what it waits for.

use std::{sync::Arc, time::Duration};

use super::{
    Service,
    requests::anchor,
    waiting::{self, Decision, after_grace, blocked, duty, is_judged_lost, rules_failed},
};
use crate::{
    proto::{
        self, Phase,
        fault::Result,
        game::{Game, Policy},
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
    rules::{self, Timed},
    store::{
        challenges,
        commitments::{self, Commitments},
        games,
        queue::{self, Job, Next},
        uploads,
    },
};

/// An audit that outlives this many workers in a row may be what kills them.
const MAX_LOST_LEASES: u32 = 10;
const CHECK_TIMEOUT: Duration = Duration::from_mins(10);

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
            Decision::Judge(finding, from) => self.give_verdict(job, &game, finding, from, loaded).await,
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
            let must_wait = is_judged_lost(job) || job.blocked_for < policy.grace_period;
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
        let is_in_trial = game.rulesets.get(job.ruleset()).is_some_and(proto::Ruleset::is_in_trial);
        Ok(match duty.without_evidence(shortfall) {
            // Only evidence clears a suspect. An answer that holds none must not, whatever has happened since.
            Some(finding)
                if job.outcome == proto::Outcome::Suspect
                    && (is_in_trial || job.missed_upload || finding.outcome() != Outcome::Suspect) =>
            {
                Decision::Wait(Next { phase: Phase::Done, ..Next::default() })
            }
            Some(finding) if job.missed_upload && finding.outcome() == Outcome::Suspect => {
                let detail = "a replica turned evidence away, for want of the session's master key";
                Decision::Judge(Finding::new(Reason::KeyUnavailable, detail), job.from)
            }
            Some(finding) if duty.obliged_from() < job.to => Decision::Judge(finding, duty.obliged_from()),
            Some(finding) => Decision::Judge(finding, job.from),
            None => Decision::Wait(waiting::for_news(job, policy)),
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
        let ruleset = game.rulesets.get(job.ruleset()).cloned().unwrap_or_default();
        let module = async {
            let module =
                self.store.work.run(async |db| games::module(db, &game.name, &ruleset.name).await).await;
            module.map_err(|fault| RulesFault::Unavailable(fault.to_string()))
        };
        let rules = self.engines.get(&ruleset, module).await;
        let _memory =
            self.workers.reserve(&game.name, size + rules::working_memory(ruleset.kind(), size)).await;
        let bytes = self.store.work.run(async |db| uploads::read_all(db, job.id, upload, size).await).await?;

        let duty = duty.clone();
        let rules_seconds = self.metrics.rules_seconds.with_label_values(&[&game.name]);
        let _timer = self.metrics.check_seconds.with_label_values(&[&game.name]).start_timer();
        let checking = tokio::task::spawn_blocking(move || {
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
            // Its thread cannot be stopped, so another try would only leave another behind.
            Err(_) => Checked::Found(
                Finding::new(Reason::RulesUnavailable, "the replay did not end in time"),
                job.from,
            ),
        })
    }

    /// Reads them once for each look at an audit.
    pub(super) async fn commitments(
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
