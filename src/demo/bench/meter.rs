//! What a game in play costs the database, measured while it runs.

use std::{
    io,
    sync::atomic::{AtomicU64, Ordering},
    time::{Duration, Instant},
};

use tokio::time::sleep_until;

use super::{CYCLES_PER_SECOND, Figures, deployment::Deployment};
use crate::store::benchmarks::Probe;

/// The readings of a run are a quarter of it apart.
struct Reading {
    cycles: u64,
    stored_bytes: u64,
    commitment_bytes: u64,
    log_position: u64,
}

/// Leaves the first quarter out, in which the sessions have yet to find their pace. Without a database it gives nothing.
pub(super) async fn database_cost(
    deployment: &Deployment,
    started: Instant,
    duration: Duration,
    cycles: &AtomicU64,
) -> io::Result<Figures> {
    let Some(mut probe) = deployment.probe().await? else { return Ok(Vec::new()) };
    let mut read = async |quarters: u32| {
        sleep_until((started + duration * quarters / 4).into()).await;
        io::Result::Ok(Reading {
            cycles: cycles.load(Ordering::Relaxed),
            log_position: probe.log_position().await?,
            stored_bytes: probe.stored_bytes().await?,
            commitment_bytes: probe.commitment_bytes().await?,
        })
    };
    let (first, half, last) = (read(1).await?, read(2).await?, read(4).await?);
    let player_hours = (last.cycles - first.cycles).max(1) as f64 / (CYCLES_PER_SECOND * 3600) as f64;
    let rate = |bytes: fn(&Reading) -> u64| bytes(&last).saturating_sub(bytes(&first)) as f64 / player_hours;
    Ok(vec![
        ("stored_bytes_per_player_hour", rate(|it| it.stored_bytes)),
        ("wal_bytes_per_player_hour", rate(|it| it.log_position)),
        ("commitment_bytes_at_half", half.commitment_bytes as f64),
        ("commitment_bytes_at_end", last.commitment_bytes as f64),
    ])
}

/// From `start` on, holds a snapshot open as a backup does, until the result is dropped.
pub(super) async fn hold_snapshot(deployment: &Deployment, start: Instant) -> io::Result<Probe> {
    let probe = deployment.probe().await?;
    let mut probe = probe.ok_or_else(|| io::Error::other("--hold-snapshot needs --database-url"))?;
    sleep_until(start.into()).await;
    probe.hold_snapshot().await?;
    Ok(probe)
}
