//! The form in which a run of commitments is stored.

use prost::Message;
use sqlx::{Row, postgres::PgRow};

use super::row::Columns;
use crate::{
    audit::fingerprint,
    proto::fault::Result,
    protocol::{
        Cycle,
        id::SessionId,
        run::Run,
        tag::{TAG_BYTES, Tag},
    },
};

pub(super) const STATE_TAG_BYTES: usize = 8 + TAG_BYTES;

/// A run as its columns hold it.
#[derive(Message)]
pub(super) struct StoredRun {
    #[prost(uint64, tag = "1")]
    first_cycle: Cycle,
    #[prost(bytes, tag = "2")]
    state_tags: Vec<u8>,
    #[prost(bytes, tag = "3")]
    diff_tags: Vec<u8>,
    #[prost(bytes, optional, tag = "4")]
    fingerprints: Option<Vec<u8>>,
}

impl StoredRun {
    pub(super) fn of(run: &Run) -> Self {
        let fingerprints = fingerprint::unpad(&run.diff_tags);
        let diff_tags = if fingerprints.is_some() { Vec::new() } else { run.diff_tags.clone() };
        Self { first_cycle: run.first_cycle, state_tags: pack(&run.state_tags), diff_tags, fingerprints }
    }

    pub(super) fn into_run(self, session: SessionId) -> Result<Run> {
        let diff_tags = self.fingerprints.map_or(self.diff_tags, |it| fingerprint::pad(&it));
        Ok(Run::new(session, self.first_cycle, diff_tags, unpack(&self.state_tags).collect())?)
    }

    pub(super) fn read(row: &PgRow) -> Result<Self> {
        Ok(Self {
            first_cycle: row.long("first_cycle")?,
            state_tags: row.try_get("state_tags")?,
            diff_tags: row.try_get("diff_tags")?,
            fingerprints: row.try_get("fingerprints")?,
        })
    }
}

pub(super) fn unpack(state_tags: &[u8]) -> impl Iterator<Item = (Cycle, Tag)> {
    state_tags.chunks_exact(STATE_TAG_BYTES).filter_map(|bytes| {
        let (cycle, tag) = bytes.split_first_chunk()?;
        Some((Cycle::from_be_bytes(*cycle), Tag::from_slice(tag)?))
    })
}

pub(super) fn pack(state_tags: &[(Cycle, Tag)]) -> Vec<u8> {
    state_tags.iter().flat_map(|(cycle, tag)| cycle.to_be_bytes().into_iter().chain(tag.0)).collect()
}
