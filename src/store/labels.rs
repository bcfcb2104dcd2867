//! Outcomes by label.

use sqlx::{QueryBuilder, Row, postgres::PgRow};
use uuid::Uuid;

use super::{
    Db,
    filter::Filter,
    row::Columns,
    tallies::{UNANSWERED, read_outcomes},
};
use crate::proto::{self, fault::Result, short_name::ShortName};

const MAX_AUDITS: usize = 10_000;
const MAX_LABELS: usize = 200;

pub(crate) async fn outcomes(db: &mut Db, filter: &Filter) -> Result<proto::GetLabelOutcomesResponse> {
    // Every audit also has the empty label, whose row is the total.
    let mut query = QueryBuilder::new(
        "SELECT label, count(*) AS audits, count(*) FILTER (WHERE is_trial) AS trial,
             count(*) FILTER (WHERE counted = 'PASSED') AS passed, count(*) FILTER (WHERE counted = 'FAILED') AS failed,
             count(*) FILTER (WHERE counted = 'SUSPECT') AS suspect,
             count(*) FILTER (WHERE counted = 'INCONCLUSIVE') AS inconclusive,
             count(*) FILTER (WHERE NOT is_trial AND reason = ANY(",
    );
    query.push_bind(UNANSWERED.map(ShortName::short_name)).push(
        ")) AS unanswered FROM (SELECT is_trial, reason, CASE WHEN NOT is_trial THEN outcome END AS counted, ",
    );
    query.push(if filter.needs_marks() {
        "unnest(labels || ''::text) AS label FROM marks WHERE audit_id = ANY(ARRAY("
    } else {
        "unnest((SELECT labels FROM sessions WHERE id = a.session_id) || ''::text) AS label
         FROM audits a WHERE a.id = ANY(ARRAY("
    });
    filter.push_latest(&mut query, Uuid::max(), MAX_AUDITS);
    query
        .push("))) labelled GROUP BY label ORDER BY audits DESC, label LIMIT ")
        .push_bind(MAX_LABELS as i64 + 1);
    let rows = query.build().persistent(false).fetch_all(db).await?;
    let Some((total, labels)) = rows.split_first() else { return Ok(Default::default()) };
    let read = |row: &PgRow| {
        Ok(proto::LabelOutcomes { label: row.try_get("label")?, outcomes: Some(read_outcomes(row)?) })
    };
    let mut labels = labels.iter().map(read).collect::<Result<Vec<_>>>()?;
    labels.sort_by(|one, other| one.label.cmp(&other.label));
    let is_sample = total.long("audits")? == MAX_AUDITS as u64;
    Ok(proto::GetLabelOutcomesResponse { labels, total: Some(read_outcomes(total)?), is_sample })
}
