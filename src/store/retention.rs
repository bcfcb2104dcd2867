//! Deleting what is too old, or must be forgotten.

use std::time::Duration;

use uuid::Uuid;

use super::{Db, row::interval, statement::sql};
use crate::{
    proto::fault::Result,
    protocol::id::{AuditId, SessionId},
};

/// A pass over old rows in the order of their ids, which is the order of their age.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Sweep {
    /// A trigger spares those that are pinned.
    PassedAudits,
    /// Those that have ended and have no audit left.
    Sessions,
}

/// Sweeps one page of the ids between `after` and `before`, and returns its last id. Each page is small, as evidence
/// may be large.
pub(crate) async fn sweep(db: &mut Db, sweep: Sweep, after: Uuid, before: Uuid) -> Result<Option<Uuid>> {
    macro_rules! paged {
        ($table:literal, $work:literal) => {
            sql!(
                "WITH page AS MATERIALIZED (SELECT id FROM ",
                $table,
                " WHERE id > $1 AND id < $2 ORDER BY id LIMIT 200), ",
                $work,
                " SELECT id FROM page ORDER BY id DESC LIMIT 1"
            )
        };
    }
    let statement = match sweep {
        Sweep::PassedAudits => {
            paged!(
                "audits",
                "gone AS (DELETE FROM audits WHERE id = ANY(ARRAY(TABLE page)) AND outcome = 'PASSED')"
            )
        }
        Sweep::Sessions => paged!(
            "sessions",
            "gone AS (
                 DELETE FROM sessions s WHERE id = ANY(ARRAY(TABLE page)) AND ended_at < now() - $3::interval
                     AND NOT EXISTS (SELECT FROM audits WHERE session_id = s.id)
             )"
        ),
    };
    // A session that fell silent may yet be heard from, so it stays for as long after its end as after its start.
    let age = before.get_timestamp().and_then(|time| std::time::SystemTime::from(time).elapsed().ok());
    let query = statement.query_scalar().bind(after).bind(before).bind(interval(age.unwrap_or_default()));
    Ok(query.fetch_optional(db).await?)
}

/// Deletes the uploads of audits, and their copies of the runs. Packed evidence goes by itself when its audit expires.
pub(crate) async fn delete_evidence(db: &mut Db, audits: &[AuditId]) -> Result<()> {
    if audits.is_empty() {
        return Ok(());
    }
    let query = sql!(
        "WITH evidence AS (DELETE FROM uploads WHERE audit_id = ANY($1)),
             unverified AS (DELETE FROM unverified_chunks WHERE audit_id = ANY($1))
         DELETE FROM audit_commitments WHERE audit_id = ANY($1)"
    )
    .query();
    query.bind(audits).execute(db).await?;
    Ok(())
}

/// Has the session's commitments deleted as soon as no audit could have needed them for `delay`.
pub(crate) async fn plan_trimming(db: &mut Db, session: SessionId, delay: Duration) -> Result<()> {
    let query = sql!("INSERT INTO sessions_to_trim VALUES ($1, now() + $2) ON CONFLICT DO NOTHING").query();
    query.bind(session).bind(interval(delay)).execute(db).await?;
    Ok(())
}

/// Does that for one batch of the sessions whose turn it is, and returns whether more may be waiting.
pub(crate) async fn trim_commitments(db: &mut Db, delay: Duration) -> Result<bool> {
    const BATCH: i32 = 100;
    let query = sql!("SELECT trim_commitments($1, $2) = $2").query_scalar();
    Ok(query.bind(interval(delay)).bind(BATCH).fetch_one(db).await?)
}

pub(crate) async fn drop_partitions(db: &mut Db, period: Duration) -> Result<()> {
    sql!("SELECT drop_partitions($1)").query().bind(interval(period)).execute(db).await?;
    Ok(())
}

/// Deletes tallies and unaudited play older than `period`, and coverages that every replica has seen run out.
pub(crate) async fn tidy(db: &mut Db, period: Duration) -> Result<()> {
    sql!(
        "WITH play AS (DELETE FROM unaudited_play WHERE started_at < now() - $1::interval)
         DELETE FROM tallies WHERE minute < now() - $1::interval - interval '10 min'"
    )
    .query()
    .bind(interval(period))
    .execute(&mut *db)
    .await?;
    let ended = sql!(
        "DELETE FROM coverages WHERE greatest(set_until, raised_until, changed_at) < now() - interval '1 day'"
    );
    ended.query().execute(db).await?;
    Ok(())
}

/// Deletes what is stored about the player outside its sessions.
pub(crate) async fn erase_mentions(db: &mut Db, game: &str, player: &str) -> Result<()> {
    let query = sql!(
        "WITH coverage AS (DELETE FROM coverages WHERE game = $1 AND player_id = $2),
             play AS (DELETE FROM unaudited_play WHERE player_id = $2 AND game = $1),
             record AS (DELETE FROM players WHERE game = $1 AND player_id = $2),
             reviews AS (DELETE FROM player_reviews WHERE game = $1 AND player_id = $2),
             events AS (DELETE FROM webhook_events WHERE player_id = $2 AND game || '' = $1)
         UPDATE actions SET player_id = '' WHERE game = $1 AND player_id <> '' AND player_id = $2"
    )
    .query();
    query.bind(game).bind(player).execute(db).await?;
    Ok(())
}

/// Deletes one session of the player, with all that belongs to it, if there is any.
pub(crate) async fn erase_session(db: &mut Db, game: &str, player: &str) -> Result<Option<SessionId>> {
    let find =
        sql!("SELECT id FROM sessions WHERE player_id = $2 AND game = $1 LIMIT 1 FOR UPDATE").query_scalar();
    let Some(id) = find.bind(game).bind(player).fetch_optional(&mut *db).await? else { return Ok(None) };
    sql!("DELETE FROM sessions WHERE id = $1").query().bind(id).execute(&mut *db).await?;
    sql!("DELETE FROM commitments WHERE session_id = $1").query().bind(id).execute(db).await?;
    Ok(Some(id))
}
