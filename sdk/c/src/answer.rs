//! Answers to challenges, and the chunks in which they travel.

use std::{mem::MaybeUninit, sync::Mutex};

use spotcheck::{Answer, Chunk, ClientKey, OwedChallenge};

use crate::{
    boundary::{call, lock, require},
    bytes::SpotcheckBytes,
    grant::SpotcheckKey,
    status::SpotcheckStatus,
    values::{SpotcheckChallenge, SpotcheckId, SpotcheckTag},
};

/// The answer to one challenge. It is a copy, so it may be uploaded at leisure.
pub struct SpotcheckAnswer {
    answer: Answer,
    /// What was last lent out. Their data lies in `answer`, which never changes.
    chunks: Mutex<Vec<SpotcheckChunk>>,
}

/// `spotcheck.v1.EvidenceChunk`. Send each until the service, or the shard that relays it, has taken it.
#[repr(C)]
pub struct SpotcheckChunk {
    pub audit: SpotcheckId,
    pub offset: u64,
    pub total: u64,
    pub digest: [u8; 32],
    pub data: SpotcheckBytes,
    pub tag: SpotcheckTag,
}

impl SpotcheckAnswer {
    pub(crate) fn new(answer: Answer) -> Box<Self> {
        Box::new(Self { answer, chunks: Mutex::default() })
    }

    fn lend(&self, Chunk { audit, offset, total, digest, data, tag }: Chunk) -> SpotcheckChunk {
        let data = self.answer.evidence()[offset as usize..][..data.len()].into();
        SpotcheckChunk { audit: audit.into(), offset, total, digest, data, tag: tag.into() }
    }
}

/// Answers a challenge that an earlier session left open, with that session's key, from what
/// `spotcheck_recorder_save` gave for it. Pass no bytes if nothing was saved. A file that is missing, damaged, too
/// old or of another session is no error: the answer is then "not held".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn spotcheck_answer_owed(
    challenge: Option<&SpotcheckChallenge>,
    client_key: Option<&SpotcheckKey>,
    saved: SpotcheckBytes,
    answer: Option<&mut MaybeUninit<Box<SpotcheckAnswer>>>,
) -> SpotcheckStatus {
    call(|| {
        require!(challenge, client_key, answer);
        // SAFETY: the header asks for valid pointers, and this one is not kept.
        let saved = unsafe { saved.read("saved") }?;
        let owed = OwedChallenge {
            challenge: challenge.into(),
            client_key: ClientKey::from_bytes(client_key.bytes),
        };
        answer.write(SpotcheckAnswer::new(owed.answer(saved)));
        Ok(())
    })
}

/// Cuts the answer into at least one chunk of `chunk_bytes`, which is brought within 1 KiB to 1 MiB. The chunks are
/// lent until the answer is cut again or freed. This hashes all of the evidence, so do it off the game's thread
/// where that is large.
#[unsafe(no_mangle)]
pub extern "C" fn spotcheck_answer_chunks(
    answer: Option<&SpotcheckAnswer>,
    chunk_bytes: usize,
    chunks: Option<&mut MaybeUninit<*const SpotcheckChunk>>,
    count: Option<&mut MaybeUninit<usize>>,
) -> SpotcheckStatus {
    call(|| {
        require!(answer, chunks, count);
        let mut lent = lock(&answer.chunks)?;
        *lent = answer.answer.chunks(chunk_bytes).map(|chunk| answer.lend(chunk)).collect();
        chunks.write(lent.as_ptr());
        count.write(lent.len());
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn spotcheck_answer_free(answer: Option<Box<SpotcheckAnswer>>) {
    drop(answer);
}
