//! The shard client's public type, whose methods the game loop calls without waiting.

use std::{
    io,
    sync::{Arc, Mutex, PoisonError, atomic::Ordering},
    time::Duration,
};

use tokio::{
    runtime::Runtime,
    sync::{Semaphore, mpsc},
};

use super::{
    connection::{Client, Target, retry_through_outage, retry_until_answered},
    delivery::QueuedCall,
    event::{Event, Ticket},
    outbox::Outbox,
    watcher::Watcher,
};
use crate::{
    proto::{
        self, ErrorReason,
        audit_range::Start,
        convert::{self, required},
        fault::{Fault, Result},
    },
    protocol::{
        Cycle,
        chunk::Chunk,
        gate::Gate,
        handoff::{ClosedGate, Ending, Handoff},
        messages::Acknowledgement,
    },
};

const MAX_EVENTS: usize = 65_536;
const MAX_OPENING: usize = 65_536;
const OPENS_AT_ONCE: usize = 32;
/// How long [`Shard::finish`] tries to reach the service behind a sidecar that already has everything.
const LEAVING_TIME: Duration = Duration::from_secs(5);

/// How to run a [`Shard`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// The sidecar, or the service itself.
    pub target: Target,
    /// The game's name.
    pub game: String,
    /// What operators see this shard as. A random ending is added, so that each start has an id of its own.
    pub name: String,
    /// How long a session may take to open or move before the player plays unaudited. Default 3 s.
    pub open_timeout: Duration,
    /// The memory for what has not reached the service: half for runs, and a quarter each for relayed evidence and
    /// for the ends of sessions. Default 64 MiB, which takes 1,000 players through about a minute of outage.
    pub queue_bytes: usize,
    /// How long the service may hold a poll that has no news. Only the demo has reason to shorten it.
    pub(crate) watch_wait: Duration,
}

impl Config {
    /// The defaults.
    pub fn new(target: Target, game: impl Into<String>) -> Self {
        Self {
            target,
            game: game.into(),
            name: "shard".into(),
            open_timeout: Duration::from_secs(3),
            queue_bytes: 64 << 20,
            watch_wait: Duration::from_secs(1),
        }
    }
}

/// The queue has no room. Nothing was taken; try again later.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the queue to the audit service is full")]
#[non_exhaustive]
pub struct Full;

/// One shard's connection to the service. Dropping it drops what is queued: see [`finish`](Self::finish).
pub struct Shard {
    shared: Arc<Shared>,
    events: Mutex<mpsc::Receiver<Event>>,
    /// Taken only by `drop`.
    runtime: Option<Runtime>,
}

struct Shared {
    config: Config,
    id: String,
    client: Client,
    events: mpsc::Sender<Event>,
    /// Evidence comes from players, so it has an outbox of its own, where it cannot crowd commitments out.
    main: Outbox,
    relay: Outbox,
    watcher: Watcher,
    opening: Arc<Semaphore>,
    open_calls: Semaphore,
}

/// What becomes of a call after the player has been let in without it.
enum IfLate {
    GiveUp,
    /// The session is still taken over, and then closed. Left open, it would hold the player to challenges that no
    /// shard will relay an answer to.
    Interrupt,
}

impl Shard {
    /// Starts the background thread. The service need not be up.
    pub fn start(config: Config) -> io::Result<Self> {
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .thread_name("spotcheck")
            .enable_all()
            .build()?;
        let client = {
            let _context = runtime.enter();
            config.target.shard_client()
        };
        let client = match client {
            Ok(client) => client,
            Err(fault) => {
                runtime.shutdown_background();
                return Err(io::Error::new(io::ErrorKind::InvalidInput, fault));
            }
        };
        let (sender, events) = mpsc::channel(MAX_EVENTS);
        let shared = Arc::new(Shared {
            id: format!("{}-{:016x}", config.name, Ticket::new().0.as_u64_pair().1),
            config,
            client,
            events: sender,
            main: Outbox::default(),
            relay: Outbox::default(),
            watcher: Watcher::default(),
            opening: Arc::new(Semaphore::new(MAX_OPENING)),
            open_calls: Semaphore::new(OPENS_AT_ONCE),
        });
        runtime.spawn(Arc::clone(&shared).run());
        Ok(Self { shared, events: Mutex::new(events), runtime: Some(runtime) })
    }

    /// The id that the service knows this shard by.
    pub fn id(&self) -> &str {
        &self.shared.id
    }

    /// The next event, if there is one. Read them all in every tick: the client stops fetching when 65,536 are unread.
    pub fn poll(&self) -> Option<Event> {
        self.events.lock().unwrap_or_else(PoisonError::into_inner).try_recv().ok()
    }

