//! The pulse: one regular poll of the database that publishes new verdicts, and wakes the callers who wait for news.

use std::{
    collections::HashSet,
    ops::Range,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU32, Ordering},
    },
    time::Duration,
};

use tokio::{
    sync::{Notify, watch},
    time::{sleep, timeout},
};

use super::Service;
use crate::{
    proto::fault::Result,
    store::{feed, lookback::Lookback},
};

const INTERVAL: Duration = Duration::from_millis(100);
/// However often it is nudged.
const SHORTEST_INTERVAL: Duration = Duration::from_millis(25);
/// Longer than the transaction of a verdict may last.
const JUST_NOW: Duration = Duration::from_secs(15);
const MUCH_NEWS: u32 = 50;
pub(super) const RETRY_INTERVAL: Duration = Duration::from_millis(500);

#[derive(Default)]
pub(super) struct Pulse {
    nudges: Notify,
    /// How often it has been nudged since the last pulse.
    unpublished: AtomicU32,
    news: watch::Sender<News>,
    /// This replica has turned an upload away since the last pulse.
    has_shed: AtomicBool,
    /// Some replica has, so no player's time runs.
    pub is_shedding: AtomicBool,
}

#[derive(Default)]
pub(super) struct News {
    /// Every verdict up to this position can be read.
    pub head: u64,
    /// The positions that the feed has jumped over.
    skipped: Vec<Range<u64>>,
    /// The game and id of each shard that has something new to fetch.
    pub shards: HashSet<(String, String)>,
}

impl Pulse {
    /// Brings the next pulse forward, because this replica has just made news. A Host calls by its own clock, so that is
    /// worth it only for a call that is waiting, or for a lot of news.
    pub(super) fn nudge(&self) {
        if self.unpublished.fetch_add(1, Ordering::Relaxed) >= MUCH_NEWS || self.news.receiver_count() > 0 {
            self.nudges.notify_one();
        }
    }

    /// The position up to which every verdict can be read, and whether the database has forgotten `cursor`, as it does when
    /// it is restored to an earlier time.
    pub(super) fn head_for(&self, cursor: u64) -> (u64, bool) {
        let news = self.news.borrow();
        (news.head, news.skipped.iter().any(|jump| jump.contains(&cursor)))
    }

    pub(super) fn subscribe(&self) -> watch::Receiver<News> {
        self.news.subscribe()
    }
}

impl Service {
    /// Takes note that a player could not have answered just now.
    pub(crate) fn note_shed_upload(&self) {
        self.pulse.has_shed.store(true, Ordering::Relaxed);
    }

    /// Publishes the verdicts that have just been committed, without waiting for the next pulse. Returns the feed's head,
    /// or `None` if another pulse has the lock and some are still unpublished.
    pub(super) async fn publish_now(&self) -> Result<Option<u64>> {
        let pulse = self.store.control.run(async |db| feed::pulse(db, JUST_NOW).await).await?;
        Ok(pulse.is_caught_up.then_some(pulse.head))
    }

    pub(super) async fn keep_pulse(self: Arc<Self>) {
        let (mut head, mut lookback) = (None, Lookback::default());
        loop {
            match self.beat(head, &mut lookback).await {
                Ok(reached) => head = Some(reached),
                Err(_) => sleep(RETRY_INTERVAL).await,
            }
            sleep(SHORTEST_INTERVAL).await;
            let _ = timeout(INTERVAL, self.pulse.nudges.notified()).await;
        }
    }

    async fn beat(&self, previous: Option<u64>, lookback: &mut Lookback) -> Result<u64> {
        let has_listeners = self.pulse.news.receiver_count() > 0;
        self.pulse.unpublished.store(0, Ordering::Relaxed);
        let has_shed = self.pulse.has_shed.swap(false, Ordering::Relaxed);
        let queue_poll = lookback.begin();
        let beat = async move |db: &mut _| {
            if has_shed {
                feed::note_shedding(db).await?;
            }
            let pulse = feed::pulse(db, queue_poll.reach).await?;
            let after = previous.unwrap_or(pulse.head);
            let shards =
                if has_listeners { feed::shards_with_news(db, after, pulse.head).await? } else { Vec::new() };
            Ok((pulse, shards))
        };
        let (pulse, shards) = self.store.control.run(beat).await?;
        if pulse.is_caught_up {
            *lookback = queue_poll.end(Duration::ZERO);
        }
        if previous.is_some() && self.pulse.news.borrow().skipped != pulse.skipped {
            // The outage may have been a restore, which takes sessions away and brings old verdicts back unpublished.
            self.forget_sessions();
            *lookback = Lookback::default();
        }
        self.pulse.is_shedding.store(pulse.is_shedding, Ordering::Relaxed);
        if previous != Some(pulse.head) || !shards.is_empty() {
            let shards = shards.into_iter().collect();
            self.pulse.news.send_replace(News { head: pulse.head, skipped: pulse.skipped, shards });
        }
        if pulse.catalog_version != self.catalog.version() {
            self.refresh_catalog().await?;
        }
        Ok(pulse.head)
    }
}
