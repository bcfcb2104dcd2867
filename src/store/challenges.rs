//! Offering challenges to shards, and timing the answers.

use std::time::Duration;

use sqlx::{Row, postgres::PgRow};
use uuid::Uuid;

use super::{
    Db,
    pool::be_durable,
    row::{Columns, column, interval},
    sessions::{self, Session},
};
use crate::{
    proto::{self, fault::Result},
    protocol::{
        Cycle,
        gate::{Acknowledgement, Challenge},
        id::{AuditId, SessionId},
    },
};

/// Takes the challenges that are due to a shard. Each comes up again a second later, unless it is acknowledged.
pub(crate) async fn take_offers(
    db: &mut Db,
    game: &str,
    shard: &str,
    limit: usize,
) -> Result<Vec<proto::Challenge>> {
    let query = sqlx::query(
        "UPDATE audits SET offer_at = now() + interval '1 s', has_moved = false
         WHERE id = ANY(ARRAY(
             SELECT id FROM audits
             WHERE game = $1 AND shard_id = $2 AND phase <> 'DONE' AND phase <> 'CHECKING' AND offer_at <= now()
             ORDER BY offer_at LIMIT $3 FOR NO KEY UPDATE SKIP LOCKED
         ))
         RETURNING id, session_id, from_cycle, to_cycle",
    );
    query.bind(game).bind(shard).bind(limit as i64).fetch_all(db).await?.iter().map(read).collect()
}

/// The challenges of a session that no shard has acknowledged.
pub(crate) async fn undelivered(db: &mut Db, session: SessionId) -> Result<Vec<proto::Challenge>> {
    let query = sqlx::query(
        "SELECT id, session_id, from_cycle, to_cycle FROM audits WHERE session_id = $1 AND phase = 'CHALLENGING'
         ORDER BY to_cycle DESC LIMIT 10000",
    );
    query.bind(session).fetch_all(db).await?.iter().map(read).collect()
}

/// The latest challenges, from `since` on, that the player's ended sessions left without a complete answer. Each is
/// raised to what its session held at the end.
pub(crate) async fn owed(
    db: &mut Db,
    game: &str,
    player: &str,
    since: Uuid,
) -> Result<Vec<(Challenge, Session)>> {
    let query = sqlx::query(concat!(
        "SELECT a.id, a.from_cycle, a.to_cycle, a.delivered_before, ",
        sessions::columns!(),
        " FROM audits a CROSS JOIN LATERAL (SELECT * FROM sessions WHERE id = a.session_id LIMIT 1) s
         WHERE a.player_id = $2 AND a.id >= $3 AND a.game || '' = $1 AND a.is_issued AND NOT a.is_expired
             AND coalesce(a.outcome, '') NOT IN ('PASSED', 'FAILED') AND s.ending IS NOT NULL
             AND (SELECT count(completion) FROM uploads WHERE audit_id = a.id) = 0
         ORDER BY a.id DESC LIMIT 32"
    ));
    let mut owed = Vec::new();
    for row in query.bind(game).bind(player).bind(since).fetch_all(db).await? {
        let (session, to) = (Session::read(&row)?, row.long("to_cycle")?);
        let next =
            row.some_long("delivered_before")?.or(session.counters.map(|counters| counters.served + 1));
        let from = row.long("from_cycle")?.max(next.map_or(0, |next| session.parameters.held_since(next)));
        if from < to {
            owed.push((Challenge { audit: row.try_get("id")?, session: session.id, from, to }, session));
        }
    }
    Ok(owed)
}

/// Runs the clock of the shard's delivered challenges on by the time since its last call, but by `most` at most. So
/// time in which the shard, its sidecar, the service or the database was away does not count.
pub(crate) async fn run_clocks(
    db: &mut Db,
    game: &str,
    shard: &str,
    most: Duration,
    deadline: Duration,
) -> Result<()> {
    sqlx::query(
        "UPDATE audits SET heard_at = now(), waited = waited + least(now() - heard_at, $3),
             due_at = CASE WHEN waited + least(now() - heard_at, $3) >= $4 THEN least(due_at, now()) ELSE due_at END
         WHERE id = ANY(ARRAY(
             SELECT id FROM audits
             WHERE game = $1 AND shard_id = $2 AND phase = 'DELIVERED' AND heard_at < now() - interval '200 ms'
             FOR NO KEY UPDATE SKIP LOCKED
         ))",
    )
    .bind(game)
    .bind(shard)
    .bind(interval(most))
    .bind(interval(deadline))
    .execute(db)
    .await?;
    Ok(())
}

