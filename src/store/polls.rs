//! What one poll of a shard has to deal with.

use std::time::Duration;

use sqlx::Row;

use super::{
    Db,
    row::{Columns, interval},
    statement::sql,
};
use crate::{
    proto::fault::Result,
    protocol::{
        id::{AuditId, SessionId},
        messages::Challenge,
    },
};

/// The offers that one poll takes through the state machine.
const MAX_OFFERS: i64 = 1000;
pub(crate) const MAX_CHALLENGES: usize = 10_000;

pub(crate) struct Waiting {
    /// The age of the shard's oldest unfinished audit.
    pub oldest: Duration,
    /// The audits with an offer due, and those whose player's time has run on by enough to be worth a write.
    pub to_step: Vec<AuditId>,
    /// For a Host: the challenges to send without noting the offer, in the order of their cycles.
    pub challenges: Vec<Challenge>,
    pub has_owed_offers: bool,
}

/// Reads the shard's unfinished audits that are no older than `reach`.
///
/// For a Host, `reported` has the sessions in its call. It gets all of their challenges that it has not acknowledged, and
/// all that are new. It calls by its own clock, so nothing needs to be written to keep it from hearing of them too often.
pub(crate) async fn waiting(
    db: &mut Db,
    (game, shard): (&str, &str),
    reported: Option<&[SessionId]>,
    reach: Duration,
) -> Result<Waiting> {
    let query = sql!(
        "WITH unfinished AS MATERIALIZED (
             SELECT id, session_id, from_cycle, to_cycle, offer_at, queued_at,
                 phase = 'DELIVERED' AND heard_at < now() - interval '200 ms' AS is_ticking,
                 $4::uuid[] IS NOT NULL AND NOT has_moved AND offer_at BETWEEN now() - interval '2 s' AND now() AS is_new
             FROM audits WHERE game = $1 AND shard_id = $2 AND phase <> 'DONE' AND queued_at >= now() - $3::interval
         )
         SELECT (SELECT now() - min(queued_at) FROM unfinished) AS oldest,
             ARRAY(
                 (SELECT id FROM unfinished WHERE offer_at <= now() AND NOT is_new ORDER BY offer_at LIMIT $5)
                 UNION ALL SELECT id FROM unfinished WHERE is_ticking
             ) AS to_step,
             ARRAY(
                 SELECT (id, session_id, from_cycle, to_cycle) FROM unfinished
                 WHERE offer_at IS NOT NULL AND (is_new OR session_id = ANY($4)) ORDER BY to_cycle LIMIT $6
             ) AS challenges,
             EXISTS (SELECT FROM owed_offers WHERE game = $1 AND shard_id = $2) AS has_owed_offers"
    )
    .query();
    let query = query.bind(game).bind(shard).bind(interval(reach)).bind(reported).bind(MAX_OFFERS);
    let row = query.bind(MAX_CHALLENGES as i64).fetch_one(db).await?;
    let challenges: Vec<(AuditId, SessionId, i64, i64)> = row.try_get("challenges")?;
    let challenge =
        |(audit, session, from, to)| Challenge { audit, session, from: from as u64, to: to as u64 };
    Ok(Waiting {
        oldest: row.span("oldest")?,
        to_step: row.try_get("to_step")?,
        challenges: challenges.into_iter().map(challenge).collect(),
        has_owed_offers: row.try_get("has_owed_offers")?,
    })
}
