//! The record of who played without a session, and when.

use std::time::Duration;

use sqlx::{Row, postgres::PgRow};
use uuid::Uuid;

use super::{
    Db,
    row::{Columns, interval},
    statement::sql,
};
use crate::proto::{self, fault::Result};

/// Stores a report of play that began `age` ago, or adds its end. Returns whether it is new.
pub(crate) async fn put(
    db: &mut Db,
    (game, shard): (&str, &str),
    (id, age): (Uuid, Duration),
    report: &proto::UnauditedReport,
) -> Result<bool> {
    let query = sql!(
        "INSERT INTO unaudited_play AS u (game, id, player_id, match_id, shard_id, started_at, ended_at, cycles)
         VALUES ($1, $2, $3, $4, $5, now() - $6::interval, now() - $6::interval + $7, $8)
         ON CONFLICT (game, id) DO UPDATE SET ended_at = coalesce(u.ended_at, u.started_at + $7),
             cycles = greatest(u.cycles, $8)
         RETURNING xmax = 0"
    )
    .query_scalar();
    let query = query.bind(game).bind(id).bind(&report.player_id).bind(&report.match_id).bind(shard);
    let length = report.length_ms.map(|length| interval(Duration::from_millis(length)));
    Ok(query.bind(interval(age)).bind(length).bind(report.cycles as i64).fetch_one(db).await?)
}

/// How often the player has played unaudited, and the latest of those times.
pub(crate) async fn of_player(
    db: &mut Db,
    game: &str,
    player: &str,
) -> Result<(u64, Vec<proto::UnauditedPlay>)> {
    let query = sql!(
        "SELECT match_id, shard_id, started_at, ended_at, cycles, count(*) OVER () AS times FROM unaudited_play
         WHERE player_id = $2 AND game || '' = $1 ORDER BY started_at DESC LIMIT 20"
    )
    .query();
    let rows = query.bind(game).bind(player).fetch_all(db).await?;
    let read = |row: &PgRow| {
        Ok(proto::UnauditedPlay {
            match_id: row.try_get("match_id")?,
            shard_id: row.try_get("shard_id")?,
            start_time: row.time("started_at")?,
            end_time: row.time("ended_at")?,
            cycles: row.long("cycles")?,
        })
    };
    Ok((rows.first().map_or(Ok(0), |row| row.long("times"))?, rows.iter().map(read).collect::<Result<_>>()?))
}
