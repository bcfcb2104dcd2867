//! Taking in the evidence of a Host's call, in a task of its own that the reply need not wait for.

use std::{collections::HashMap, sync::Arc, time::Duration};

use futures_util::{StreamExt, stream};
use tokio::{
    sync::mpsc,
    time::{Instant, timeout_at},
};

use super::{Scope, Service, Uploader, arrivals::Arrival};
use crate::{
    proto::{self, ItemResult, Progress, fault::Result},
    protocol::{chunk::Chunk, gate::Acknowledgement},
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

/// What the task has done.
enum Relay {
    /// It has stored or refused the piece at this place.
    Taken(usize, ItemResult),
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
                service.take_pieces(&scope, pieces, deferred, tick, &|news| _ = sender.send(news)).await;
                drop(room);
            };
            tokio::spawn(TENANT.scope(TENANT.try_with(Arc::clone).unwrap_or_default(), take_all));
        }
        relayed
    }

    /// The result of each piece, as far as it is known in time. The deferred acknowledgements are stored in any case.
    pub(super) async fn await_relay(&self, scope: &Scope, mut relayed: Relayed) -> Result<Vec<ItemResult>> {
        let mut results = vec![ItemResult::at(Progress::Retry); relayed.pieces];
        while let Ok(Some(news)) = timeout_at(relayed.deadline, relayed.news.recv()).await {
            match news {
                Relay::Taken(place, result) => results[place] = result,
                Relay::Acknowledged => relayed.deferred.clear(),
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
        tell: &(impl Fn(Relay) + Sync),
    ) {
        let mut answers = HashMap::<_, Vec<(usize, Arc<Chunk>)>>::new();
        for (place, piece) in pieces.into_iter().enumerate() {
            let id = piece.audit_id.clone();
            match Chunk::try_from(piece) {
                Ok(chunk) => answers.entry(id).or_default().push((place, chunk.into())),
                Err(fault) => tell(Relay::Taken(place, fault.into())),
            }
        }
        let arrival = |(id, chunks): (&String, &Vec<(usize, Arc<Chunk>)>)| {
            let acknowledgement = deferred.get(id).and_then(|it| Acknowledgement::try_from(it.clone()).ok());
            Arrival { chunk: Arc::clone(&chunks[0].1), next_cycle: acknowledgement.map(|it| it.next_cycle) }
        };
        let passed = self.judge_on_arrival(scope, answers.iter().map(arrival).collect(), tick).await;
        for id in passed.iter().map(ToString::to_string) {
            deferred.remove(&id);
            for (place, _) in answers.remove(&id).unwrap_or_default() {
                tell(Relay::Taken(place, ItemResult::at(Progress::Stored)));
            }
        }
        if self.acknowledge_deferred(scope, deferred).await.is_ok() {
            tell(Relay::Acknowledged);
        }
        let store_one = |chunks: Vec<(usize, Arc<Chunk>)>| async move {
            for (place, chunk) in chunks {
                let stored = self.upload_evidence(scope, chunk, Uploader::Host).await;
                tell(Relay::Taken(
                    place,
                    stored.map_or_else(ItemResult::from, |_| ItemResult::at(Progress::Stored)),
                ));
            }
        };
        stream::iter(answers.into_values()).for_each_concurrent(ANSWERS_AT_ONCE, store_one).await;
    }

    async fn acknowledge_deferred(&self, scope: &Scope, deferred: Deferred) -> Result<()> {
        if deferred.is_empty() {
            return Ok(());
        }
        self.acknowledge_challenges(scope, deferred.into_values().collect()).await.map(drop)
    }
}
