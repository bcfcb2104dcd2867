//! Each player's own coverage.

use std::time::Duration;

use sqlx::{Row, postgres::PgRow};
use time::OffsetDateTime;

use super::{
    Db,
    row::{Columns, interval},
    statement::sql,
};
use crate::proto::fault::Result;

/// What is left of each is zero once it has run out.
pub(crate) struct Coverage {
    pub game: String,
    pub player_id: String,
    pub coverage: f64,
    pub set_for: Duration,
    pub raised_for: Duration,
}

/// Those that may have changed since `since`, and the time to ask from next. A row is stamped when its transaction
/// begins, so this looks back further than any transaction lasts.
pub(crate) async fn changed(db: &mut Db, since: OffsetDateTime) -> Result<(Vec<Coverage>, OffsetDateTime)> {
    let next = sql!("SELECT now() - interval '30 s'").query_scalar().fetch_one(&mut *db).await?;
    let query = sql!(
        "SELECT game, player_id, coalesce(coverage, 0) AS coverage, set_until - now() AS set_for,
             raised_until - now() AS raised_for
         FROM coverages WHERE changed_at > $1"
    )
    .query();
    let read = |row: &PgRow| {
        Ok(Coverage {
            game: row.try_get("game")?,
            player_id: row.try_get("player_id")?,
            coverage: row.try_get("coverage")?,
            set_for: row.span("set_for")?,
            raised_for: row.span("raised_for")?,
        })
    };
    Ok((query.bind(since).fetch_all(db).await?.iter().map(read).collect::<Result<_>>()?, next))
}

/// `None` ends both the operator's coverage and a raise.
pub(crate) async fn set(
    db: &mut Db,
    game: &str,
    player: &str,
    coverage: Option<(f64, Duration)>,
) -> Result<()> {
    sql!(
        "INSERT INTO coverages AS c (game, player_id, coverage, set_until) VALUES ($1, $2, $3, now() + $4)
         ON CONFLICT (game, player_id) DO UPDATE SET coverage = $3, set_until = now() + $4, changed_at = now(),
             raised_until = CASE WHEN $3 IS NOT NULL THEN c.raised_until END"
    )
    .query()
    .bind(game)
    .bind(player)
    .bind(coverage.map(|it| it.0))
    .bind(coverage.map(|it| interval(it.1)))
    .execute(db)
    .await?;
    Ok(())
}

/// Makes the raise follow the verdicts that stand against the player, so that it also ends when they are revised.
pub(crate) async fn review_raise(db: &mut Db, game: &str, player: &str, period: Duration) -> Result<()> {
    // The row is locked first, so that the second statement sees the verdict of any other worker that got here before.
    let lock = sql!(
        "INSERT INTO coverages (game, player_id) VALUES ($1, $2) ON CONFLICT (game, player_id) DO UPDATE SET changed_at = now()"
    );
    lock.query().bind(game).bind(player).execute(&mut *db).await?;
    let query = sql!(
        "UPDATE coverages SET raised_until = $3 + (
             SELECT v.created_at FROM audits a JOIN verdicts v ON (v.audit_id, v.revision) = (a.id, a.revision)
             WHERE a.player_id = $2 AND a.game = $1 AND a.outcome || '' IN ('SUSPECT', 'FAILED') AND NOT a.is_trial
             ORDER BY a.id DESC LIMIT 1
         )
         WHERE game = $1 AND player_id = $2"
    )
    .query();
    query.bind(game).bind(player).bind(interval(period)).execute(db).await?;
    Ok(())
}
