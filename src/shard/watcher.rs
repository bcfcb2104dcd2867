//! The long poll for challenges and verdicts.

use std::{
    sync::atomic::{AtomicU32, Ordering},
    time::Duration,
};

use tokio::{
    sync::{mpsc, watch},
    time::{Instant, timeout_at},
};

use super::{
    connection::{Client, retry_until_answered},
    event::{Event, Ticket},
    outbox::Outbox,
};
use crate::proto;

/// Between the starts of two polls, unless a flush is waiting. A poll costs about the same for one item as for many.
const SHORTEST_INTERVAL: Duration = Duration::from_millis(100);
const RETRY_INTERVAL: Duration = Duration::from_secs(1);
const BEHIND_AFTER: Duration = Duration::from_secs(1);
/// The most that one reply holds.
const FULL_REPLY: usize = 1000;

#[derive(Default)]
pub(super) struct Watcher {
    pub unaudited: AtomicU32,
    /// Counts the flushes that have asked for a poll, and those that have had one.
    asked: watch::Sender<u64>,
    answered: watch::Sender<u64>,
}

impl Watcher {
    /// Waits for a poll that starts after this call.
    pub(super) async fn flush(&self) {
        let mut own = 0;
        self.asked.send_modify(|asked| {
            *asked += 1;
            own = *asked;
        });
        let _ = self.answered.subscribe().wait_for(|&answered| answered >= own).await;
    }

    pub(super) async fn run(
        &self,
        client: Client,
        mut request: proto::WatchShardRequest,
        relay: &Outbox,
        events: mpsc::Sender<Event>,
    ) {
        let (wait, mut flushes) = (request.wait, self.asked.subscribe());
        loop {
            let (started, asked) = (Instant::now(), *flushes.borrow_and_update());
            request.wait = wait.filter(|_| asked == *self.answered.borrow());
            request.unaudited_sessions += self.unaudited.swap(0, Ordering::Relaxed);
            let poll = || async {
                let is_behind = relay.delay() >= BEHIND_AFTER;
                client.clone().watch_shard(proto::WatchShardRequest { is_behind, ..request.clone() }).await
            };
            let reply = match retry_until_answered(poll).await {
                Ok(reply) => reply,
                Err(fault) => {
                    let _ = events.try_send(Event::Dropped(None, fault));
                    self.answered.send_replace(asked);
                    tokio::time::sleep(RETRY_INTERVAL).await;
                    continue;
                }
            };
            (request.cursor, request.unaudited_sessions) = (reply.cursor, 0);
            let has_more = reply.challenges.len().max(reply.verdicts.len()) >= FULL_REPLY;
            let challenge = |it: &proto::Challenge| it.try_into().ok().map(Event::Challenge);
            let challenges: Vec<_> = reply.challenges.iter().filter_map(challenge).collect();
            let verdict = |it: proto::Verdict| Event::Verdict(Ticket::of_request(&it.request_id), it.into());
            for event in challenges.into_iter().chain(reply.verdicts.into_iter().map(verdict)) {
                let _ = events.send(event).await;
            }
            if !has_more {
                self.answered.send_replace(asked);
                let _ = timeout_at(started + SHORTEST_INTERVAL, flushes.changed()).await;
            }
        }
    }
}
