//! A few recent passes under each ruleset, of different players.

use super::{Db, passes::PACKED_UPLOAD, statement::sql, states::Stored};
use crate::{audit::CheckedAnswer, proto::fault::Result, protocol::id::AuditId};

/// A pass of less than a whole stretch does not take the place of a recent one that has more.
pub(crate) async fn put(db: &mut Db, stored: &Stored, slot: u8, pass: &CheckedAnswer) -> Result<()> {
    let cycles = stored.audit.to - pass.from;
    sql!(
        "INSERT INTO sample_passes AS s (game, ruleset, slot, audit_id, upload, cycles, is_whole, bytes)
         SELECT $1, $2, $3, id, $5, $6, $7, $8 FROM audits WHERE id = $4 FOR KEY SHARE
         ON CONFLICT (game, ruleset, slot) DO UPDATE
         SET audit_id = $4, upload = $5, cycles = $6, is_whole = $7, bytes = $8, passed_at = now()
         WHERE $7 OR NOT s.is_whole OR s.passed_at < now() - interval '1 hour'"
    )
    .query()
    .bind(&stored.session.game)
    .bind(stored.ruleset())
    .bind(i32::from(slot))
    .bind(stored.id)
    .bind(pass.upload)
    .bind(cycles as i64)
    .bind(cycles >= stored.session.parameters.length())
    .bind(pass.bytes as i64)
    .execute(db)
    .await?;
    Ok(())
}

/// Where the evidence of a pass is.
#[derive(Clone, Copy)]
pub(crate) struct Sample {
    pub audit: AuditId,
    pub upload: i32,
    pub size: u64,
    pub audit_cycle_length: u64,
}

/// One pass under the ruleset. It is chosen at random, so that one player's evidence that is slow to replay cannot spoil
/// every retrial.
pub(crate) async fn any(db: &mut Db, game: &str, ruleset: &str) -> Result<Option<Sample>> {
    let query = sql!(
        "SELECT p.audit_id, u.number, u.total, s.audit_cycle_length FROM sample_passes p
         CROSS JOIN LATERAL (
             SELECT session_id, packed_bytes FROM audits WHERE id = p.audit_id AND outcome = 'PASSED' LIMIT 1
         ) a CROSS JOIN LATERAL (
             SELECT $3 AS number, packed_bytes AS total WHERE packed_bytes IS NOT NULL
             UNION ALL SELECT number, total FROM uploads WHERE audit_id = p.audit_id AND number = p.upload LIMIT 1
         ) u CROSS JOIN LATERAL (SELECT audit_cycle_length FROM sessions WHERE id = a.session_id LIMIT 1) s
         WHERE p.game = $1 AND p.ruleset = $2 ORDER BY p.is_whole DESC, random() LIMIT 1"
    )
    .query_as::<(AuditId, i32, i64, i32)>();
    let sample = |(audit, upload, size, length)| Sample {
        audit,
        upload,
        size: size as u64,
        audit_cycle_length: length as u64,
    };
    Ok(query.bind(game).bind(ruleset).bind(PACKED_UPLOAD).fetch_optional(db).await?.map(sample))
}

/// For each game with a budget: the bytes a cycle of the latest pass in each slot, within the last day. Parts of a
/// stretch count only in a game that has had nothing longer. Rules that are not resumable may have each cycle in three
/// audits.
pub(crate) async fn sizes(db: &mut Db) -> Result<Vec<(String, Vec<f64>)>> {
    let query = sql!(
        "SELECT name, coalesce(array_agg(size) FILTER (WHERE is_whole), array_agg(size)) FROM games, LATERAL (
             SELECT DISTINCT ON (slot) is_whole, bytes::double precision / cycles * CASE
                 WHEN (SELECT resumable FROM rulesets r WHERE r.game = p.game AND r.name = p.ruleset) IS FALSE THEN 3 ELSE 1
             END AS size FROM sample_passes p
             WHERE game = name AND passed_at > now() - interval '1 day' ORDER BY slot, passed_at DESC
         ) latest
         WHERE evidence_budget > 0 GROUP BY name"
    )
    .query_as();
    Ok(query.fetch_all(db).await?)
}
