//! How many whole audits a second go from a shard's request to a stored verdict.

use std::{
    collections::HashMap,
    io,
    time::{Duration, Instant},
};

use super::{CYCLES_PER_SECOND, Figures, median, milliseconds, patient_policy, rig::Rig, runner::Track};
use crate::{proto, protocol::Cycle, shard::Ticket};

/// Enough that the pauses between polls leave the service no time to idle.
const AUDITS_AT_ONCE: usize = 512;
const AUDITS_PER_SESSION: usize = 3;
const STALL_TIMEOUT: Duration = Duration::from_secs(60);

pub(crate) struct Options {
    pub sessions: usize,
    pub round: Duration,
    pub rounds: usize,
    pub audit_cycle_length: u32,
    pub preload: u64,
}

struct Load {
    track: Track,
    turn: usize,
    requested: HashMap<Ticket, Instant>,
    finished: u64,
    latencies: Vec<f64>,
}

impl Load {
    /// Asks for audits for this long, and waits for the last verdict. Returns the audits and the cycles a second.
    async fn run(&mut self, duration: Duration) -> io::Result<(f64, f64)> {
        let (started, mut audits, mut cycles) = (Instant::now(), 0, 0);
        let at_once = AUDITS_AT_ONCE.min(AUDITS_PER_SESSION * self.track.runners.len());
        while started.elapsed() < duration || !self.requested.is_empty() {
            while started.elapsed() < duration && self.requested.len() < at_once {
                self.turn = (self.turn + 1) % self.track.runners.len();
                let ticket = self.track.shard.request_audit(&mut self.track.runners[self.turn].gate, None);
                self.requested.insert(ticket.map_err(io::Error::other)?, Instant::now());
            }
            tokio::time::sleep(Duration::from_millis(2)).await;
            for (ticket, verdict) in self.track.attend()? {
                self.latencies.extend(
                    ticket.and_then(|it| self.requested.remove(&it)).map(|at| milliseconds(at.elapsed())),
                );
                (audits, cycles) = (audits + 1, cycles + verdict.to_cycle - verdict.from_cycle);
            }
            if self.requested.values().any(|at| at.elapsed() > STALL_TIMEOUT) {
                return Err(io::Error::other("an audit has had no verdict for a minute"));
            }
        }
        self.finished += audits;
        let seconds = started.elapsed().as_secs_f64();
        Ok((audits as f64 / seconds, cycles as f64 / seconds))
    }
}

pub(crate) async fn run(rig: &Rig, options: &Options) -> io::Result<Figures> {
    let length = options.audit_cycle_length;
    rig.apply(proto::Policy {
        audit_cycle_length: Some(length),
        history: Some(3),
        max_lag: Some(1),
        coverage: Some(0.0),
        ..patient_policy()
    })
    .await?;
    let mut track = Track::open(rig, 0..options.sessions).await?;
    // Each audit then has the shortest of the default windows: two audit cycles.
    for _ in 0..(3 * Cycle::from(length)).div_ceil(CYCLES_PER_SECOND) {
        for runner in &mut track.runners {
            runner.play(CYCLES_PER_SECOND.min(3 * Cycle::from(length) - runner.gate.served()));
            track.shard.forward(&mut runner.gate).map_err(io::Error::other)?;
        }
        track.shard.delivered().await;
    }

    let mut load = Load { track, turn: 0, requested: HashMap::new(), finished: 0, latencies: Vec::new() };
    load.run(Duration::from_secs(1)).await?;
    while load.finished < options.preload {
        load.run(Duration::from_secs(2)).await?;
    }
    let (before, mut rounds) = (load.finished, Vec::new());
    load.latencies.clear();
    for _ in 0..options.rounds {
        rig.await_turn().await?;
        rounds.push(load.run(options.round).await?);
    }
    let cycles = median(rounds.iter().map(|round| round.1));
    let mut figures = vec![
        ("audits_finished_before", before as f64),
        ("audits_per_second", median(rounds.iter().map(|round| round.0))),
        ("cycles_per_second", cycles),
        ("times_real_time", cycles / CYCLES_PER_SECOND as f64),
        ("request_to_verdict_p50_ms", median(load.latencies)),
        ("evidence_bytes_per_audit", load.track.evidence_bytes as f64 / load.finished as f64),
    ];
    figures.extend(rig.aftermath("player-0").await?);
    Ok(figures)
}
