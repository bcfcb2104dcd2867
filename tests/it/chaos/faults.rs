//! What goes wrong.

use std::time::Duration;

use nix::sys::signal::Signal::*;
use rand::RngExt;
use tokio::time::sleep;

use super::{Rng, stage::Stage};
use crate::harness::*;

#[derive(Clone, Copy, Debug)]
pub enum Fault {
    KillReplica,
    StopReplica,
    PauseReplica,
    /// Every replica, while at least one waits for the rules.
    KillWorkersInMidAudit,
    PauseWorkersInMidAudit,
    KillSidecar,
    PauseSidecar,
    CrashPostgres,
    PromoteStandby,
    DropServiceLink,
    BlackHoleServiceLink,
    DropDatabaseLink,
    BlackHoleDatabaseLink,
    /// This loses the last few seconds, commitments and all. It must still harm nobody.
    RestoreToEarlierTime,
    /// These two break the promise on purpose, to show that the ledger would notice.
    LoseSpools,
    CrashUnloggedPostgres,
}

impl Fault {
    pub const ALL: [Self; 13] = [
        Self::KillReplica,
        Self::StopReplica,
        Self::PauseReplica,
        Self::KillWorkersInMidAudit,
        Self::PauseWorkersInMidAudit,
        Self::KillSidecar,
        Self::PauseSidecar,
        Self::CrashPostgres,
        Self::PromoteStandby,
        Self::DropServiceLink,
        Self::BlackHoleServiceLink,
        Self::DropDatabaseLink,
        Self::BlackHoleDatabaseLink,
    ];

    pub async fn inflict(self, stage: &mut Stage, rng: &mut Rng) {
        let (replica, sidecar) =
            (rng.random_range(0..stage.replicas.len()), rng.random_range(0..stage.sidecars.len()));
        let service_link = rng.random_range(0..stage.service_links.len());
        // Now and then a fault outlasts a lease.
        let length =
            Duration::from_millis(if rng.random_ratio(1, 16) { 12_000 } else { rng.random_range(100..2000) });
        match self {
            Self::KillReplica | Self::StopReplica => {
                stop(
                    &mut stage.replicas[replica].child,
                    if matches!(self, Self::KillReplica) { SIGKILL } else { SIGTERM },
                )
                .await;
                sleep(length / 4).await;
                stage.start_replica(replica).await;
            }
            Self::PauseReplica => pause(&stage.replicas[replica..=replica], length).await,
            Self::KillWorkersInMidAudit => {
                hold_rules(stage).await;
                stage.replicas.iter().for_each(|replica| send(&replica.child, SIGKILL));
                stage.rules.is_held.send_replace(false);
                for index in 0..stage.replicas.len() {
                    stage.start_replica(index).await;
                }
            }
            Self::PauseWorkersInMidAudit => {
                hold_rules(stage).await;
                let release = async { stage.rules.is_held.send_replace(false) };
                tokio::join!(biased; pause(&stage.replicas[1..], length), release);
            }
            Self::KillSidecar => {
                stop(&mut stage.sidecars[sidecar].child, SIGKILL).await;
                sleep(length / 4).await;
                stage.start_sidecar(sidecar).await;
            }
            Self::PauseSidecar => pause(&stage.sidecars[sidecar..=sidecar], length).await,
            Self::CrashPostgres => stage.cluster.crash(if rng.random() { SIGKILL } else { SIGQUIT }).await,
            Self::PromoteStandby => {
                stage.cluster.lose_primary();
                stage.follow_primary();
                sleep(length / 4).await;
                stage.cluster.promote().await;
            }
            Self::DropServiceLink => cut(&stage.service_links[service_link], Link::Dropped, length).await,
            Self::BlackHoleServiceLink => {
                cut(&stage.service_links[service_link], Link::BlackHole, length).await
            }
            Self::DropDatabaseLink => cut(&stage.database_links[replica].0, Link::Dropped, length).await,
            Self::BlackHoleDatabaseLink => {
                cut(&stage.database_links[replica].0, Link::BlackHole, length).await
            }
            Self::RestoreToEarlierTime => {
                let (backup, url) = (stage.cluster.back_up().await, stage.cluster.url());
                // The point is one at which players have challenges that they have yet to answer.
                let mark = "SELECT count(pg_create_restore_point('earlier')) FROM (
                    SELECT FROM audits WHERE phase = 'DELIVERED' LIMIT 1
                ) waiting";
                await_count(&url, mark, 1).await;
                sleep(Duration::from_secs(6)).await;
                stage.cluster.restore(backup, "earlier").await;
                stage.follow_primary();
            }
            Self::LoseSpools => {
                await_commitments(stage).await;
                stage.service_links[sidecar].set(Link::Dropped);
                let spooled = async || {
                    metric(&stage.sidecars[sidecar].get("/metrics").await.1, "spotcheck_spool_bytes")
                };
                let before = spooled().await;
                eventually("more in the spool", async || (spooled().await > before + 2000.0).then_some(()))
                    .await;
                stop(&mut stage.sidecars[sidecar].child, SIGKILL).await;
                std::fs::remove_dir_all(stage.sidecar_folders[sidecar].path().join("spool")).unwrap();
                stage.start_sidecar(sidecar).await;
                stage.service_links[sidecar].set(Link::Up);
            }
            Self::CrashUnloggedPostgres => {
                await_commitments(stage).await;
                let unlog = "DO $$ BEGIN EXECUTE format('ALTER TABLE %s SET UNLOGGED',
                    (SELECT tableoid::regclass FROM commitments LIMIT 1)); END $$";
                sql(&stage.cluster.url(), unlog).await;
                stage.cluster.crash(SIGQUIT).await;
            }
        }
    }
}

async fn await_commitments(stage: &Stage) {
    await_count(&stage.cluster.url(), "SELECT least(count(DISTINCT session_id), 12) FROM commitments", 12)
        .await;
}

async fn hold_rules(stage: &Stage) {
    stage.rules.is_held.send_replace(true);
    // There may never be a second call, since a retrial has the rules to itself.
    eventually("a worker in mid-audit", async || (stage.rules.held_calls() > 0).then_some(())).await;
}

async fn pause(processes: &[Process], length: Duration) {
    processes.iter().for_each(|process| send(&process.child, SIGSTOP));
    sleep(length).await;
    processes.iter().for_each(|process| send(&process.child, SIGCONT));
}

async fn cut(proxy: &Proxy, link: Link, length: Duration) {
    proxy.set(link);
    sleep(length).await;
    proxy.set(Link::Up);
}
