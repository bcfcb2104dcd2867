//! Storing runs. Callers share transactions, and each is answered only after the commit.

use std::{
    collections::HashMap,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::{Duration, Instant},
};

use quick_cache::sync::Cache;
use time::OffsetDateTime;
use tokio::{
    sync::{Mutex, OwnedSemaphorePermit, Semaphore, mpsc, oneshot},
    time::timeout_at,
};

use super::{
    Scope, Service,
    coverage::PlayerKey,
    draws::{Hit, first_draws},
    session_not_found,
};
use crate::{
    audit::fingerprint::FingerprintKey,
    proto::{
        self, ErrorReason, convert,
        fault::{Fault, Result},
        game::Game,
    },
    protocol::{
        draw::{self, DrawKey},
        id::SessionId,
        parameters::Parameters,
        run::Run,
    },
    store::{
        audits,
        commitments::{self, Rows},
        sessions::{self, Session},
        tallies::Counter,
    },
};

const QUEUE_BYTES: usize = 64 << 20;
const QUEUE_BATCHES: usize = 16_384;
/// A transaction takes no more callers once it has this much. Else one writer takes all, and the others idle.
const TRANSACTION_BYTES: usize = 1 << 20;
/// While another transaction is under way, a small one waits this long for more runs to share its commit.
const LINGER: Duration = Duration::from_millis(25);
const SMALL_TRANSACTION_BYTES: usize = 512 << 10;
const CACHED_SESSIONS: usize = 250_000;

pub(super) struct Ingest {
    /// What never changes about a session, so that a run costs no read.
    sessions: Cache<SessionId, Arc<CachedSession>>,
    room: Arc<Semaphore>,
    sender: mpsc::Sender<Batch>,
    receiver: Mutex<mpsc::Receiver<Batch>>,
    started: Instant,
}

pub(super) struct CachedSession {
    pub game: Box<str>,
    pub player: PlayerKey,
    parameters: Parameters,
    opened_at: OffsetDateTime,
    draw_key: DrawKey,
    fingerprint_key: Option<FingerprintKey>,
    /// When a run last made sure that the session had not ended by silence, or 0. It cannot end so while runs keep
    /// coming, so this is needed only after half a silence timeout.
    seen_open_at: AtomicU64,
}

/// The runs of one game in a batch. There is seldom more than one game.
struct GameRuns {
    game: Arc<Game>,
    cycles: Vec<(PlayerKey, u64)>,
}

/// One caller's runs, and the draws that they seal.
struct Batch {
    rows: Rows,
    hits: Vec<Hit>,
    tick: Option<tokio::time::Instant>,
    reply: oneshot::Sender<Result<()>>,
    _room: OwnedSemaphorePermit,
}

impl Ingest {
    pub(super) fn new() -> Self {
        let (sender, receiver) = mpsc::channel(QUEUE_BATCHES);
        let room = Arc::new(Semaphore::new(QUEUE_BYTES));
        Self {
            sessions: Cache::new(CACHED_SESSIONS),
            room,
            sender,
            receiver: Mutex::new(receiver),
            started: Instant::now(),
        }
    }

    /// The milliseconds since this replica started, counted from 1.
    fn now(&self) -> u64 {
        self.started.elapsed().as_millis() as u64 + 1
    }
}

