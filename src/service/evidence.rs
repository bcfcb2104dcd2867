//! Taking evidence in.

use std::{pin::pin, slice, sync::Arc, time::Duration};

use sha2::{Digest, Sha256};
use tokio::time::{sleep, timeout};

use super::{Scope, Service, audit_not_found, group::MAX_MEMBER_BYTES};
use crate::{
    proto::{
        ErrorReason,
        fault::{Fault, Result},
    },
    protocol::chunk::Chunk,
    store::{
        Db,
        tallies::Counter,
        uploads::{self, Upload},
    },
};

const MAX_UPLOADS: usize = 4;
/// An upload may have this many chunks, and one more for each KiB.
const FREE_CHUNKS: u64 = 1024;
/// A quick answer often finds its audit locked by the shard's acknowledgement, which takes one commit.
const SHORTCUT_TRIES: usize = 3;
const SHORTCUT_PAUSE: Duration = Duration::from_millis(10);
/// A group of answers that takes this long keeps all others out, which must not cost the players their time.
const STALL: Duration = Duration::from_millis(500);

/// What became of a chunk. Each is committed, though the last two are reported as errors.
#[derive(PartialEq)]
enum Taken {
    Repeated { is_complete: bool },
    Stored { is_complete: bool },
    TooLarge,
    WrongDigest,
}

impl Service {
    /// Returns whether the audit needs no more of this upload.
    pub(crate) async fn upload_evidence(&self, scope: &Scope, chunk: Chunk) -> Result<bool> {
        let result = self.store_chunk(scope, chunk.into()).await;
        if result.as_ref().is_err_and(|fault| !fault.is_final()) {
            self.note_shed_upload();
        }
        result
    }

    pub(super) async fn write_answers(self: Arc<Self>) {
        loop {
            let (chunks, members) = self.answers.next().await;
            let mut write =
                pin!(self.store.evidence.run(async |db| uploads::add_first_and_whole(db, &chunks).await));
            members.answer(loop {
                match timeout(STALL, &mut write).await {
                    Ok(written) => break written,
                    Err(_) => self.note_shed_upload(),
                }
            });
        }
    }

    /// Returns false if the chunk has to take the long way.
    async fn store_whole(&self, chunk: &Arc<Chunk>) -> Result<bool> {
        for _ in 0..SHORTCUT_TRIES {
            let stored = if chunk.data.len() <= MAX_MEMBER_BYTES {
                self.answers.join(Arc::clone(chunk)).await?
            } else {
                let add = async |db: &mut _| uploads::add_first_and_whole(db, slice::from_ref(chunk)).await;
                self.store.evidence.run(add).await?.pop().flatten()
            };
            if stored.is_some() {
                return Ok(true);
            }
            sleep(SHORTCUT_PAUSE).await;
        }
        Ok(false)
    }

    async fn store_chunk(&self, scope: &Scope, chunk: Arc<Chunk>) -> Result<bool> {
        let (pool, audit) = (&self.store.evidence, chunk.audit);
        let session = pool.run(async |db| uploads::session_of(db, audit).await).await?;
        let (session, is_fresh) =
            session.filter(|(session, _)| scope.covers(&session.game)).ok_or_else(audit_not_found)?;
        let grant = self.keyring.grant(&session);
        if grant.is_err() {
            pool.run(async |db| uploads::note_missed(db, audit).await).await?;
        }
        if !chunk.is_from(&grant?.client_key) {
            return Err(Fault::new(
                ErrorReason::BadChunkTag,
                "the chunk's tag was not made with this session's client key",
            ));
        }

        let limit = session.parameters.max_evidence_bytes();
        let is_first_and_whole = is_fresh
            && chunk.total <= limit
            && chunk.total == chunk.data.len() as u64
            && Sha256::digest(&chunk.data)[..] == chunk.digest;
        let taken = if is_first_and_whole && self.store_whole(&chunk).await? {
            Taken::Stored { is_complete: true }
        } else {
            let _turn = self.upload_turns[usize::from(audit.as_bytes()[15])].lock().await;
            pool.transaction(async |db| take(db, &chunk, limit).await).await?
        };
        if matches!(taken, Taken::Stored { is_complete: true } | Taken::TooLarge) {
            self.workers.nudge();
        }
        match taken {
            Taken::Repeated { is_complete } => Ok(is_complete),
            Taken::Stored { is_complete } => {
                self.metrics
                    .evidence_bytes
                    .with_label_values(&[&session.game])
                    .inc_by(chunk.data.len() as u64);
                self.tally(
                    &session.game,
                    Duration::ZERO,
                    [(Counter::EvidenceBytes, chunk.data.len() as i64)],
                );
                Ok(is_complete)
            }
            Taken::TooLarge => {
                let message = format!("the evidence has {} bytes, and may have {limit}", chunk.total);
                Err(Fault::new(ErrorReason::EvidenceTooLarge, message))
            }
            Taken::WrongDigest => Err(Fault::new(
                ErrorReason::DigestMismatch,
                "the chunks do not add up to their digest, and were discarded",
            )),
        }
    }
}

async fn take(db: &mut Db, chunk: &Chunk, limit: u64) -> Result<Taken> {
    if !uploads::lock(db, chunk.audit).await? {
        return Ok(Taken::Repeated { is_complete: true });
    }
    let all = uploads::beside(db, chunk).await?;
    let own =
        all.iter().find(|it| it.digest == chunk.digest && it.total == uploads::clamped(chunk.total) as u64);
    let number = match own {
        Some(_) if chunk.total > limit => return Ok(Taken::TooLarge),
        Some(own) if own.is_complete || own.has_chunk => {
            return Ok(Taken::Repeated { is_complete: own.is_complete });
        }
        Some(own) => has_room(own)
            .then_some(own.number)
            .ok_or_else(|| limit_reached("the upload has too many chunks"))?,
        None if all.len() == MAX_UPLOADS => return Err(limit_reached("the audit has too many uploads")),
        None => all.iter().map(|upload| upload.number + 1).max().unwrap_or(0),
    };

    let taken = if chunk.total > limit {
        uploads::add_empty(db, number, chunk).await?;
        Taken::TooLarge
    } else if !uploads::add(db, number, chunk).await? {
        return Ok(Taken::Stored { is_complete: false });
    } else if digest(db, number, chunk).await? == chunk.digest {
        Taken::Stored { is_complete: true }
    } else {
        uploads::discard(db, chunk.audit, number).await?;
        return Ok(Taken::WrongDigest);
    };
    uploads::complete(db, chunk.audit, number, all.iter().filter(|upload| upload.is_complete).count())
        .await?;
    Ok(taken)
}

/// A client that cuts its answer anew after a restart sends some bytes twice, which is allowed for.
fn has_room(upload: &Upload) -> bool {
    u64::from(upload.chunks) < FREE_CHUNKS + upload.total / 1024 && upload.stored_bytes < 2 * upload.total
}

async fn digest(db: &mut Db, number: i32, chunk: &Chunk) -> Result<[u8; 32]> {
    let mut hash = Sha256::new();
    uploads::read(db, chunk.audit, number, |bytes| hash.update(bytes)).await?;
    Ok(hash.finalize().into())
}

fn limit_reached(message: &str) -> Fault {
    Fault::new(ErrorReason::UploadLimit, message)
}