    /// Opens a session, under the ruleset of the player's build. [`Event::Opened`] or [`Event::Unaudited`] follows.
    pub fn open(&self, ruleset: &str, player_id: &str, match_id: &str) -> Ticket {
        self.open_with_labels(ruleset, player_id, match_id, &[])
    }

    /// As [`open`](Self::open), with up to 8 labels such as `platform=ps5`, by which moderators can break outcomes down.
    pub fn open_with_labels(
        &self,
        ruleset: &str,
        player_id: &str,
        match_id: &str,
        labels: &[&str],
    ) -> Ticket {
        let (ticket, client) = (Ticket::new(), self.shared.client.clone());
        let request = proto::OpenSessionRequest {
            game: self.shared.config.game.clone(),
            ruleset: ruleset.into(),
            player_id: player_id.into(),
            match_id: match_id.into(),
            shard_id: self.shared.id.clone(),
            request_id: ticket.0.to_string(),
            labels: labels.iter().map(|&label| label.into()).collect(),
        };
        self.begin(ticket, IfLate::GiveUp, async move {
            let reply =
                retry_through_outage(|| async { client.clone().open_session(request.clone()).await }).await?;
            Ok(Event::Opened(ticket, Box::new(required("grant", reply.grant)?.try_into()?)))
        })
    }

    /// Takes a session over from another shard. [`Event::Resumed`] or [`Event::Unaudited`] follows.
    pub fn take_over(&self, handoff: Handoff) -> Ticket {
        let (ticket, client) = (Ticket::new(), self.shared.client.clone());
        let request = proto::TakeOverSessionRequest {
            counters: Some(handoff.counters().into()),
            shard_id: self.shared.id.clone(),
            request_id: ticket.0.to_string(),
        };
        self.begin(ticket, IfLate::Interrupt, async move {
            let take_over = || async { client.clone().take_over_session(request.clone()).await };
            let reply = retry_through_outage(take_over).await?;
            let gate = Gate::resume(&required("grant", reply.grant)?.try_into()?, handoff);
            Ok(Event::Resumed(
                ticket,
                gate.map_err(|error| Fault::new(ErrorReason::Internal, error.to_string()))?.into(),
            ))
        })
    }

    /// Forwards the gate's commitments. Call it about once a second. If the queue is full, they stay in the gate.
    pub fn forward(&self, gate: &mut Gate) -> Result<(), Full> {
        if let Some(run) = gate.run() {
            self.shared
                .main
                .push(QueuedCall::Run(run.clone()), self.shared.config.queue_bytes / 2)
                .map_err(|_| Full)?;
            gate.clear_run();
        }
        Ok(())
    }

    /// Reports the [`Delivery`](crate::Delivery) of a challenge.
    pub fn acknowledge(&self, acknowledgement: Acknowledgement) {
        self.shared.send(QueuedCall::Acknowledgement(acknowledgement));
    }

    /// Uploads a chunk for a player. If the queue is full, have the player send it again.
    pub fn relay(&self, chunk: &Chunk) -> Result<(), Full> {
        if let Err(fault) = convert::check_chunk(chunk.offset, chunk.data.len(), chunk.total) {
            let _ = self.shared.events.try_send(Event::Dropped(None, fault));
            return Ok(());
        }
        self.shared
            .relay
            .push(QueuedCall::Chunk(chunk.clone().into()), self.shared.config.queue_bytes / 4)
            .map_err(|_| Full)
    }

    /// Audits the session up to its last commitment: from cycle `from`, or else over the last two or three
    /// stretches. [`Event::Verdict`] or [`Event::Refused`] follows.
    pub fn request_audit(&self, gate: &mut Gate, from: Option<Cycle>) -> Result<Ticket, Full> {
        self.forward(gate)?;
        let ticket = Ticket::new();
        let request = proto::ShardServiceRequestAuditRequest {
            session_id: gate.session().to_string(),
            range: Some(proto::AuditRange { to_cycle: gate.committed(), start: from.map(Start::FromCycle) }),
            request_id: ticket.0.to_string(),
        };
        self.shared
            .main
            .push(QueuedCall::Request(request.into()), self.shared.config.queue_bytes / 2)
            .map_err(|_| Full)?;
        Ok(ticket)
    }

    /// Stops the gate and forwards its last commitments, so that another shard may [`take_over`](Self::take_over).
    pub fn hand_off(&self, gate: Gate) -> Handoff {
        let (handoff, run) = gate.hand_off();
        run.into_iter().for_each(|run| self.shared.send(QueuedCall::Run(run)));
        handoff
    }

