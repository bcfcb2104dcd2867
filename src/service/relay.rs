//! Taking in the evidence of a Host's call, in a task of its own that the reply need not wait for.

use std::{collections::HashMap, sync::Arc, time::Duration};

use futures_util::{StreamExt, stream};
use tokio::{
    sync::mpsc,
    time::{Instant, timeout_at},
};

use super::{
    Scope, Service, Uploader,
    arrivals::Arrival,
    slow_pieces::{Attempt, Claim},
};
use crate::{
    proto::{self, ItemResult, Progress, fault::Result},
    protocol::{chunk::Chunk, messages::Acknowledgement},
    store::fair_queue::TENANT,
};

pub(super) const RELAYED_BYTES: usize = 32 << 20;
const TIME_FOR_EVIDENCE: Duration = Duration::from_millis(250);
const ANSWERS_AT_ONCE: usize = 64;

/// Acknowledgements that have been left to be stored with their answers, by their audit's id.
pub(super) type Deferred = HashMap<String, proto::Acknowledgement>;

/// The evidence of one call, on its way to the database.
pub(super) struct Relayed {
    pieces: usize,
    news: mpsc::UnboundedReceiver<Relay>,
    deferred: Deferred,
    deadline: Instant,
}

/// A piece that this call is to store, and its place in the call.
struct Piece<'a> {
    place: usize,
    chunk: Arc<Chunk>,
    attempt: Attempt<'a>,
}

impl Piece<'_> {
    fn report(self, result: ItemResult, news: &mpsc::UnboundedSender<Relay>) {
        let is_late = news.send(Relay::PieceDone(self.place, result.clone().into())).is_err();
        if is_late && result.progress() != Progress::Retry {
            self.attempt.keep_result(result);
        }
    }
}

/// What the task has done.
enum Relay {
    /// It has stored or refused the piece at this place.
    PieceDone(usize, Box<ItemResult>),
    /// It has stored all the deferred acknowledgements.
    Acknowledged,
}

impl Service {
    pub(super) fn relay(
        self: &Arc<Self>,
        scope: &Scope,
        pieces: Vec<proto::EvidencePiece>,
        deferred: Deferred,
        tick: Option<Instant>,
    ) -> Relayed {
        let (sender, news) = mpsc::unbounded_channel();
        let deadline = tick.unwrap_or_else(Instant::now) + TIME_FOR_EVIDENCE;
        let relayed = Relayed { pieces: pieces.len(), news, deferred: deferred.clone(), deadline };
        let bytes = pieces.iter().map(|piece| piece.data.len() + 256).sum::<usize>();
        let room = Arc::clone(&self.relayed_bytes).try_acquire_many_owned(bytes as u32);
        if let Some(room) = room.ok().filter(|_| !pieces.is_empty()) {
            let (service, scope) = (Arc::clone(self), scope.clone());
            let take_all = async move {
                service.take_pieces(&scope, pieces, deferred, tick, &sender).await;
                drop(room);
            };
            tokio::spawn(TENANT.scope(TENANT.try_with(Arc::clone).unwrap_or_default(), take_all));
        }
        relayed
    }

    /// The result of each piece, as far as it is known in time. The deferred acknowledgements are stored in any case.
    pub(super) async fn await_relay(&self, scope: &Scope, mut relayed: Relayed) -> Result<Vec<ItemResult>> {
        let mut results = vec![ItemResult::at(Progress::Retry); relayed.pieces];
        loop {
            let Ok(news) = timeout_at(relayed.deadline, relayed.news.recv()).await else {
                // What has been sent is still read, and the task learns that anything later is too late.
                relayed.news.close();
                continue;
            };
            match news {
                None => break,
                Some(Relay::PieceDone(place, result)) => results[place] = *result,
                Some(Relay::Acknowledged) => relayed.deferred.clear(),
            }
        }
        self.acknowledge_deferred(scope, relayed.deferred).await.map(|()| results)
    }

    async fn take_pieces(
        &self,
        scope: &Scope,
        pieces: Vec<proto::EvidencePiece>,
        mut deferred: Deferred,
        tick: Option<Instant>,
        news: &mpsc::UnboundedSender<Relay>,
    ) {
        let mut answers = HashMap::<_, Vec<Piece<'_>>>::new();
        for (place, piece) in pieces.into_iter().enumerate() {
            let id = piece.audit_id.clone();
            let claim =
                |chunk: Chunk| (self.slow_pieces.claim(scope.game().unwrap_or_default(), &chunk), chunk);
            match Chunk::try_from(piece).map(claim) {
                Ok((Claim::Store(attempt), chunk)) => {
                    answers.entry(id).or_default().push(Piece { place, chunk: chunk.into(), attempt });
                }
                Ok((Claim::Wait, _)) => {}
                Ok((Claim::Report(result), _)) => _ = news.send(Relay::PieceDone(place, result.into())),
                Err(fault) => _ = news.send(Relay::PieceDone(place, Box::new(fault.into()))),
            }
        }
        let arrival = |(id, pieces): (&String, &Vec<Piece<'_>>)| {
            let acknowledgement = deferred.get(id).and_then(|it| Acknowledgement::try_from(it.clone()).ok());
            Arrival {
                chunk: Arc::clone(&pieces[0].chunk),
                next_cycle: acknowledgement.map(|it| it.next_cycle),
            }
        };
        let passed = self.judge_on_arrival(scope, answers.iter().map(arrival).collect(), tick).await;
        for id in passed.iter().map(ToString::to_string) {
            deferred.remove(&id);
            for piece in answers.remove(&id).unwrap_or_default() {
                piece.report(ItemResult::at(Progress::Stored), news);
            }
        }
        if self.acknowledge_deferred(scope, deferred).await.is_ok() {
            let _ = news.send(Relay::Acknowledged);
        }
        let stores: Vec<_> =
            answers.into_values().map(|pieces| self.store_pieces(scope, pieces, news)).collect();
        stream::iter(stores).buffer_unordered(ANSWERS_AT_ONCE).count().await;
    }

    async fn store_pieces(&self, scope: &Scope, pieces: Vec<Piece<'_>>, news: &mpsc::UnboundedSender<Relay>) {
        for piece in pieces {
            let stored = self.upload_evidence(scope, Arc::clone(&piece.chunk), Uploader::Host).await;
            piece.report(stored.map_or_else(ItemResult::from, |_| ItemResult::at(Progress::Stored)), news);
        }
    }

    async fn acknowledge_deferred(&self, scope: &Scope, deferred: Deferred) -> Result<()> {
        if deferred.is_empty() {
            return Ok(());
        }
        self.acknowledge_challenges(scope, deferred.into_values().collect()).await.map(drop)
    }
}
