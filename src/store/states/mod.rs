//! Loading and saving audits for the state machine. No other statement changes an audit's state.
//!
//! A state is saved only over the version that it was loaded from. So the usual way takes no lock: load, step, save, and
//! if the save is left out because somebody else was quicker, do it again after [`lock`].

pub(super) mod columns;
pub(crate) mod find;

use std::time::{Instant, SystemTime};

use sqlx::{Row, postgres::PgRow};
use time::OffsetDateTime;

use self::columns::StateColumns;
use super::{
    Db,
    row::{Columns, column, interval},
    sessions::{self, Session},
    settings::be_durable,
};
use crate::store::statement::sql;
use crate::{
    audit::{Audit, Clock},
    proto::{self, fault::Result, short_name::ShortName},
    protocol::id::AuditId,
};

/// An audit as it was loaded, with all that the machine is told beside it.
#[derive(Clone, Debug)]
pub(crate) struct Stored {
    pub id: AuditId,
    pub audit: Audit,
    pub session: Session,
    /// A shard or an operator has asked for it.
    pub is_requested: bool,
    /// Only the worker that holds the latest lease may save what it found.
    pub lease: i32,
    pub lost_leases: u32,
    /// The size of its evidence, if that is in the table `passes`.
    pub packed_bytes: Option<u64>,
    /// Games and rulesets that are older than this are out of date.
    pub catalog_version: i64,
    version: i64,
    clock: Clock,
    loaded_at: Instant,
}

impl Stored {
    /// The database's time, which all replicas share.
    pub(crate) fn clock(&self) -> Clock {
        Clock { now: self.clock.now + self.loaded_at.elapsed(), ..self.clock }
    }

    /// The ruleset to check under.
    pub(crate) fn ruleset(&self) -> &str {
        self.audit.rerun_ruleset.as_ref().unwrap_or(&self.session.ruleset)
    }
}

/// Who saves an audit.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Saver {
    /// The save gives the lease up.
    Worker,
    /// A worker that holds the lease keeps it.
    Caller,
}

/// Leaves out those that do not exist.
pub(crate) async fn load(db: &mut Db, ids: &[AuditId]) -> Result<Vec<Stored>> {
    if ids.is_empty() {
        return Ok(Vec::new());
    }
    let query = sql!(
        "SELECT a.id, a.version, a.from_cycle, a.to_cycle, a.created_at, a.phase, a.is_issued, a.is_expired,
             a.offer_at, a.has_moved, a.delivered_at, a.delivered_before, a.heard_at, a.waited, a.contact,
             a.is_time_over, a.is_rerun, a.awaiting, a.blocked_since, a.crashes, a.runs_checked, a.revision,
             a.reason, a.ruleset AS judged_under, a.is_trial, a.due_at, a.rerun_ruleset, a.wakes, a.was_owed,
             a.has_uploads, a.hold_id, a.missed_upload, a.lease, a.lost_leases, a.packed_bytes,
             a.stretch IS NULL AS is_requested, clock.*, ",
        sessions::columns!(),
        " FROM (SELECT * FROM audits WHERE id = ANY($1)) a
         CROSS JOIN LATERAL (SELECT * FROM sessions WHERE id = a.session_id LIMIT 1) s CROSS JOIN (
             SELECT clock_timestamp() AS now, greatest(shed_at, 'epoch') AS shed_at, catalog_version,
                 CASE WHEN pulsed_at < now() - interval '5 s' THEN now() ELSE steady_since END AS steady_since
             FROM service ORDER BY pulsed_at DESC LIMIT 1
         ) clock"
    )
    .query();
    query.bind(ids).fetch_all(db).await?.iter().map(read).collect()
}

/// Keeps other writers out until the transaction ends. One order for all callers keeps them from deadlocking.
pub(crate) async fn lock(db: &mut Db, ids: &[AuditId]) -> Result<()> {
    if !ids.is_empty() {
        let query = sql!("SELECT FROM audits WHERE id = ANY($1) ORDER BY id FOR NO KEY UPDATE").query();
        query.bind(ids).execute(db).await?;
    }
    Ok(())
}

