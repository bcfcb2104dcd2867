//! Deleting commitments, audits and sessions when their retention periods have passed.

use std::{
    sync::{Arc, PoisonError},
    time::{Duration, Instant},
};

use uuid::Uuid;

use super::{Scope, Service, actions::trace};
use crate::{
    audit::{Effect, Event},
    proto::{self, convert, fault::Result},
    store::{
        actions,
        id::first_id_since,
        retention::{self, Sweep},
        states::find,
    },
};

const TRIM_INTERVAL: Duration = Duration::from_millis(500);
const DAY: Duration = Duration::from_hours(24);

/// How long the service keeps what it stores. Give every replica the same.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Retention {
    /// Commitments, which go a whole day at a time. An audit keeps its own copy. Default 7 days.
    pub commitments: Duration,
    /// If this is set, a commitment goes sooner, once no audit could have needed it for this long. It applies to the sessions
    /// that open from then on. `--keep-commitments needed` sets it to two minutes. Default `None`.
    pub unneeded_commitments: Option<Duration>,
    /// Audits that passed, with their evidence. Default 30 days.
    pub passed_audits: Duration,
    /// The evidence of all other audits, whose verdicts are kept for good. Default 180 days.
    pub evidence: Duration,
}

impl Default for Retention {
    fn default() -> Self {
        Self {
            commitments: 7 * DAY,
            unneeded_commitments: None,
            passed_audits: 30 * DAY,
            evidence: 180 * DAY,
        }
    }
}

impl Service {
    pub(super) async fn enforce_retention(self: Arc<Self>) {
        let shortest = self.retention.passed_audits.min(self.retention.evidence);
        loop {
            // Each pass goes on from the last. Starting over now and then picks up rows that were not ready before.
            let (mut reached, started) = ([Uuid::nil(); 3], Instant::now());
            while started.elapsed() <= shortest.min(DAY) {
                // What fails has been logged, and is done in the next pass.
                if self.delete_what_is_due(&mut reached).await {
                    *self.retention_met_at.lock().unwrap_or_else(PoisonError::into_inner) = Instant::now();
                }
                tokio::time::sleep((shortest / 10).clamp(Duration::from_millis(100), Duration::from_mins(1)))
                    .await;
            }
        }
    }

    /// Goes on from the ids that the last pass reached, and returns whether every step succeeded.
    async fn delete_what_is_due(&self, [expired, audits, sessions]: &mut [Uuid; 3]) -> bool {
        let (Retention { commitments, passed_audits, evidence, .. }, pool) =
            (self.retention, &self.store.work);
        let expire = async {
            while let Some(last) = self.expire_evidence(*expired, first_id_since(evidence)).await? {
                *expired = last;
            }
            Ok(())
        };
        let steps = [
            pool.transaction(async |db| retention::drop_partitions(db, commitments).await).await,
            pool.run(async |db| retention::tidy(db, passed_audits).await).await,
            expire.await,
            self.sweep(Sweep::PassedAudits, passed_audits, audits).await,
            self.sweep(Sweep::Sessions, passed_audits.max(commitments), sessions).await,
        ];
        steps.iter().all(Result::is_ok)
    }

    async fn sweep(&self, sweep: Sweep, period: Duration, reached: &mut Uuid) -> Result<()> {
        let before = first_id_since(period);
        while let Some(last) =
            self.store.work.run(async |db| retention::sweep(db, sweep, *reached, before).await).await?
        {
            *reached = last;
        }
        Ok(())
    }

    pub(super) async fn trim_commitments(self: Arc<Self>) {
        let Some(delay) = self.retention.unneeded_commitments else { return };
        loop {
            let trim = async |db: &mut _| retention::trim_commitments(db, delay).await;
            // What fails has been logged, and is still due.
            if !self.store.work.transaction(trim).await.unwrap_or(false) {
                tokio::time::sleep(TRIM_INTERVAL).await;
            }
        }
    }

    /// Deletes the evidence of one page of the audits between two ids, and returns that page's last id.
    async fn expire_evidence(&self, after: Uuid, before: Uuid) -> Result<Option<Uuid>> {
        let expire = async |db: &mut _| {
            let (last, aged) = find::aged(db, after, before).await?;
            let stepped = self.apply(db, &aged, Event::Aged).await?;
            let expired =
                stepped.iter().filter(|(_, effects)| matches!(effects[..], [Effect::DeleteEvidence]));
            retention::delete_evidence(db, &expired.map(|(it, _)| it.id).collect::<Vec<_>>())
                .await
                .map(|()| last)
        };
        self.store.work.transaction(expire).await
    }

    /// Returns how many sessions it deleted.
    pub(crate) async fn erase_player(
        &self,
        scope: &Scope,
        mut request: proto::ErasePlayerRequest,
        action: proto::Action,
    ) -> Result<u64> {
        convert::required_text("player_id", &request.player_id)?;
        self.named_game(scope, &mut request.game).await?;
        let (game, player, mut erased) = (&request.game, &request.player_id, 0);
        // Each session has a transaction of its own, which also brings the one entry in the log up to date.
        let (action_id, mut action) = (Uuid::now_v7(), proto::Action { game: game.clone(), ..action });
        loop {
            let erase = async |db: &mut _| {
                let session = retention::erase_session(db, game, player).await?;
                if session.is_none() {
                    retention::erase_mentions(db, game, player).await?;
                }
                action.detail = format!("{} sessions", erased + u64::from(session.is_some()));
                actions::put(db, action_id, &action).await.map(|()| session)
            };
            let Some(id) = self.store.query.transaction(erase).await? else { break };
            self.forget_session(id);
            erased += 1;
        }
        trace(&action);
        self.forget_coverage(game, player);
        Ok(erased)
    }
}
