//! Storing runs. Callers share transactions, and each is answered only after the commit.

use std::{
    collections::HashMap,
    sync::Arc,
    time::{Duration, Instant},
};

use quick_cache::sync::Cache;
use tokio::{
    sync::{Mutex, OwnedSemaphorePermit, Semaphore, mpsc, oneshot},
    time::timeout_at,
};

use super::{Scope, Service, coverage::PlayerKey, session_not_found};
use crate::{
    proto::{
        self, ErrorReason, convert,
        fault::{Fault, Result},
        word::Word,
    },
    protocol::{
        draw::{self, DrawKey},
        id::SessionId,
        parameters::Parameters,
        run::Run,
    },
    store::{
        audits::{self, Draw},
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
    sessions: Cache<SessionId, Arc<Known>>,
    room: Arc<Semaphore>,
    sender: mpsc::Sender<Batch>,
    receiver: Mutex<mpsc::Receiver<Batch>>,
}

pub(super) struct Known {
    pub game: Box<str>,
    pub player: PlayerKey,
    parameters: Parameters,
    draw_key: DrawKey,
}

/// One caller's runs, and the draws that they seal.
struct Batch {
    rows: Rows,
    draws: Vec<Draw>,
    reply: oneshot::Sender<Result<()>>,
    _room: OwnedSemaphorePermit,
}

impl Ingest {
    pub(super) fn new() -> Self {
        let (sender, receiver) = mpsc::channel(QUEUE_BATCHES);
        let room = Arc::new(Semaphore::new(QUEUE_BYTES));
        Self { sessions: Cache::new(CACHED_SESSIONS), room, sender, receiver: Mutex::new(receiver) }
    }
}

impl Service {
    /// Returns once every run that it does not refuse is durable.
    pub(crate) async fn submit_commitments(
        &self,
        scope: &Scope,
        runs: Vec<proto::Run>,
    ) -> Result<Vec<proto::Refusal>> {
        let started = Instant::now();
        convert::batch("runs", &runs)?;
        let runs: Vec<Result<Run>> = runs.into_iter().map(Run::try_from).collect();
        let bytes = runs.iter().flatten().map(Rows::size_of).sum();
        let room =
            Arc::clone(&self.ingest.room).try_acquire_many_owned(bytes as u32).map_err(|_| overloaded())?;
        let known = self
            .ingest_sessions(runs.iter().map(|run| run.as_ref().ok().map(Run::session)).collect())
            .await?;

        let (mut rows, mut draws, mut refusals) = (Rows::with_capacity(bytes), Vec::new(), Vec::new());
        // Each game in the batch, with its count of commitments. There is seldom more than one.
        let mut games: Vec<(Arc<proto::game::Game>, u64)> = Vec::new();
        for (index, (run, known)) in runs.into_iter().zip(known).enumerate() {
            let (run, known) = match admit(scope, run, known) {
                Ok(admitted) => admitted,
                Err(fault) => {
                    self.metrics.runs_refused.with_label_values(&[fault.label()]).inc();
                    refusals.push(fault.refusal(index));
                    continue;
                }
            };
            let place = games.iter().position(|(game, _)| *game.name == *known.game).unwrap_or(games.len());
            if place == games.len() {
                games.push((self.game(&known.game).await?, 0));
            }
            let (game, count) = &mut games[place];
            *count += run.cycles() as u64;
            let hits = draw::sealed_by(&run, &known.parameters)
                .filter(|it| known.draw_key.hits(it, self.coverage(game, known.player)));
            draws.extend(hits.map(|stretch| Draw { session: run.session, stretch }));
            rows.push(&run);
        }

        if !games.is_empty() {
            let (reply, replied) = oneshot::channel();
            self.ingest
                .sender
                .try_send(Batch { rows, draws, reply, _room: room })
                .map_err(|_| overloaded())?;
            replied
                .await
                .map_err(|_| Fault::new(ErrorReason::Unavailable, "the replica is shutting down"))??;
        }
        for (game, count) in games {
            self.metrics.commitments.with_label_values(&[&game.name]).inc_by(count);
            self.tally(&game.name, Duration::ZERO, [(Counter::Commitments, count as i64)]);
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
            let gathered = tokio::time::Instant::now() + LINGER;
            while let Some(batch) = next.take() {
                // Whoever has given up was not acknowledged, and will send the runs again.
                if !batch.reply.is_closed() {
                    bytes += batch.rows.bytes().len();
                    group.push(batch);
                }
                if bytes < TRANSACTION_BYTES {
                    next = receiver.try_recv().ok();
                }
                if next.is_none() && is_busy && bytes < SMALL_TRANSACTION_BYTES {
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
        let draws: Vec<_> = group.iter().flat_map(|batch| &batch.draws).copied().collect();
        let write = async move |db: &mut _| {
            commitments::append(db, &rows).await?;
            audits::insert_draws(db, draws).await
        };
        self.count_draws(&self.store.ingest.transaction(write).await?);
        Ok(())
    }

    pub(super) fn count_draws(&self, drawn: &[(String, i64)]) {
        for (game, cycles) in drawn {
            self.metrics.audits.with_label_values(&[game, proto::Origin::Random.word()]).inc();
            self.metrics.cycles_drawn.with_label_values(&[game]).inc_by(*cycles as u64);
            self.pulse.nudge();
        }
    }

    pub(super) fn remember_session(&self, session: &Session) -> Arc<Known> {
        let (parameters, draw_key) = (session.parameters, self.keyring.draw_key(session));
        let known = Arc::new(Known {
            game: session.game.as_str().into(),
            player: PlayerKey::new(&session.game, &session.player_id),
            parameters,
            draw_key,
        });
        self.ingest.sessions.insert(session.id, Arc::clone(&known));
        known
    }

    pub(super) fn forget_session(&self, id: SessionId) {
        self.ingest.sessions.remove(&id);
    }

    pub(super) async fn ingest_session(&self, scope: &Scope, id: SessionId) -> Result<Arc<Known>> {
        let known = self.ingest_sessions(vec![Some(id)]).await?.pop().flatten();
        known.filter(|known| scope.covers(&known.game)).ok_or_else(session_not_found)
    }

    async fn ingest_sessions(&self, ids: Vec<Option<SessionId>>) -> Result<Vec<Option<Arc<Known>>>> {
        let mut known: Vec<_> = ids.iter().map(|id| self.ingest.sessions.get(id.as_ref()?)).collect();
        let missing: Vec<_> =
            ids.iter().zip(&known).filter_map(|(id, known)| id.filter(|_| known.is_none())).collect();
        if !missing.is_empty() {
            let loaded = self.store.control.run(async |db| sessions::get_many(db, &missing).await).await?;
            let loaded: HashMap<_, _> =
                loaded.iter().map(|session| (session.id, self.remember_session(session))).collect();
            for (slot, id) in known.iter_mut().zip(ids).filter(|(slot, _)| slot.is_none()) {
                *slot = id.and_then(|id| loaded.get(&id).cloned());
            }
        }
        Ok(known)
    }
}

fn admit(scope: &Scope, run: Result<Run>, known: Option<Arc<Known>>) -> Result<(Run, Arc<Known>)> {
    let run = run?;
    let known = known.filter(|known| scope.covers(&known.game)).ok_or_else(session_not_found)?;
    run.fits(&known.parameters)?;
    Ok((run, known))
}

fn overloaded() -> Fault {
    Fault::new(ErrorReason::Overloaded, "too many commitments are waiting for the database")
}
