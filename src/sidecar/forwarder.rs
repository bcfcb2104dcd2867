//! Emptying the spool, oldest first. An entry is removed only once the service has answered for all of it.
//!
//! An item on which the service keeps failing goes to the back of the spool, so that it is neither lost nor in the way.

use std::{
    collections::BTreeMap,
    convert::Infallible,
    io,
    sync::atomic::Ordering::Relaxed,
    time::{Duration, Instant},
};

use super::{Sidecar, SpoolQueue, kind, lock, merger::Merger, receipt_key, record};
use crate::{
    proto::Fault,
    protocol::id::SessionId,
    shard::delivery::{self, LOAD_BYTES, QueuedCall, Receipt},
};

/// How far a forwarder has come in its spool.
#[derive(Default)]
struct Progress {
    /// The key of the first entry that is still in the spool, and of the first that has not been read.
    kept_from: u64,
    read_to: u64,
    merger: Merger,
}

impl Sidecar {
    /// Runs until a spool fails.
    pub(crate) async fn forward(&self) -> io::Error {
        tokio::select! {
            error = self.forward_queue(&self.main) => error,
            error = self.forward_queue(&self.relay) => error,
            never = self.report_lag() => match never {},
        }
    }

    /// Delivers all that is spooled.
    pub(crate) async fn drain(&self) -> io::Result<()> {
        let drain = async |queue| self.drain_queue(queue, &mut Progress::default(), Duration::ZERO).await;
        tokio::try_join!(drain(&self.main), drain(&self.relay)).map(drop)
    }

    async fn forward_queue(&self, queue: &SpoolQueue) -> io::Error {
        let mut progress = Progress::default();
        loop {
            let started = Instant::now();
            let longest_wait =
                if queue.must_empty.swap(false, Relaxed) { Duration::ZERO } else { self.merge_interval };
            if let Err(error) = self.drain_queue(queue, &mut progress, longest_wait).await {
                return error;
            }
            let _ =
                tokio::time::timeout_at((started + self.forward_interval()).into(), queue.urgent.notified())
                    .await;
        }
    }

    async fn report_lag(&self) -> Infallible {
        let started = Instant::now();
        loop {
            let lag = |queue: &SpoolQueue| lock(&queue.delivered_up_to).unwrap_or(started).elapsed();
            self.metrics.lag.set(lag(&self.main).max(lag(&self.relay)).as_secs_f64());
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
    }

    /// Delivers all but the runs that may still wait for more of their stretch.
    async fn drain_queue(
        &self,
        queue: &SpoolQueue,
        progress: &mut Progress,
        longest_wait: Duration,
    ) -> io::Result<()> {
        let Progress { kept_from, read_to, merger } = progress;
        loop {
            let (started, mut load, mut bytes, mut counts) =
                (Instant::now(), Vec::new(), 0, BTreeMap::<_, u64>::new());
            *read_to = queue.spool.read_from(*read_to, |key, entry| {
                match record::read(entry) {
                    Ok(calls) => {
                        bytes += calls.iter().map(QueuedCall::bytes).sum::<usize>();
                        for alike in calls.chunk_by(|a, b| kind(a) == kind(b)) {
                            *counts.entry(kind(&alike[0])).or_default() += alike.len() as u64;
                        }
                        calls.into_iter().for_each(|call| merger.take(call, key, &mut load));
                    }
                    Err(error) => {
                        tracing::error!(error, "skipped a damaged entry of the spool");
                        self.metrics.dropped.with_label_values(&["unknown", "DAMAGED"]).inc();
                    }
                }
                bytes < LOAD_BYTES
            })?;
            // What is held keeps all later entries in the spool, and must not fill it.
            merger.release(
                if queue.spool.bytes() > queue.capacity / 4 { Duration::ZERO } else { longest_wait },
                &mut load,
            );
            let is_late = |index: usize| !self.is_awaited_in_time(&load[index]);
            let mut postponed = Vec::new();
            for (index, receipt) in delivery::deliver(&self.upstream, &load, &is_late).await {
                match receipt {
                    Receipt::Postponed => postponed.push(load[index].clone()),
                    receipt => self.pass_on(&load[index], receipt),
                }
            }
            postponed.extend(self.deliver_exchanges(&load).await);
            let has_postponed = !postponed.is_empty();
            if has_postponed {
                postponed.iter().for_each(|it| self.metrics.postponed.with_label_values(&[kind(it)]).inc());
                queue.put_last(postponed).await?;
                *lock(&queue.postponed_at) = Some(Instant::now());
            }
            counts
                .into_iter()
                .for_each(|(kind, count)| self.metrics.forwarded.with_label_values(&[kind]).inc_by(count));
            let needed_from = merger.oldest_entry().unwrap_or(*read_to);
            queue.spool.remove(std::mem::replace(kept_from, needed_from)..needed_from).await?;
            self.report_size();
            if bytes >= LOAD_BYTES && has_postponed {
                // The spool may hold nothing else, and would then be read again at once.
                tokio::time::sleep(self.forward_interval()).await;
            } else if bytes < LOAD_BYTES {
                *lock(&queue.delivered_up_to) = Some(started);
                return Ok(());
            }
        }
    }

    pub(super) fn note_dropped(&self, session: Option<SessionId>, kind: &str, fault: &Fault) {
        let session = session.map(tracing::field::display);
        tracing::warn!(session, kind, reason = fault.label(), %fault, "the service refused a spooled item");
        self.metrics.dropped.with_label_values(&[kind, fault.label()]).inc();
    }

    fn pass_on(&self, call: &QueuedCall, receipt: Receipt) {
        if let Receipt::Refused(fault) = &receipt {
            self.note_dropped(call.session(), kind(call), fault);
        }
        if let Some(caller) = receipt_key(call).and_then(|key| lock(&self.waiting).remove(&key)) {
            let _ = caller.reply.send(receipt);
        }
    }
}
