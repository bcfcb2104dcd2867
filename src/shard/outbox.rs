//! An outbox: a bounded queue of calls to the service, and the task that sends them.

use std::{
    collections::VecDeque,
    sync::{Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use tokio::sync::{Notify, mpsc, watch};

use super::{
    connection::Client,
    delivery::{self, LOAD_BYTES, QueuedCall, Receipt},
    event::{Event, Ticket},
};

/// Lets the rest of a tick's calls join the first.
const LINGER: Duration = Duration::from_millis(2);
/// A game does not keep a player waiting for the closing challenges for much longer than this.
const CLOSE_IS_LATE_AFTER: Duration = Duration::from_secs(3);

#[derive(Default)]
pub(super) struct Outbox {
    queue: Mutex<Queue>,
    filled: Notify,
    /// How many calls have been delivered.
    delivered: watch::Sender<u64>,
}

#[derive(Default)]
struct Queue {
    calls: VecDeque<(Instant, QueuedCall)>,
    /// Of the waiting calls and of those on their way.
    bytes: usize,
    pushed: u64,
    /// When the oldest call on its way was pushed.
    sending_since: Option<Instant>,
}

impl Outbox {
    /// Adds the call, unless that would take the outbox past `limit` bytes.
    pub(super) fn push(&self, call: QueuedCall, limit: usize) -> Result<(), QueuedCall> {
        let mut queue = self.lock();
        if queue.bytes + call.bytes() > limit {
            return Err(call);
        }
        queue.bytes += call.bytes();
        queue.pushed += 1;
        queue.calls.push_back((Instant::now(), call));
        if queue.calls.len() == 1 {
            self.filled.notify_one();
        }
        Ok(())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.lock().bytes == 0
    }

    /// How long the oldest call has waited.
    pub(super) fn delay(&self) -> Duration {
        self.lock().sending_since.map(|since| since.elapsed()).unwrap_or_default()
    }

    /// Waits for the calls that are in the outbox now.
    pub(super) fn flush(&self) -> impl Future<Output = ()> + use<> {
        let (pushed, mut delivered) = (self.lock().pushed, self.delivered.subscribe());
        async move { _ = delivered.wait_for(|&delivered| delivered >= pushed).await }
    }

    pub(super) async fn run(&self, client: Client, events: mpsc::Sender<Event>) {
        let mut delivered = 0;
        loop {
            let (load, pushed_at, bytes) = self.take_load();
            if load.is_empty() {
                self.filled.notified().await;
                tokio::time::sleep(LINGER).await;
                continue;
            }
            let is_late = |index: usize| pushed_at[index].elapsed() > CLOSE_IS_LATE_AFTER;
            let mut postponed = Vec::new();
            for (index, receipt) in delivery::deliver(&client, &load, &is_late).await {
                if matches!(receipt, Receipt::Postponed) {
                    postponed.push((pushed_at[index], load[index].clone()));
                }
                match event(&load[index], receipt) {
                    // A player can cause any number of these, so they must not hold up the rest.
                    Some(event @ Event::Dropped(..)) => drop(events.try_send(event)),
                    Some(event) => drop(events.send(event).await),
                    None => {}
                }
            }
            delivered += (load.len() - postponed.len()) as u64;
            let mut queue = self.lock();
            queue.bytes -= bytes - postponed.iter().map(|(_, call)| call.bytes()).sum::<usize>();
            // A flush is over only when nothing from before it is left.
            if postponed.is_empty() {
                self.delivered.send_replace(delivered);
            }
            postponed.into_iter().rev().for_each(|it| queue.calls.push_front(it));
        }
    }

    /// The calls to send next, when each was pushed, and their bytes.
    fn take_load(&self) -> (Vec<QueuedCall>, Vec<Instant>, usize) {
        let mut queue = self.lock();
        queue.sending_since = queue.calls.front().map(|(since, _)| *since);
        let (mut load, mut pushed_at, mut bytes) = (Vec::new(), Vec::new(), 0);
        while bytes < LOAD_BYTES
            && let Some((since, call)) = queue.calls.pop_front()
        {
            bytes += call.bytes();
            load.push(call);
            pushed_at.push(since);
        }
        (load, pushed_at, bytes)
    }

    fn lock(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn event(call: &QueuedCall, receipt: Receipt) -> Option<Event> {
    let ticket =
        if let QueuedCall::Request(request) = call { Ticket::of_request(&request.request_id) } else { None };
    Some(match (receipt, ticket) {
        (Receipt::Audit(_) | Receipt::Postponed, _) => return None,
        (Receipt::Refused(fault), Some(ticket)) => Event::Refused(ticket, fault),
        (Receipt::Refused(fault), None) => Event::Dropped(call.session(), fault),
        (Receipt::Closed(challenges), _) => {
            Event::Closed(call.session()?, challenges.iter().filter_map(|it| it.try_into().ok()).collect())
        }
    })
}
