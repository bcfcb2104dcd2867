//! Turning a finding into a stored verdict, with all that follows from one.

use std::{slice, sync::Arc};

use super::{
    Service,
    group::MAX_MEMBER_BYTES,
    statistics::Counted,
    waiting::{LATE_RUNS, backoff},
};
use crate::{
    proto::{self, Phase, fault::Result, game::Game, word::Word},
    protocol::{
        Cycle,
        ledger::Ledger,
        verdict::{Finding, Outcome, Reason},
    },
    store::{
        commitments::{Commitments, Rows},
        coverages,
        queue::{self, Job, Next},
        tallies::Counter,
        verdicts::{self, IfLocked, Ruling},
    },
};

impl Service {
    /// Adds a revision, unless the verdict that stands says the same.
    pub(super) async fn give_verdict(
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
        // A rerun that could not be checked takes nothing away from a verdict that was.
        let is_setback = job.rerun_ruleset.is_some()
            && job.outcome != proto::Outcome::Inconclusive
            && matches!(finding.reason, Some(Reason::RulesUnavailable | Reason::KeyUnavailable));
        let is_new = !is_setback
            && (reason != job.reason || job.judged_under.as_deref() != Some(job.ruleset()) || has_left_trial);
        if !is_new {
            return self.store.work.run(async |db| queue::release(db, job, &next).await).await;
        }
        let earlier = (job.revision > 0).then_some(Counted {
            outcome: job.outcome,
            reason: job.reason,
            is_trial: job.is_trial,
        });
        let verdict = Counted { outcome: finding.outcome().into(), reason, is_trial: false };
        let bears_on_raise = verdict.is_against_player() || earlier.is_some_and(Counted::is_against_player);
        let ruling = Arc::new(Ruling { job: job.clone(), finding, from, commitments, next });
        let bytes: usize = ruling.commitments.runs.iter().map(Rows::size_of).sum();
        let mut written = None;
        if !bears_on_raise && bytes <= MAX_MEMBER_BYTES {
            written = self.rulings.join(Arc::clone(&ruling)).await?;
        }
        if written.is_none() {
            written = self.write_alone(&ruling, bears_on_raise.then_some(game)).await?;
        }
        if let Some(is_trial) = written {
            self.announce(job, &ruling.finding, Counted { is_trial, ..verdict }, earlier);
        }
        Ok(())
    }

    pub(super) async fn write_verdicts(self: Arc<Self>) {
        loop {
            let (rulings, members) = self.rulings.next().await;
            members.answer(
                self.store.work.run(async |db| verdicts::add(db, &rulings, IfLocked::Skip).await).await,
            );
        }
    }

    /// Adds the verdict, and reviews the player's raised coverage in `raise_in`. Or else gives the audit back.
    async fn write_alone(&self, ruling: &Arc<Ruling>, raise_in: Option<&Game>) -> Result<Option<bool>> {
        let Ruling { job, next, .. } = &**ruling;
        let write = async |db: &mut _| {
            let is_trial = verdicts::add(db, slice::from_ref(ruling), IfLocked::Wait).await?.pop().flatten();
            if is_trial.is_none() {
                queue::release(db, job, next).await?;
            } else if let Some(game) = raise_in {
                coverages::review_raise(db, &game.name, &job.session.player_id, game.policy.raised_period)
                    .await?;
            }
            Ok(is_trial)
        };
        self.store.work.transaction(write).await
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
}
