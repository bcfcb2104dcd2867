//! Giving one audit a game's remote rules to itself, across all replicas.
//!
//! An isolation lasts for no longer than its audit's lease, so a replica that dies leaves none behind.

use super::{Db, statement::sql, states::Stored};
use crate::proto::fault::Result;

/// Stops the claims in these games. Returns false if one of them is isolated already, or its other audits still have
/// their turn; the transaction must then be rolled back.
pub(crate) async fn begin(db: &mut Db, games: &[&str], stored: &Stored) -> Result<bool> {
    let query = sql!(
        "INSERT INTO isolations AS i (game, audit_id, lease) SELECT unnest($1::text[]), $2, $3
         ON CONFLICT (game) DO UPDATE SET audit_id = $2, lease = $3, begun_at = now()
         WHERE i.next_allowed_at <= now()
             AND (SELECT lease = i.lease AND leased_until > now() FROM audits WHERE id = i.audit_id) IS NOT TRUE"
    )
    .query();
    let begun = query.bind(games).bind(stored.id).bind(stored.lease).execute(db).await?;
    Ok(begun.rows_affected() == games.len() as u64)
}

/// Whether no other audit of these games is in a worker's hands.
pub(crate) async fn is_alone(db: &mut Db, games: &[&str], stored: &Stored) -> Result<bool> {
    let query = sql!(
        "SELECT NOT EXISTS (
             SELECT FROM audits WHERE game = ANY($1) AND due_at <= now() AND leased_until > now() AND id <> $2
         )"
    )
    .query_scalar();
    Ok(query.bind(games).bind(stored.id).fetch_one(db).await?)
}

/// Returns whether the isolation held to its end. If it kept other audits waiting, they now get as long as it took.
pub(crate) async fn end(db: &mut Db, games: &[&str], stored: &Stored) -> Result<bool> {
    let query = sql!(
        "UPDATE isolations i SET audit_id = NULL, next_allowed_at = CASE
             WHEN EXISTS (SELECT FROM audits WHERE game = i.game AND due_at <= now() AND id <> $2)
             THEN now() + (now() - begun_at) ELSE now() END
         WHERE game = ANY($1) AND audit_id = $2 AND lease = $3
             AND (SELECT lease = $3 AND leased_until > now() FROM audits WHERE id = $2)"
    )
    .query();
    let ended = query.bind(games).bind(stored.id).bind(stored.lease).execute(db).await?;
    Ok(ended.rows_affected() == games.len() as u64)
}
