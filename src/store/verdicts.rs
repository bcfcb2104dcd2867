//! Adding verdicts.

use std::sync::Arc;

use super::{
    Db,
    commitments::{self, Commitments},
    queue::{Job, Next},
    row::{by_place, column, interval},
};
use crate::{
    proto::{self, fault::Result, word::Word},
    protocol::{Cycle, run::Run, verdict::Finding},
};

/// A verdict on `from + 1 ..= job.to`, yet to be stored.
pub(crate) struct Ruling {
    pub job: Job,
    pub finding: Finding,
    pub from: Cycle,
    /// Their runs are copied to the audit.
    pub commitments: Arc<Commitments>,
    pub next: Next,
}

/// What to do about an audit that somebody else has locked.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum IfLocked {
    Wait,
    Skip,
}

/// Returns, for each ruling, whether its ruleset is in trial. Writes nothing for one, and gives `None`, if it is
/// skipped, its lease has passed on, or news has come that could change the verdict.
pub(crate) async fn add(
    db: &mut Db,
    rulings: &[Arc<Ruling>],
    if_locked: IfLocked,
) -> Result<Vec<Option<bool>>> {
    let runs: Vec<&Run> = rulings.iter().flat_map(|it| &it.commitments.runs).collect();
    // The join is by place and not by id, so that no plan can read more of `audits` than these rows.
    let query = sqlx::query_as(
        "WITH ruling AS (
             SELECT *, sum(runs) OVER (ORDER BY place) AS last_run
             FROM unnest($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13) WITH ORDINALITY
                 r (id, lease, wakes, after, runs_checked, outcome, reason, cycle, rule, detail, from_cycle, ruleset,
                     runs, place)
         ), audit AS (
             UPDATE audits a SET lease = a.lease + 1, leased_until = NULL, lost_leases = 0, crashes = 0, phase = 'DONE',
                 offer_at = NULL, due_at = now() + r.after, runs_checked = r.runs_checked, revision = revision + 1,
                 outcome = r.outcome, reason = r.reason, ruleset = r.ruleset, is_trial = EXISTS (
                     SELECT FROM rulesets WHERE game = a.game AND name = r.ruleset AND (trial OR held_at IS NOT NULL)
                 )
             FROM ruling r
             WHERE a.id = ANY(CASE WHEN $17 THEN $1
                     ELSE ARRAY(SELECT id FROM audits WHERE id = ANY($1) FOR NO KEY UPDATE SKIP LOCKED) END)
                 AND r.place = array_position($1, a.id) AND r.lease = a.lease
                 AND (r.wakes = a.wakes OR r.outcome IN ('PASSED', 'FAILED'))
             RETURNING a.id, revision, game, shard_id, r.outcome, r.reason, cycle, rule, detail, r.from_cycle, to_cycle,
                 r.ruleset, is_trial, last_run - runs + 1 AS first_run, last_run
         ), kept AS (
             INSERT INTO audit_commitments (audit_id, first_cycles, state_tags, diff_tags)
             SELECT id, $14[first_run:last_run], $15[first_run:last_run], $16[first_run:last_run] FROM audit
             ON CONFLICT (audit_id) DO UPDATE SET first_cycles = excluded.first_cycles,
                 state_tags = excluded.state_tags, diff_tags = excluded.diff_tags
         )
         INSERT INTO verdicts (audit_id, revision, game, shard_id, outcome, reason, cycle, rule, detail, from_cycle,
             to_cycle, ruleset, is_trial)
         SELECT id, revision, game, shard_id, outcome, reason, cycle, rule, detail, from_cycle, to_cycle, ruleset,
             is_trial
         FROM audit
         RETURNING array_position($1, audit_id), is_trial",
    )
    .bind(column(rulings, |it| it.job.id))
    .bind(column(rulings, |it| it.job.lease))
    .bind(column(rulings, |it| it.job.wakes))
    .bind(column(rulings, |it| it.next.after.map(interval)))
    .bind(column(rulings, |it| it.next.runs_checked.map(|runs| runs as i32)))
    .bind(column(rulings, |it| proto::Outcome::from(it.finding.outcome()).word()))
    .bind(column(rulings, |it| it.finding.reason.map(|reason| proto::Reason::from(reason).word())))
    .bind(column(rulings, |it| it.finding.cycle.map(|cycle| cycle as i64)))
    .bind(column(rulings, |it| it.finding.rule.as_str()))
    .bind(column(rulings, |it| it.finding.detail.as_str()))
    .bind(column(rulings, |it| it.from as i64))
    .bind(column(rulings, |it| it.job.ruleset()))
    .bind(column(rulings, |it| it.commitments.runs.len() as i32))
    .bind(column(&runs, |run| run.first_cycle as i64))
    .bind(column(&runs, |run| commitments::pack(&run.state_tags)))
    .bind(column(&runs, |run| run.diff_tags()))
    .bind(if_locked == IfLocked::Wait);
    Ok(by_place(query.fetch_all(db).await?, rulings.len()))
}
