//! The log of what operators have done.

use sqlx::{Row, postgres::PgRow};
use uuid::Uuid;

use super::{Db, row::Columns, statement::sql};
use crate::proto::{self, fault::Result};

/// Adds an action, or brings its detail up to date if it takes several transactions.
pub(crate) async fn put(db: &mut Db, id: Uuid, action: &proto::Action) -> Result<()> {
    let query = sql!(
        "INSERT INTO actions (id, actor, game, method, detail, player_id) VALUES ($1, $2, $3, $4, $5, $6)
         ON CONFLICT (id) DO UPDATE SET detail = $5"
    )
    .query();
    let texts = [&action.actor, &action.game, &action.method, &action.detail, &action.player_id];
    texts.into_iter().fold(query.bind(id), |query, text| query.bind(text)).execute(db).await?;
    Ok(())
}

/// An empty game matches all.
pub(crate) async fn list(db: &mut Db, game: &str, before: Uuid, limit: usize) -> Result<Vec<proto::Action>> {
    let query = sql!(
        "SELECT id, created_at, actor, game, method, detail, player_id FROM actions
         WHERE id < $2 AND ($1 = '' OR game = $1) ORDER BY id DESC LIMIT $3"
    )
    .query();
    let read = |row: &PgRow| {
        Ok(proto::Action {
            id: row.id_text("id")?,
            create_time: row.time("created_at")?,
            actor: row.try_get("actor")?,
            game: row.try_get("game")?,
            method: row.try_get("method")?,
            detail: row.try_get("detail")?,
            player_id: row.try_get("player_id")?,
        })
    };
    query.bind(game).bind(before).bind(limit as i64).fetch_all(db).await?.iter().map(read).collect()
}
