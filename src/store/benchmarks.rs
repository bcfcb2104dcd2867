//! The benchmarks' own statements: the database's size and log, and the bare `COPY` that ingestion is compared with.

use std::time::Instant;

use sqlx::Executor;

use super::{
    Db,
    commitments::Rows,
    connect::Connector,
    copy::{COPY_HEADER, COPY_TRAILER, push_row},
    statement::{Statement, sql},
};
use crate::{
    audit::fingerprint::FingerprintKey,
    proto::fault::Result,
    protocol::{Cycle, id::SessionId, run::Run, tag::TAG_BYTES},
};

/// The rows in each transaction of a baseline.
const BASELINE_ROWS: usize = 5000;

/// A table for `COPY` to fill as fast as it can. Each has one index.
#[derive(Clone, Copy)]
pub(crate) enum Layout {
    /// The rows of `commitments`, each with this many tags.
    Runs(usize),
    RowEach,
}

pub(crate) struct Probe {
    db: Db,
    baselines_run: u64,
}

impl Probe {
    pub(crate) async fn connect(url: &str) -> Result<Self> {
        Ok(Self { db: Connector::new(url)?.connect().await?, baselines_run: 0 })
    }

    async fn number(&mut self, query: Statement) -> Result<u64> {
        Ok(query.query_scalar::<i64>().fetch_one(&mut self.db).await? as u64)
    }

    /// With their indexes.
    pub(crate) async fn commitment_bytes(&mut self) -> Result<u64> {
        self.number(sql!(
            "SELECT sum(pg_total_relation_size(relid))::bigint FROM pg_partition_tree('commitments')"
        ))
        .await
    }

    /// Of all tables, with their indexes.
    pub(crate) async fn stored_bytes(&mut self) -> Result<u64> {
        self.number(sql!("SELECT pg_database_size(current_database())")).await
    }

    /// Keeps vacuum from removing anything that is visible now, for as long as the connection lasts.
    pub(crate) async fn hold_snapshot(&mut self) -> Result<()> {
        self.db
            .execute("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SELECT count(*) FROM audits")
            .await?;
        Ok(())
    }

    pub(crate) async fn log_position(&mut self) -> Result<u64> {
        self.number(sql!("SELECT (pg_current_wal_lsn() - '0/0')::bigint")).await
    }

    /// Gives each round the same start, where the role is allowed to.
    pub(crate) async fn checkpoint(&mut self) {
        let _ = self.db.execute("CHECKPOINT").await;
    }

    /// How many of the replicas' statements wait for a lock on a row or a table, and how many run at all.
    pub(crate) async fn lock_waits(&mut self) -> Result<(i64, i64)> {
        let query = sql!(
            "SELECT count(*) FILTER (WHERE wait_event_type = 'Lock' AND wait_event <> 'extend'), count(*)
             FROM pg_stat_activity WHERE application_name = 'spotcheck' AND state = 'active' AND pid <> pg_backend_pid()"
        )
        .query_as();
        Ok(query.fetch_one(&mut self.db).await?)
    }

    /// The commitments of these sessions, and their runs. A run that a retry has stored twice counts once.
    pub(crate) async fn stored(&mut self, sessions: &[SessionId]) -> Result<(u64, u64)> {
        let mut sum = (0, 0);
        for sessions in sessions.chunks(1000) {
            let query = sql!(
                "SELECT coalesce(sum(cycles), 0)::bigint, count(*) FROM (
                     SELECT max(length(diff_tags) / 16 + coalesce(length(fingerprints), 0) / 4) AS cycles FROM commitments WHERE session_id = ANY($1)
                     GROUP BY session_id, last_cycle
                 ) runs"
            )
            .query_as::<(i64, i64)>();
            let (commitments, runs) = query.bind(sessions).fetch_one(&mut self.db).await?;
            sum = (sum.0 + commitments as u64, sum.1 + runs as u64);
        }
        Ok(sum)
    }

    /// Returns a cycle above all that the table holds.
    pub(crate) async fn prepare_baseline(&mut self, layout: Layout) -> Result<Cycle> {
        let create = match layout {
            Layout::Runs(_) => "CREATE TABLE IF NOT EXISTS bench_runs (LIKE commitments INCLUDING ALL)",
            Layout::RowEach => {
                "CREATE TABLE IF NOT EXISTS bench_rows (session_id uuid, cycle bigint, tag bytea NOT NULL,
                     PRIMARY KEY (session_id, cycle))"
            }
        };
        self.db.execute(create).await?;
        self.baselines_run += 1;
        Ok(self.baselines_run << 32)
    }

    pub(crate) async fn drop_baselines(&mut self) -> Result<()> {
        self.db.execute("DROP TABLE IF EXISTS bench_runs, bench_rows").await?;
        Ok(())
    }

    /// Gives the sessions a row each in turn, and returns how many commitments were committed.
    pub(crate) async fn copy_until(
        &mut self,
        layout: Layout,
        sessions: &[SessionId],
        first: Cycle,
        end: Instant,
    ) -> Result<u64> {
        let (statement, cycles) = match layout {
            Layout::Runs(cycles) => (
                "COPY bench_runs (session_id, first_cycle, last_cycle, state_tags, diff_tags, fingerprints)
                 FROM STDIN (FORMAT binary)",
                cycles,
            ),
            Layout::RowEach => ("COPY bench_rows FROM STDIN (FORMAT binary)", 1),
        };
        let diff_tags = rand::random_iter().take(cycles * TAG_BYTES).collect();
        let mut run = Run { session: sessions[0], first_cycle: first, diff_tags, state_tags: Vec::new() };
        let mut rows =
            (first..).step_by(cycles).flat_map(|cycle| sessions.iter().map(move |&session| (session, cycle)));
        let mut copied = 0;
        while Instant::now() < end {
            let (mut packed, mut single) = (Rows::default(), Vec::new());
            for (session, cycle) in rows.by_ref().take(BASELINE_ROWS) {
                (run.session, run.first_cycle) = (session, cycle);
                match layout {
                    Layout::Runs(_) => packed.push(&run, Some(&FingerprintKey([1; 16]))),
                    Layout::RowEach => {
                        push_row(&mut single, &[session.as_bytes(), &cycle.to_be_bytes(), &run.diff_tags])
                    }
                }
            }
            let mut copy = self.db.copy_in_raw(statement).await?;
            for part in [COPY_HEADER, packed.bytes(), &single, COPY_TRAILER]
                .into_iter()
                .flat_map(|part| part.chunks(256 << 10))
            {
                copy.send(part).await?;
            }
            copied += copy.finish().await? * cycles as u64;
        }
        Ok(copied)
    }
}