impl Service {
    /// Returns once every run that it does not refuse is durable. They may wait for other callers' runs until `tick`.
    pub(crate) async fn submit_commitments(
        &self,
        scope: &Scope,
        runs: Vec<proto::Run>,
        tick: Option<tokio::time::Instant>,
    ) -> Result<Vec<proto::Refusal>> {
        let started = Instant::now();
        convert::batch("runs", &runs)?;
        let runs: Vec<Result<Run>> = runs.into_iter().map(Run::try_from).collect();
        let bytes: usize = runs.iter().flatten().map(Rows::size_of).sum();
        let room =
            Arc::clone(&self.ingest.room).try_acquire_many_owned(bytes as u32).map_err(|_| overloaded())?;
        let known = self
            .ingest_sessions(runs.iter().map(|run| run.as_ref().ok().map(Run::session)).collect())
            .await?;

        let is_compact = self.catalog.is_upgrade_finished();
        let (mut rows, mut hits, mut refusals) = (Rows::with_capacity(bytes / 3), Vec::new(), Vec::new());
        let (mut games, mut maybe_silent, now) = (Vec::<GameRuns>::new(), Vec::new(), self.ingest.now());
        for (index, (run, known)) in runs.into_iter().zip(known).enumerate() {
            let (run, known) = match admit(scope, run, known) {
                Ok(admitted) => admitted,
                Err(fault) => {
                    self.metrics.runs_refused.with_label_values(&[fault.label()]).inc();
                    refusals.push(fault.refusal(index));
                    continue;
                }
            };
            let place = games.iter().position(|it| *it.game.name == *known.game).unwrap_or(games.len());
            if place == games.len() {
                games.push(GameRuns { game: self.game(&known.game).await?, cycles: Vec::new() });
            }
            let GameRuns { game, cycles } = &mut games[place];
            cycles.push((known.player, run.cycles() as u64));
            let outline = run.outline();
            for stretch in draw::sealed_by(&outline, &known.parameters) {
                let coverage = self.coverage(game, known.player);
                if known.draw_key.hits(&stretch, coverage) {
                    hits.push(
                        Hit::new((run.session, known.opened_at), known.parameters, stretch, game)
                            .in_play(coverage),
                    );
                }
            }
            let seen_open_at = known.seen_open_at.load(Ordering::Relaxed);
            if seen_open_at == 0 || now > seen_open_at + game.policy.silence_timeout.as_millis() as u64 / 2 {
                maybe_silent.push((run.session, Arc::clone(&known)));
            }
            rows.push(&run, known.fingerprint_key.as_ref().filter(|_| is_compact));
        }

        if !games.is_empty() {
            let (reply, replied) = oneshot::channel();
            self.ingest
                .sender
                .try_send(Batch { rows, hits, tick, reply, _room: room })
                .map_err(|_| overloaded())?;
            replied
                .await
                .map_err(|_| Fault::new(ErrorReason::Unavailable, "the replica is shutting down"))??;
        }
        for GameRuns { game, cycles } in games {
            let count = cycles.iter().map(|it| it.1).sum();
            if game.policy.evidence_budget > 0 {
                self.count_towards_budget(&game.name, &cycles);
            }
            self.metrics.commitments.with_label_values(&[&game.name]).inc_by(count);
            self.tally(&game.name, Duration::ZERO, [(Counter::Commitments, count as i64)]);
        }
        if !maybe_silent.is_empty() {
            self.resume_if_silent(&maybe_silent.iter().map(|it| it.0).collect::<Vec<_>>()).await?;
            maybe_silent.iter().for_each(|(_, known)| known.seen_open_at.store(now, Ordering::Relaxed));
        }
        self.metrics.ingest_seconds.with_label_values::<&str>(&[]).observe(started.elapsed().as_secs_f64());
        Ok(refusals)
    }

    /// Takes what is waiting into one transaction, again and again.
    pub(super) async fn write_commitments(self: Arc<Self>) {
        loop {
            let mut group = Vec::new();
            let mut receiver = self.ingest.receiver.lock().await;
            let (mut next, mut bytes) = (receiver.recv().await, 0);
            let is_busy = self.store.ingest.usage().0 > 0;
            let soonest = tokio::time::Instant::now() + if is_busy { LINGER } else { Duration::ZERO };
            let mut gathered = next.as_ref().and_then(|batch| batch.tick).unwrap_or(soonest);
            while let Some(batch) = next.take() {
                gathered = gathered.min(batch.tick.unwrap_or(soonest));
                // Whoever has given up was not acknowledged, and will send the runs again.
                if !batch.reply.is_closed() {
                    bytes += batch.rows.bytes().len();
                    group.push(batch);
                }
                if bytes < TRANSACTION_BYTES {
                    next = receiver.try_recv().ok();
                }
                if next.is_none() && gathered > tokio::time::Instant::now() && bytes < SMALL_TRANSACTION_BYTES
                {
                    next = timeout_at(gathered, receiver.recv()).await.ok().flatten();
                }
            }
            drop(receiver);

            let mut result = self.write_group(&group).await;
            if result.as_ref().is_err_and(|fault| fault.reason() == ErrorReason::Internal) {
                // The likely cause is a missing partition, as after days with no replica running.
                if self
                    .store
                    .ingest
                    .transaction(async |db| commitments::make_partitions(db).await)
                    .await
                    .is_ok()
                {
                    result = self.write_group(&group).await;
                }
            }
            for batch in group {
                let _ = batch.reply.send(result.clone());
            }
        }
    }

