//! Owed challenges on their way to sessions that are already open.

use super::{Db, row::column, statement::sql, states::Stored};
use crate::{
    proto::fault::Result,
    protocol::id::{AuditId, SessionId},
};

/// Offers an audit's challenge to the latest open sessions of its player.
pub(crate) async fn offer_to_open_sessions(db: &mut Db, Stored { id, session, .. }: &Stored) -> Result<()> {
    let query = sql!(
        "INSERT INTO owed_offers (session_id, audit_id, game, shard_id)
         SELECT id, $1, game, shard_id FROM sessions WHERE player_id = $3 AND game || '' = $2 AND ending IS NULL
         ORDER BY id DESC LIMIT 8 ON CONFLICT DO NOTHING"
    )
    .query();
    query.bind(id).bind(&session.game).bind(&session.player_id).execute(db).await?;
    Ok(())
}

pub(crate) async fn offers(
    db: &mut Db,
    (game, shard): (&str, &str),
    limit: usize,
) -> Result<Vec<(SessionId, AuditId)>> {
    let query =
        sql!("SELECT session_id, audit_id FROM owed_offers WHERE game = $1 AND shard_id = $2 LIMIT $3")
            .query_as();
    Ok(query.bind(game).bind(shard).bind(limit as i64).fetch_all(db).await?)
}

pub(crate) async fn withdraw(db: &mut Db, game: &str, offers: &[(SessionId, AuditId)]) -> Result<()> {
    if !offers.is_empty() {
        let query = sql!(
            "DELETE FROM owed_offers WHERE session_id = ANY($2) AND game || '' = $1
                 AND (session_id, audit_id) IN (SELECT * FROM unnest($2::uuid[], $3::uuid[]))"
        )
        .query();
        query.bind(game).bind(column(offers, |it| it.0)).bind(column(offers, |it| it.1)).execute(db).await?;
    }
    Ok(())
}

/// Offers these audits' challenges to one session.
pub(crate) async fn offer(db: &mut Db, session: SessionId, audits: &[AuditId]) -> Result<()> {
    let query = sql!(
        "INSERT INTO owed_offers (session_id, audit_id, game, shard_id)
         SELECT id, unnest($2::uuid[]), game, shard_id FROM sessions WHERE id = $1 ON CONFLICT DO NOTHING"
    )
    .query();
    query.bind(session).bind(audits).execute(db).await?;
    Ok(())
}
