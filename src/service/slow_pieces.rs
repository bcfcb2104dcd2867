//! Keeping a slow database from being given the same piece of evidence again and again.
//!
//! A Host repeats every piece that was not stored in time for its call's reply. If each repeat were stored anew, it would make the
//! others slower still, and none might ever be in time again. So a repeat waits for the first attempt, and then gets its result.

use std::{
    collections::HashSet,
    sync::{Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use quick_cache::sync::Cache;

use crate::{
    proto::ItemResult,
    protocol::{chunk::Chunk, id::AuditId},
};

const MAX_LATE_RESULTS: usize = 16_384;
/// An older result is not given out, since the database may have been restored to an earlier time meanwhile.
const RESULT_LIFETIME: Duration = Duration::from_secs(5);

#[derive(Clone, PartialEq, Eq, Hash)]
struct PieceKey {
    game: Box<str>,
    audit: AuditId,
    digest: [u8; 32],
    offset: u64,
    length: usize,
}

/// The pieces that this replica is storing, and the results that came too late for their calls.
pub(super) struct SlowPieces {
    in_progress: Mutex<HashSet<PieceKey>>,
    late_results: Cache<PieceKey, (Instant, ItemResult)>,
}

/// What to do with a piece that has arrived.
pub(super) enum Claim<'a> {
    Store(Attempt<'a>),
    /// An earlier call's attempt is still under way.
    Wait,
    /// An earlier call's attempt has ended with this result, which its Host has not heard.
    Report(ItemResult),
}

/// Marks a piece as being stored, until it is dropped.
pub(super) struct Attempt<'a> {
    pieces: &'a SlowPieces,
    key: PieceKey,
}

impl SlowPieces {
    pub(super) fn new() -> Self {
        Self { in_progress: Mutex::default(), late_results: Cache::new(MAX_LATE_RESULTS) }
    }

    pub(super) fn claim(
        &self,
        game: &str,
        &Chunk { audit, digest, offset, ref data, .. }: &Chunk,
    ) -> Claim<'_> {
        let key = PieceKey { game: game.into(), audit, digest, offset, length: data.len() };
        let mut in_progress = self.in_progress();
        match self.late_results.remove(&key) {
            Some((_, (ended_at, result))) if ended_at.elapsed() < RESULT_LIFETIME => Claim::Report(result),
            _ if in_progress.insert(key.clone()) => Claim::Store(Attempt { pieces: self, key }),
            _ => Claim::Wait,
        }
    }

    fn in_progress(&self) -> MutexGuard<'_, HashSet<PieceKey>> {
        self.in_progress.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Attempt<'_> {
    /// Keeps a result that came too late for its call, for the call that repeats the piece.
    pub(super) fn keep_result(self, result: ItemResult) {
        self.pieces.late_results.insert(self.key.clone(), (Instant::now(), result));
    }
}

impl Drop for Attempt<'_> {
    fn drop(&mut self) {
        self.pieces.in_progress().remove(&self.key);
    }
}
