//! Games and their rulesets.

use std::collections::BTreeMap;

use sqlx::Row;

use super::{
    Db,
    row::{Columns, interval},
    statement::{Statement, sql},
};
use crate::audit::flag::Thresholds;
use crate::proto::{
    self, convert,
    fault::Result,
    game::{Game, Policy},
    short_name::ShortName,
};

pub(crate) async fn version(db: &mut Db) -> Result<i64> {
    Ok(sql!("SELECT catalog_version FROM service ORDER BY pulsed_at DESC LIMIT 1")
        .query_scalar()
        .fetch_one(db)
        .await?)
}

/// Tells the replicas to reload, and keeps other changes out until the transaction ends.
pub(crate) async fn begin_change(db: &mut Db) -> Result<()> {
    sql!("UPDATE service SET catalog_version = catalog_version + 1").query().execute(db).await?;
    Ok(())
}

pub(crate) async fn load(db: &mut Db) -> Result<BTreeMap<String, Game>> {
    const GAMES: Statement = sql!("SELECT name, audit_cycle_length, history, max_lag, max_evidence_bytes, coverage,
        answer_deadline, grace_period, silence_timeout, evidence_budget, coverage_floor, raised_coverage, raised_period,
        trial_threshold, max_cycle_rate, flag_leaving_score, flag_refused_sessions FROM games");
    let mut games = BTreeMap::new();
    for row in GAMES.query().fetch_all(&mut *db).await? {
        let policy = Policy {
            parameters: row.parameters()?,
            coverage: row.try_get("coverage")?,
            answer_deadline: row.span("answer_deadline")?,
            grace_period: row.span("grace_period")?,
            silence_timeout: row.span("silence_timeout")?,
            evidence_budget: row.long("evidence_budget")?,
            coverage_floor: row.try_get("coverage_floor")?,
            raised_coverage: row.try_get("raised_coverage")?,
            raised_period: row.span("raised_period")?,
            trial_threshold: row.try_get("trial_threshold")?,
            max_cycle_rate: row.count("max_cycle_rate")?,
            flag: Thresholds {
                leaving_score: row.try_get("flag_leaving_score")?,
                refused_sessions: row.count("flag_refused_sessions")?,
            },
        };
        let name: String = row.try_get("name")?;
        games.insert(
            name.clone(),
            Game { name, policy, rulesets: BTreeMap::new(), webhooks: BTreeMap::new() },
        );
    }
    const RULESETS: Statement = sql!(
        "SELECT game, name, kind, build, endpoint, trial, held_at, resumable, max_cycles,
        fuel_per_cycle, memory_bytes, call_timeout, concurrent_calls FROM rulesets"
    );
    for row in RULESETS.query().fetch_all(&mut *db).await? {
        let ruleset = proto::Ruleset {
            name: row.try_get("name")?,
            kind: row.short_name::<proto::RulesKind>("kind")?.into(),
            build: row.try_get("build")?,
            endpoint: row.try_get("endpoint")?,
            module: Default::default(),
            trial: row.try_get("trial")?,
            hold_time: row.time("held_at")?,
            resumable: row.try_get("resumable")?,
            max_cycles: row.some_long("max_cycles")?,
            fuel_per_cycle: row.some_long("fuel_per_cycle")?,
            memory_bytes: row.some_long("memory_bytes")?,
            call_timeout: row.some_span("call_timeout")?.and_then(convert::duration),
            concurrent_calls: row.try_get::<Option<i32>, _>("concurrent_calls")?.map(|calls| calls as u32),
        };
        if let Some(game) = games.get_mut(row.try_get::<&str, _>("game")?) {
            game.rulesets.insert(ruleset.name.clone(), ruleset.with_defaults());
        }
    }
    for (game, webhook) in super::webhooks::load(db).await? {
        games.entry(game).and_modify(|game| _ = game.webhooks.insert(webhook.name.clone(), webhook));
    }
    Ok(games)
}

pub(crate) async fn count(db: &mut Db) -> Result<usize> {
    Ok(sql!("SELECT count(*) FROM games").query_scalar::<i64>().fetch_one(db).await? as usize)
}

pub(crate) async fn put_policy(db: &mut Db, game: &str, policy: &Policy) -> Result<()> {
    sql!(
        "INSERT INTO games (name, audit_cycle_length, history, max_lag, max_evidence_bytes, coverage,
             answer_deadline, grace_period, silence_timeout, evidence_budget, coverage_floor, raised_coverage,
             raised_period, trial_threshold, max_cycle_rate, flag_leaving_score, flag_refused_sessions)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16, $17)
         ON CONFLICT (name) DO UPDATE SET audit_cycle_length = $2, history = $3, max_lag = $4,
             max_evidence_bytes = $5, coverage = $6, answer_deadline = $7, grace_period = $8, silence_timeout = $9,
             evidence_budget = $10, coverage_floor = $11, raised_coverage = $12, raised_period = $13,
             trial_threshold = $14, max_cycle_rate = $15, flag_leaving_score = $16, flag_refused_sessions = $17"
    )
    .query()
    .bind(game)
    .bind(policy.parameters.audit_cycle_length() as i32)
    .bind(policy.parameters.history() as i32)
    .bind(policy.parameters.max_lag() as i32)
    .bind(policy.parameters.max_evidence_bytes() as i64)
    .bind(policy.coverage)
    .bind(interval(policy.answer_deadline))
    .bind(interval(policy.grace_period))
    .bind(interval(policy.silence_timeout))
    .bind(policy.evidence_budget as i64)
    .bind(policy.coverage_floor)
    .bind(policy.raised_coverage)
    .bind(interval(policy.raised_period))
    .bind(policy.trial_threshold)
    .bind(policy.max_cycle_rate as i32)
    .bind(policy.flag.leaving_score)
    .bind(policy.flag.refused_sessions as i32)
    .execute(db)
    .await?;
    Ok(())
}

