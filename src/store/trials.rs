//! Putting rulesets into trial, and taking them out.

use uuid::Uuid;

use super::{Db, statement::sql};
use crate::proto::fault::Result;

/// Returns whether that changed anything.
pub(crate) async fn set(db: &mut Db, game: &str, ruleset: &str, trial: bool) -> Result<bool> {
    let statement = if trial {
        sql!("UPDATE rulesets SET held_at = now() WHERE game = $1 AND name = $2 AND held_at IS NULL")
    } else {
        sql!(
            "UPDATE rulesets SET held_at = NULL, trial = false, promoted_at = now()
         WHERE game = $1 AND name = $2 AND (trial OR held_at IS NOT NULL)"
        )
    };
    Ok(statement.query().bind(game).bind(ruleset).execute(db).await?.rows_affected() == 1)
}

/// The game and name of each ruleset out of trial under which at least `players` have failed in audits from `since`
/// on. It reads only recent failures, so it is cheap enough to ask all the time.
pub(crate) async fn with_failures(db: &mut Db, since: Uuid, players: i64) -> Result<Vec<(String, String)>> {
    let query = sql!(
        "SELECT r.game, r.name FROM (
             SELECT game, ruleset, player_id, created_at FROM audits
             WHERE outcome <> 'PASSED' AND outcome IN ('FAILED', 'SUSPECT') AND id >= $1
                 AND (outcome = 'FAILED' OR reason = 'RULES_CRASHED')
             LIMIT 10000
         ) a JOIN rulesets r ON (r.game, r.name) = (a.game, a.ruleset) JOIN games g ON g.name = r.game
         WHERE NOT r.trial AND r.held_at IS NULL AND a.created_at > r.promoted_at AND g.trial_threshold < 1
         GROUP BY r.game, r.name HAVING count(DISTINCT player_id) >= $2"
    )
    .query_as();
    Ok(query.bind(since).bind(players).fetch_all(db).await?)
}

/// A player whose evidence the rules have replayed lately.
pub(crate) struct Replayed {
    /// Its evidence failed, or crashed the rules.
    pub has_failed: bool,
    /// It had passed an audit before that, and had failed none before the time in question.
    pub had_good_record: bool,
}

/// The players of the ruleset's latest 5,000 audits from `since` on, or from its promotion if that is later. The best
/// plan depends on the game.
pub(crate) async fn replayed(db: &mut Db, game: &str, ruleset: &str, since: Uuid) -> Result<Vec<Replayed>> {
    let query = sql!(
        "WITH promotion AS (SELECT promoted_at AS at FROM rulesets WHERE game = $1 AND name = $2)
         SELECT first_failure IS NOT NULL AS has_failed, first_failure IS NULL OR EXISTS (
             SELECT FROM audits WHERE player_id = p.player_id AND game || '' = $1 AND id < p.first_failure
                 AND outcome = 'PASSED'
         ) AND NOT EXISTS (
             SELECT FROM audits WHERE player_id = p.player_id AND game || '' = $1 AND outcome || '' = 'FAILED'
                 AND NOT is_trial AND (id < $3 OR created_at <= (TABLE promotion))
         ) AS had_good_record
         FROM (
             SELECT player_id, (array_agg(id ORDER BY id) FILTER (WHERE outcome <> 'PASSED'))[1] AS first_failure FROM (
                 SELECT id, player_id, outcome FROM audits
                 WHERE game = $1 AND id >= $3 AND ruleset = $2 AND created_at > (TABLE promotion)
                     AND (outcome IN ('PASSED', 'FAILED') OR reason = 'RULES_CRASHED')
                 ORDER BY id DESC LIMIT 5000
             ) sample GROUP BY player_id
         ) p"
    )
    .query_as::<(bool, bool)>();
    let rows = query.bind(game).bind(ruleset).bind(since).fetch_all(db).await?;
    Ok(rows
        .into_iter()
        .map(|(has_failed, had_good_record)| Replayed { has_failed, had_good_record })
        .collect())
}

/// How many players failed, and how many were replayed at all, in the game's last 5,000 audits before `since`.
pub(crate) async fn usual_failures(db: &mut Db, game: &str, since: Uuid) -> Result<(i64, i64)> {
    let query = sql!(
        "SELECT count(DISTINCT player_id) FILTER (WHERE outcome = 'FAILED'), count(DISTINCT player_id) FROM (
             SELECT player_id, outcome, is_trial FROM audits WHERE game = $1 AND id < $2 ORDER BY id DESC LIMIT 5000
         ) sample WHERE outcome IN ('PASSED', 'FAILED') AND NOT is_trial"
    )
    .query_as();
    Ok(query.bind(game).bind(since).fetch_one(db).await?)
}
