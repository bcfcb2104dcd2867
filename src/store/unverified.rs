//! Chunks that came to a replica without their session's key.

use prost::Message;
use sha2::{Digest, Sha256};

use super::{Db, statement::sql};
use crate::{
    proto::{self, fault::Result},
    protocol::{chunk::Chunk, id::AuditId},
};

/// Those of the audits that have such chunks.
pub(crate) async fn among(db: &mut Db, audits: &[AuditId]) -> Result<Vec<AuditId>> {
    let query =
        sql!("SELECT DISTINCT audit_id FROM unverified_chunks WHERE audit_id = ANY($1)").query_scalar();
    Ok(query.bind(audits).fetch_all(db).await?)
}

/// How many chunks an audit has waiting, and their bytes.
pub(crate) async fn usage(db: &mut Db, audit: AuditId) -> Result<(u64, u64)> {
    let query =
        sql!("SELECT count(*), coalesce(sum(length(chunk)), 0) FROM unverified_chunks WHERE audit_id = $1")
            .query_as::<(i64, i64)>();
    let (count, bytes) = query.bind(audit).fetch_one(db).await?;
    Ok((count as u64, bytes as u64))
}

pub(crate) async fn add(db: &mut Db, chunk: &Chunk) -> Result<()> {
    let bytes = proto::EvidenceChunk::from(chunk.clone()).encode_to_vec();
    let query = sql!(
        "INSERT INTO unverified_chunks (audit_id, hash, chunk) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING"
    )
    .query();
    query.bind(chunk.audit).bind(&Sha256::digest(&bytes)[..]).bind(&bytes).execute(db).await?;
    Ok(())
}

/// Removes one of an audit's chunks. The inner `None` is one that cannot be read.
pub(crate) async fn take(db: &mut Db, audit: AuditId) -> Result<Option<Option<Chunk>>> {
    let query = sql!(
        "DELETE FROM unverified_chunks
         WHERE audit_id = $1 AND hash = (SELECT hash FROM unverified_chunks WHERE audit_id = $1 LIMIT 1)
         RETURNING chunk"
    )
    .query_scalar::<Vec<u8>>();
    let read = |bytes: Vec<u8>| proto::EvidenceChunk::decode(&bytes[..]).ok()?.try_into().ok();
    Ok(query.bind(audit).fetch_optional(db).await?.map(read))
}
