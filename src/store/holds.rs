//! Holds, and the audits that are their parts.

use sqlx::{Row, postgres::PgRow};

use super::{
    Db,
    row::{Columns, column},
    statement::sql,
};
use crate::{
    audit::{
        Verdict,
        hold::{HoldResult, Part},
    },
    proto::{self, fault::Result, short_name::ShortName},
    protocol::{
        Cycle,
        id::SessionId,
        verdict::{Outcome, Reason},
    },
};

/// A hold without its states.
#[derive(Clone, Debug)]
pub(crate) struct Hold {
    pub id: String,
    pub session: SessionId,
    pub from: Cycle,
    pub to: Option<Cycle>,
    pub planned_to: Cycle,
    pub revision: u32,
    pub result: Option<HoldResult>,
}

macro_rules! select_holds {
    ($rest:literal) => {
        concat!(
            "SELECT id, session_id, from_cycle, to_cycle, planned_to, revision, outcome, detail, is_final, is_from_start
             FROM holds WHERE ",
            $rest
        )
    };
}

/// Leaves out those that do not exist.
pub(crate) async fn get_many(db: &mut Db, game: &str, ids: &[&str]) -> Result<Vec<Hold>> {
    let query = sql!(select_holds!("game = $1 AND id = ANY($2)")).query();
    query.bind(game).bind(ids).fetch_all(db).await?.iter().map(read).collect()
}

/// Locks the session's holds that are not settled, or that end after this cycle. One order for all callers keeps them
/// from deadlocking.
pub(crate) async fn lock_after(db: &mut Db, session: SessionId, cycle: Cycle) -> Result<Vec<Hold>> {
    let query = sql!(select_holds!(
        "session_id = $1 AND (to_cycle IS NULL OR to_cycle >= $2) ORDER BY id FOR UPDATE"
    ))
    .query();
    query.bind(session).bind(cycle as i64).fetch_all(db).await?.iter().map(read).collect()
}

/// Does nothing if the game already has a hold with this id.
pub(crate) async fn add(db: &mut Db, game: &str, hold: &Hold) -> Result<()> {
    let query = sql!(
        "INSERT INTO holds (game, id, session_id, from_cycle, planned_to) VALUES ($1, $2, $3, $4, $5) ON CONFLICT DO NOTHING"
    )
    .query();
    let query = query.bind(game).bind(&hold.id).bind(hold.session);
    query.bind(hold.from as i64).bind(hold.planned_to as i64).execute(db).await?;
    Ok(())
}

/// Saves a locked hold.
pub(crate) async fn save(db: &mut Db, game: &str, hold: &Hold) -> Result<()> {
    let result = hold.result.as_ref();
    sql!(
        "UPDATE holds SET to_cycle = $3, planned_to = $4, revision = $5, outcome = $6, detail = $7, is_final = $8,
             is_from_start = $9
         WHERE game = $1 AND id = $2"
    )
    .query()
    .bind(game)
    .bind(&hold.id)
    .bind(hold.to.map(|to| to as i64))
    .bind(hold.planned_to as i64)
    .bind(hold.revision as i32)
    .bind(result.map(|it| proto::Outcome::from(it.outcome).short_name()))
    .bind(result.map_or("", |it| &it.detail))
    .bind(result.is_some_and(|it| it.is_final))
    .bind(result.is_some_and(|it| it.is_from_start))
    .execute(db)
    .await?;
    Ok(())
}

/// Leaves what is not given as it is.
pub(crate) async fn put_states(
    db: &mut Db,
    game: &str,
    id: &str,
    [start, end]: [Option<&[u8]>; 2],
    summary: Option<&str>,
) -> Result<()> {
    let query = sql!(
        "UPDATE holds SET start_state = coalesce($3, start_state), end_state = coalesce($4, end_state),
             summary = coalesce($5, summary)
         WHERE game = $1 AND id = $2"
    )
    .query();
    query.bind(game).bind(id).bind(start).bind(end).bind(summary).execute(db).await?;
    Ok(())
}

