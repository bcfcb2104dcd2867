//! Working players' records out from their verdicts, and the queues of what is yet to be counted.

use sqlx::Row;

use super::{
    Db,
    players::{self, FLAGGED_RANK, Player},
    row::{Columns, column},
    sessions::{self, Session},
    statement::sql,
    tallies::UNANSWERED,
};
use crate::{
    audit::flag::{Charges, Leaving, Thresholds},
    proto::{fault::Result, short_name::ShortName},
    protocol::id::AuditId,
};

/// Whether there are closed sessions to count, players to review, and earlier verdicts to go through.
pub(crate) async fn queues(db: &mut Db) -> Result<[bool; 3]> {
    let query = sql!(
        "SELECT (SELECT true FROM closed_sessions ORDER BY session_id LIMIT 1) IS NOT NULL,
             (SELECT true FROM player_reviews ORDER BY id LIMIT 1) IS NOT NULL,
             (SELECT true FROM backfills ORDER BY outcome LIMIT 1) IS NOT NULL"
    )
    .query_as::<(bool, bool, bool)>();
    Ok(query.fetch_one(db).await?.into())
}

/// Takes the oldest of the sessions that have been closed and not counted. Count them in the same transaction.
pub(crate) async fn take_closed(db: &mut Db, limit: usize) -> Result<Vec<Session>> {
    let query = sql!(
        "WITH taken AS (
             DELETE FROM closed_sessions WHERE session_id = ANY(ARRAY(
                 SELECT session_id FROM closed_sessions ORDER BY session_id LIMIT $1 FOR UPDATE SKIP LOCKED
             )) RETURNING session_id
         )
         SELECT ",
        sessions::columns!(),
        " FROM sessions s WHERE id = ANY(ARRAY(TABLE taken)) ORDER BY ended_at"
    )
    .query();
    query.bind(limit as i64).fetch_all(db).await?.iter().map(Session::read).collect()
}

/// Counts each session for its player, beside the index of the last stretch that it had a draw for in play. A player whose
/// leaving score this can change is put up for review.
pub(crate) async fn count_ended(db: &mut Db, ended: &[(Session, Option<i64>)]) -> Result<()> {
    // The rows are locked in the order of their bytes, as a pardon locks them.
    let query = sql!(
        r#"WITH ended AS (
             SELECT *, row_number() OVER (PARTITION BY game, player_id ORDER BY place DESC) - 1 AS later
             FROM unnest($1::text[], $2::text[], $3::uuid[], $4::bigint[])
                 WITH ORDINALITY e (game, player_id, session_id, stretch, place)
         ), counted AS (
             INSERT INTO players AS p (game, player_id, ended_sessions)
             SELECT game, player_id, count(*) FROM ended GROUP BY game, player_id
             ORDER BY game COLLATE "C", player_id COLLATE "C"
             ON CONFLICT (game, player_id) DO UPDATE SET ended_sessions = p.ended_sessions + excluded.ended_sessions
             RETURNING game, player_id, ended_sessions, dodged_sessions
         ), drawn AS (
             SELECT a.id, c.ended_sessions - e.later AS number, game, player_id
             FROM ended e JOIN counted c USING (game, player_id) CROSS JOIN LATERAL (
                 SELECT id FROM audits WHERE session_id = e.session_id AND stretch = e.stretch AND coverage IS NOT NULL
                     AND outcome IS DISTINCT FROM 'PASSED' LIMIT 1
             ) a
         ), kept AS (
             INSERT INTO last_draws SELECT id, number FROM drawn ON CONFLICT DO NOTHING
         )
         INSERT INTO player_reviews (game, player_id)
         SELECT game, player_id FROM drawn UNION SELECT game, player_id FROM counted WHERE dodged_sessions > 0"#
    )
    .query()
    .bind(column(ended, |it| it.0.game.as_str()))
    .bind(column(ended, |it| it.0.player_id.as_str()))
    .bind(column(ended, |it| it.0.id))
    .bind(column(ended, |it| it.1));
    query.execute(db).await?;
    Ok(())
}

/// Takes the game and the id of the player who has waited longest for a review. Review it in the same transaction.
pub(crate) async fn take_next(db: &mut Db) -> Result<Option<(String, String)>> {
    let query = sql!(
        "DELETE FROM player_reviews WHERE id = (SELECT id FROM player_reviews ORDER BY id LIMIT 1 FOR UPDATE SKIP LOCKED)
         RETURNING game, player_id"
    )
    .query_as();
    Ok(query.fetch_optional(db).await?)
}

