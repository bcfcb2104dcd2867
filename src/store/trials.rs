//! Putting rulesets into trial, and taking them out.

use uuid::Uuid;

use super::Db;
use crate::proto::fault::Result;

/// Returns whether that changed anything.
pub(crate) async fn set(db: &mut Db, game: &str, ruleset: &str, trial: bool) -> Result<bool> {
    let statement = if trial {
        "UPDATE rulesets SET held_at = now() WHERE game = $1 AND name = $2 AND held_at IS NULL"
    } else {
        "UPDATE rulesets SET held_at = NULL, trial = false, promoted_at = now()
         WHERE game = $1 AND name = $2 AND (trial OR held_at IS NOT NULL)"
    };
    Ok(sqlx::query(statement).bind(game).bind(ruleset).execute(db).await?.rows_affected() == 1)
}

/// The game and name of each ruleset out of trial under which at least `players` have failed in audits from `since`
/// on. It reads only the latest failures, so it is cheap enough to ask all the time.
pub(crate) async fn with_failures(db: &mut Db, since: Uuid, players: i64) -> Result<Vec<(String, String)>> {
    let query = sqlx::query_as(
        "SELECT r.game, r.name FROM (
             SELECT game, ruleset, player_id, created_at FROM audits
             WHERE outcome <> 'PASSED' AND outcome = 'FAILED' AND id >= $1 ORDER BY id DESC LIMIT 10000
         ) a JOIN rulesets r ON (r.game, r.name) = (a.game, a.ruleset) JOIN games g ON g.name = r.game
         WHERE NOT r.trial AND r.held_at IS NULL AND a.created_at > r.promoted_at AND g.trial_threshold < 1
         GROUP BY r.game, r.name HAVING count(DISTINCT player_id) >= $2",
    );
    Ok(query.bind(since).bind(players).fetch_all(db).await?)
}

/// How many players failed, and how many were replayed at all: under the ruleset from `since` on, and in the whole game
/// before. Each is from the latest 5,000 audits. The best plan depends on the game.
pub(crate) async fn failures(
    db: &mut Db,
    game: &str,
    ruleset: &str,
    since: Uuid,
) -> Result<((i64, i64), (i64, i64))> {
    let query = sqlx::query_as::<_, (i64, i64, i64, i64)>(
        "SELECT * FROM (
             SELECT count(DISTINCT player_id) FILTER (WHERE outcome = 'FAILED') AS a, count(DISTINCT player_id) AS b FROM (
                 SELECT player_id, outcome FROM audits
                 WHERE game = $1 AND id >= $3 AND ruleset = $2 AND outcome IN ('PASSED', 'FAILED')
                     AND created_at > (SELECT promoted_at FROM rulesets WHERE game = $1 AND name = $2)
                 ORDER BY id DESC LIMIT 5000
             ) sample
         ) recent, (
             SELECT count(DISTINCT player_id) FILTER (WHERE outcome = 'FAILED') AS c, count(DISTINCT player_id) AS d FROM (
                 SELECT player_id, outcome, is_trial FROM audits WHERE game = $1 AND id < $3 ORDER BY id DESC LIMIT 5000
             ) sample WHERE outcome IN ('PASSED', 'FAILED') AND NOT is_trial
         ) earlier",
    );
    let (failed, all, failed_before, all_before) =
        query.bind(game).bind(ruleset).bind(since).fetch_one(db).await?;
    Ok(((failed, all), (failed_before, all_before)))
}
