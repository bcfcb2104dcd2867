//! The sidecar: takes a shard's calls onto disk, and from there to the service.

mod exchange;
mod forwarder;
mod merger;
mod record;
mod spool;
mod spooled_calls;

use std::{
    collections::HashMap,
    io,
    path::Path,
    sync::{
        Mutex, MutexGuard, PoisonError,
        atomic::{AtomicBool, Ordering},
    },
    time::{Duration, Instant},
};

use prometheus::{Gauge, IntCounterVec};
use tokio::sync::{Notify, oneshot};

use self::spool::Spool;
use crate::{
    proto::{
        ErrorReason,
        fault::{Fault, Result},
    },
    service::metrics::MetricRegistry,
    shard::{
        connection::Client,
        delivery::{QueuedCall, Receipt},
    },
};

/// How long a close or a request waits for the service's answer, once it is spooled.
const RECEIPT_TIMEOUT: Duration = Duration::from_secs(3);
const EMPTIED_POLL: Duration = Duration::from_millis(20);
const LONGEST_FORWARD_INTERVAL: Duration = Duration::from_secs(1);
const BEHIND_AFTER: Duration = Duration::from_secs(1);

pub(crate) struct Sidecar {
    pub upstream: Client,
    pub instruments: MetricRegistry,
    main: SpoolQueue,
    /// Evidence comes from players, who must not be able to hold anything else up with it.
    relay: SpoolQueue,
    merge_interval: Duration,
    /// Callers who wait for a receipt, by the key of their call.
    waiting: Mutex<HashMap<String, Waiter>>,
    /// When a Host's reports last went into the spool. Until those are delivered, later ones must follow them there.
    reports_spooled_at: Mutex<Instant>,
    metrics: Metrics,
}

struct Waiter {
    reply: oneshot::Sender<Receipt>,
    /// The call had been held up already before it came here.
    is_late: bool,
}

/// A spool, and how far it has been forwarded.
struct SpoolQueue {
    spool: Spool,
    capacity: u64,
    /// Something is spooled that should not wait for the forwarder's next turn.
    urgent: Notify,
    /// Somebody waits for the spool to be empty, so no run is to be held back.
    must_empty: AtomicBool,
    /// Everything that was spooled before this has been delivered, or is a run that waits for the rest of its stretch.
    delivered_up_to: Mutex<Option<Instant>>,
    /// When an item last had to go to the back of the spool.
    postponed_at: Mutex<Option<Instant>>,
}

impl SpoolQueue {
    fn open(file: &Path, capacity: u64) -> io::Result<Self> {
        Ok(Self {
            spool: Spool::open(file)?,
            capacity,
            urgent: Notify::new(),
            must_empty: AtomicBool::new(false),
            delivered_up_to: Mutex::default(),
            postponed_at: Mutex::default(),
        })
    }

    /// Adds items that are about to be removed from the front, which is why the spool's limit does not apply.
    async fn put_last(&self, calls: Vec<QueuedCall>) -> io::Result<()> {
        let written = self.spool.append(record::write(calls), u64::MAX).expect("there is no limit");
        written.await.map_err(|_| io::Error::other("cannot write to the spool"))
    }

    /// Whether anything has been spooled for longer than the forwarder's turns explain.
    fn is_behind(&self, forward_interval: Duration) -> bool {
        self.spool.bytes() > 0
            && lock(&self.delivered_up_to).is_none_or(|at| at.elapsed() > forward_interval + BEHIND_AFTER)
    }
}

struct Metrics {
    spool_bytes: Gauge,
    lag: Gauge,
    refused: IntCounterVec,
    forwarded: IntCounterVec,
    dropped: IntCounterVec,
    postponed: IntCounterVec,
}

impl Sidecar {
    pub(crate) fn open(
        upstream: Client,
        folder: &Path,
        capacity: u64,
        merge_interval: Duration,
    ) -> io::Result<Self> {
        let it = MetricRegistry::default();
        let gauge = |name, help| it.gauge(name, help, &[]).with_label_values::<&str>(&[]);
        gauge("spotcheck_spool_capacity_bytes", "The most that the spool may hold.").set(capacity as f64);
        let metrics = Metrics {
            spool_bytes: gauge("spotcheck_spool_bytes", "What the spool holds."),
            lag: gauge("spotcheck_spool_lag_seconds", "For how long the spool has not been emptied."),
            refused: it.counter(
                "spotcheck_spool_refused_total",
                "Calls refused because the spool was full.",
                &["kind"],
            ),
            forwarded: it.counter(
                "spotcheck_spool_forwarded_total",
                "Spooled items that the service answered.",
                &["kind"],
            ),
            dropped: it.counter(
                "spotcheck_spool_dropped_total",
                "Spooled items that were refused or damaged.",
                &["kind", "reason"],
            ),
            postponed: it.counter(
                "spotcheck_spool_postponed_total",
                "Times that an item went to the back of the spool, because the service would not take it.",
                &["kind"],
            ),
        };
        // A counter that first appears as 1 shows no increase, and would not alert.
        for kind in ["run", "acknowledgement", "chunk", "request", "close", "report"] {
            metrics.refused.with_label_values(&[kind]);
            metrics.forwarded.with_label_values(&[kind]);
            metrics.postponed.with_label_values(&[kind]);
        }
        metrics.dropped.with_label_values(&["run", "SESSION_NOT_FOUND"]);
        let main = SpoolQueue::open(&folder.join("spool.redb"), capacity - capacity / 4)?;
        let relay = SpoolQueue::open(&folder.join("evidence.redb"), capacity / 4)?;
        let sidecar = Self {
            upstream,
            instruments: it,
            main,
            relay,
            merge_interval,
            waiting: Mutex::default(),
            reports_spooled_at: Mutex::new(Instant::now()),
            metrics,
        };
        sidecar.report_size();
        Ok(sidecar)
    }

