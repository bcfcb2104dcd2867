//! Evidence, as it comes in chunks.

use futures_util::TryStreamExt;
use sqlx::Row;

use super::{
    Db,
    copy::{copy, push_row},
    passes::{PACKED_UPLOAD, unreadable},
    row::{Columns, column},
    statement::sql,
    states::Stored,
};
use crate::{
    proto::fault::Result,
    protocol::{chunk::Chunk, id::AuditId},
};

pub(crate) struct Upload {
    pub number: i32,
    pub digest: Vec<u8>,
    pub total: u64,
    pub chunks: u32,
    pub stored_bytes: u64,
    pub is_complete: bool,
    /// Whether it already has all of the chunk that was asked about.
    pub has_chunk: bool,
}

/// The usual case: each chunk is its audit's first, is all of an answer, and matches its digest.
pub(crate) async fn add_first_and_whole(db: &mut Db, chunks: &[&Chunk]) -> Result<()> {
    if chunks.is_empty() {
        return Ok(());
    }
    let query = sql!(
        "INSERT INTO uploads (audit_id, number, digest, total, completion)
         SELECT audit_id, 0, digest, total, 0 FROM unnest($1::uuid[], $2::bytea[], $3::bigint[]) c (audit_id, digest, total)"
    )
    .query();
    let query = query.bind(column(chunks, |it| it.audit)).bind(column(chunks, |it| &it.digest[..]));
    query.bind(column(chunks, |it| it.total as i64)).execute(&mut *db).await?;
    add_chunks(db, 0, chunks).await
}

/// No statement has `chunks` together with another table, so that it can be distributed.
async fn add_chunks(db: &mut Db, upload: i32, chunks: &[&Chunk]) -> Result<()> {
    let mut rows = Vec::new();
    for Chunk { audit, offset, data, .. } in chunks {
        let (start, length) = (clamped(*offset).to_be_bytes(), (data.len() as i32).to_be_bytes());
        push_row(&mut rows, &[audit.as_bytes(), &upload.to_be_bytes(), &start, &length, data]);
    }
    copy(db, "COPY chunks (audit_id, upload, start, length, data) FROM STDIN (FORMAT binary)", &[&rows]).await
}

/// All uploads of the chunk's audit.
pub(crate) async fn beside(db: &mut Db, chunk: &Chunk) -> Result<Vec<Upload>> {
    let query = sql!(
        "SELECT number, digest, total, chunks, stored_bytes, completion IS NOT NULL AS is_complete,
             received @> int8range($2, $3) AS has_chunk
         FROM uploads WHERE audit_id = $1"
    )
    .query();
    let (start, end) = bounds(chunk);
    let rows = query.bind(chunk.audit).bind(start).bind(end).fetch_all(db).await?;
    let read = |row: &sqlx::postgres::PgRow| {
        Ok(Upload {
            number: row.try_get("number")?,
            digest: row.try_get("digest")?,
            total: row.long("total")?,
            chunks: row.count("chunks")?,
            stored_bytes: row.long("stored_bytes")?,
            is_complete: row.try_get("is_complete")?,
            has_chunk: row.try_get("has_chunk")?,
        })
    };
    rows.iter().map(read).collect()
}

/// Adds a chunk to an upload, which may be new. Returns whether the upload now has all of its bytes.
pub(crate) async fn add(db: &mut Db, number: i32, chunk: &Chunk) -> Result<bool> {
    let (start, end) = bounds(chunk);
    let query = sql!(
        "INSERT INTO uploads AS u (audit_id, number, digest, total, received, chunks, stored_bytes)
         VALUES ($1, $2, $3, $4, int8multirange(int8range($5, $6)), 1, $6 - $5)
         ON CONFLICT (audit_id, number) DO UPDATE SET received = u.received + excluded.received,
             chunks = u.chunks + 1, stored_bytes = u.stored_bytes + excluded.stored_bytes
         RETURNING received @> int8range(0, total)"
    )
    .query_scalar()
    .bind(chunk.audit)
    .bind(number)
    .bind(&chunk.digest[..])
    .bind(chunk.total as i64)
    .bind(start)
    .bind(end);
    let is_whole = query.fetch_one(&mut *db).await?;
    add_chunks(db, number, &[chunk]).await.map(|()| is_whole)
}