/// Records deliveries durably, one for each audit, and returns the audits that exist.
///
/// A worker looks at each half a second later, by when most have their evidence and need no second look.
pub(crate) async fn acknowledge(
    db: &mut Db,
    game: Option<&str>,
    items: &[Acknowledgement],
) -> Result<Vec<AuditId>> {
    let query = sqlx::query_scalar(concat!(
        "WITH known AS MATERIALIZED (
             SELECT a.id, k.next_cycle, a.is_news
             FROM unnest($1::uuid[], $2::bigint[]) k (id, next_cycle)
             CROSS JOIN LATERAL (
                 SELECT id, (delivered_before IS NULL OR k.next_cycle < delivered_before) AND NOT is_expired
                     AND (phase <> 'DONE' OR reason IN ('UNDELIVERED', 'DELIVERED_TOO_LATE')) IS TRUE AS is_news
                 FROM audits WHERE id = k.id AND is_issued AND ($3::text IS NULL OR game = $3) FOR NO KEY UPDATE
             ) a
         )
         UPDATE audits a SET offer_at = CASE WHEN has_moved THEN offer_at END,
             delivered_at = coalesce(delivered_at, now()),
             delivered_before = least(delivered_before, known.next_cycle),
             heard_at = CASE WHEN is_news THEN now() ELSE heard_at END,
             wakes = wakes + is_news::integer,
             due_at = CASE WHEN is_news THEN least(due_at, now() + interval '500 ms') ELSE due_at END,
             phase = CASE WHEN is_news AND phase <> 'CHECKING' THEN 'DELIVERED' ELSE phase END
         FROM known WHERE a.id = known.id AND a.id = ANY($1)
         RETURNING a.id, (",
        be_durable!(),
        ")"
    ))
    .bind(column(items, |item| item.audit))
    .bind(column(items, |item| item.next_cycle as i64))
    .bind(game);
    Ok(query.fetch_all(db).await?)
}

/// Hands a session's audits to its new shard. A challenge may have been lost in the move, so it is offered again.
pub(crate) async fn follow_session(db: &mut Db, session: SessionId, shard: &str) -> Result<()> {
    sqlx::query(
        "UPDATE audits SET shard_id = $2, has_moved = true, offer_at = CASE WHEN is_issued THEN now() END, heard_at = now()
         WHERE session_id = $1 AND phase <> 'DONE'",
    )
    .bind(session)
    .bind(shard)
    .execute(db)
    .await?;
    Ok(())
}

/// Has workers look again at the audits of a session that has closed.
pub(crate) async fn wake_session(db: &mut Db, session: SessionId) -> Result<()> {
    sqlx::query(
        "UPDATE audits SET due_at = now(), wakes = wakes + 1 WHERE session_id = $1 AND phase <> 'DONE'",
    )
    .bind(session)
    .execute(db)
    .await?;
    Ok(())
}

/// The audits of a session that wait for their last cycle, with their ranges.
pub(crate) async fn waiting(db: &mut Db, session: SessionId) -> Result<Vec<(AuditId, i64, i64)>> {
    let query = sqlx::query_as(
        "SELECT id, from_cycle, to_cycle FROM audits WHERE session_id = $1 AND phase = 'WAITING'",
    );
    Ok(query.bind(session).fetch_all(db).await?)
}

/// Fixes the start of an audit that has waited, and offers its challenge.
pub(crate) async fn issue(db: &mut Db, audit: AuditId, from: Cycle) -> Result<()> {
    sqlx::query(
        "UPDATE audits SET is_issued = true, from_cycle = $2, phase = 'CHALLENGING', offer_at = now(),
             heard_at = now(), blocked_since = NULL, due_at = now(), wakes = wakes + 1
         WHERE id = $1 AND NOT is_issued",
    )
    .bind(audit)
    .bind(from as i64)
    .execute(db)
    .await?;
    Ok(())
}

fn read(row: &PgRow) -> Result<proto::Challenge> {
    Ok(proto::Challenge {
        audit_id: row.id_text("id")?,
        session_id: row.id_text("session_id")?,
        from_cycle: row.long("from_cycle")?,
        to_cycle: row.long("to_cycle")?,
    })
}
