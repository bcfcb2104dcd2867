//! Receiving chunks of evidence, and storing them with their audits.

use std::{pin::pin, slice, sync::Arc, time::Duration};

use sha2::{Digest, Sha256};
use tokio::time::{sleep, timeout};

use super::{Scope, Service, audit_not_found, group::MAX_MEMBER_BYTES};
use crate::{
    audit::{self, Event, State},
    proto::{
        ErrorReason,
        fault::{Fault, Result},
    },
    protocol::chunk::Chunk,
    store::{
        Db,
        queue::{self, Job},
        sessions::Session,
        states::{self, Saver, Stored},
        tallies::Counter,
        unverified,
        uploads::{self, Upload},
    },
};

const MAX_UPLOADS: usize = 4;
/// An upload may have this many chunks, and one more for each KiB.
const FREE_CHUNKS: u64 = 1024;
/// A quick answer often meets the shard's acknowledgement, which takes one commit.
const SHORTCUT_TRIES: usize = 3;
const SHORTCUT_PAUSE: Duration = Duration::from_millis(10);
/// A group of answers that takes this long keeps all others out, which must not cost the players their time.
const STALL: Duration = Duration::from_millis(500);

/// What became of a chunk. Each is committed, though the last two are reported as errors.
#[derive(PartialEq)]
enum ChunkResult {
    Repeated { is_complete: bool },
    Stored { is_complete: bool },
    TooLarge { limit: u64 },
    WrongDigest,
}

/// Who vouches for a chunk.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Uploader {
    /// Its tag has to show that the player made it.
    Player,
    /// It came over the player's own channel to a Host, whose token has been checked.
    Host,
}

/// A chunk that is all of an answer, and matches its digest. Its tag has not been checked.
pub(super) struct WholeAnswer {
    scope: Scope,
    chunk: Arc<Chunk>,
    uploader: Uploader,
}

/// What became of a [`WholeAnswer`].
pub(super) enum ArrivalResult {
    /// With the name of its game.
    Stored(String),
    /// It is not its audit's first upload, or something is wrong with it, so it has to take the long way.
    Refused,
}

impl Service {
    /// Returns whether the audit needs no more of this upload.
    pub(crate) async fn upload_evidence(
        &self,
        scope: &Scope,
        chunk: Arc<Chunk>,
        uploader: Uploader,
    ) -> Result<bool> {
        let result = self.store_chunk(scope, chunk, uploader).await;
        if result.as_ref().is_err_and(|fault| !fault.is_final()) {
            self.note_shed_upload();
        }
        result
    }

    pub(super) async fn write_answers(self: Arc<Self>) {
        loop {
            let (answers, members) = self.answers.next().await;
            let mut write =
                pin!(self.store.evidence.transaction(async |db| self.store_whole(db, &answers).await));
            members.answer(loop {
                match timeout(STALL, &mut write).await {
                    Ok(written) => break written,
                    Err(_) => self.note_shed_upload(),
                }
            });
        }
    }

    /// Gives `None` for an answer whose audit somebody else is writing.
    async fn store_whole(
        &self,
        db: &mut Db,
        answers: &[Arc<WholeAnswer>],
    ) -> Result<Vec<Option<ArrivalResult>>> {
        let mut audits =
            self.load_audits(db, &answers.iter().map(|it| it.chunk.audit).collect::<Vec<_>>()).await?;
        let (mut results, mut accepted): (Vec<_>, Vec<_>) =
            (answers.iter().map(|_| None).collect(), Vec::new());
        for (place, WholeAnswer { scope, chunk, uploader }) in answers.iter().map(Arc::as_ref).enumerate() {
            let is_usual = |Stored { id, audit, session, .. }: &Stored| {
                *id == chunk.audit
                    && audit.wants_evidence()
                    && !audit.has_uploads
                    && scope.covers(&session.game)
                    && chunk.total <= session.parameters.max_evidence_bytes()
                    && (*uploader == Uploader::Host
                        || (self.keyring.has_key_of(session) && self.verify(session, chunk).is_ok()))
            };
            match audits.iter().position(is_usual) {
                Some(position) => {
                    let mut stored = audits.swap_remove(position);
                    self.step(&mut stored, Event::Uploaded(audit::Upload::Complete))?;
                    accepted.push((place, stored));
                }
                None => results[place] = Some(ArrivalResult::Refused),
            }
        }
        let saved =
            states::save(db, &accepted.iter().map(|it| &it.1).collect::<Vec<_>>(), Saver::Caller).await?;
        let mut chunks = Vec::new();
        for ((place, stored), _) in accepted.into_iter().zip(saved).filter(|(_, is_saved)| *is_saved) {
            chunks.push(&*answers[place].chunk);
            results[place] = Some(ArrivalResult::Stored(stored.session.game));
        }
        uploads::add_first_and_whole(db, &chunks).await.map(|()| results)
    }

