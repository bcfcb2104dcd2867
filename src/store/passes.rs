//! All that an audit keeps once it has passed, in one row: its evidence, and the runs that it was held against.

use prost::Message;

use super::{
    Db,
    copy::{copy, push_row},
    statement::sql,
    stored_run::StoredRun,
};
use crate::{
    audit::packing::Packed,
    proto::{
        ErrorReason,
        fault::{Fault, Result},
    },
    protocol::{
        id::{AuditId, SessionId},
        run::Run,
    },
};

/// Stands for an audit's packed evidence among the numbers of its uploads.
pub(crate) const PACKED_UPLOAD: i32 = -1;

/// The column `runs`.
#[derive(Message)]
struct Runs {
    #[prost(message, repeated, tag = "1")]
    runs: Vec<StoredRun>,
}

/// Their audits must be saved with their `packed_bytes` in the same transaction.
pub(crate) async fn add(db: &mut Db, passes: &[(AuditId, &[Run], &Packed)]) -> Result<()> {
    let mut rows = Vec::new();
    for (audit, runs, evidence) in passes {
        let runs = Runs { runs: runs.iter().map(StoredRun::of).collect() }.encode_to_vec();
        push_row(&mut rows, &[audit.as_bytes(), &runs, &evidence.bytes]);
    }
    copy(db, "COPY passes (audit_id, runs, evidence) FROM STDIN (FORMAT binary)", &[&rows]).await
}

pub(crate) async fn evidence(db: &mut Db, audit: AuditId, size: u64) -> Result<Packed> {
    let query = sql!("SELECT evidence FROM passes WHERE audit_id = $1").query_scalar();
    Ok(Packed { bytes: query.bind(audit).fetch_optional(db).await?.ok_or_else(unreadable)?, size })
}

pub(super) async fn runs(db: &mut Db, session: SessionId, audit: AuditId) -> Result<Vec<Run>> {
    let query = sql!("SELECT runs FROM passes WHERE audit_id = $1").query_scalar::<Vec<u8>>();
    let bytes = query.bind(audit).fetch_optional(db).await?.ok_or_else(unreadable)?;
    Runs::decode(&bytes[..])
        .map_err(|_| unreadable())?
        .runs
        .into_iter()
        .map(|run| run.into_run(session))
        .collect()
}

/// Evidence may be deleted while it is being read, and a worker of Citus may show a commit later than its coordinator.
pub(crate) fn unreadable() -> Fault {
    Fault::new(ErrorReason::Unavailable, "the audit's stored evidence cannot be read just now")
}
