//! Counting what happens in each game, for its statistics and for the gauges.

use std::{
    collections::BTreeMap,
    sync::{Mutex, PoisonError},
    time::{Duration, SystemTime},
};

use super::{Scope, Service};
use crate::{
    audit::Verdict,
    proto::{
        self, convert,
        fault::{Fault, Result},
    },
    protocol::verdict::Outcome,
    store::{
        tallies::{self, Counter, Counts, UNANSWERED},
        webhooks,
    },
};

const MINUTE: Duration = Duration::from_mins(1);
const MAX_PERIODS: u64 = 120;
const LONGEST_WINDOW: Duration = Duration::from_hours(366 * 24);

/// What this replica has counted and not yet stored, by game and minute.
#[derive(Default)]
pub(super) struct Unsaved(Mutex<BTreeMap<(String, i64), Counts>>);

/// What a verdict adds to, for an audit of this many cycles. A `sign` of -1 takes it back.
pub(super) fn counts(verdict: &Verdict, cycles: u64, sign: i64) -> [(Counter, i64); 3] {
    let counter = match verdict.outcome() {
        _ if verdict.is_trial => Counter::Trial,
        Outcome::Passed => Counter::Passed,
        Outcome::Failed => Counter::Failed,
        Outcome::Suspect => Counter::Suspect,
        Outcome::Inconclusive => Counter::Inconclusive,
    };
    let is_unanswered = !verdict.is_trial && verdict.reason.is_some_and(|it| UNANSWERED.contains(&it.into()));
    let replayed = if verdict.is_replayed() { cycles as i64 } else { 0 };
    [
        (counter, sign),
        (Counter::Unanswered, sign * i64::from(is_unanswered)),
        (Counter::CyclesReplayed, sign * replayed),
    ]
}

impl Service {
    /// Adds to the game's tally of the minute that was `ago`.
    pub(super) fn tally(&self, game: &str, ago: Duration, counts: impl IntoIterator<Item = (Counter, i64)>) {
        let mut unsaved = self.unsaved.0.lock().unwrap_or_else(PoisonError::into_inner);
        let sums = unsaved.entry((game.to_owned(), minute(ago))).or_default();
        counts.into_iter().for_each(|(counter, count)| sums[counter as usize] += count);
    }

    /// What cannot be stored is dropped: it may have been stored all the same, and no verdict depends on it.
    pub(crate) async fn save_tallies(&self) -> Result<()> {
        self.tally_excess();
        let unsaved = std::mem::take(&mut *self.unsaved.0.lock().unwrap_or_else(PoisonError::into_inner));
        for ((game, minute), counts) in unsaved {
            self.store.work.run(async |db| tallies::add(db, &game, minute, &counts).await).await?;
        }
        Ok(())
    }

    pub(crate) async fn get_statistics(
        &self,
        scope: &Scope,
        mut request: proto::GetStatisticsRequest,
    ) -> Result<proto::GetStatisticsResponse> {
        let game = self.named_game(scope, &mut request.game).await?;
        let window = request
            .window
            .map_or(Some(60 * MINUTE), convert::span)
            .filter(|it| (MINUTE..=LONGEST_WINDOW).contains(it));
        let minutes = window
            .ok_or_else(|| Fault::invalid("window", "must be from a minute to 366 days"))?
            .as_secs()
            .div_ceil(60);
        let length = minutes.div_ceil(MAX_PERIODS);
        let (period, count) = (MINUTE * length as u32, minutes.div_ceil(length) as u32);
        let read = async |db: &mut _| {
            let total = tallies::periods(db, &game.name, period * count, 1).await?.pop().unwrap_or_default();
            Ok((tallies::periods(db, &game.name, period, count).await?, total))
        };
        let (periods, total) = self.store.query.run(read).await?;
        Ok(proto::GetStatisticsResponse {
            periods,
            period: convert::duration(period),
            coverage_asked: game.policy.coverage,
            coverage_in_force: self.game_coverage(&game),
            coverage_achieved: total.cycles_replayed as f64 / total.commitments.max(1) as f64,
            total: Some(total),
        })
    }

    pub(super) async fn update_gauges(&self) -> Result<()> {
        let metrics = &self.metrics;
        for pool in self.store.pools() {
            let (in_use, size) = pool.usage();
            metrics.pool_in_use.with_label_values(&[pool.name]).set(in_use.into());
            metrics.pool_size.with_label_values(&[pool.name]).set(size.into());
        }
        let retention_age = self.retention_met_at.lock().unwrap_or_else(PoisonError::into_inner).elapsed();
        metrics.retention_age.with_label_values::<&str>(&[]).set(retention_age.as_secs_f64());
        metrics
            .upgrade_finished
            .with_label_values::<&str>(&[])
            .set(self.catalog.is_upgrade_finished().into());
        for game in self.catalog.games().values() {
            metrics.coverage_asked.with_label_values(&[&game.name]).set(game.policy.coverage);
            metrics.coverage_in_force.with_label_values(&[&game.name]).set(self.game_coverage(game));
            metrics.evidence_budget.with_label_values(&[&game.name]).set(game.policy.evidence_budget as f64);
            for ruleset in game.rulesets.values() {
                metrics
                    .ruleset_held
                    .with_label_values(&[&game.name, &ruleset.name])
                    .set(ruleset.hold_time.is_some().into());
            }
        }
        let reach = self.workers.queue_reach();
        let queues = self.store.work.run(async |db| tallies::queues(db, reach).await).await;
        metrics.database_up.with_label_values::<&str>(&[]).set(queues.is_ok().into());
        for (game, length, age) in queues? {
            metrics.queue_length.with_label_values(&[&game]).set(length);
            metrics.queue_age.with_label_values(&[&game]).set(age);
        }
        let mut delays = Vec::new();
        if self.catalog.games().values().any(|game| !game.webhooks.is_empty()) {
            delays = self.store.work.run(async |db| webhooks::delays(db).await).await?;
        }
        // A webhook that has been removed must not go on raising an alert.
        metrics.webhook_delay.reset();
        for (game, webhook, seconds) in delays {
            metrics.webhook_delay.with_label_values(&[&game, &webhook]).set(seconds);
        }
        Ok(())
    }
}

/// The minute that was `ago`, counted from the Unix epoch.
pub(super) fn minute(ago: Duration) -> i64 {
    (SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().saturating_sub(ago).as_secs() / 60) as i64
}