/// Returns false, and changes nothing, if the name belongs to other rules. A setting that is not set stays as it is.
pub(crate) async fn put_ruleset(db: &mut Db, game: &str, ruleset: &proto::Ruleset) -> Result<bool> {
    let written = sql!(
        "INSERT INTO rulesets AS r (game, name, kind, build, endpoint, trial, module, resumable, max_cycles,
             fuel_per_cycle, memory_bytes, call_timeout, concurrent_calls)
         VALUES ($1, $2, $3, $4, $5, $6, nullif($7, ''::bytea), $8, coalesce($9, $14::bigint), $10, $11, $12, $13)
         ON CONFLICT (game, name) DO UPDATE SET endpoint = $5, trial = $6,
             resumable = coalesce($8, r.resumable), max_cycles = coalesce($9, r.max_cycles, $14),
             fuel_per_cycle = coalesce($10, r.fuel_per_cycle), memory_bytes = coalesce($11, r.memory_bytes),
             call_timeout = coalesce($12, r.call_timeout), concurrent_calls = coalesce($13, r.concurrent_calls),
             promoted_at = CASE WHEN r.trial AND NOT $6 THEN now() ELSE r.promoted_at END
         WHERE r.kind = $3 AND r.build = $4"
    )
    .query()
    .bind(game)
    .bind(&ruleset.name)
    .bind(ruleset.kind().short_name())
    .bind(&ruleset.build)
    .bind(&ruleset.endpoint)
    .bind(ruleset.trial)
    .bind(&ruleset.module[..])
    .bind(ruleset.resumable)
    .bind(ruleset.max_cycles.map(|cycles| cycles as i64))
    .bind(ruleset.fuel_per_cycle.map(|fuel| fuel as i64))
    .bind(ruleset.memory_bytes.map(|bytes| bytes as i64))
    .bind(ruleset.call_timeout.and_then(convert::span).map(interval))
    .bind(ruleset.concurrent_calls.map(|calls| calls as i32))
    .bind(ruleset.settings().max_cycles as i64)
    .execute(db)
    .await?;
    Ok(written.rows_affected() == 1)
}

/// Empty unless the ruleset is WebAssembly.
pub(crate) async fn module(db: &mut Db, game: &str, ruleset: &str) -> Result<Vec<u8>> {
    let query =
        sql!("SELECT module FROM rulesets WHERE game = $1 AND name = $2").query_scalar::<Option<Vec<u8>>>();
    Ok(query.bind(game).bind(ruleset).fetch_optional(db).await?.flatten().unwrap_or_default())
}