    /// Returns the game if the chunk was stored, and `None` if it has to take the long way.
    async fn try_shortcut(
        &self,
        scope: &Scope,
        chunk: &Arc<Chunk>,
        uploader: Uploader,
    ) -> Result<Option<String>> {
        if !chunk.is_whole() {
            return Ok(None);
        }
        let answer = Arc::new(WholeAnswer { scope: scope.clone(), chunk: Arc::clone(chunk), uploader });
        for _ in 0..SHORTCUT_TRIES {
            let shortcut = if chunk.data.len() <= MAX_MEMBER_BYTES {
                self.answers.join(Arc::clone(&answer)).await?
            } else {
                let alone = async |db: &mut _| self.store_whole(db, slice::from_ref(&answer)).await;
                self.store.evidence.transaction(alone).await?.pop().flatten()
            };
            match shortcut {
                Some(ArrivalResult::Stored(game)) => return Ok(Some(game)),
                Some(ArrivalResult::Refused) => break,
                None => sleep(SHORTCUT_PAUSE).await,
            }
        }
        Ok(None)
    }

    async fn store_chunk(&self, scope: &Scope, chunk: Arc<Chunk>, uploader: Uploader) -> Result<bool> {
        let (game, taken) = match self.try_shortcut(scope, &chunk, uploader).await? {
            Some(game) => (game, ChunkResult::Stored { is_complete: true }),
            None => {
                let (pool, id) = (&self.store.evidence, chunk.audit);
                let stored = pool.run(async |db| states::load(db, &[id]).await).await?.pop();
                let has_challenge = |it: &Stored| !matches!(it.audit.state, State::Waiting { .. });
                let stored = stored.filter(|it| scope.covers(&it.session.game) && has_challenge(it));
                let session = stored.ok_or_else(audit_not_found)?.session;
                match uploader {
                    Uploader::Host => {}
                    Uploader::Player if self.keyring.has_key_of(&session) => self.verify(&session, &chunk)?,
                    Uploader::Player => return self.put_aside(&session, &chunk).await,
                }
                let _turn = self.upload_turns[usize::from(id.as_bytes()[15])].lock().await;
                (session.game, pool.transaction(async |db| self.take(db, &chunk).await).await?)
            }
        };
        if matches!(taken, ChunkResult::Stored { is_complete: true } | ChunkResult::TooLarge { .. }) {
            self.workers.nudge();
        }
        match taken {
            ChunkResult::Repeated { is_complete } => Ok(is_complete),
            ChunkResult::Stored { is_complete } => {
                self.count_evidence(&game, chunk.data.len() as u64);
                Ok(is_complete)
            }
            ChunkResult::TooLarge { limit } => {
                let message = format!("the evidence has {} bytes, and may have {limit}", chunk.total);
                Err(Fault::new(ErrorReason::EvidenceTooLarge, message))
            }
            ChunkResult::WrongDigest => Err(Fault::new(
                ErrorReason::DigestMismatch,
                "the chunks do not add up to their digest, and were discarded",
            )),
        }
    }

    pub(super) fn count_evidence(&self, game: &str, bytes: u64) {
        self.metrics.evidence_bytes.with_label_values(&[game]).inc_by(bytes);
        self.tally(game, Duration::ZERO, [(Counter::EvidenceBytes, bytes as i64)]);
    }

    fn verify(&self, session: &Session, chunk: &Chunk) -> Result<()> {
        let wrong = || {
            Fault::new(
                ErrorReason::BadChunkTag,
                "the chunk's tag was not made with this session's client key",
            )
        };
        chunk.is_from(&self.keyring.grant(session)?.client_key).then_some(()).ok_or_else(wrong)
    }

    /// Adds a verified chunk to its audit.
    async fn take(&self, db: &mut Db, chunk: &Chunk) -> Result<ChunkResult> {
        states::lock(db, &[chunk.audit]).await?;
        let stored = self.load_audits(db, &[chunk.audit]).await?.pop();
        let Some(mut stored) = stored.filter(|it| it.audit.wants_evidence()) else {
            return Ok(ChunkResult::Repeated { is_complete: true });
        };
        let (taken, upload) = add(db, chunk, stored.session.parameters.max_evidence_bytes()).await?;
        let before = stored.audit.clone();
        self.step(&mut stored, Event::Uploaded(upload))?;
        if stored.audit != before {
            states::save(db, &[&stored], Saver::Caller).await?;
        }
        Ok(taken)
    }

