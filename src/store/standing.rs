//! The counts behind a player's standing.

use uuid::Uuid;

use super::{
    Db,
    row::Columns,
    statement::sql,
    tallies::{UNANSWERED, read_outcomes},
};
use crate::proto::{self, fault::Result, short_name::ShortName};

/// The counts over the player's audits and sessions whose ids are `since` or later.
pub(crate) async fn counts(db: &mut Db, game: &str, player: &str, since: Uuid) -> Result<proto::Standing> {
    let query = sql!(
        "WITH own AS (
             SELECT id, id >= $3 AS is_recent, is_trial, outcome, reason, revision, from_cycle
             FROM audits WHERE player_id = $2 AND game = $1
         )
         SELECT counts.*, sessions.*,
             (SELECT count(*) FROM own WHERE is_recent AND is_trial) AS trial,
             (SELECT count(*) FROM own WHERE NOT is_recent AND NOT is_trial AND outcome = 'FAILED') AS failed_earlier
         FROM (
             SELECT count(*) FILTER (WHERE outcome = 'PASSED') AS passed,
                 count(*) FILTER (WHERE outcome = 'FAILED') AS failed,
                 count(*) FILTER (WHERE outcome = 'SUSPECT') AS suspect,
                 count(*) FILTER (WHERE outcome = 'INCONCLUSIVE') AS inconclusive,
                 count(*) FILTER (WHERE reason = ANY($4)) AS unanswered,
                 count(*) FILTER (WHERE reason = 'BAD_MESSAGE') AS bad_message,
                 count(*) FILTER (WHERE reason = 'DELIVERED_TOO_LATE') AS too_late,
                 count(*) FILTER (WHERE reason = 'PARDONED') AS pardoned,
                 count(*) FILTER (WHERE outcome = 'PASSED' AND from_cycle < (
                     SELECT from_cycle FROM verdicts WHERE audit_id = own.id AND revision = own.revision
                 )) AS passed_in_part
             FROM own WHERE is_recent AND NOT is_trial
         ) counts, (
             SELECT count(*) AS sessions, count(*) FILTER (WHERE ending = 'ABANDONED') AS abandoned
             FROM sessions WHERE player_id = $2 AND game = $1 AND id >= $3
         ) sessions"
    )
    .query();
    let row = query
        .bind(game)
        .bind(player)
        .bind(since)
        .bind(UNANSWERED.map(ShortName::short_name))
        .fetch_one(db)
        .await?;
    let (outcomes, bad_message, too_late) =
        (read_outcomes(&row)?, row.long("bad_message")?, row.long("too_late")?);
    Ok(proto::Standing {
        outcomes: Some(outcomes),
        excused: Some(proto::Excused {
            outage: outcomes.inconclusive - bad_message - too_late - row.long("pardoned")?,
            trial: outcomes.trial,
            bad_message,
            outrun: too_late + row.long("passed_in_part")?,
        }),
        pardoned: row.long("pardoned")?,
        failed_earlier: row.long("failed_earlier")?,
        sessions: row.long("sessions")?,
        abandoned_sessions: row.long("abandoned")?,
        ..Default::default()
    })
}

/// For each player of the game's last 500 sessions: how many of its latest 20 audits from `since` on went unanswered,
/// and how many it could have answered.
pub(crate) async fn unanswered_by_player(db: &mut Db, game: &str, since: Uuid) -> Result<Vec<(i64, i64)>> {
    let query = sql!(
        "SELECT counts.* FROM (
             SELECT DISTINCT player_id FROM (SELECT player_id FROM sessions WHERE game = $1 ORDER BY id DESC LIMIT 500) s
         ) p CROSS JOIN LATERAL (
             SELECT count(*) FILTER (WHERE reason = ANY($3)), count(*) AS answerable FROM (
                 SELECT outcome, reason, is_trial FROM audits
                 WHERE player_id = p.player_id AND id >= $2 AND game || '' = $1 ORDER BY id DESC LIMIT 20
             ) latest WHERE outcome <> 'INCONCLUSIVE' AND NOT is_trial
         ) counts WHERE answerable > 0"
    )
    .query_as();
    Ok(query.bind(game).bind(since).bind(UNANSWERED.map(ShortName::short_name)).fetch_all(db).await?)
}
