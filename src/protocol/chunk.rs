//! How an answer travels: in chunks, each of which proves that it comes from the player.

use sha2::{Digest, Sha256};

use super::{
    id::AuditId,
    tag::{ClientKey, Tag, Tagger},
};

pub(crate) const MAX_CHUNK_BYTES: usize = 1 << 20;
/// Smaller chunks could run into the service's limit on their number.
const MIN_CHUNK_BYTES: usize = 1 << 10;

/// The answer to one challenge, ready to upload.
#[derive(Clone, Debug)]
pub struct Answer {
    tagger: Tagger,
    audit: AuditId,
    evidence: Vec<u8>,
}

/// A piece of an answer. Send each until the service, or the shard that relays it, has taken it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Chunk {
    /// The audit that asked.
    pub audit: AuditId,
    /// Where `data` starts in the whole.
    pub offset: u64,
    /// The size of the whole.
    pub total: u64,
    /// SHA-256 of the whole.
    pub digest: [u8; 32],
    /// This piece.
    pub data: Vec<u8>,
    /// Binds all of the above to the player's key.
    pub tag: Tag,
}

impl Answer {
    /// An answer from a serialised `spotcheck.v1.Evidence` that no [`Recorder`](crate::Recorder) made.
    pub fn new(key: &ClientKey, audit: AuditId, evidence: Vec<u8>) -> Self {
        Self::with_tagger(key.tagger(), audit, evidence)
    }

    pub(super) fn with_tagger(tagger: Tagger, audit: AuditId, evidence: Vec<u8>) -> Self {
        Self { tagger, audit, evidence }
    }

    /// The serialised evidence.
    pub fn evidence(&self) -> &[u8] {
        &self.evidence
    }

    /// Cuts the answer into chunks of `size` bytes, which is brought within 1 KiB to 1 MiB. This hashes all of the
    /// evidence, so do it off the game's thread where that is large.
    pub fn chunks(&self, size: usize) -> impl Iterator<Item = Chunk> + '_ {
        let size = size.clamp(MIN_CHUNK_BYTES, MAX_CHUNK_BYTES);
        let digest = Sha256::digest(&self.evidence).into();
        let total = self.evidence.len();
        (0..total.max(1)).step_by(size).map(move |offset| {
            let data = &self.evidence[offset..total.min(offset + size)];
            let (audit, offset, total) = (self.audit, offset as u64, total as u64);
            let tag = self.tagger.chunk(audit, offset, total, &digest, data);
            Chunk { audit, offset, total, digest, data: data.to_vec(), tag }
        })
    }
}

impl Chunk {
    /// Whether it is all of an answer, and matches its digest.
    pub(crate) fn is_whole(&self) -> bool {
        self.total == self.data.len() as u64 && Sha256::digest(&self.data)[..] == self.digest
    }

    pub(crate) fn is_from(&self, key: &ClientKey) -> bool {
        key.tagger().chunk(self.audit, self.offset, self.total, &self.digest, &self.data) == self.tag
    }
}
