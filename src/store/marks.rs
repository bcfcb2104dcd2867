//! The table `marks`, through which lists find the few audits that matter among the many that passed.

use uuid::Uuid;

use super::{Db, statement::sql};
use crate::{proto::fault::Result, protocol::id::AuditId};

const BACKFILL_PAGE: i64 = 500;

/// Makes the marks of these audits follow the verdicts that stand. The audits must be locked.
pub(super) async fn refresh(db: &mut Db, audits: &[AuditId]) -> Result<()> {
    if audits.is_empty() {
        return Ok(());
    }
    let query = sql!(
        "WITH standing AS (
             SELECT a.id, a.game, a.player_id, a.session_id, a.outcome, a.reason, v.rule, a.ruleset, a.is_trial,
                 (SELECT labels FROM sessions WHERE id = a.session_id) AS labels
             FROM audits a CROSS JOIN LATERAL (
                 SELECT rule FROM verdicts WHERE audit_id = a.id AND revision = a.revision LIMIT 1
             ) v
             WHERE a.id = ANY($1) AND (a.outcome || '' IN ('FAILED', 'SUSPECT') OR a.is_trial OR v.rule <> '')
         ), unmarked AS (
             DELETE FROM marks WHERE audit_id = ANY($1) AND audit_id NOT IN (SELECT id FROM standing)
         )
         INSERT INTO marks TABLE standing
         ON CONFLICT (audit_id) DO UPDATE SET outcome = excluded.outcome, reason = excluded.reason, rule = excluded.rule,
             ruleset = excluded.ruleset, is_trial = excluded.is_trial"
    )
    .query();
    query.bind(audits).execute(db).await?;
    Ok(())
}

/// Marks one page of the audits that the first release judged, and has their players reviewed. Returns false once there
/// is none left. Call it in a transaction.
pub(crate) async fn backfill(db: &mut Db) -> Result<bool> {
    let next = sql!("SELECT outcome, reached FROM backfills ORDER BY outcome LIMIT 1 FOR UPDATE SKIP LOCKED")
        .query_as::<(String, Uuid)>();
    let Some((outcome, reached)) = next.fetch_optional(&mut *db).await? else { return Ok(false) };
    let page = sql!(
        "SELECT id FROM audits WHERE outcome <> 'PASSED' AND outcome = $1 AND id > $2 ORDER BY id LIMIT $3 FOR NO KEY UPDATE"
    )
    .query_scalar();
    let audits: Vec<AuditId> =
        page.bind(&outcome).bind(reached).bind(BACKFILL_PAGE).fetch_all(&mut *db).await?;
    refresh(db, &audits).await?;
    let advance = sql!(
        "WITH reviews AS (
             INSERT INTO player_reviews (game, player_id) SELECT DISTINCT game, player_id FROM marks WHERE audit_id = ANY($2)
         ), finished AS (
             DELETE FROM backfills WHERE outcome = $1 AND $3::uuid IS NULL
         )
         UPDATE backfills SET reached = $3 WHERE outcome = $1 AND $3 IS NOT NULL"
    )
    .query();
    advance.bind(&outcome).bind(&audits).bind(audits.last()).execute(db).await?;
    Ok(true)
}