    async fn write_group(&self, group: &[Batch]) -> Result<()> {
        let rows: Vec<_> = group.iter().map(|batch| &batch.rows).collect();
        let hits: Vec<_> = group.iter().flat_map(|batch| &batch.hits).collect();
        let write = async move |db: &mut _| {
            let drawn = first_draws(db, hits).await?;
            commitments::append(db, &rows).await?;
            audits::insert(db, &drawn).await
        };
        self.count_draws(&self.store.ingest.transaction(write).await?);
        Ok(())
    }

    pub(super) fn remember_session(&self, session: &Session, is_just_opened: bool) -> Arc<CachedSession> {
        let (parameters, draw_key) = (session.parameters, self.keyring.draw_key(session));
        let known = Arc::new(CachedSession {
            game: session.game.as_str().into(),
            player: PlayerKey::new(&session.game, &session.player_id),
            parameters,
            opened_at: session.opened_at,
            draw_key,
            fingerprint_key: self.keyring.fingerprint_key(session),
            seen_open_at: AtomicU64::new(if is_just_opened { self.ingest.now() } else { 0 }),
        });
        self.ingest.sessions.insert(session.id, Arc::clone(&known));
        known
    }

    pub(super) fn forget_session(&self, id: SessionId) {
        self.ingest.sessions.remove(&id);
    }

    pub(super) fn forget_sessions(&self) {
        self.ingest.sessions.clear();
    }

    pub(super) async fn ingest_session(&self, scope: &Scope, id: SessionId) -> Result<Arc<CachedSession>> {
        let known = self.ingest_sessions(vec![Some(id)]).await?.pop().flatten();
        known.filter(|known| scope.covers(&known.game)).ok_or_else(session_not_found)
    }

    async fn ingest_sessions(&self, ids: Vec<Option<SessionId>>) -> Result<Vec<Option<Arc<CachedSession>>>> {
        let mut known: Vec<_> = ids.iter().map(|id| self.ingest.sessions.get(id.as_ref()?)).collect();
        let missing: Vec<_> =
            ids.iter().zip(&known).filter_map(|(id, known)| id.filter(|_| known.is_none())).collect();
        if !missing.is_empty() {
            let loaded = self.store.control.run(async |db| sessions::get_many(db, &missing).await).await?;
            let loaded: HashMap<_, _> =
                loaded.iter().map(|session| (session.id, self.remember_session(session, false))).collect();
            for (slot, id) in known.iter_mut().zip(ids).filter(|(slot, _)| slot.is_none()) {
                *slot = id.and_then(|id| loaded.get(&id).cloned());
            }
        }
        Ok(known)
    }
}

fn admit(
    scope: &Scope,
    run: Result<Run>,
    known: Option<Arc<CachedSession>>,
) -> Result<(Run, Arc<CachedSession>)> {
    let run = run?;
    let known = known.filter(|known| scope.covers(&known.game)).ok_or_else(session_not_found)?;
    run.fits(&known.parameters)?;
    Ok((run, known))
}

fn overloaded() -> Fault {
    Fault::new(ErrorReason::Overloaded, "too many commitments are waiting for the database")
}
