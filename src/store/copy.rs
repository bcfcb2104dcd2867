//! Writing rows by a binary `COPY`.

use super::Db;
use crate::proto::fault::Result;

pub(super) const COPY_HEADER: &[u8] = b"PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0";
pub(super) const COPY_TRAILER: &[u8] = b"\xff\xff";

pub(super) fn push_row(out: &mut Vec<u8>, fields: &[&[u8]]) {
    out.extend_from_slice(&(fields.len() as u16).to_be_bytes());
    push_fields(out, fields);
}

pub(super) fn push_fields(out: &mut Vec<u8>, fields: &[&[u8]]) {
    for field in fields {
        out.extend_from_slice(&(field.len() as u32).to_be_bytes());
        out.extend_from_slice(field);
    }
}

/// Runs a binary `COPY` of these batches of rows, if there are any.
pub(super) async fn copy(db: &mut Db, statement: &str, batches: &[&[u8]]) -> Result<()> {
    if batches.iter().all(|rows| rows.is_empty()) {
        return Ok(());
    }
    let mut copy = db.copy_in_raw(statement).await?;
    let mut buffer = COPY_HEADER.to_vec();
    for piece in batches.iter().flat_map(|rows| rows.chunks(64 << 10)) {
        buffer.extend_from_slice(piece);
        // Each send is a system call, so small batches share one.
        if buffer.len() >= 64 << 10 {
            copy.send(buffer.as_slice()).await?;
            buffer.clear();
        }
    }
    buffer.extend_from_slice(COPY_TRAILER);
    copy.send(buffer).await?;
    copy.finish().await?;
    Ok(())
}
