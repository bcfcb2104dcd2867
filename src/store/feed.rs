//! The feed of verdicts, and the other news that replicas poll for.

use std::{ops::Range, time::Duration};

use sqlx::QueryBuilder;

use super::{
    Db,
    audits::{read_verdict, verdict_columns},
    row::{Columns, interval},
    statement::sql,
};
use crate::proto::{self, fault::Result};

pub(crate) struct Pulse {
    /// Every verdict up to this position is visible.
    pub head: u64,
    /// The positions that were jumped over after recent outages. A cursor at one of them is from before a restore.
    pub skipped: Vec<Range<u64>>,
    pub catalog_version: i64,
    /// Whether any replica has just had no room for an upload.
    pub is_shedding: bool,
    /// False if verdicts were left unpublished, because another replica was publishing.
    pub is_caught_up: bool,
}

/// Publishes the verdicts that have been committed, of those that were made within `reach`.
pub(crate) async fn pulse(db: &mut Db, reach: Duration) -> Result<Pulse> {
    let query = sql!(
        "SELECT (state).feed_head, (state).catalog_version, (state).shed_at > now() - interval '2 s', is_caught_up,
             ARRAY(SELECT (lower(jump), upper(jump)) FROM unnest((state).skipped) jump)
         FROM pulse($1)"
    )
    .query_as();
    let (head, catalog_version, is_shedding, is_caught_up, jumps): (i64, _, _, _, Vec<(i64, i64)>) =
        query.bind(interval(reach)).fetch_one(db).await?;
    let skipped = jumps.into_iter().map(|(first, end)| first as u64..end as u64).collect();
    Ok(Pulse { head: head as u64, skipped, catalog_version, is_shedding, is_caught_up })
}

pub(crate) async fn note_shedding(db: &mut Db) -> Result<()> {
    sql!("UPDATE service SET shed_at = now() WHERE shed_at < now() - interval '500 ms'")
        .query()
        .execute(db)
        .await?;
    Ok(())
}

/// The game and id of each shard with a fresh offer, or with a verdict in `after + 1 ..= head`.
pub(crate) async fn shards_with_news(db: &mut Db, after: u64, head: u64) -> Result<Vec<(String, String)>> {
    let query = sql!(
        "SELECT game, shard_id FROM audits WHERE offer_at BETWEEN now() - interval '500 ms' AND now()
         UNION SELECT game, shard_id FROM verdicts WHERE position > $1 AND position <= $2"
    )
    .query_as();
    Ok(query.bind(after as i64).bind(head as i64).fetch_all(db).await?)
}

/// Verdicts in `after + 1 ..= head`, and the position to go on from. An empty game or shard matches all.
pub(crate) async fn verdicts(
    db: &mut Db,
    (game, shard): (&str, &str),
    (after, head): (u64, u64),
    limit: usize,
) -> Result<(Vec<proto::Verdict>, u64)> {
    let mut query = QueryBuilder::new(concat!(
        "SELECT v.position, ",
        verdict_columns!(),
        " FROM verdicts v JOIN audits a ON a.id = v.audit_id WHERE v.position > "
    ));
    query.push_bind(after as i64).push(" AND v.position <= ").push_bind(head as i64);
    for (condition, value) in [(" AND v.game = ", game), (" AND v.shard_id = ", shard)] {
        if !value.is_empty() {
            query.push(condition).push_bind(value);
        }
    }
    query.push(" ORDER BY v.position LIMIT ").push_bind(limit as i64);
    let rows = query.build().fetch_all(db).await?;
    let next = rows.get(limit - 1).map_or(Ok(head), |last| last.long("position"))?;
    Ok((rows.iter().map(read_verdict).collect::<Result<_>>()?, next))
}
