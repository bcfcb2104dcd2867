//! Creating and reading audits.

use std::{collections::HashMap, time::SystemTime};

use sqlx::{QueryBuilder, Row, postgres::PgRow};
use uuid::Uuid;

use super::{
    Db,
    filter::Filter,
    row::{Columns, column, interval},
    statement::sql,
    states::columns::StateColumns,
};
use crate::{
    audit::Audit,
    proto::{self, fault::Result, short_name::ShortName},
    protocol::id::{AuditId, SessionId},
};

/// Of an audit `a` and a verdict `v`.
macro_rules! verdict_columns {
    () => {
        "a.id, a.game, a.session_id, a.player_id, a.match_id, a.request_id, v.revision, v.outcome, v.reason, v.cycle,
         v.rule, v.detail, v.summary, v.client_summary, v.ruleset, v.is_trial,
         (SELECT held_at FROM rulesets r WHERE r.game = a.game AND r.name = v.ruleset) IS NOT NULL AS is_ruleset_held,
         v.from_cycle AS judged_from, v.to_cycle AS judged_to, v.created_at AS judged_at"
    };
}
pub(super) use verdict_columns;

macro_rules! select_audits {
    () => {
        concat!(
            "SELECT a.origin, a.phase, a.from_cycle, a.to_cycle, a.created_at, a.delivered_at, a.is_expired, a.is_pinned,
             (SELECT labels FROM sessions WHERE id = a.session_id) AS labels, ",
            verdict_columns!(),
            " FROM audits a LEFT JOIN LATERAL (
                 SELECT revision, outcome, reason, cycle, rule, detail, summary, client_summary, ruleset, is_trial,
                     from_cycle, to_cycle, created_at
                 FROM verdicts WHERE audit_id = a.id AND revision = a.revision LIMIT 1
             ) v ON true"
        )
    };
}

/// An audit that is yet to be stored.
#[derive(Clone, Debug)]
pub(crate) struct NewAudit {
    pub id: AuditId,
    pub session: SessionId,
    pub origin: proto::Origin,
    /// The index of a drawn stretch.
    pub stretch: Option<i64>,
    /// The chance with which it was drawn in play.
    pub coverage: Option<f64>,
    pub request_id: Option<Uuid>,
    /// Its times are moved to the database's clock, so only the spans between them matter.
    pub audit: Audit,
}

/// Leaves out a draw that already has its audit. Returns the game and the cycles of each new one.
pub(crate) async fn insert(db: &mut Db, audits: &[&NewAudit]) -> Result<Vec<(String, i64)>> {
    if audits.is_empty() {
        return Ok(Vec::new());
    }
    // One order for all transactions, so that two with the same draws cannot deadlock.
    let mut audits = audits.to_vec();
    audits.sort_by_key(|it| (it.session, it.stretch));
    let states = column(&audits, |it| (it.audit.created_at, StateColumns::of(&it.audit)));
    let after = |start, time: Option<SystemTime>| {
        time.map(|it| interval(it.duration_since(start).unwrap_or_default()))
    };
    let query = sql!(
        "WITH wanted AS MATERIALIZED (
             SELECT * FROM unnest($1::uuid[], $2::uuid[], $3::text[], $4::bigint[], $5::uuid[], $6::bigint[],
                 $7::bigint[], $8::text[], $9::boolean[], $10::interval[], $11::interval[], $12::text[], $13::float8[])
                 n (id, session_id, origin, stretch, request_id, from_cycle, to_cycle, phase, is_issued, offer_in, due_in,
                     hold_id, coverage)
             CROSS JOIN LATERAL (
                 SELECT game, player_id, match_id, shard_id, labels FROM sessions WHERE id = n.session_id FOR SHARE
             ) s
         ), added AS (
             INSERT INTO audits (id, session_id, game, player_id, match_id, shard_id, origin, stretch, request_id,
                 from_cycle, to_cycle, phase, is_issued, offer_at, due_at, hold_id, coverage, version)
             SELECT id, session_id, game, player_id, match_id, shard_id, origin, stretch, request_id,
                 from_cycle, to_cycle, phase, is_issued, now() + offer_in, now() + due_in, hold_id, coverage, 1
             FROM wanted
             ON CONFLICT (session_id, stretch) DO NOTHING
             RETURNING id, game, to_cycle - from_cycle AS cycles
         ), labelled AS (
             INSERT INTO audit_labels SELECT id, unnest(labels), game FROM wanted
             WHERE labels <> '{}' AND id IN (SELECT id FROM added)
         )
         SELECT game, cycles FROM added"
    )
    .query_as()
    .bind(column(&audits, |it| it.id))
    .bind(column(&audits, |it| it.session))
    .bind(column(&audits, |it| it.origin.short_name()))
    .bind(column(&audits, |it| it.stretch))
    .bind(column(&audits, |it| it.request_id))
    .bind(column(&audits, |it| it.audit.from as i64))
    .bind(column(&audits, |it| it.audit.to as i64))
    .bind(column(&states, |(_, state)| state.phase.short_name()))
    .bind(column(&states, |(_, state)| state.is_issued))
    .bind(column(&states, |(start, state)| after(*start, state.offer_at)))
    .bind(column(&audits, |it| after(it.audit.created_at, it.audit.due_at)))
    .bind(column(&audits, |it| it.audit.hold.as_deref()))
    .bind(column(&audits, |it| it.coverage));
    Ok(query.fetch_all(db).await?)
}

