//! Sessions. Statements name their columns: a prepared `SELECT *` breaks when a migration adds one.

use std::time::{Duration, SystemTime};

use sqlx::{QueryBuilder, Row, postgres::PgRow};
use time::OffsetDateTime;
use uuid::Uuid;

use super::{
    Db,
    row::{Columns, interval},
    statement::sql,
};
use crate::{
    audit::{Close, SessionState},
    proto::{self, fault::Result, short_name::ShortName},
    protocol::{
        Cycle, VERSION,
        handoff::{Counters, Ending},
        id::SessionId,
        parameters::Parameters,
    },
};

macro_rules! columns {
    () => {
        "s.id AS session_id, s.game, s.ruleset, s.player_id, s.match_id, s.shard_id, s.protocol_version,
         s.key_fingerprint, s.audit_cycle_length, s.history, s.max_lag, s.max_evidence_bytes, s.opened_at, s.epoch,
         s.take_over_request_id, s.ending, s.ended_at, s.served, s.committed, s.last_state_tag, s.is_closed_late,
         s.has_resumed, s.checked_cycle, s.drawn_up_to, s.max_cycles, s.labels, s.has_refused"
    };
}
pub(super) use columns;

#[derive(Clone, Debug)]
pub(crate) struct Session {
    pub id: SessionId,
    pub game: String,
    pub ruleset: String,
    pub player_id: String,
    pub match_id: String,
    pub shard_id: String,
    pub protocol_version: u32,
    pub key_fingerprint: Vec<u8>,
    pub parameters: Parameters,
    pub opened_at: OffsetDateTime,
    pub epoch: u32,
    pub take_over_request_id: Option<Uuid>,
    pub ending: Option<Ending>,
    pub ended_at: Option<SystemTime>,
    /// Set once the shard has closed it. A session that only fell silent has an ending, and none of these.
    pub counters: Option<Counters>,
    pub is_closed_late: bool,
    pub has_resumed: bool,
    /// The last cycle that was stored when it was last checked for silence.
    pub checked_cycle: Cycle,
    /// The last cycle that an ending, final or not, has drawn.
    pub drawn_up_to: Cycle,
    pub labels: Vec<String>,
    pub has_refused: bool,
}

impl Session {
    pub(crate) fn state(&self) -> SessionState {
        match (self.ending.zip(self.ended_at), self.counters) {
            (None, _) => SessionState::Open,
            (Some(_), None) => SessionState::Silent,
            (Some((ending, at)), Some(counters)) => {
                SessionState::Closed(Close { ending, counters, at, is_late: self.is_closed_late })
            }
        }
    }

    pub(crate) fn is_silent(&self) -> bool {
        matches!(self.state(), SessionState::Silent)
    }

    /// Whether it has ended before, if only by silence.
    pub(crate) fn has_ever_ended(&self) -> bool {
        self.ending.is_some() || self.has_resumed
    }

    pub(super) fn read(row: &PgRow) -> Result<Self> {
        let (id, epoch) = (row.try_get("session_id")?, row.count("epoch")?);
        let counters = match row.some_long("served")? {
            Some(served) => {
                let (committed, last_state_tag) = (row.long("committed")?, row.long("last_state_tag")?);
                Some(Counters { session: id, epoch, served, committed, last_state_tag })
            }
            None => None,
        };
        Ok(Self {
            id,
            game: row.try_get("game")?,
            ruleset: row.try_get("ruleset")?,
            player_id: row.try_get("player_id")?,
            match_id: row.try_get("match_id")?,
            shard_id: row.try_get("shard_id")?,
            protocol_version: row.count("protocol_version")?,
            key_fingerprint: row.try_get("key_fingerprint")?,
            parameters: row.parameters()?.with_max_cycles(row.some_long("max_cycles")?.unwrap_or(0))?,
            opened_at: row.try_get("opened_at")?,
            epoch,
            take_over_request_id: row.try_get("take_over_request_id")?,
            ending: row.short_name::<proto::Ending>("ending")?.try_into().ok(),
            ended_at: row.some_moment("ended_at")?,
            counters,
            is_closed_late: row.try_get("is_closed_late")?,
            has_resumed: row.try_get("has_resumed")?,
            checked_cycle: row.long("checked_cycle")?,
            drawn_up_to: row.long("drawn_up_to")?,
            labels: row.try_get("labels")?,
            has_refused: row.try_get("has_refused")?,
        })
    }
}

impl From<Session> for proto::Session {
    fn from(it: Session) -> Self {
        Self {
            id: it.id.to_string(),
            game: it.game,
            ruleset: it.ruleset,
            player_id: it.player_id,
            match_id: it.match_id,
            shard_id: it.shard_id,
            parameters: Some(it.parameters.into()),
            open_time: Some(SystemTime::from(it.opened_at).into()),
            end_time: it.ended_at.map(Into::into),
            ending: it.ending.map(proto::Ending::from).unwrap_or_default().into(),
            counters: it.counters.map(Into::into),
            protocol_version: it.protocol_version,
            labels: it.labels,
            has_refused: it.has_refused,
        }
    }
}