/// Puts up for review the players that these thresholds bear on, if they are not the game's present ones.
pub(crate) async fn note_thresholds(db: &mut Db, game: &str, thresholds: &Thresholds) -> Result<()> {
    let query = sql!(
        "INSERT INTO player_reviews (game, player_id)
         SELECT game, player_id FROM players WHERE game = $1 AND rank > 0 AND (leaving_score > 1 OR refused_sessions > 0)
             AND EXISTS (SELECT FROM games WHERE name = $1 AND (flag_leaving_score, flag_refused_sessions) <> ($2, $3))"
    )
    .query();
    query
        .bind(game)
        .bind(thresholds.leaving_score)
        .bind(thresholds.refused_sessions as i32)
        .execute(db)
        .await?;
    Ok(())
}

/// Works a player's record out anew. Returns whether it was flagged before, and how it now stands, unless it has been
/// erased. Call it in a transaction.
pub(crate) async fn review(db: &mut Db, game: &str, player: &str) -> Result<Option<(bool, Player)>> {
    // The row is locked first, so that the next statement sees the verdict of anyone who got here before.
    let lock = sql!(
        "INSERT INTO players AS p (game, player_id) SELECT $1, $2
         WHERE EXISTS (SELECT FROM sessions WHERE player_id = $2 AND game || '' = $1)
         ON CONFLICT (game, player_id) DO UPDATE SET rank = p.rank
         RETURNING ended_sessions, flagged_at IS NOT NULL AS was_flagged"
    )
    .query();
    let Some(before) = lock.bind(game).bind(player).fetch_optional(&mut *db).await? else { return Ok(None) };
    let count = sql!(
        "WITH counting AS (
             SELECT id, session_id, outcome, reason = ANY($3) AS is_unanswered, reason, delivered_at, coverage FROM audits
             WHERE player_id = $2 AND game || '' = $1 AND outcome || '' IN ('FAILED', 'SUSPECT') AND NOT is_trial
         ), dodges AS (
             SELECT d.session_number, coverage FROM counting c
             CROSS JOIN LATERAL (SELECT session_number FROM last_draws WHERE audit_id = c.id LIMIT 1) d
             WHERE is_unanswered AND delivered_at IS NOT NULL
         )
         SELECT flag_leaving_score, flag_refused_sessions,
             (SELECT count(*) FROM counting WHERE outcome = 'FAILED') AS failed,
             (SELECT count(*) FROM counting WHERE outcome = 'SUSPECT') AS suspect,
             (SELECT id FROM counting ORDER BY outcome = 'FAILED' DESC, id DESC LIMIT 1) AS gravest_audit,
             (SELECT count(DISTINCT session_id) FROM counting c WHERE is_unanswered AND reason <> 'EVIDENCE_TOO_LARGE'
                 AND (SELECT has_refused FROM sessions WHERE id = c.session_id)) AS refused_sessions,
             ARRAY(SELECT session_number FROM dodges ORDER BY session_number) AS numbers,
             ARRAY(SELECT coverage FROM dodges ORDER BY session_number) AS coverages
         FROM games WHERE name = $1"
    )
    .query();
    let row =
        count.bind(game).bind(player).bind(UNANSWERED.map(ShortName::short_name)).fetch_one(&mut *db).await?;
    let numbers = row.try_get::<Vec<i64>, _>("numbers")?.into_iter().map(|number| number as u64);
    let dodges: Vec<_> = numbers.zip(row.try_get::<Vec<f64>, _>("coverages")?).collect();
    let ended_sessions = before.long("ended_sessions")?;
    let charges = Charges {
        failed: row.long("failed")?,
        suspect: row.long("suspect")?,
        ended_sessions,
        dodged_sessions: dodges.len() as u64,
        leaving_score: Leaving::score_of(ended_sessions, &dodges),
        refused_sessions: row.long("refused_sessions")?,
    };
    let thresholds = Thresholds {
        leaving_score: row.try_get("flag_leaving_score")?,
        refused_sessions: row.count("flag_refused_sessions")?,
    };
    let (is_flagged, weight) = (charges.is_flagged(&thresholds), (charges.weight(&thresholds) * 1e4) as i64);
    let save = sql!("UPDATE players p SET rank = $3, failed = $4, suspect = $5, dodged_sessions = $6, leaving_score = $7,
             refused_sessions = $8, gravest_audit = $9, flagged_at = CASE WHEN $10 THEN coalesce(flagged_at, now()) END,
             cleared_at = CASE WHEN $10 THEN NULL WHEN flagged_at IS NOT NULL THEN now() ELSE cleared_at END
         WHERE game = $1 AND player_id = $2 RETURNING ",
        players::columns!()).query()
    .bind(game)
    .bind(player)
    .bind(i64::from(is_flagged) * FLAGGED_RANK + weight.min(FLAGGED_RANK - 1))
    .bind(charges.failed as i64)
    .bind(charges.suspect as i64)
    .bind(charges.dodged_sessions as i64)
    .bind(charges.leaving_score)
    .bind(charges.refused_sessions as i64)
    .bind(row.try_get::<Option<AuditId>, _>("gravest_audit")?)
    .bind(is_flagged);
    Ok(Some((before.try_get("was_flagged")?, players::read(&save.fetch_one(db).await?)?)))
}