/// The parts of all the session's holds, in the order of their starts.
pub(crate) async fn parts(db: &mut Db, session: SessionId) -> Result<Vec<Part>> {
    let query = sql!(
        "SELECT a.hold_id, a.from_cycle, a.to_cycle, a.awaiting IS NOT DISTINCT FROM 'STATE_TAG' AS has_open_seam, v.*
         FROM audits a LEFT JOIN LATERAL (
             SELECT revision, reason, ruleset, is_trial, from_cycle AS judged_from, detail FROM verdicts
             WHERE audit_id = a.id AND revision = a.revision LIMIT 1
         ) v ON true
         WHERE a.session_id = $1 AND a.hold_id IS NOT NULL ORDER BY a.from_cycle, a.to_cycle"
    )
    .query();
    let read_verdict = |row: &PgRow, judged_from| {
        let verdict = Verdict {
            revision: row.count("revision")?,
            // A reason from a later release must not read as a pass.
            reason: row.try_get::<Option<&str>, _>("reason")?.map(|word| {
                Reason::from_number(proto::Reason::from_short_name(word).into())
                    .unwrap_or(Reason::RulesUnavailable)
            }),
            ruleset: row.try_get("ruleset")?,
            is_trial: row.try_get("is_trial")?,
        };
        Result::<_>::Ok((verdict, judged_from, row.try_get("detail")?))
    };
    let read = |row: &PgRow| {
        Ok(Part {
            hold: row.try_get("hold_id")?,
            from: row.long("from_cycle")?,
            to: row.long("to_cycle")?,
            verdict: row.some_long("judged_from")?.map(|from| read_verdict(row, from)).transpose()?,
            has_open_seam: row.try_get("has_open_seam")?,
        })
    };
    query.bind(session).fetch_all(db).await?.iter().map(read).collect()
}

/// Those of the holds whose revision is at least the one beside their id, as the API has them. It stops at the first
/// whose states take the sum past `max_bytes`.
pub(crate) async fn results(
    db: &mut Db,
    game: &str,
    wanted: &[(&str, u32)],
    max_bytes: usize,
) -> Result<Vec<proto::Hold>> {
    let query = sql!(
        "SELECT * FROM (
             SELECT h.*, (SELECT player_id FROM sessions WHERE id = h.session_id) AS player_id,
                 coalesce(sum(coalesce(length(h.start_state), 0) + 2 * coalesce(length(h.end_state), 0))
                     OVER (ORDER BY w.place ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING), 0) AS bytes_before
             FROM unnest($2::text[], $3::integer[]) WITH ORDINALITY w (id, revision, place) CROSS JOIN LATERAL (
                 SELECT id, session_id, from_cycle, to_cycle, planned_to, revision, outcome, detail, is_final,
                     is_from_start, start_state, end_state, summary
                 FROM holds WHERE game = $1 AND id = w.id AND revision >= w.revision LIMIT 1
             ) h
         ) found WHERE bytes_before <= $4"
    )
    .query();
    let query = query.bind(game).bind(column(wanted, |it| it.0)).bind(column(wanted, |it| it.1 as i32));
    let read = |row: &PgRow| {
        let mut hold = proto::Hold { player_id: row.try_get("player_id")?, ..read(row)?.into() };
        let state =
            |name| Result::<_>::Ok(row.try_get::<Option<Vec<u8>>, _>(name)?.map(prost::bytes::Bytes::from));
        let is_from_start = hold.is_cleared && row.try_get("is_from_start")?;
        if is_from_start {
            hold.summary = row.try_get("summary")?;
        }
        match state("start_state")?.zip(state("end_state")?).filter(|_| hold.is_cleared) {
            Some((start, end)) => {
                hold.state = is_from_start.then(|| end.clone());
                (hold.start_state, hold.end_state) = (Some(start), Some(end));
            }
            None if hold.is_cleared && hold.detail.is_empty() => {
                hold.detail = "its states are too large to keep".into()
            }
            None => {}
        }
        Ok(hold)
    };
    query.bind(max_bytes as i64).fetch_all(db).await?.iter().map(read).collect()
}

impl From<Hold> for proto::Hold {
    fn from(it: Hold) -> Self {
        let result = it.result.as_ref();
        Self {
            session_id: it.session.to_string(),
            from_cycle: it.from,
            to_cycle: it.to,
            revision: it.revision,
            is_cleared: result.is_some_and(|it| it.outcome == Outcome::Passed),
            outcome: result.map(|it| proto::Outcome::from(it.outcome)).unwrap_or_default().into(),
            detail: result.map(|it| it.detail.clone()).unwrap_or_default(),
            is_final: result.is_some_and(|it| it.is_final),
            id: it.id,
            ..Self::default()
        }
    }
}

fn read(row: &PgRow) -> Result<Hold> {
    let revision = row.count("revision")?;
    let result = HoldResult {
        outcome: Outcome::from_number(row.short_name::<proto::Outcome>("outcome")?.into()),
        detail: row.try_get("detail")?,
        is_final: row.try_get("is_final")?,
        is_from_start: row.try_get("is_from_start")?,
    };
    Ok(Hold {
        id: row.try_get("id")?,
        session: row.try_get("session_id")?,
        from: row.long("from_cycle")?,
        to: row.some_long("to_cycle")?,
        planned_to: row.long("planned_to")?,
        revision,
        result: (revision > 0).then_some(result),
    })
}
