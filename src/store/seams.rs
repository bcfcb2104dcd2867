//! Seams: the tags of states that an audit replayed before the client had committed to them.

use super::{Db, row::column, statement::sql, states::Stored};
use crate::{
    proto::fault::Result,
    protocol::{Cycle, ledger::Seam, tag::Tag},
};

pub(crate) async fn add(db: &mut Db, stored: &Stored, seam: &Seam) -> Result<()> {
    let query = sql!(
        "INSERT INTO seams (audit_id, ruleset, session_id, cycle, tag) VALUES ($1, $2, $3, $4, $5)
         ON CONFLICT (audit_id, ruleset) DO UPDATE SET tag = $5"
    )
    .query();
    let query = query.bind(stored.id).bind(stored.ruleset()).bind(stored.session.id);
    query.bind(seam.cycle as i64).bind(&seam.tag.0[..]).execute(db).await?;
    Ok(())
}

/// The seams within the range of each audit. Only those under its own ruleset count, since other rules may be wrong.
pub(crate) async fn within(db: &mut Db, audits: &[Stored]) -> Result<Vec<Vec<Seam>>> {
    if audits.is_empty() {
        return Ok(Vec::new());
    }
    let query = sql!(
        "SELECT a.place, seam.* FROM unnest($1::uuid[], $2::text[], $3::bigint[], $4::bigint[])
             WITH ORDINALITY a (session_id, ruleset, lowest, highest, place)
         CROSS JOIN LATERAL (
             SELECT DISTINCT cycle, tag FROM seams
             WHERE session_id = a.session_id AND cycle BETWEEN a.lowest AND a.highest AND ruleset = a.ruleset
         ) seam"
    )
    .query_as::<(i64, i64, [u8; 16])>()
    .bind(column(audits, |it| it.session.id))
    .bind(column(audits, Stored::ruleset))
    .bind(column(audits, |it| it.audit.from as i64))
    .bind(column(audits, |it| it.audit.to as i64));
    let mut seams = vec![Vec::new(); audits.len()];
    for (place, cycle, tag) in query.fetch_all(db).await? {
        seams[place as usize - 1].push(Seam { cycle: cycle as Cycle, tag: Tag(tag) });
    }
    Ok(seams)
}