/// Notes an upload that is too large to take.
pub(crate) async fn add_empty(db: &mut Db, number: i32, chunk: &Chunk) -> Result<()> {
    let query = sql!("INSERT INTO uploads (audit_id, number, digest, total) VALUES ($1, $2, $3, $4)").query();
    query
        .bind(chunk.audit)
        .bind(number)
        .bind(&chunk.digest[..])
        .bind(clamped(chunk.total))
        .execute(db)
        .await?;
    Ok(())
}

/// Makes the upload an answer.
pub(crate) async fn complete(db: &mut Db, audit: AuditId, number: i32, completion: usize) -> Result<()> {
    let query = sql!("UPDATE uploads SET completion = $3 WHERE audit_id = $1 AND number = $2").query();
    query.bind(audit).bind(number).bind(completion as i32).execute(db).await?;
    Ok(())
}

/// The upload still counts against its audit's limit, and no chunk matches it any more.
pub(crate) async fn discard(db: &mut Db, audit: AuditId, number: i32) -> Result<()> {
    for statement in [
        sql!("UPDATE uploads SET digest = '' WHERE audit_id = $1 AND number = $2"),
        sql!("DELETE FROM chunks WHERE audit_id = $1 AND upload = $2"),
    ] {
        statement.query().bind(audit).bind(number).execute(&mut *db).await?;
    }
    Ok(())
}

/// The number and size of each complete upload of these audits, earliest first. Packed evidence counts as the first.
pub(crate) async fn answers(db: &mut Db, audits: &[Stored]) -> Result<Vec<(AuditId, i32, u64)>> {
    let query = sql!(
        "SELECT audit_id, number, total FROM uploads WHERE audit_id = ANY($1) AND completion IS NOT NULL
         ORDER BY completion"
    )
    .query_as::<(AuditId, i32, i64)>();
    let rows = query.bind(column(audits, |it| it.id)).fetch_all(db).await?;
    let packed = audits.iter().filter_map(|it| Some((it.id, PACKED_UPLOAD, it.packed_bytes?)));
    Ok(packed.chain(rows.into_iter().map(|(audit, number, size)| (audit, number, size as u64))).collect())
}

/// Passes the `size` bytes of an upload that has all of them to `take`, in order and a chunk at a time. Evidence with a part
/// missing would count against its player, so that is an error.
pub(crate) async fn read(
    db: &mut Db,
    (audit, number): (AuditId, i32),
    size: u64,
    mut take: impl FnMut(&[u8]) + Send,
) -> Result<()> {
    let query =
        sql!("SELECT start, data FROM chunks WHERE audit_id = $1 AND upload = $2 ORDER BY start, length")
            .query();
    let mut rows = query.bind(audit).bind(number).fetch(db);
    let mut taken = 0u64;
    while let Some(row) = rows.try_next().await? {
        let overlap = taken.checked_sub(row.long("start")?).ok_or_else(unreadable)? as usize;
        let fresh = row.try_get::<&[u8], _>("data")?.get(overlap..).unwrap_or_default();
        take(fresh);
        taken += fresh.len() as u64;
    }
    if taken == size { Ok(()) } else { Err(unreadable()) }
}

/// A player may claim any size at all, and the column holds only half of them.
pub(crate) fn clamped(bytes: u64) -> i64 {
    bytes.min(i64::MAX as u64) as i64
}

fn bounds(chunk: &Chunk) -> (i64, i64) {
    (clamped(chunk.offset), clamped(chunk.offset + chunk.data.len() as u64))
}
