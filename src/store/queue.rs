//! Audits as a work queue, with fenced leases.

use std::time::Duration;

use sqlx::{Row, postgres::PgRow};

use super::{
    Db,
    row::{Columns, interval},
    sessions::{self, Session},
    uploads,
};
use crate::{
    proto::{self, fault::Result, word::Word},
    protocol::{Cycle, id::AuditId},
};

pub(crate) const LEASE: Duration = Duration::from_secs(10);

/// A leased audit. Its times count only from the end of the service's last outage.
#[derive(Clone, Debug)]
pub(crate) struct Job {
    pub id: AuditId,
    pub session: Session,
    pub from: Cycle,
    pub to: Cycle,
    pub phase: proto::Phase,
    pub is_issued: bool,
    pub delivered_before: Option<Cycle>,
    /// The player's time that has run.
    pub waited: Duration,
    pub silent_for: Duration,
    pub ended_for: Duration,
    pub blocked_for: Duration,
    pub age: Duration,
    pub missed_upload: bool,
    /// The number and size of each complete upload, earliest first.
    pub answers: Vec<(i32, u64)>,
    pub lost_leases: u32,
    pub crashes: u32,
    pub runs_checked: Option<u32>,
    pub revision: u32,
    /// Of the verdict that stands.
    pub outcome: proto::Outcome,
    pub reason: proto::Reason,
    pub judged_under: Option<String>,
    pub is_trial: bool,
    pub rerun_ruleset: Option<String>,
    pub(super) lease: i32,
    pub(super) wakes: i32,
}

impl Job {
    /// The ruleset to check under.
    pub(crate) fn ruleset(&self) -> &str {
        self.rerun_ruleset.as_ref().unwrap_or(&self.session.ruleset)
    }
}

/// What a worker leaves for the next one.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Next {
    /// Unset leaves the phase as it is.
    pub phase: proto::Phase,
    /// When to look again, unless there is news before.
    pub after: Option<Duration>,
    /// It waits for runs, rules or a key.
    pub is_blocked: bool,
    pub crashes: u32,
    pub runs_checked: Option<u32>,
}

/// Leases due audits of each game, up to the number beside its name.
pub(crate) async fn claim(db: &mut Db, games: &[&str], slots: &[i32]) -> Result<Vec<Job>> {
    let query = sqlx::query(concat!(
        "WITH leased AS (
             UPDATE audits SET lease = lease + 1, leased_until = now() + $3,
                 lost_leases = lost_leases + (leased_until IS NOT NULL)::integer
             WHERE id = ANY(ARRAY(
                 SELECT due.id FROM unnest($1::text[], $2::integer[]) g (name, slots) CROSS JOIN LATERAL (
                     SELECT id FROM audits
                     WHERE game = g.name AND due_at <= now() AND (leased_until IS NULL OR leased_until < now())
                     ORDER BY due_at LIMIT g.slots FOR NO KEY UPDATE SKIP LOCKED
                 ) due
             ))
             RETURNING *
         )
         SELECT a.id, a.from_cycle, a.to_cycle, a.phase, a.is_issued, a.delivered_before, a.waited, a.missed_upload,
             a.lost_leases, a.crashes, a.runs_checked, a.revision, a.outcome, a.reason, a.ruleset AS judged_under,
             a.is_trial, a.rerun_ruleset, a.lease, a.wakes,
             now() - a.created_at AS age,
             now() - greatest(a.heard_at, steady.since) AS silent_for,
             now() - greatest(coalesce(s.ended_at, now()), a.created_at, steady.since) AS ended_for,
             now() - greatest(coalesce(a.blocked_since, now()), steady.since) AS blocked_for, ",
        sessions::columns!(),
        " FROM leased a CROSS JOIN LATERAL (SELECT * FROM sessions WHERE id = a.session_id LIMIT 1) s
         CROSS JOIN (
             SELECT CASE WHEN pulsed_at < now() - interval '5 s' THEN now() ELSE steady_since END AS since
             FROM service LIMIT 1
         ) steady"
    ));
    let rows = query.bind(games).bind(slots).bind(interval(LEASE)).fetch_all(&mut *db).await?;
    let mut jobs = rows.iter().map(read).collect::<Result<Vec<_>>>()?;
    if !jobs.is_empty() {
        // A statement of its own: the one above may have leased a row that is newer than its snapshot.
        for (audit, number, size) in
            uploads::answers(db, &jobs.iter().map(|job| job.id).collect::<Vec<_>>()).await?
        {
            jobs.iter_mut().filter(|job| job.id == audit).for_each(|job| job.answers.push((number, size)));
        }
    }
    Ok(jobs)
}

pub(crate) async fn renew(db: &mut Db, job: &Job) -> Result<()> {
    let query = sqlx::query("UPDATE audits SET leased_until = now() + $3 WHERE id = $1 AND lease = $2");
    query.bind(job.id).bind(job.lease).bind(interval(LEASE)).execute(db).await?;
    Ok(())
}

/// Gives the audit back without a verdict. If there has been news meanwhile, it stays due.
pub(crate) async fn release(db: &mut Db, job: &Job, next: &Next) -> Result<()> {
    sqlx::query(
        "UPDATE audits SET lease = lease + 1, leased_until = NULL, lost_leases = 0, crashes = $7,
             phase = CASE WHEN wakes = $3 THEN coalesce($4, phase) ELSE phase END,
             due_at = CASE WHEN wakes = $3 THEN now() + $5 ELSE due_at END,
             offer_at = CASE WHEN wakes = $3 AND $4 = 'DONE' THEN NULL ELSE offer_at END,
             blocked_since = CASE WHEN wakes = $3 AND $6 THEN coalesce(blocked_since, now()) END,
             runs_checked = CASE WHEN wakes = $3 THEN $8 END
         WHERE id = $1 AND lease = $2",
    )
    .bind(job.id)
    .bind(job.lease)
    .bind(job.wakes)
    .bind(next.phase.some_word())
    .bind(next.after.map(interval))
    .bind(next.is_blocked)
    .bind(next.crashes as i32)
    .bind(next.runs_checked.map(|runs| runs as i32))
    .execute(db)
    .await?;
    Ok(())
}

fn read(row: &PgRow) -> Result<Job> {
    Ok(Job {
        id: row.try_get("id")?,
        session: Session::read(row)?,
        from: row.long("from_cycle")?,
        to: row.long("to_cycle")?,
        phase: row.word("phase")?,
        is_issued: row.try_get("is_issued")?,
        delivered_before: row.some_long("delivered_before")?,
        waited: row.span("waited")?,
        silent_for: row.span("silent_for")?,
        ended_for: row.span("ended_for")?,
        blocked_for: row.span("blocked_for")?,
        age: row.span("age")?,
        missed_upload: row.try_get("missed_upload")?,
        answers: Vec::new(),
        lost_leases: row.count("lost_leases")?,
        crashes: row.count("crashes")?,
        runs_checked: row.try_get::<Option<i32>, _>("runs_checked")?.map(|runs| runs as u32),
        revision: row.count("revision")?,
        outcome: row.word("outcome")?,
        reason: row.word("reason")?,
        judged_under: row.try_get("judged_under")?,
        is_trial: row.try_get("is_trial")?,
        rerun_ruleset: row.try_get("rerun_ruleset")?,
        lease: row.try_get("lease")?,
        wakes: row.try_get("wakes")?,
    })
}
