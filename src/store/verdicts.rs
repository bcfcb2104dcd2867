//! Storing verdicts, with a copy of the runs that each was judged against.

use super::{Db, marks, row::column, seams, statement::sql, states::Stored, stored_run};
use crate::{
    audit::Revision,
    proto::{self, fault::Result, short_name::ShortName},
    protocol::run::Run,
};

/// Adds each revision, with a copy of the runs that it rests on. Their audits must be saved in the same transaction.
pub(crate) async fn add(db: &mut Db, revisions: &[(&Stored, &Revision, &[Run])]) -> Result<()> {
    if revisions.is_empty() {
        return Ok(());
    }
    keep_runs(db, revisions).await?;
    let findings = column(revisions, |it| &it.1.finding);
    sql!(
        "INSERT INTO verdicts (audit_id, revision, game, shard_id, outcome, reason, cycle, rule, detail, from_cycle,
             to_cycle, ruleset, is_trial, summary, client_summary)
         SELECT * FROM unnest($1::uuid[], $2::integer[], $3::text[], $4::text[], $5::text[], $6::text[], $7::bigint[],
             $8::text[], $9::text[], $10::bigint[], $11::bigint[], $12::text[], $13::boolean[], $14::text[],
             $15::text[])"
    )
    .query()
    .bind(column(revisions, |it| it.0.id))
    .bind(column(revisions, |it| it.1.verdict.revision as i32))
    .bind(column(revisions, |it| it.0.session.game.as_str()))
    .bind(column(revisions, |it| it.0.session.shard_id.as_str()))
    .bind(column(&findings, |it| proto::Outcome::from(it.outcome()).short_name()))
    .bind(column(&findings, |it| it.reason.map(|reason| proto::Reason::from(reason).short_name())))
    .bind(column(&findings, |it| it.cycle.map(|cycle| cycle as i64)))
    .bind(column(&findings, |it| it.rule.as_str()))
    .bind(column(&findings, |it| it.detail.as_str()))
    .bind(column(revisions, |it| it.1.from as i64))
    .bind(column(revisions, |it| it.0.audit.to as i64))
    .bind(column(revisions, |it| it.1.verdict.ruleset.as_str()))
    .bind(column(revisions, |it| it.1.verdict.is_trial))
    .bind(column(&findings, |it| it.summary.as_str()))
    .bind(column(&findings, |it| it.client_summary.as_str()))
    .execute(&mut *db)
    .await?;
    // The usual verdict is a first pass, which has no mark to make or to take away.
    let is_usual =
        |it: &Revision| it.verdict.reason.is_none() && !it.verdict.is_trial && it.replaces.is_none();
    marks::refresh(db, &Vec::from_iter(revisions.iter().filter(|it| !is_usual(it.1)).map(|it| it.0.id)))
        .await?;
    for (stored, revision, _) in revisions {
        if let Some(seam) = &revision.seam {
            seams::add(db, stored, seam).await?;
        }
    }
    Ok(())
}

async fn keep_runs(db: &mut Db, revisions: &[(&Stored, &Revision, &[Run])]) -> Result<()> {
    let runs: Vec<&Run> = revisions.iter().flat_map(|it| it.2).collect();
    if runs.is_empty() {
        return Ok(());
    }
    sql!(
        "INSERT INTO audit_commitments (audit_id, first_cycles, state_tags, diff_tags)
         SELECT audit_id, ($3::bigint[])[last_run - runs + 1:last_run], ($4::bytea[])[last_run - runs + 1:last_run],
             ($5::bytea[])[last_run - runs + 1:last_run]
         FROM (
             SELECT *, sum(runs) OVER (ORDER BY place) AS last_run FROM unnest($1::uuid[], $2::integer[])
                 WITH ORDINALITY r (audit_id, runs, place)
         ) revision WHERE runs > 0
         ON CONFLICT (audit_id) DO UPDATE SET first_cycles = excluded.first_cycles,
             state_tags = excluded.state_tags, diff_tags = excluded.diff_tags"
    )
    .query()
    .bind(column(revisions, |it| it.0.id))
    .bind(column(revisions, |it| it.2.len() as i32))
    .bind(column(&runs, |run| run.first_cycle as i64))
    .bind(column(&runs, |run| stored_run::pack(&run.state_tags)))
    .bind(column(&runs, |run| run.diff_tags()))
    .execute(db)
    .await?;
    Ok(())
}
