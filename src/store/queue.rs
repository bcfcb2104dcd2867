//! Audits as a work queue, with fenced leases.

use std::time::Duration;

use super::{
    Db,
    row::{Columns, column, interval},
    seams,
    statement::sql,
    states::{self, Stored},
    unverified, uploads,
};
use crate::{
    proto::fault::Result,
    protocol::{id::AuditId, ledger::Seam},
};

pub(crate) const LEASE: Duration = Duration::from_secs(10);

/// A leased audit.
#[derive(Clone, Debug)]
pub(crate) struct Job {
    pub stored: Stored,
    /// The number and size of each complete upload, earliest first.
    pub answers: Vec<(i32, u64)>,
    pub has_unverified_chunks: bool,
    pub seams: Vec<Seam>,
}

/// For how long the oldest audit of these games has been due, among those that became so within `reach`.
pub(crate) async fn longest_due(db: &mut Db, games: &[&str], reach: Duration) -> Result<Option<Duration>> {
    let query = sql!(
        "SELECT now() - min((
             SELECT min(due_at) FROM audits WHERE game = g.name AND due_at BETWEEN now() - $2::interval AND now()
         )) AS age FROM unnest($1::text[]) g (name)"
    )
    .query();
    query.bind(games).bind(interval(reach)).fetch_one(db).await?.some_span("age")
}

/// Leases audits of each game that became due within `reach`, up to the number beside its name, but none of `except`. A game
/// has none to give while one of its audits has the rules to itself.
pub(crate) async fn claim(
    db: &mut Db,
    games: &[&str],
    slots: &[i32],
    except: &[AuditId],
    reach: Duration,
) -> Result<Vec<Job>> {
    let query = sql!(
        "UPDATE audits SET version = version + 1, lease = lease + 1, leased_until = now() + $3,
             lost_leases = lost_leases + (leased_until IS NOT NULL)::integer
         WHERE id = ANY(ARRAY(
             SELECT due.id FROM unnest($1::text[], $2::integer[]) g (name, slots) CROSS JOIN LATERAL (
                 SELECT id FROM audits
                 WHERE game = g.name AND due_at BETWEEN now() - $5::interval AND now()
                     AND (leased_until IS NULL OR leased_until < now())
                     AND id <> ALL($4) AND (
                         SELECT (SELECT lease = i.lease AND leased_until > now() FROM audits WHERE id = i.audit_id)
                         FROM isolations i WHERE game = g.name
                     ) IS NOT TRUE
                 ORDER BY due_at LIMIT g.slots FOR NO KEY UPDATE SKIP LOCKED
             ) due
         ))
         RETURNING id, lease"
    )
    .query_as::<(AuditId, i32)>();
    let query = query.bind(games).bind(slots).bind(interval(LEASE)).bind(except);
    let leases = query.bind(interval(reach)).fetch_all(&mut *db).await?;
    // In statements of their own, since the one above may have leased a row that is newer than its snapshot.
    load(db, &leases).await
}

/// The audits that are still under these leases.
pub(crate) async fn load(db: &mut Db, leases: &[(AuditId, i32)]) -> Result<Vec<Job>> {
    let ids = column(leases, |it| it.0);
    let mut audits = states::load(db, &ids).await?;
    audits.retain(|it| leases.contains(&(it.id, it.lease)));
    if audits.is_empty() {
        return Ok(Vec::new());
    }
    let (answers, seams) = (uploads::answers(db, &audits).await?, seams::within(db, &audits).await?);
    let unverified = unverified::among(db, &ids).await?;
    let job = |(stored, seams): (Stored, _)| Job {
        answers: answers.iter().filter(|it| it.0 == stored.id).map(|it| (it.1, it.2)).collect(),
        has_unverified_chunks: unverified.contains(&stored.id),
        seams,
        stored,
    };
    Ok(audits.into_iter().zip(seams).map(job).collect())
}

/// Returns whether another audit of its game is waiting to have the rules to itself.
pub(crate) async fn renew(db: &mut Db, id: AuditId, lease: i32) -> Result<bool> {
    let query = sql!(
        "UPDATE audits a SET version = version + 1, leased_until = now() + $3
         WHERE id = $1 AND lease = $2 AND leased_until IS NOT NULL
         RETURNING (
             SELECT (SELECT lease = i.lease AND leased_until > now() FROM audits WHERE id = i.audit_id)
             FROM isolations i WHERE game = a.game AND audit_id <> $1
         ) IS TRUE"
    )
    .query_scalar();
    Ok(query.bind(id).bind(lease).bind(interval(LEASE)).fetch_optional(db).await?.unwrap_or(false))
}

/// Gives a lease up, and leaves the audit as it is for any worker to take after `wait`.
pub(crate) async fn put_off(db: &mut Db, id: AuditId, lease: i32, wait: Duration) -> Result<()> {
    let query = sql!(
        "UPDATE audits SET version = version + 1, leased_until = NULL, due_at = greatest(due_at, now() + $3)
         WHERE id = $1 AND lease = $2 AND leased_until IS NOT NULL"
    )
    .query();
    query.bind(id).bind(lease).bind(interval(wait)).execute(db).await?;
    Ok(())
}