/// The audit that each request has begun before.
pub(crate) async fn by_requests(
    db: &mut Db,
    requests: &[(SessionId, Option<Uuid>)],
) -> Result<Vec<Option<AuditId>>> {
    let query = sql!(
        "SELECT (SELECT id FROM audits WHERE session_id = r.session_id AND request_id = r.request_id)
         FROM unnest($1::uuid[], $2::uuid[]) WITH ORDINALITY r (session_id, request_id, place) ORDER BY place"
    )
    .query_scalar();
    Ok(query.bind(column(requests, |it| it.0)).bind(column(requests, |it| it.1)).fetch_all(db).await?)
}

pub(crate) async fn get_many(db: &mut Db, ids: &[AuditId]) -> Result<HashMap<AuditId, proto::Audit>> {
    let query = sql!(select_audits!(), " WHERE a.id = ANY($1)").query();
    query
        .bind(ids)
        .fetch_all(db)
        .await?
        .iter()
        .map(|row| Ok((row.try_get("id")?, read_audit(row)?)))
        .collect()
}

pub(crate) async fn get(db: &mut Db, id: AuditId) -> Result<Option<proto::Audit>> {
    let query = sql!(select_audits!(), " WHERE a.id = $1").query();
    query.bind(id).fetch_optional(db).await?.as_ref().map(read_audit).transpose()
}

pub(crate) async fn revisions(db: &mut Db, id: AuditId, up_to: u32) -> Result<Vec<proto::Verdict>> {
    let query = sql!("SELECT ",
        verdict_columns!(),
        " FROM audits a JOIN verdicts v ON v.audit_id = a.id WHERE a.id = $1 AND v.revision <= $2 ORDER BY v.revision").query();
    query.bind(id).bind(up_to as i32).fetch_all(db).await?.iter().map(read_verdict).collect()
}

pub(crate) async fn list(
    db: &mut Db,
    filter: &Filter,
    before: Uuid,
    limit: usize,
) -> Result<Vec<proto::Audit>> {
    let mut query = QueryBuilder::new(concat!(select_audits!(), " WHERE a.id = ANY(ARRAY("));
    filter.push_latest(&mut query, before, limit);
    query.push(")) ORDER BY a.id DESC");
    query.build().persistent(false).fetch_all(db).await?.iter().map(read_audit).collect()
}

/// Returns false, and changes nothing, if a pin comes too late for the evidence.
pub(crate) async fn set_pinned(db: &mut Db, id: AuditId, is_pinned: bool) -> Result<bool> {
    let query = sql!(
        "UPDATE audits SET is_pinned = $2, version = version + 1 WHERE id = $1 AND NOT ($2 AND is_expired)"
    )
    .query();
    Ok(query.bind(id).bind(is_pinned).execute(db).await?.rows_affected() == 1)
}

fn read_audit(row: &PgRow) -> Result<proto::Audit> {
    let is_judged = row.try_get::<Option<i32>, _>("revision")?.is_some();
    Ok(proto::Audit {
        id: row.id_text("id")?,
        game: row.try_get("game")?,
        session_id: row.id_text("session_id")?,
        player_id: row.try_get("player_id")?,
        match_id: row.try_get("match_id")?,
        origin: row.short_name::<proto::Origin>("origin")?.into(),
        phase: row.short_name::<proto::Phase>("phase")?.into(),
        from_cycle: row.long("from_cycle")?,
        to_cycle: row.long("to_cycle")?,
        create_time: row.time("created_at")?,
        deliver_time: row.time("delivered_at")?,
        is_expired: row.try_get("is_expired")?,
        is_pinned: row.try_get("is_pinned")?,
        labels: row.try_get("labels")?,
        verdict: is_judged.then(|| read_verdict(row)).transpose()?,
    })
}

pub(super) fn read_verdict(row: &PgRow) -> Result<proto::Verdict> {
    Ok(proto::Verdict {
        audit_id: row.id_text("id")?,
        revision: row.count("revision")?,
        outcome: row.short_name::<proto::Outcome>("outcome")?.into(),
        reason: row.short_name::<proto::Reason>("reason")?.into(),
        cycle: row.some_long("cycle")?,
        rule: row.try_get("rule")?,
        ruleset: row.try_get("ruleset")?,
        is_trial: row.try_get("is_trial")?,
        detail: row.try_get("detail")?,
        from_cycle: row.long("judged_from")?,
        to_cycle: row.long("judged_to")?,
        create_time: row.time("judged_at")?,
        game: row.try_get("game")?,
        session_id: row.id_text("session_id")?,
        player_id: row.try_get("player_id")?,
        request_id: row
            .try_get::<Option<Uuid>, _>("request_id")?
            .map(|id| id.to_string())
            .unwrap_or_default(),
        match_id: row.try_get("match_id")?,
        is_ruleset_held: row.try_get("is_ruleset_held")?,
        summary: row.try_get("summary")?,
        client_summary: row.try_get("client_summary")?,
    })
}
