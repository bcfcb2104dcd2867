//! Webhooks, and the events that wait for them.

use std::time::Duration;

use sqlx::{Row, postgres::PgRow};
use uuid::Uuid;

use super::{
    Db,
    row::{Columns, interval},
    statement::sql,
};
use crate::proto::{self, fault::Result, short_name::ShortName, webhook::EventType};

/// An event that a replica has taken to deliver.
pub(crate) struct Pending {
    pub id: Uuid,
    pub body: String,
    /// This one included.
    pub attempts: u32,
    pub age: Duration,
}

/// Each with its game.
pub(super) async fn load(db: &mut Db) -> Result<Vec<(String, proto::Webhook)>> {
    let read = |row: &PgRow| {
        let webhook = proto::Webhook {
            name: row.try_get("name")?,
            url: row.try_get("url")?,
            secret: row.try_get("secret")?,
            events: row.try_get("events")?,
            format: row.short_name::<proto::WebhookFormat>("format")?.into(),
            host: String::new(),
        };
        Ok((row.try_get("game")?, webhook))
    };
    sql!("SELECT game, name, url, secret, events, format FROM webhooks")
        .query()
        .fetch_all(db)
        .await?
        .iter()
        .map(read)
        .collect()
}

/// A change of its address or its secret makes the events that wait for it due at once.
pub(crate) async fn put(db: &mut Db, game: &str, webhook: &proto::Webhook) -> Result<()> {
    let query = sql!(
        "WITH hastened AS (
             UPDATE webhook_events SET due_at = now(), attempts = 0 WHERE game = $1 AND webhook = $2
                 AND EXISTS (SELECT FROM webhooks WHERE game = $1 AND name = $2 AND (url, secret) <> ($3, $4))
         )
         INSERT INTO webhooks (game, name, url, secret, events, format) VALUES ($1, $2, $3, $4, $5, $6)
         ON CONFLICT (game, name) DO UPDATE SET url = $3, secret = $4, events = $5, format = $6"
    )
    .query();
    let query = query.bind(game).bind(&webhook.name).bind(&webhook.url).bind(&webhook.secret);
    query.bind(&webhook.events).bind(webhook.format().short_name()).execute(db).await?;
    Ok(())
}

pub(crate) async fn remove_others(db: &mut Db, game: &str, kept: &[&String]) -> Result<()> {
    sql!("DELETE FROM webhooks WHERE game = $1 AND name <> ALL($2)")
        .query()
        .bind(game)
        .bind(kept)
        .execute(db)
        .await?;
    Ok(())
}

pub(crate) async fn is_wanted(db: &mut Db, game: &str, event: EventType) -> Result<bool> {
    let query =
        sql!("SELECT EXISTS (SELECT FROM webhooks WHERE game = $1 AND $2 = ANY(events))").query_scalar();
    Ok(query.bind(game).bind(event.name()).fetch_one(db).await?)
}

/// Queues an event, under one id, for each webhook that wants it.
pub(crate) async fn add_event(
    db: &mut Db,
    (game, player): (&str, &str),
    event: EventType,
    body: &str,
) -> Result<()> {
    let query = sql!(
        "INSERT INTO webhook_events (id, game, webhook, player_id, body)
         SELECT $1, game, name, $3, $5 FROM webhooks WHERE game = $2 AND $4 = ANY(events) FOR KEY SHARE"
    )
    .query();
    query.bind(Uuid::now_v7()).bind(game).bind(player).bind(event.name()).bind(body).execute(db).await?;
    Ok(())
}

/// The game and the name of each webhook that has an event due.
pub(crate) async fn with_events_due(db: &mut Db) -> Result<Vec<(String, String)>> {
    let query = sql!(
        "SELECT game, name FROM webhooks w, LATERAL (
             SELECT FROM webhook_events WHERE game = w.game AND webhook = w.name AND due_at <= now() LIMIT 1
         ) due"
    )
    .query_as();
    Ok(query.fetch_all(db).await?)
}

/// Takes due events of one webhook, which no other replica can then take for `lease`. It takes none if the address or
/// the secret has changed since this replica read them.
pub(crate) async fn claim(
    db: &mut Db,
    (game, webhook): (&str, &proto::Webhook),
    limit: usize,
    lease: Duration,
) -> Result<Vec<Pending>> {
    let query = sql!(
        "UPDATE webhook_events SET attempts = attempts + 1, due_at = now() + $4
         WHERE game = $1 AND webhook = $2 AND id = ANY(ARRAY(
             SELECT id FROM webhook_events WHERE game = $1 AND webhook = $2 AND due_at <= now()
                 AND EXISTS (SELECT FROM webhooks WHERE game = $1 AND name = $2 AND url = $5 AND secret = $6)
             ORDER BY due_at LIMIT $3 FOR UPDATE SKIP LOCKED
         ))
         RETURNING id, body, attempts, now() - created_at AS age"
    )
    .query();
    let read = |row: &PgRow| {
        Ok(Pending {
            id: row.try_get("id")?,
            body: row.try_get("body")?,
            attempts: row.count("attempts")?,
            age: row.span("age")?,
        })
    };
    query
        .bind(game)
        .bind(&webhook.name)
        .bind(limit as i64)
        .bind(interval(lease))
        .bind(&webhook.url)
        .bind(&webhook.secret)
        .fetch_all(db)
        .await?
        .iter()
        .map(read)
        .collect()
}

/// Has the event tried again after `wait`, or else forgets it.
pub(crate) async fn settle(
    db: &mut Db,
    (game, webhook): (&str, &str),
    id: Uuid,
    wait: Option<Duration>,
) -> Result<()> {
    let query = sql!(
        "WITH forgotten AS (
             DELETE FROM webhook_events WHERE game = $1 AND webhook = $2 AND id = $3 AND $4::interval IS NULL
         )
         UPDATE webhook_events SET due_at = now() + $4 WHERE game = $1 AND webhook = $2 AND id = $3 AND $4 IS NOT NULL"
    )
    .query();
    query.bind(game).bind(webhook).bind(id).bind(wait.map(interval)).execute(db).await?;
    Ok(())
}

/// The game and the name of each webhook, and for how many seconds its oldest event has waited.
pub(crate) async fn delays(db: &mut Db) -> Result<Vec<(String, String, f64)>> {
    let query = sql!(
        "SELECT game, name, coalesce((
             SELECT extract(epoch FROM now() - created_at)::double precision FROM webhook_events
             WHERE game = w.game AND webhook = w.name ORDER BY id LIMIT 1
         ), 0) FROM webhooks w"
    )
    .query_as();
    Ok(query.fetch_all(db).await?)
}