/// Returns the new session, or the one that already has this request id.
pub(crate) async fn open(
    db: &mut Db,
    id: SessionId,
    request: &proto::OpenSessionRequest,
    request_id: Option<Uuid>,
    (parameters, silence_timeout): (Parameters, Duration),
    key_fingerprint: &[u8],
) -> Result<Session> {
    let row = sql!(
        "WITH opened AS (INSERT INTO sessions AS s (id, game, ruleset, player_id, match_id, shard_id, request_id,
             protocol_version, key_fingerprint,
             audit_cycle_length, history, max_lag, max_evidence_bytes, check_at, max_cycles, labels)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, now() + $14, $15, $16)
         ON CONFLICT (game, request_id) WHERE request_id IS NOT NULL DO UPDATE SET request_id = $7
         RETURNING ",
        columns!(),
        "), known AS (
             INSERT INTO players (game, player_id) SELECT $2, $4
             WHERE NOT EXISTS (SELECT FROM players WHERE game = $2 AND player_id = $4) ON CONFLICT DO NOTHING
         )
         SELECT * FROM opened"
    )
    .query()
    .bind(id)
    .bind(&request.game)
    .bind(&request.ruleset)
    .bind(&request.player_id)
    .bind(&request.match_id)
    .bind(&request.shard_id)
    .bind(request_id)
    .bind(VERSION as i32)
    .bind(key_fingerprint)
    .bind(parameters.audit_cycle_length() as i32)
    .bind(parameters.history() as i32)
    .bind(parameters.max_lag() as i32)
    .bind(parameters.max_evidence_bytes() as i64)
    .bind(interval(silence_timeout))
    .bind(parameters.max_cycles().unwrap_or(0) as i64)
    .bind(&request.labels)
    .fetch_one(db)
    .await?;
    Session::read(&row)
}

pub(crate) async fn get(db: &mut Db, id: SessionId) -> Result<Option<Session>> {
    let query = sql!("SELECT ", columns!(), " FROM sessions s WHERE id = $1").query();
    query.bind(id).fetch_optional(db).await?.as_ref().map(Session::read).transpose()
}

pub(crate) async fn get_many(db: &mut Db, ids: &[SessionId]) -> Result<Vec<Session>> {
    let query = sql!("SELECT ", columns!(), " FROM sessions s WHERE id = ANY($1)").query();
    query.bind(ids).fetch_all(db).await?.iter().map(Session::read).collect()
}

/// Also waits for draws that are being written, and holds later ones back, so that none misses a change of shard.
pub(crate) async fn lock(db: &mut Db, id: SessionId) -> Result<Option<Session>> {
    let query = sql!("SELECT ", columns!(), " FROM sessions s WHERE id = $1 FOR NO KEY UPDATE").query();
    query.bind(id).fetch_optional(db).await?.as_ref().map(Session::read).transpose()
}

/// As [`lock`], but leaves out those that somebody else has locked.
pub(crate) async fn lock_free(db: &mut Db, ids: &[SessionId]) -> Result<Vec<Session>> {
    let query =
        sql!("SELECT ", columns!(), " FROM sessions s WHERE id = ANY($1) FOR NO KEY UPDATE SKIP LOCKED")
            .query();
    query.bind(ids).fetch_all(db).await?.iter().map(Session::read).collect()
}

/// Locks the player's latest open sessions on other shards than this one. Those shards may have died.
pub(crate) async fn lock_open_elsewhere(
    db: &mut Db,
    (game, player): (&str, &str),
    shard: &str,
    since: Uuid,
) -> Result<Vec<Session>> {
    let query = sql!(
        "SELECT ",
        columns!(),
        " FROM sessions s WHERE player_id = $2 AND id >= $4 AND game || '' = $1 AND ending IS NULL AND shard_id <> $3
         ORDER BY id DESC LIMIT 8 FOR NO KEY UPDATE"
    )
    .query();
    query
        .bind(game)
        .bind(player)
        .bind(shard)
        .bind(since)
        .fetch_all(db)
        .await?
        .iter()
        .map(Session::read)
        .collect()
}

/// Those of the sessions that have ended by silence.
pub(crate) async fn silent_among(db: &mut Db, ids: &[SessionId]) -> Result<Vec<SessionId>> {
    let query = sql!("SELECT id FROM sessions WHERE id = ANY($1) AND ending IS NOT NULL AND served IS NULL")
        .query_scalar();
    Ok(query.bind(ids).fetch_all(db).await?)
}

pub(crate) async fn take_over(
    db: &mut Db,
    (id, epoch): (SessionId, u32),
    shard: &str,
    request_id: Option<Uuid>,
) -> Result<()> {
    let query = sql!(
        "WITH offers AS (UPDATE owed_offers SET shard_id = $2 WHERE session_id = $1)
         UPDATE sessions SET shard_id = $2, take_over_request_id = $3, epoch = $4 WHERE id = $1"
    )
    .query();
    query.bind(id).bind(shard).bind(request_id).bind(epoch as i32).execute(db).await?;
    Ok(())
}