/// Returns whether each was saved, which is durable even outside a transaction.
/// One is left out if it has changed since it was loaded, or somebody else has locked it.
pub(crate) async fn save(db: &mut Db, audits: &[&Stored], saver: Saver) -> Result<Vec<bool>> {
    let mut saved = vec![false; audits.len()];
    if audits.is_empty() {
        return Ok(saved);
    }
    let states = column(audits, |it| StateColumns::of(&it.audit));
    let verdicts = column(&states, |it| it.verdict.as_ref());
    let moment = |time: Option<SystemTime>| time.map(OffsetDateTime::from);
    // The join is by the row's address, so that no plan can read more of `audits` than these rows.
    let query = sql!(
        "WITH state AS MATERIALIZED (
             SELECT n.*, current.ctid AS address
             FROM unnest($1::uuid[], $2::bigint[], $3::text[], $4::bigint[], $5::timestamptz[], $6::text[],
                     $7::integer[], $8::boolean[], $9::boolean[], $10::text[], $11::boolean[], $12::boolean[],
                     $13::timestamptz[], $14::boolean[], $15::timestamptz[], $16::bigint[], $17::timestamptz[],
                     $18::interval[], $19::text[], $20::boolean[], $21::boolean[], $22::text[], $23::timestamptz[],
                     $24::integer[], $25::integer[], $26::integer[], $27::text[], $28::text[], $29::text[],
                     $30::boolean[], $32::bigint[])
                 WITH ORDINALITY n (id, version, shard_id, from_cycle, due_at, rerun_ruleset, wakes, was_owed,
                     has_uploads, phase, is_issued, is_expired, offer_at, has_moved, delivered_at, delivered_before,
                     heard_at, waited, contact, is_time_over, is_rerun, awaiting, blocked_since, crashes, runs_checked,
                     revision, outcome, reason, ruleset, is_trial, packed_bytes, place)
             CROSS JOIN LATERAL (
                 SELECT ctid FROM audits WHERE id = n.id AND version = n.version FOR NO KEY UPDATE SKIP LOCKED
             ) current
         )
         UPDATE audits a SET version = a.version + 1, shard_id = n.shard_id, from_cycle = n.from_cycle,
             due_at = n.due_at, rerun_ruleset = n.rerun_ruleset, wakes = n.wakes, was_owed = n.was_owed,
             has_uploads = n.has_uploads, phase = n.phase, is_issued = n.is_issued, is_expired = n.is_expired,
             offer_at = n.offer_at, has_moved = n.has_moved, delivered_at = n.delivered_at,
             delivered_before = n.delivered_before, heard_at = n.heard_at, waited = n.waited, contact = n.contact,
             is_time_over = n.is_time_over, is_rerun = n.is_rerun, awaiting = n.awaiting,
             blocked_since = n.blocked_since, crashes = n.crashes, runs_checked = n.runs_checked,
             revision = n.revision, outcome = n.outcome, reason = n.reason, ruleset = n.ruleset, is_trial = n.is_trial,
             packed_bytes = n.packed_bytes,
             queued_at = CASE WHEN a.phase = 'DONE' OR a.shard_id <> n.shard_id THEN now() ELSE a.queued_at END,
             lease = a.lease + $31::boolean::integer, leased_until = CASE WHEN NOT $31 THEN a.leased_until END,
             lost_leases = CASE WHEN $31 THEN 0 ELSE a.lost_leases END
         FROM state n WHERE a.ctid = n.address
         RETURNING n.place, (",
        be_durable!(),
        ")"
    )
    .query_scalar::<i64>()
    .bind(column(audits, |it| it.id))
    .bind(column(audits, |it| it.version))
    .bind(column(audits, |it| it.session.shard_id.as_str()))
    .bind(column(audits, |it| it.audit.from as i64))
    .bind(column(audits, |it| moment(it.audit.due_at)))
    .bind(column(audits, |it| it.audit.rerun_ruleset.as_deref()))
    .bind(column(audits, |it| it.audit.news as i32))
    .bind(column(audits, |it| it.audit.was_owed))
    .bind(column(audits, |it| it.audit.has_uploads))
    .bind(column(&states, |it| it.phase.short_name()))
    .bind(column(&states, |it| it.is_issued))
    .bind(column(&states, |it| it.is_expired))
    .bind(column(&states, |it| moment(it.offer_at)))
    .bind(column(&states, |it| it.has_moved))
    .bind(column(&states, |it| moment(it.delivered_at)))
    .bind(column(&states, |it| it.delivered_before.map(|cycle| cycle as i64)))
    .bind(column(&states, |it| OffsetDateTime::from(it.heard_at)))
    .bind(column(&states, |it| interval(it.waited)))
    .bind(column(&states, |it| it.contact))
    .bind(column(&states, |it| it.is_time_over))
    .bind(column(&states, |it| it.is_rerun))
    .bind(column(&states, |it| it.awaiting.as_deref()))
    .bind(column(&states, |it| moment(it.blocked_since)))
    .bind(column(&states, |it| it.crashes as i32))
    .bind(column(&states, |it| it.runs_checked.map(|runs| runs as i32)))
    .bind(column(&verdicts, |it| it.map_or(0, |it| it.revision as i32)))
    .bind(column(&verdicts, |it| it.map(|it| proto::Outcome::from(it.outcome()).short_name())))
    .bind(column(&verdicts, |it| it.and_then(|it| it.reason).map(|it| proto::Reason::from(it).short_name())))
    .bind(column(&verdicts, |it| it.map(|it| it.ruleset.as_str())))
    .bind(column(&verdicts, |it| it.is_some_and(|it| it.is_trial)))
    .bind(saver == Saver::Worker)
    .bind(column(audits, |it| it.packed_bytes.map(|bytes| bytes as i64)));
    for place in query.fetch_all(db).await? {
        saved[place as usize - 1] = true;
    }
    Ok(saved)
}

fn read(row: &PgRow) -> Result<Stored> {
    let audit = Audit {
        from: row.long("from_cycle")?,
        to: row.long("to_cycle")?,
        created_at: row.moment("created_at")?,
        state: StateColumns::read(row)?.into_state()?,
        due_at: row.some_moment("due_at")?,
        rerun_ruleset: row.try_get("rerun_ruleset")?,
        news: row.count("wakes")?,
        was_owed: row.try_get("was_owed")?,
        has_uploads: row.try_get("has_uploads")?,
        hold: row.try_get("hold_id")?,
        lost_upload: row.try_get("missed_upload")?,
    };
    Ok(Stored {
        id: row.try_get("id")?,
        audit,
        session: Session::read(row)?,
        is_requested: row.try_get("is_requested")?,
        lease: row.try_get("lease")?,
        lost_leases: row.count("lost_leases")?,
        packed_bytes: row.some_long("packed_bytes")?,
        catalog_version: row.try_get("catalog_version")?,
        version: row.try_get("version")?,
        clock: Clock {
            now: row.moment("now")?,
            steady_since: row.moment("steady_since")?,
            shed_at: row.moment("shed_at")?,
        },
        loaded_at: Instant::now(),
    })
}
