//! Getting challenges and verdicts to shards, and hearing back.

use std::{collections::HashSet, sync::atomic::Ordering, time::Duration};

use tokio::time::{Instant, timeout_at};

use super::{Scope, Service, audit_not_found};
use crate::{
    proto::{self, convert, cursor::Cursors, fault::Result},
    protocol::gate::Acknowledgement,
    store::{challenges, feed},
};

const LONGEST_WAIT: Duration = Duration::from_secs(1);
/// The longest gap between two polls that still counts in full as the player's time.
const LONGEST_TICK: Duration = Duration::from_millis(1200);
const ITEMS_PER_REPLY: usize = 1000;

impl Service {
    pub(crate) async fn watch_shard(
        &self,
        scope: &Scope,
        mut request: proto::WatchShardRequest,
    ) -> Result<proto::WatchShardResponse> {
        let deadline = Instant::now() + convert::wait(request.wait, LONGEST_WAIT);
        convert::required_text("shard_id", &request.shard_id)?;
        let game = self.named_game(scope, &mut request.game).await?;
        let cursors =
            Cursors::new("cursor", &[b"shard", request.game.as_bytes(), request.shard_id.as_bytes()]);
        let mut position = cursors.read_position(&request.cursor)?.unwrap_or(0);
        let is_held_up = request.is_behind || self.pulse.is_shedding.load(Ordering::Relaxed);
        let tick = if is_held_up { Duration::ZERO } else { LONGEST_TICK };
        let key = (request.game, request.shard_id);
        let (name, shard) = (key.0.as_str(), key.1.as_str());

        let mut news = self.pulse.subscribe();
        let mut is_first_look = true;
        loop {
            let head = news.borrow_and_update().head;
            let look = async |db: &mut _| {
                if is_first_look {
                    challenges::run_clocks(db, name, shard, tick, game.policy.answer_deadline).await?;
                }
                let verdicts = if head > position {
                    feed::verdicts(db, (name, shard), (position, head), ITEMS_PER_REPLY).await?
                } else {
                    (Vec::new(), position)
                };
                Ok((verdicts, challenges::take_offers(db, name, shard, ITEMS_PER_REPLY).await?))
            };
            let ((verdicts, reached), challenges) = self.store.control.run(look).await?;
            (position, is_first_look) = (reached, false);

            let has_news =
                async { while news.changed().await.is_ok() && !news.borrow().shards.contains(&key) {} };
            let is_empty = verdicts.is_empty() && challenges.is_empty();
            let waiting = self.draining.run_until_cancelled(timeout_at(deadline, has_news));
            if !is_empty || Instant::now() >= deadline || !matches!(waiting.await, Some(Ok(()))) {
                self.metrics
                    .sessions_unaudited
                    .with_label_values(&[name])
                    .inc_by(request.unaudited_sessions.into());
                return Ok(proto::WatchShardResponse {
                    challenges,
                    verdicts,
                    cursor: cursors.write(position.into()),
                });
            }
        }
    }

    pub(crate) async fn acknowledge_challenges(
        &self,
        scope: &Scope,
        items: Vec<proto::Acknowledgement>,
    ) -> Result<Vec<proto::Refusal>> {
        convert::batch("acknowledgements", &items)?;
        let items: Vec<Result<Acknowledgement>> = items.into_iter().map(TryInto::try_into).collect();
        // Only the earliest delivery counts, and one order for all callers keeps them from deadlocking.
        let mut earliest: Vec<_> = items.iter().flatten().copied().collect();
        earliest.sort_unstable_by_key(|item| (item.audit, item.next_cycle));
        earliest.dedup_by_key(|item| item.audit);
        let record = async |db: &mut _| challenges::acknowledge(db, scope.game(), &earliest).await;
        let known: HashSet<_> = self.store.control.run(record).await?.into_iter().collect();
        let fault = |item: Result<Acknowledgement>| match item {
            Ok(item) => (!known.contains(&item.audit)).then(audit_not_found),
            Err(fault) => Some(fault),
        };
        Ok(items
            .into_iter()
            .enumerate()
            .filter_map(|(index, item)| Some(fault(item)?.refusal(index)))
            .collect())
    }
}