/// Undoes an ending by silence, if there was one, and starts the wait for silence over.
pub(crate) async fn resume(db: &mut Db, id: SessionId) -> Result<()> {
    let query = sql!(
        "UPDATE sessions SET has_resumed = has_resumed OR ending IS NOT NULL, ending = NULL, ended_at = NULL,
             check_at = now() + (SELECT silence_timeout FROM games WHERE name = game)
         WHERE id = $1"
    )
    .query();
    query.bind(id).execute(db).await?;
    Ok(())
}

/// A close also counts as late if it comes just after an outage of the service that the session lived through, since
/// not every shard and sidecar says so by itself.
pub(crate) async fn close(db: &mut Db, counters: &Counters, ending: Ending, is_late: bool) -> Result<()> {
    sql!(
        "WITH offers AS (DELETE FROM owed_offers WHERE session_id = $1)
         UPDATE sessions SET ending = $2, ended_at = now(), check_at = NULL, served = $3, committed = $4,
             last_state_tag = $5, is_closed_late = $6 OR (
                 SELECT pulsed_at < now() - interval '5 s'
                     OR steady_since > greatest(opened_at + interval '1 s', now() - interval '10 s')
                 FROM service ORDER BY pulsed_at DESC LIMIT 1
             )
         WHERE id = $1"
    )
    .query()
    .bind(counters.session)
    .bind(proto::Ending::from(ending).short_name())
    .bind(counters.served as i64)
    .bind(counters.committed as i64)
    .bind(counters.last_state_tag as i64)
    .bind(is_late)
    .execute(db)
    .await?;
    Ok(())
}

/// Also has the player's record worked out again.
pub(crate) async fn note_refusal(db: &mut Db, game: &str, id: SessionId) -> Result<()> {
    let query = sql!(
        "WITH refused AS (
             UPDATE sessions SET has_refused = true WHERE id = $1 AND game || '' = $2 AND NOT has_refused
             RETURNING game, player_id
         )
         INSERT INTO player_reviews (game, player_id) TABLE refused"
    )
    .query();
    query.bind(id).bind(game).execute(db).await?;
    Ok(())
}

pub(crate) async fn note_drawn(db: &mut Db, id: SessionId, cycle: Cycle) -> Result<()> {
    let query = sql!("UPDATE sessions SET drawn_up_to = $2 WHERE id = $1 AND drawn_up_to < $2").query();
    query.bind(id).bind(cycle as i64).execute(db).await?;
    Ok(())
}

/// Takes open sessions whose silence timeout has passed since the last look.
pub(crate) async fn claim_quiet(db: &mut Db, limit: usize) -> Result<Vec<Session>> {
    let query = sql!("WITH due AS MATERIALIZED (
             SELECT s.id, g.silence_timeout FROM sessions s JOIN games g ON g.name = s.game
             WHERE s.check_at <= now()
                 AND (SELECT steady_since FROM service ORDER BY pulsed_at DESC LIMIT 1) <= now() - g.silence_timeout
             ORDER BY s.check_at LIMIT $1 FOR NO KEY UPDATE OF s SKIP LOCKED
         )
         UPDATE sessions s SET check_at = now() + due.silence_timeout FROM due
         WHERE s.id = ANY(ARRAY(SELECT id FROM due)) AND s.id = due.id
         RETURNING ",
        columns!()).query();
    query.bind(limit as i64).fetch_all(db).await?.iter().map(Session::read).collect()
}

pub(crate) async fn note_progress(db: &mut Db, ids: &[SessionId], cycles: &[i64]) -> Result<()> {
    sql!(
        "UPDATE sessions s SET checked_cycle = seen.cycle FROM unnest($1::uuid[], $2::bigint[]) seen (id, cycle)
         WHERE s.id = ANY($1) AND s.id = seen.id"
    )
    .query()
    .bind(ids)
    .bind(cycles)
    .execute(db)
    .await?;
    Ok(())
}

pub(crate) async fn end_by_silence(db: &mut Db, id: SessionId) -> Result<()> {
    let query =
        sql!("UPDATE sessions SET ending = 'INTERRUPTED', ended_at = now(), check_at = NULL WHERE id = $1")
            .query();
    query.bind(id).execute(db).await?;
    Ok(())
}

pub(crate) async fn list(
    db: &mut Db,
    filter: &proto::ListSessionsRequest,
    before: Uuid,
    limit: usize,
) -> Result<Vec<proto::Session>> {
    let mut query = QueryBuilder::new(concat!("SELECT ", columns!(), " FROM sessions s WHERE id < "));
    query.push_bind(before);
    for (condition, value) in [
        (super::game_condition(!filter.player_id.is_empty() || !filter.match_id.is_empty()), &filter.game),
        (" AND player_id = ", &filter.player_id),
        (" AND match_id <> '' AND match_id = ", &filter.match_id),
    ] {
        if !value.is_empty() {
            query.push(condition).push_bind(value);
        }
    }
    query.push(" ORDER BY id DESC LIMIT ").push_bind(limit as i64);
    query.build().fetch_all(db).await?.iter().map(|row| Ok(Session::read(row)?.into())).collect()
}