    /// Stops the gate and closes its session. [`Event::Closed`] follows when the service has heard of it; do not keep
    /// a player waiting for that for more than a few seconds.
    pub fn close(&self, gate: Gate, ending: Ending) -> ClosedGate {
        self.shared.close(gate, ending)
    }

    /// Waits until all that is queued has been delivered, and the challenges that it caused can be polled. It never
    /// ends while the service is away, so it is not for the game loop.
    pub async fn flush(&self) {
        self.delivered().await;
        self.shared.watcher.flush().await;
    }

    /// Blocks until all that is queued has been delivered, or for `timeout`, and says which. Call it before the
    /// process exits. It tells the service that this shard has not died, so that a player who has left a challenge
    /// unanswered is not excused for it.
    pub fn finish(self, timeout: Duration) -> bool {
        let (done, wait) = std::sync::mpsc::channel();
        let (delivered, shared) = (self.delivered(), Arc::clone(&self.shared));
        self.spawn(async move {
            delivered.await;
            let request = proto::WatchShardRequest { is_leaving: true, wait: None, ..shared.watch_request() };
            let leave =
                retry_until_answered(|| async { shared.client.clone().watch_shard(request.clone()).await });
            let _ = tokio::time::timeout(LEAVING_TIME, leave).await;
            let _ = done.send(());
        });
        wait.recv_timeout(timeout).is_ok()
            || [&self.shared.main, &self.shared.relay].iter().all(|it| it.is_empty())
    }

    /// Resolves once all that is queued now has been acknowledged.
    pub(crate) fn delivered(&self) -> impl Future<Output = ()> + use<> {
        let (main, relay) = (self.shared.main.flush(), self.shared.relay.flush());
        async move { _ = tokio::join!(main, relay) }
    }

    fn begin(
        &self,
        ticket: Ticket,
        if_late: IfLate,
        call: impl Future<Output = Result<Event>> + Send + 'static,
    ) -> Ticket {
        let shared = Arc::clone(&self.shared);
        let Ok(permit) = Arc::clone(&shared.opening).try_acquire_owned() else {
            let _ = shared.events.try_send(shared.unaudited(ticket, full()));
            return ticket;
        };
        self.spawn(async move {
            let mut in_turn = std::pin::pin!(async {
                let _turn = shared.open_calls.acquire().await;
                call.await
            });
            let timed = tokio::time::timeout(shared.config.open_timeout, &mut in_turn).await;
            let goes_on = timed.is_err() && matches!(if_late, IfLate::Interrupt);
            let result = timed.unwrap_or_else(|_| {
                Err(Fault::new(ErrorReason::Unavailable, "the service did not answer in time"))
            });
            let _ = shared.events.send(result.unwrap_or_else(|fault| shared.unaudited(ticket, fault))).await;
            if goes_on && let Ok(Event::Resumed(_, gate)) = in_turn.await {
                shared.close(*gate, Ending::Interrupted);
            }
            drop(permit);
        });
        ticket
    }

    fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.runtime.as_ref().map(|runtime| runtime.spawn(task));
    }
}

impl Drop for Shard {
    fn drop(&mut self) {
        // Unlike a plain drop, this does not block, and so is allowed inside another runtime.
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}

impl Shared {
    fn watch_request(&self) -> proto::WatchShardRequest {
        proto::WatchShardRequest {
            game: self.config.game.clone(),
            shard_id: self.id.clone(),
            wait: convert::duration(self.config.watch_wait),
            ..Default::default()
        }
    }

    async fn run(self: Arc<Self>) {
        tokio::join!(
            self.main.run(self.client.clone(), self.events.clone()),
            self.relay.run(self.client.clone(), self.events.clone()),
            self.watcher.run(self.client.clone(), self.watch_request(), &self.relay, self.events.clone()),
        );
    }

    /// For what the game cannot well try again. It may use the room that runs leave free.
    fn send(&self, call: QueuedCall) {
        if let Err(call) = self.main.push(call, self.config.queue_bytes / 4 * 3) {
            let _ = self.events.try_send(Event::Dropped(call.session(), full()));
        }
    }

    fn close(&self, gate: Gate, ending: Ending) -> ClosedGate {
        let (gate, run) = gate.close(ending);
        run.into_iter().for_each(|run| self.send(QueuedCall::Run(run)));
        self.send(QueuedCall::Close(gate.counters(), gate.ending()));
        gate
    }

    fn unaudited(&self, ticket: Ticket, fault: Fault) -> Event {
        self.watcher.unaudited.fetch_add(1, Ordering::Relaxed);
        Event::Unaudited(ticket, fault)
    }
}

fn full() -> Fault {
    Fault::new(ErrorReason::Overloaded, Full.to_string())
}
