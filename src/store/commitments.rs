//! Storing and reading runs of commitments.

use sqlx::{Row, postgres::PgRow};
use time::OffsetDateTime;

use super::{
    Db,
    copy::{copy, push_fields},
    passes,
    row::{Columns, column},
    sessions::Session,
    statement::{Statement, sql},
    states::Stored,
    stored_run::{STATE_TAG_BYTES, StoredRun, pack, unpack},
};
use crate::{
    audit::{
        examine::Commitments,
        fingerprint::{FINGERPRINT_BYTES, FingerprintKey},
    },
    proto::fault::Result,
    protocol::{
        Cycle,
        id::{AuditId, SessionId},
        ledger::{Ledger, Seam},
        run::{MAX_RUN_CYCLES, Outline, Run},
    },
};

/// Runs in the binary format of `COPY`.
#[derive(Default)]
pub(crate) struct Rows(Vec<u8>);

impl Rows {
    pub(crate) fn with_capacity(bytes: usize) -> Self {
        Self(Vec::with_capacity(bytes))
    }

    /// No fewer bytes than [`push`](Self::push) adds.
    pub(crate) fn size_of(run: &Run) -> usize {
        64 + run.diff_tags.len() + run.state_tags.len() * STATE_TAG_BYTES
    }

    /// Without a key, the diff tags are stored whole.
    pub(crate) fn push(&mut self, run: &Run, key: Option<&FingerprintKey>) {
        const NULL: i32 = -1;
        let (first, last) = (run.first_cycle.to_be_bytes(), run.last_cycle().to_be_bytes());
        let whole = if key.is_some() { &[] } else { run.diff_tags() };
        self.0.extend_from_slice(&6u16.to_be_bytes());
        push_fields(&mut self.0, &[run.session.as_bytes(), &first, &last, &pack(&run.state_tags), whole]);
        let length = key.map_or(NULL, |_| (run.cycles() * FINGERPRINT_BYTES) as i32);
        self.0.extend_from_slice(&length.to_be_bytes());
        key.inspect(|key| key.write(&run.diff_tags, &mut self.0));
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        &self.0
    }
}

pub(crate) async fn append(db: &mut Db, batches: &[&Rows]) -> Result<()> {
    const COPY: &str =
        "COPY commitments (session_id, first_cycle, last_cycle, state_tags, diff_tags, fingerprints)
        FROM STDIN (FORMAT binary)";
    copy(db, COPY, &column(batches, |rows| rows.bytes())).await
}

pub(crate) async fn make_partitions(db: &mut Db) -> Result<()> {
    sql!("SELECT make_partitions()").query().execute(db).await?;
    Ok(())
}

/// The highest stored cycle, or 0.
pub(crate) async fn last_cycle(db: &mut Db, session: &Session) -> Result<Cycle> {
    Ok(last_cycles(db, std::slice::from_ref(session)).await?[0])
}

/// That of each session.
pub(crate) async fn last_cycles(db: &mut Db, sessions: &[Session]) -> Result<Vec<Cycle>> {
    if sessions.is_empty() {
        return Ok(Vec::new());
    }
    let query = sql!(
        "SELECT last_stored_cycle(id, opened_at) FROM unnest($1::uuid[], $2::timestamptz[])
         WITH ORDINALITY s (id, opened_at, place) ORDER BY place"
    )
    .query_scalar::<i64>();
    let query = query.bind(column(sessions, |it| it.id)).bind(column(sessions, |it| it.opened_at));
    Ok(query.fetch_all(db).await?.into_iter().map(|cycle| cycle as Cycle).collect())
}

/// Cycles `first ..= last` of the session that was opened at that time.
pub(crate) struct Span {
    pub session: SessionId,
    pub opened_at: OffsetDateTime,
    pub first: Cycle,
    pub last: Cycle,
}

impl Span {
    /// The cycles that bear on an audit.
    pub(crate) fn of_audit(Stored { audit, session, .. }: &Stored) -> Self {
        let last = Ledger::horizon(&session.parameters, audit.to);
        Self { session: session.id, opened_at: session.opened_at, first: audit.from, last }
    }
}

