//! Counts by the minute, for statistics and the budget.

use std::time::Duration;

use sqlx::{Row, postgres::PgRow};

use super::{
    Db,
    row::{Columns, interval},
    statement::sql,
};
use crate::proto::{self, Reason, fault::Result};

/// The reasons that mean that no usable answer came.
pub(crate) const UNANSWERED: [Reason; 4] =
    [Reason::Unanswered, Reason::Abandoned, Reason::EvidenceNotHeld, Reason::EvidenceTooLarge];

/// In the order of the table's columns.
#[derive(Clone, Copy)]
pub(crate) enum Counter {
    Passed,
    Failed,
    Suspect,
    Inconclusive,
    Trial,
    Unanswered,
    Commitments,
    CyclesReplayed,
    EvidenceBytes,
    /// Only replicas of the first release read these two, for their budget.
    PassedCycles,
    PassedBytes,
    UnauditedSessions,
    ExcessCommitments,
}

pub(crate) type Counts = [i64; Counter::ExcessCommitments as usize + 1];

/// `minute` counts from the Unix epoch.
pub(crate) async fn add(db: &mut Db, game: &str, minute: i64, counts: &Counts) -> Result<()> {
    let query = sql!(
        "INSERT INTO tallies AS t (game, minute, passed, failed, suspect, inconclusive, trial, unanswered, commitments,
             cycles_replayed, evidence_bytes, passed_cycles, passed_bytes, unaudited_sessions, excess_commitments)
         VALUES ($1, to_timestamp($2 * 60), $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15)
         ON CONFLICT (game, minute) DO UPDATE SET passed = t.passed + $3, failed = t.failed + $4,
             suspect = t.suspect + $5, inconclusive = t.inconclusive + $6, trial = t.trial + $7,
             unanswered = t.unanswered + $8, commitments = t.commitments + $9,
             cycles_replayed = t.cycles_replayed + $10, evidence_bytes = t.evidence_bytes + $11,
             passed_cycles = t.passed_cycles + $12, passed_bytes = t.passed_bytes + $13,
             unaudited_sessions = t.unaudited_sessions + $14, excess_commitments = t.excess_commitments + $15"
    )
    .query();
    counts.iter().fold(query.bind(game).bind(minute), |query, count| query.bind(count)).execute(db).await?;
    Ok(())
}

/// The last `count` periods, of which the present one is the last.
pub(crate) async fn periods(
    db: &mut Db,
    game: &str,
    period: Duration,
    count: u32,
) -> Result<Vec<proto::Tally>> {
    let query = sql!(
        "SELECT start, sums.* FROM (
             SELECT date_bin('1 min', now(), 'epoch') + interval '1 min' - $2::interval * back AS start
             FROM generate_series($3::integer, 1, -1) back
         ) periods CROSS JOIN LATERAL (
             SELECT greatest(sum(passed), 0)::bigint AS passed, greatest(sum(failed), 0)::bigint AS failed,
                 greatest(sum(suspect), 0)::bigint AS suspect, greatest(sum(inconclusive), 0)::bigint AS inconclusive,
                 greatest(sum(trial), 0)::bigint AS trial, greatest(sum(unanswered), 0)::bigint AS unanswered,
                 greatest(sum(commitments), 0)::bigint AS commitments,
                 greatest(sum(cycles_replayed), 0)::bigint AS cycles_replayed,
                 greatest(sum(evidence_bytes), 0)::bigint AS evidence_bytes,
                 greatest(sum(unaudited_sessions), 0)::bigint AS unaudited_sessions
             FROM tallies WHERE game = $1 AND minute >= start AND minute < start + $2
         ) sums ORDER BY start"
    )
    .query();
    let read = |row: &PgRow| {
        Ok(proto::Tally {
            start_time: row.time("start")?,
            outcomes: Some(read_outcomes(row)?),
            commitments: row.long("commitments")?,
            cycles_replayed: row.long("cycles_replayed")?,
            evidence_bytes: row.long("evidence_bytes")?,
            unaudited_sessions: row.long("unaudited_sessions")?,
        })
    };
    query.bind(game).bind(interval(period)).bind(count as i32).fetch_all(db).await?.iter().map(read).collect()
}

/// For each game with a budget: the recent commitments a second, without those beyond their player's share.
pub(crate) async fn commitment_rates(db: &mut Db) -> Result<Vec<(String, f64)>> {
    let query = sql!(
        "SELECT name, rate::double precision FROM games, LATERAL (
             SELECT sum(commitments - excess_commitments) / greatest(extract(epoch FROM now() - min(first_at)), 1) AS rate
             FROM tallies WHERE game = name AND minute > now() - interval '3 min'
         ) recent
         WHERE evidence_budget > 0 AND rate IS NOT NULL"
    )
    .query_as();
    Ok(query.fetch_all(db).await?)
}

/// For each game: how many audits are due, and for how many seconds the oldest has been. None has been for
/// longer than `reach`.
pub(crate) async fn queues(db: &mut Db, reach: Duration) -> Result<Vec<(String, f64, f64)>> {
    let query = sql!(
        "SELECT name, count::double precision, coalesce(extract(epoch FROM now() - oldest), 0)::double precision AS age
         FROM games, LATERAL (
             SELECT count(*), min(due_at) AS oldest FROM (
                 SELECT due_at FROM audits WHERE game = name AND due_at BETWEEN now() - $1::interval AND now()
                 ORDER BY due_at LIMIT 10000
             ) due
         ) queue"
    )
    .query();
    let read = |row: &PgRow| Ok((row.try_get("name")?, row.try_get("count")?, row.try_get("age")?));
    query.bind(interval(reach)).fetch_all(db).await?.iter().map(read).collect()
}

pub(super) fn read_outcomes(row: &PgRow) -> Result<proto::Outcomes> {
    Ok(proto::Outcomes {
        passed: row.long("passed")?,
        failed: row.long("failed")?,
        suspect: row.long("suspect")?,
        inconclusive: row.long("inconclusive")?,
        trial: row.long("trial")?,
        unanswered: row.long("unanswered")?,
    })
}
