//! All SQL. Each function takes a connection, and the service chooses the pool and the transaction.

pub(crate) mod actions;
pub(crate) mod audits;
pub(crate) mod benchmarks;
pub(crate) mod citus;
pub(crate) mod commitments;
pub(crate) mod connect;
mod connections;
mod copy;
pub(crate) mod coverages;
pub(crate) mod diagnosis;
mod errors;
pub(crate) mod fair_queue;
pub(crate) mod feed;
pub(crate) mod filter;
pub(crate) mod games;
pub(crate) mod holds;
pub(crate) mod id;
pub(crate) mod isolations;
pub(crate) mod labels;
pub(crate) mod lookback;
pub(crate) mod marks;
pub(crate) mod owed;
pub(crate) mod passes;
pub(crate) mod players;
pub(crate) mod polls;
pub(crate) mod pool;
pub(crate) mod private;
pub(crate) mod queue;
pub(crate) mod retention;
pub(crate) mod reviews;
mod row;
pub(crate) mod samples;
pub(crate) mod schema;
pub(crate) mod seams;
pub(crate) mod sessions;
mod settings;
pub(crate) mod standing;
mod statement;
pub(crate) mod states;
mod stored_run;
pub(crate) mod tallies;
pub(crate) mod tokens;
pub(crate) mod trials;
pub(crate) mod unaudited;
pub(crate) mod unverified;
pub(crate) mod uploads;
pub(crate) mod verdicts;
pub(crate) mod webhooks;

use std::{ops::RangeInclusive, sync::Arc};

use self::{connect::Connector, connections::Connections, pool::Pool, settings::Plans};
use crate::proto::fault::{Fault, Result};

pub(crate) type Db = sqlx::PgConnection;

/// This fits into PgBouncer's default pool.
pub(crate) const DEFAULT_CONNECTIONS: u32 = 20;
/// Each kind of work needs one.
pub(crate) const ALLOWED_CONNECTIONS: RangeInclusive<u32> = 5..=200;
/// Ingestion's share of the default. While one or two wait for their commit, another sends.
pub(crate) const INGEST_CONNECTIONS: u32 = 3;

/// Each kind of work has a pool, which limits how many connections it may hold, so that none can starve another.
pub(crate) struct Store {
    pub ingest: Pool,
    /// The shards' other calls.
    pub control: Pool,
    pub evidence: Pool,
    /// Audit workers and housekeeping.
    pub work: Pool,
    /// Operators' calls.
    pub query: Pool,
    pub connector: Connector,
    connections: Arc<Connections>,
}

impl Store {
    /// Connects to nothing until it is used, and never has more than `limit` connections.
    pub(crate) fn new(url: &str, limit: u32) -> Result<Self> {
        if !ALLOWED_CONNECTIONS.contains(&limit) {
            let (least, most) = ALLOWED_CONNECTIONS.into_inner();
            return Err(Fault::invalid(
                "database_connections",
                format_args!("must be from {least} to {most}"),
            ));
        }
        let connector = Connector::new(url)?;
        let connections = Connections::new(connector.clone(), limit as usize);
        let pool = |name, size, plans| Pool::new(name, Arc::clone(&connections), size, plans);
        let share = |of_default: u32| (limit * of_default / DEFAULT_CONNECTIONS).max(1);
        let [ingest, evidence, work, query] = [INGEST_CONNECTIONS, 4, 5, 3].map(share);
        Ok(Self {
            ingest: pool("ingest", ingest, Plans::Once),
            control: pool("control", limit - ingest - evidence - work - query, Plans::Once),
            evidence: pool("evidence", evidence, Plans::Once),
            work: pool("work", work, Plans::Once),
            query: pool("query", query, Plans::AsNeeded),
            connector,
            connections,
        })
    }

    pub(crate) fn pools(&self) -> [&Pool; 5] {
        [&self.ingest, &self.control, &self.evidence, &self.work, &self.query]
    }

    pub(crate) async fn close(&self) {
        self.pools().into_iter().for_each(Pool::close);
        self.connections.close().await;
    }
}

/// Where a list has a narrower filter, this keeps the planner off the index by game, which it takes for selective
/// whenever its statistics are stale.
fn game_condition(has_narrower_filter: bool) -> &'static str {
    if has_narrower_filter { " AND game || '' = " } else { " AND game = " }
}