    /// Keeps a chunk that this replica cannot verify for one that can. Until then it changes no verdict.
    async fn put_aside(&self, session: &Session, chunk: &Chunk) -> Result<bool> {
        let limit = session.parameters.max_evidence_bytes();
        let keep = async |db: &mut _| {
            let stepped = self.apply(db, &[chunk.audit], Event::Uploaded(audit::Upload::Unverified)).await?;
            if !stepped.iter().any(|(it, _)| it.audit.wants_evidence()) {
                return Ok(true);
            }
            let (chunks, bytes) = unverified::usage(db, chunk.audit).await?;
            if chunks >= FREE_CHUNKS + limit / 1024 || bytes >= 2 * limit {
                return Err(limit_reached("the audit has too many chunks that could not be verified"));
            }
            unverified::add(db, chunk).await.map(|()| false)
        };
        let is_unwanted = self.store.evidence.transaction(keep).await?;
        // The reply to the last chunk would say whether the upload is complete, which cannot be known here.
        if !is_unwanted && chunk.offset + chunk.data.len() as u64 == chunk.total {
            self.keyring.grant(session)?;
        }
        Ok(is_unwanted)
    }

    /// Takes those of a leased audit's unverified chunks that are its player's, and discards the others. Returns the job
    /// as it then is, unless the lease has been lost.
    pub(super) async fn verify_chunks(&self, stored: &Stored) -> Result<Option<Job>> {
        let take_one = async |db: &mut _| {
            states::lock(db, &[stored.id]).await?;
            let Some(chunk) = unverified::take(db, stored.id).await? else { return Ok(false) };
            match chunk.filter(|chunk| self.verify(&stored.session, chunk).is_ok()) {
                Some(chunk) => match self.take(db, &chunk).await {
                    Err(fault) if fault.reason() != ErrorReason::UploadLimit => Err(fault),
                    _ => Ok(true),
                },
                None => Ok(true),
            }
        };
        while self.store.work.transaction(take_one).await? {}
        Ok(self.store.work.run(async |db| queue::load(db, &[(stored.id, stored.lease)]).await).await?.pop())
    }
}

/// Stores a chunk among the uploads of its locked audit.
async fn add(db: &mut Db, chunk: &Chunk, limit: u64) -> Result<(ChunkResult, audit::Upload)> {
    let partial = |taken| Ok((taken, audit::Upload::Partial));
    let all = uploads::beside(db, chunk).await?;
    let own =
        all.iter().find(|it| it.digest == chunk.digest && it.total == uploads::clamped(chunk.total) as u64);
    let number = match own {
        Some(_) if chunk.total > limit => return partial(ChunkResult::TooLarge { limit }),
        Some(own) if own.is_complete || own.has_chunk => {
            return partial(ChunkResult::Repeated { is_complete: own.is_complete });
        }
        Some(own) => has_room(own)
            .then_some(own.number)
            .ok_or_else(|| limit_reached("the upload has too many chunks"))?,
        None if all.len() == MAX_UPLOADS => return Err(limit_reached("the audit has too many uploads")),
        None => all.iter().map(|upload| upload.number + 1).max().unwrap_or(0),
    };

    let taken = if chunk.total > limit {
        uploads::add_empty(db, number, chunk).await?;
        ChunkResult::TooLarge { limit }
    } else if !uploads::add(db, number, chunk).await? {
        return partial(ChunkResult::Stored { is_complete: false });
    } else if digest(db, number, chunk).await? == chunk.digest {
        ChunkResult::Stored { is_complete: true }
    } else {
        uploads::discard(db, chunk.audit, number).await?;
        return partial(ChunkResult::WrongDigest);
    };
    uploads::complete(db, chunk.audit, number, all.iter().filter(|upload| upload.is_complete).count())
        .await?;
    Ok((taken, audit::Upload::Complete))
}

/// A client that cuts its answer anew after a restart sends some bytes twice, which is allowed for.
fn has_room(upload: &Upload) -> bool {
    u64::from(upload.chunks) < FREE_CHUNKS + upload.total / 1024 && upload.stored_bytes < 2 * upload.total
}

async fn digest(db: &mut Db, number: i32, chunk: &Chunk) -> Result<[u8; 32]> {
    let mut hash = Sha256::new();
    uploads::read(db, (chunk.audit, number), chunk.total, |bytes| hash.update(bytes)).await?;
    Ok(hash.finalize().into())
}

fn limit_reached(message: &str) -> Fault {
    Fault::new(ErrorReason::UploadLimit, message)
}
