//! Reading players' records.

use std::time::SystemTime;

use sqlx::{QueryBuilder, Row, postgres::PgRow};
use time::OffsetDateTime;

use super::{Db, filter::Filter, row::Columns, statement::sql};
use crate::{audit::flag::Charges, proto::fault::Result, protocol::id::AuditId};

/// A flagged player's rank is at least this, and no other's is.
pub(super) const FLAGGED_RANK: i64 = 1_000_000_000_000;
/// How many neighbours of an id are read in each direction, by its beginning and by its end.
const NEIGHBOURS: i64 = 8;

macro_rules! columns {
    () => {
        "p.player_id, p.rank, p.number, p.ended_sessions, p.failed, p.suspect, p.dodged_sessions, p.leaving_score,
         p.refused_sessions, p.gravest_audit, p.flagged_at, p.cleared_at"
    };
}
pub(super) use columns;

/// A player who has never played has the default, with its id.
#[derive(Clone, Default)]
pub(crate) struct Player {
    pub id: String,
    /// Its place in lists, which run from the highest down.
    pub place: u128,
    pub charges: Charges,
    pub gravest_audit: Option<AuditId>,
    pub flagged_at: Option<SystemTime>,
    pub cleared_at: Option<SystemTime>,
}

/// Which of a game's players to list.
pub(crate) enum Choice<'a> {
    All,
    Flagged,
    /// Those who were cleared within these times.
    Cleared(&'a [Option<SystemTime>; 2]),
}

pub(crate) async fn get(db: &mut Db, game: &str, id: &str) -> Result<Player> {
    let query = sql!("SELECT ", columns!(), " FROM players p WHERE game = $1 AND player_id = $2").query();
    let row = query.bind(game).bind(id).fetch_optional(db).await?;
    row.as_ref().map_or_else(|| Ok(Player { id: id.into(), ..Player::default() }), read)
}

/// The filter's game and player apply to the players, and the rest to their audits if it is accusing.
pub(crate) async fn list(
    db: &mut Db,
    filter: &Filter,
    choice: Choice<'_>,
    before: u128,
    limit: usize,
) -> Result<Vec<Player>> {
    let mut query = QueryBuilder::new(concat!("SELECT ", columns!(), " FROM players p WHERE p.game = "));
    query.push_bind(&filter.wanted.game);
    if before < u128::MAX {
        query
            .push(" AND (p.rank, p.number) < (")
            .push_bind((before >> 64) as i64)
            .push(", ")
            .push_bind(before as i64)
            .push(")");
    }
    if !filter.wanted.player_id.is_empty() {
        query.push(" AND p.player_id = ").push_bind(&filter.wanted.player_id);
    }
    match choice {
        Choice::All => {}
        Choice::Flagged => _ = query.push(" AND p.rank >= ").push_bind(FLAGGED_RANK),
        Choice::Cleared(times) => {
            query.push(" AND p.cleared_at IS NOT NULL");
            for (condition, time) in [" AND p.cleared_at >= ", " AND p.cleared_at < "].into_iter().zip(times)
            {
                time.iter().for_each(|&time| _ = query.push(condition).push_bind(OffsetDateTime::from(time)));
            }
        }
    }
    if filter.is_accusing {
        // A verdict in trial gives no rank, so a walk down the ranks would come to its player last. The array prevents it.
        let is_trial = filter.wanted.trial == Some(true);
        let (open, close) = if is_trial { ("= ANY(ARRAY(", "))") } else { ("IN (", ")") };
        query.push(format_args!(" AND p.player_id {open}SELECT f.player_id"));
        filter.push_source(&mut query);
        query.push(close);
    }
    query.push(" ORDER BY p.rank DESC, p.number DESC LIMIT ").push_bind(limit as i64);
    query.build().persistent(false).fetch_all(db).await?.iter().map(read).collect()
}

/// Whether the player has a record, a session or unaudited play in one of these games.
pub(crate) async fn is_known(db: &mut Db, games: &[&str], id: &str) -> Result<bool> {
    let query = sql!(
        "SELECT EXISTS (SELECT FROM players WHERE game = ANY($1) AND player_id = $2)
             OR EXISTS (SELECT FROM sessions WHERE player_id = $2 AND game || '' = ANY($1))
             OR EXISTS (SELECT FROM unaudited_play WHERE player_id = $2 AND game || '' = ANY($1))"
    )
    .query_scalar();
    Ok(query.bind(games).bind(id).fetch_one(db).await?)
}

/// The ids that stand nearest to this one, when all are sorted by their beginnings and by their ends.
pub(crate) async fn neighbours(db: &mut Db, games: &[&str], id: &str) -> Result<Vec<String>> {
    macro_rules! beside {
        ($key:literal, $typed:literal, $comparison:literal, $order:literal) => {
            concat!(
                "(SELECT player_id FROM players WHERE game = g.name AND ",
                $key,
                " COLLATE \"C\" ",
                $comparison,
                " ",
                $typed,
                " ORDER BY ",
                $key,
                " COLLATE \"C\" ",
                $order,
                " LIMIT $3)"
            )
        };
    }
    let query = sql!(
        "SELECT DISTINCT near.player_id FROM unnest($1::text[]) g (name), LATERAL (",
        beside!("lower(player_id)", "lower($2)", ">=", "ASC"),
        " UNION ALL ",
        beside!("lower(player_id)", "lower($2)", "<", "DESC"),
        " UNION ALL ",
        beside!("reverse(lower(player_id))", "reverse(lower($2))", ">=", "ASC"),
        " UNION ALL ",
        beside!("reverse(lower(player_id))", "reverse(lower($2))", "<", "DESC"),
        ") near"
    )
    .query_scalar();
    Ok(query.bind(games).bind(id).bind(NEIGHBOURS).fetch_all(db).await?)
}

pub(super) fn read(row: &PgRow) -> Result<Player> {
    Ok(Player {
        id: row.try_get("player_id")?,
        place: u128::from(row.long("rank")?) << 64 | u128::from(row.long("number")?),
        charges: Charges {
            failed: row.long("failed")?,
            suspect: row.long("suspect")?,
            ended_sessions: row.long("ended_sessions")?,
            dodged_sessions: row.long("dodged_sessions")?,
            leaving_score: row.try_get("leaving_score")?,
            refused_sessions: row.long("refused_sessions")?,
        },
        gravest_audit: row.try_get("gravest_audit")?,
        flagged_at: row.some_moment("flagged_at")?,
        cleared_at: row.some_moment("cleared_at")?,
    })
}