    fn forward_interval(&self) -> Duration {
        self.merge_interval.min(LONGEST_FORWARD_INTERVAL)
    }

    fn report_size(&self) {
        self.metrics.spool_bytes.set((self.main.spool.bytes() + self.relay.spool.bytes()) as f64);
    }

    /// Returns once the calls, which are all of one kind, are on disk.
    pub(crate) async fn accept(&self, calls: Vec<QueuedCall>) -> Result<()> {
        let Some(first) = calls.first() else { return Ok(()) };
        let (kind, is_urgent) = (kind(first), !matches!(first, QueuedCall::Run(_)));
        let queue = if kind == "chunk" { &self.relay } else { &self.main };
        // Commitments leave room for the few bytes that end a session.
        let limit = if is_urgent { queue.capacity } else { queue.capacity - queue.capacity / 16 };
        let Some(written) = queue.spool.append(record::write(calls), limit) else {
            self.metrics.refused.with_label_values(&[kind]).inc();
            return Err(Fault::new(ErrorReason::Overloaded, "the sidecar's spool is full"));
        };
        written
            .await
            .map_err(|_| Fault::new(ErrorReason::Unavailable, "the sidecar cannot write to its spool"))?;
        self.report_size();
        if is_urgent {
            queue.urgent.notify_one();
        }
        Ok(())
    }

    /// As `accept`, and then waits a moment for the service's answer, unless the service is known to be away.
    pub(crate) async fn accept_and_wait(&self, call: QueuedCall, is_late: bool) -> Result<Option<Receipt>> {
        let (reply, receipt) = oneshot::channel();
        {
            let mut waiting = lock(&self.waiting);
            waiting.retain(|_, caller| !caller.reply.is_closed());
            waiting.extend(receipt_key(&call).map(|key| (key, Waiter { reply, is_late })));
        }
        let patience =
            if self.main.is_behind(self.forward_interval()) { Duration::ZERO } else { RECEIPT_TIMEOUT };
        self.accept(vec![call]).await?;
        match tokio::time::timeout(patience, receipt).await {
            Ok(Ok(Receipt::Refused(fault))) => Err(fault),
            waited => Ok(waited.ok().and_then(Result::ok)),
        }
    }

    /// Whether the shard still waits for this call's receipt. If not, it has let the player go.
    fn is_awaited_in_time(&self, call: &QueuedCall) -> bool {
        let is_waiting = |waiter: &Waiter| !waiter.is_late && !waiter.reply.is_closed();
        receipt_key(call).is_some_and(|key| lock(&self.waiting).get(&key).is_some_and(is_waiting))
    }

    /// Waits a moment for everything that is spooled to be delivered, and says if it has not been.
    pub(crate) async fn emptied(&self) -> Result<()> {
        let wait = async {
            while let Some(queue) =
                [&self.main, &self.relay].into_iter().find(|queue| queue.spool.bytes() > 0)
            {
                queue.must_empty.store(true, Ordering::Relaxed);
                queue.urgent.notify_one();
                tokio::time::sleep(EMPTIED_POLL).await;
            }
        };
        let not_yet = |_| Fault::new(ErrorReason::Unavailable, "the sidecar's spool is not empty yet");
        tokio::time::timeout(RECEIPT_TIMEOUT, wait).await.map_err(not_yet)
    }

    /// Whether a player's answer may be stuck here.
    pub(crate) fn is_behind(&self) -> bool {
        let has_postponed =
            lock(&self.relay.postponed_at).is_some_and(|at| at.elapsed() < 3 * LONGEST_FORWARD_INTERVAL);
        has_postponed || self.relay.is_behind(self.forward_interval())
    }
}

fn kind(call: &QueuedCall) -> &'static str {
    match call {
        QueuedCall::Run(_) => "run",
        QueuedCall::Acknowledgement(_) => "acknowledgement",
        QueuedCall::Chunk(_) => "chunk",
        QueuedCall::Request(_) => "request",
        QueuedCall::Close(..) => "close",
        QueuedCall::Exchange(request) if request.reports.is_empty() => "chunk",
        QueuedCall::Exchange(_) => "report",
    }
}

fn receipt_key(call: &QueuedCall) -> Option<String> {
    match call {
        QueuedCall::Request(request) => Some(format!("request {}", request.request_id)),
        QueuedCall::Close(counters, _) => Some(format!("close {}", counters.session)),
        _ => None,
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
