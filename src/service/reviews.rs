//! Keeping players' records up to date: after a verdict, after a session's end, and after a change of the thresholds.

use std::{sync::Arc, time::Duration};

use tokio::time::sleep;

use super::{Service, players::records, webhooks::events};
use crate::{
    proto::fault::Result,
    protocol::draw,
    store::{Db, coverages, marks, reviews, sessions::Session},
};

const INTERVAL: Duration = Duration::from_millis(500);
const SESSIONS_AT_ONCE: usize = 500;
/// So that closed sessions have their turn while many reviews wait.
const REVIEWS_IN_A_ROW: usize = 200;

impl Service {
    /// Makes a player's raised coverage and its record follow its verdicts, and tells the webhooks if its flag changes.
    /// Call it in the transaction of those verdicts. Returns whether it has cleared the player.
    pub(super) async fn review_player(&self, db: &mut Db, game: &str, player: &str) -> Result<bool> {
        let period = self.game(game).await?.policy.raised_period;
        coverages::review_raise(db, game, player, period).await?;
        self.review_record(db, game, player).await
    }

    async fn review_record(&self, db: &mut Db, game: &str, player: &str) -> Result<bool> {
        let Some((was_flagged, now)) = reviews::review(db, game, player).await? else { return Ok(false) };
        if was_flagged == now.flagged_at.is_some() {
            return Ok(false);
        }
        for record in records(db, &*self.game(game).await?, vec![now]).await? {
            events::flag_changed(db, &record).await?;
        }
        self.metrics.players_flagged.with_label_values(&[game]).inc_by((!was_flagged).into());
        Ok(was_flagged)
    }

    pub(super) async fn keep_records(self: Arc<Self>) {
        loop {
            // What fails has been logged, and stays in its queue.
            if !self.work_off_queues().await.unwrap_or(false) {
                sleep(INTERVAL).await;
            }
        }
    }

    /// Returns whether more is waiting.
    async fn work_off_queues(&self) -> Result<bool> {
        // Most turns find nothing, which one statement tells.
        let [has_closed, has_reviews, has_backfill] =
            self.store.work.run(async |db| reviews::queues(db).await).await?;
        let count = async |db: &mut _| {
            let last_draw = |session: Session| {
                let stretch =
                    session.counters.and_then(|counters| draw::last_sealed(&counters, &session.parameters));
                (session, stretch.map(|stretch| stretch.index))
            };
            let ended: Vec<_> =
                reviews::take_closed(db, SESSIONS_AT_ONCE).await?.into_iter().map(last_draw).collect();
            reviews::count_ended(db, &ended).await.map(|()| ended.len())
        };
        let has_more_closed = has_closed && self.store.work.transaction(count).await? == SESSIONS_AT_ONCE;
        let mut reviewed = 0;
        while (has_closed || has_reviews) && reviewed < REVIEWS_IN_A_ROW && self.review_next().await? {
            reviewed += 1;
        }
        let is_behind = has_more_closed || reviewed == REVIEWS_IN_A_ROW;
        Ok(is_behind
            || (has_backfill && self.store.work.transaction(async |db| marks::backfill(db).await).await?))
    }

    async fn review_next(&self) -> Result<bool> {
        let review = async |db: &mut _| match reviews::take_next(db).await? {
            Some((game, player)) => self.review_record(db, &game, &player).await.map(|_| true),
            None => Ok(false),
        };
        self.store.work.transaction(review).await
    }
}