/// The outlines of the runs that touch each span.
pub(crate) async fn outlines(db: &mut Db, spans: &[Span]) -> Result<Vec<Vec<Outline>>> {
    let statement = sql!(
        "SELECT s.place, run.* FROM unnest($1::uuid[], $2::timestamptz[], $3::bigint[], $4::bigint[])
             WITH ORDINALITY s (id, opened_at, lowest, highest, place),
             run_outlines(s.id, s.opened_at, s.lowest, s.highest, $5) run"
    );
    let read = |_: &Span, row: &PgRow| {
        Ok(Outline {
            first_cycle: row.long("first_cycle")?,
            last_cycle: row.long("last_cycle")?,
            state_tags: unpack(row.try_get("state_tags")?).map(|(cycle, _)| cycle).collect(),
        })
    };
    read_spans(db, statement, spans, read).await
}

/// The runs of each span, trimmed to it.
pub(crate) async fn runs(db: &mut Db, spans: &[Span]) -> Result<Vec<Vec<Run>>> {
    let statement = sql!(
        "SELECT s.place, run.* FROM unnest($1::uuid[], $2::timestamptz[], $3::bigint[], $4::bigint[])
             WITH ORDINALITY s (id, opened_at, lowest, highest, place),
             stored_runs(s.id, s.opened_at, s.lowest, s.highest, $5) run"
    );
    let read = |span: &Span, row: &PgRow| {
        let mut run = StoredRun::read(row)?.into_run(span.session)?;
        run.trim(span.first, span.last);
        Ok(run)
    };
    read_spans(db, statement, spans, read).await
}

async fn read_spans<T: Clone>(
    db: &mut Db,
    statement: Statement,
    spans: &[Span],
    read: impl Fn(&Span, &PgRow) -> Result<T>,
) -> Result<Vec<Vec<T>>> {
    let mut found = vec![Vec::new(); spans.len()];
    if spans.is_empty() {
        return Ok(found);
    }
    let query = statement
        .query()
        .bind(column(spans, |it| it.session))
        .bind(column(spans, |it| it.opened_at))
        .bind(column(spans, |it| it.first as i64))
        .bind(column(spans, |it| it.last as i64))
        .bind(MAX_RUN_CYCLES as i64);
    for row in query.fetch_all(db).await? {
        let place = row.long("place")? as usize - 1;
        found[place].push(read(&spans[place], &row)?);
    }
    Ok(found)
}

/// All the commitments that bear on an audit, with the copy that it got when it was judged.
pub(crate) async fn around(
    db: &mut Db,
    stored: &Stored,
    seams: Vec<Seam>,
    key: Option<FingerprintKey>,
) -> Result<Commitments> {
    let (session, span) = (&stored.session, [Span::of_audit(stored)]);
    let mut runs = self::runs(db, &span).await?.concat();
    let mut committed = session.counters.map_or(0, |counters| counters.committed);
    // Without the last state tag, it matters whether that is lost or only not due yet. The runs are read once more
    // afterwards, so that one which is stored in between does not look lost.
    let last_boundary = session.parameters.boundary(stored.audit.to);
    if last_boundary > 0 && !runs.iter().flat_map(Run::state_tags).any(|(cycle, _)| *cycle == last_boundary) {
        committed = committed.max(last_cycle(db, session).await?);
        runs = self::runs(db, &span).await?.concat();
    }
    if stored.audit.verdict().is_some() {
        runs.extend(kept_runs(db, session.id, stored.id).await?);
    }
    if stored.packed_bytes.is_some() {
        runs.extend(passes::runs(db, session.id, stored.id).await?);
    }
    runs.sort_by(|a, b| (a.first_cycle, &a.diff_tags).cmp(&(b.first_cycle, &b.diff_tags)));
    runs.dedup();
    Ok(Commitments { runs, committed, seams, key })
}

/// The runs that were copied to an audit with a verdict that did not pack its evidence.
async fn kept_runs(db: &mut Db, session: SessionId, audit: AuditId) -> Result<Vec<Run>> {
    let query = sql!(
        "SELECT unnest(first_cycles) AS first_cycle, unnest(state_tags) AS state_tags, unnest(diff_tags) AS diff_tags,
             NULL::bytea AS fingerprints
         FROM audit_commitments WHERE audit_id = $1"
    )
    .query();
    query.bind(audit).fetch_all(db).await?.iter().map(|row| StoredRun::read(row)?.into_run(session)).collect()
}
