//! Tokens, by their hash.

use sqlx::{Row, postgres::PgRow};
use uuid::Uuid;

use super::{Db, row::Columns, statement::sql};
use crate::proto::{self, fault::Result, short_name::ShortName};

/// Returns `None` if the request id belongs to a different token.
pub(crate) async fn create(
    db: &mut Db,
    request: &proto::CreateTokenRequest,
    request_id: Option<Uuid>,
    hash: &[u8; 32],
) -> Result<Option<proto::Token>> {
    let query = sql!(
        "INSERT INTO tokens AS t (id, name, role, game, hash, request_id) VALUES ($1, $2, $3, nullif($4, ''), $5, $6)
         ON CONFLICT (request_id) DO UPDATE SET hash = $5
         WHERE (t.name, t.role, coalesce(t.game, '')) = ($2, $3, $4) AND t.revoked_at IS NULL
         RETURNING id, name, role, game, created_at"
    )
    .query()
    .bind(Uuid::now_v7())
    .bind(&request.name)
    .bind(request.role().short_name())
    .bind(&request.game)
    .bind(hash)
    .bind(request_id);
    query.fetch_optional(db).await?.as_ref().map(read).transpose()
}

pub(crate) async fn live(db: &mut Db) -> Result<Vec<([u8; 32], proto::Token)>> {
    let query = sql!(
        "SELECT id, name, role, game, created_at, hash FROM tokens WHERE revoked_at IS NULL ORDER BY id"
    )
    .query();
    query.fetch_all(db).await?.iter().map(|row| Ok((row.try_get("hash")?, read(row)?))).collect()
}

/// The hashes and names of the tokens that were revoked last.
pub(crate) async fn revoked(db: &mut Db) -> Result<Vec<([u8; 32], String)>> {
    let query = sql!(
        "SELECT hash, name FROM tokens WHERE revoked_at IS NOT NULL ORDER BY revoked_at DESC LIMIT 1000"
    )
    .query_as();
    Ok(query.fetch_all(db).await?)
}

/// Returns the token, if there is one with this id, and of `game` if that is given.
pub(crate) async fn revoke(db: &mut Db, id: Uuid, game: Option<&str>) -> Result<Option<proto::Token>> {
    let query = sql!(
        "UPDATE tokens SET revoked_at = coalesce(revoked_at, now()) WHERE id = $1 AND ($2::text IS NULL OR game = $2)
         RETURNING id, name, role, game, created_at"
    )
    .query();
    query.bind(id).bind(game).fetch_optional(db).await?.as_ref().map(read).transpose()
}

fn read(row: &PgRow) -> Result<proto::Token> {
    Ok(proto::Token {
        id: row.id_text("id")?,
        name: row.try_get("name")?,
        role: row.short_name::<proto::Role>("role")?.into(),
        game: row.try_get::<Option<String>, _>("game")?.unwrap_or_default(),
        create_time: row.time("created_at")?,
    })
}
