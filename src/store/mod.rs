//! All SQL. Each function takes a connection, and the service chooses the pool and the transaction.

pub(crate) mod actions;
pub(crate) mod audits;
pub(crate) mod citus;
pub(crate) mod commitments;
pub(crate) mod connect;
pub(crate) mod coverages;
pub(crate) mod feed;
pub(crate) mod filter;
pub(crate) mod games;
pub(crate) mod holds;
mod id;
pub(crate) mod isolations;
pub(crate) mod labels;
pub(crate) mod lookback;
pub(crate) mod marks;
pub(crate) mod measure;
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
pub(crate) mod standing;
pub(crate) mod states;
pub(crate) mod tallies;
pub(crate) mod tokens;
pub(crate) mod trials;
pub(crate) mod turns;
pub(crate) mod unaudited;
pub(crate) mod unverified;
pub(crate) mod uploads;
pub(crate) mod verdicts;
pub(crate) mod webhooks;

use self::{
    connect::Connector,
    pool::{Plans, Pool},
};
use crate::proto::fault::Result;

pub(crate) type Db = sqlx::PgConnection;

/// While one or two wait for their commit, another sends.
pub(crate) const INGEST_CONNECTIONS: u32 = 3;

/// Separate pools, so that no kind of work can starve another.
pub(crate) struct Store {
    pub ingest: Pool,
    /// The shards' other calls.
    pub control: Pool,
    pub evidence: Pool,
    /// Audit workers and housekeeping.
    pub work: Pool,
    /// Operators' calls.
    pub query: Pool,
}

impl Store {
    /// Connects to nothing until it is used.
    pub(crate) fn new(url: &str) -> Result<Self> {
        let connector = Connector::new(url)?;
        let pool = |name, size| Pool::new(name, connector.clone(), size, Plans::Once);
        Ok(Self {
            ingest: pool("ingest", INGEST_CONNECTIONS),
            control: pool("control", 6),
            evidence: pool("evidence", 4),
            work: pool("work", 5),
            query: Pool::new("query", connector, 3, Plans::AsNeeded),
        })
    }

    pub(crate) fn pools(&self) -> [&Pool; 5] {
        [&self.ingest, &self.control, &self.evidence, &self.work, &self.query]
    }
}

/// Where a list has a narrower filter, this keeps the planner off the index by game, which it takes for selective
/// whenever its statistics are stale.
fn game_condition(has_narrower_filter: bool) -> &'static str {
    if has_narrower_filter { " AND game || '' = " } else { " AND game = " }
}
