//! Chores that any replica may do, and several at once.

use std::{sync::Arc, time::Duration};

use tokio::time::sleep;

use super::Service;
use crate::{
    proto::{self, fault::Result, word::Word},
    store::{commitments, sessions},
};

const SILENCE_INTERVAL: Duration = Duration::from_millis(500);
const STEERING_INTERVAL: Duration = Duration::from_secs(1);
const PARTITION_INTERVAL: Duration = Duration::from_mins(1);
const SESSIONS_PER_SWEEP: usize = 500;

impl Service {
    pub(super) async fn keep_house(self: Arc<Self>) {
        // A chore that fails has been logged, and is done at its next turn.
        let silence = async {
            loop {
                if !matches!(self.end_silent_sessions().await, Ok(SESSIONS_PER_SWEEP)) {
                    sleep(SILENCE_INTERVAL).await;
                }
            }
        };
        let partitions = async {
            loop {
                let _ = self.store.work.transaction(async |db| commitments::make_partitions(db).await).await;
                sleep(PARTITION_INTERVAL).await;
            }
        };
        let steering = async {
            loop {
                let _ = self.save_tallies().await;
                let _ = self.refresh_coverages().await;
                let _ = self.refresh_budgets().await;
                let _ = self.watch_failure_rates().await;
                sleep(STEERING_INTERVAL).await;
            }
        };
        // Apart from the rest, so that the gauges move also while those wait for the database.
        let gauges = async {
            loop {
                let _ = self.update_gauges().await;
                sleep(STEERING_INTERVAL).await;
            }
        };
        tokio::join!(silence, partitions, steering, gauges);
    }

    /// Looks at each open session once per silence timeout, which spares ingestion from writing to it. Returns how
    /// many it looked at.
    async fn end_silent_sessions(&self) -> Result<usize> {
        let sweep = async |db: &mut _| {
            let quiet = sessions::claim_quiet(db, SESSIONS_PER_SWEEP).await?;
            let (mut moved, mut cycles, mut silent) = (Vec::new(), Vec::new(), Vec::new());
            for (session, checked_cycle) in &quiet {
                let stored = commitments::last_cycle(db, session).await?;
                if stored > *checked_cycle {
                    moved.push(session.id);
                    cycles.push(stored as i64);
                } else {
                    silent.push(session.id);
                }
            }
            if !moved.is_empty() {
                sessions::note_progress(db, &moved, &cycles).await?;
            }
            let games = if silent.is_empty() { Vec::new() } else { sessions::interrupt(db, &silent).await? };
            Ok((quiet.len(), games))
        };
        let (count, games) = self.store.work.run(sweep).await?;
        for game in games {
            self.metrics.sessions_ended.with_label_values(&[&game, proto::Ending::Interrupted.word()]).inc();
        }
        Ok(count)
    }
}
