//! Finding the audits that an event may concern. These filters only spare work: the machine decides what follows.

use uuid::Uuid;

use crate::store::statement::sql;
use crate::{
    proto::fault::Result,
    protocol::id::{AuditId, SessionId},
    store::Db,
};

/// Those of a session that have no verdict yet, or one that came of its shard's silence.
pub(crate) async fn of_session(db: &mut Db, session: SessionId) -> Result<Vec<AuditId>> {
    let query = sql!(
        "SELECT id FROM audits WHERE session_id = $1 AND (phase <> 'DONE' OR reason = 'UNDELIVERED' OR NOT is_issued)"
    )
    .query_scalar();
    Ok(query.bind(session).fetch_all(db).await?)
}

pub(crate) async fn unfinished_on_shard(
    db: &mut Db,
    (game, shard): (&str, &str),
    except_players: &[&String],
) -> Result<Vec<AuditId>> {
    let query = sql!(
        "SELECT id FROM audits WHERE game = $1 AND shard_id = $2 AND phase <> 'DONE' AND player_id <> ALL($3)"
    )
    .query_scalar();
    Ok(query.bind(game).bind(shard).bind(except_players).fetch_all(db).await?)
}

/// The player's latest audits from `since` on that may lack evidence, in sessions that have ended or are on another
/// shard than this one.
pub(crate) async fn maybe_owed(
    db: &mut Db,
    (game, player): (&str, &str),
    shard: &str,
    since: Uuid,
    limit: usize,
) -> Result<Vec<AuditId>> {
    let query = sql!(
        "SELECT a.id FROM audits a
         CROSS JOIN LATERAL (SELECT ending, shard_id FROM sessions WHERE id = a.session_id LIMIT 1) s
         WHERE a.player_id = $2 AND a.id >= $4 AND a.game || '' = $1 AND a.is_issued AND NOT a.is_expired
             AND (s.ending IS NOT NULL OR s.shard_id <> $3)
             AND (a.phase <> 'DONE' OR a.reason IN (
                 'UNANSWERED', 'ABANDONED', 'EVIDENCE_NOT_HELD', 'EVIDENCE_TOO_LARGE', 'UNDELIVERED', 'KEY_UNAVAILABLE'
             ) OR (a.reason = 'DELIVERED_TOO_LATE' AND a.hold_id IS NOT NULL))
         ORDER BY a.id DESC LIMIT $5"
    )
    .query_scalar();
    Ok(query.bind(game).bind(player).bind(shard).bind(since).bind(limit as i64).fetch_all(db).await?)
}

/// Those of a game that wait for some ruleset's promotion. Any beyond the limit find out at their next look.
pub(crate) async fn awaiting_promotion(db: &mut Db, game: &str) -> Result<Vec<AuditId>> {
    let query = sql!(
        "SELECT id FROM audits WHERE game = $1 AND due_at IS NOT NULL AND awaiting = 'PROMOTION' LIMIT 10000"
    )
    .query_scalar();
    Ok(query.bind(game).fetch_all(db).await?)
}

/// One page of the audits between two ids: its last id, and those on it that are done, did not pass, are not pinned, and
/// still have their evidence. Each page is small, as evidence may be large.
pub(crate) async fn aged(db: &mut Db, after: Uuid, before: Uuid) -> Result<(Option<Uuid>, Vec<AuditId>)> {
    let query = sql!(
        "SELECT id, phase = 'DONE' AND outcome <> 'PASSED' AND NOT is_expired AND NOT is_pinned FROM audits
         WHERE id > $1 AND id < $2 ORDER BY id LIMIT 200"
    )
    .query_as::<(AuditId, bool)>();
    let page = query.bind(after).bind(before).fetch_all(db).await?;
    Ok((page.last().map(|it| it.0.0), page.into_iter().filter(|it| it.1).map(|it| it.0).collect()))
}
