//! How many whole audits a second go from a request to a stored verdict.

use std::{
    collections::HashMap,
    io,
    ops::Range,
    time::{Duration, Instant},
};

use futures_util::future::try_join_all;
use tokio::task::JoinSet;
use uuid::Uuid;

use super::{
    CYCLES_PER_SECOND, Figures, deployment::Deployment, median, milliseconds, patient_policy, runner::Track,
};
use crate::{
    Cycle, Event, SessionId,
    demo::lockstep::LockstepDriver,
    proto::{self, audit_service_client::AuditServiceClient},
    shard::connection::{Client, retry_until_answered},
};

/// Enough that the pauses between polls leave the service no time to idle.
const AUDITS_AT_ONCE: usize = 512;
const AUDITS_PER_SESSION: usize = 3;
/// A Host makes one call at a time, so it takes several to keep the service busy.
const HOSTS: usize = 2;
/// What a Host waits after a call that brought no verdict.
const PAUSE: Duration = Duration::from_millis(5);
const STALL_TIMEOUT: Duration = Duration::from_secs(60);

pub(crate) struct Options {
    pub sessions: usize,
    pub round: Duration,
    pub rounds: usize,
    pub audit_cycle_length: u32,
    pub preload: u64,
}

/// One Host, whose sessions have all been played up to the same cycle.
struct Shard {
    track: Track,
    driver: LockstepDriver,
    client: Client,
    last_cycle: Cycle,
    /// The runner whose session was audited last.
    runner: usize,
    /// By the audit's id.
    requested: HashMap<String, Instant>,
    finished: u64,
    cycles: u64,
    latencies: Vec<f64>,
}

impl Shard {
    async fn open(deployment: &Deployment, players: Range<usize>, last_cycle: Cycle) -> io::Result<Self> {
        let (host, target) = (Track::host(&deployment.game)?, &deployment.targets[0]);
        let mut driver = LockstepDriver::new(target, std::slice::from_ref(&host))?;
        let mut track = Track::open(host, players, async || driver.step().await).await?;
        let reader = AuditServiceClient::new(target.connect()?);
        for runner in 0..track.runners.len() {
            let request =
                proto::GetSessionRequest { session_id: id_text(track.runners[runner].seat.session()) };
            let read = || async { reader.clone().get_session(request.clone()).await };
            while retry_until_answered(read).await?.last_stored_cycle < last_cycle {
                track.runners.iter_mut().for_each(|it| _ = it.play(last_cycle - it.seat.served()));
                driver.step().await;
            }
        }
        let (client, requested, latencies) = (target.shard_client()?, HashMap::new(), Vec::new());
        Ok(Self {
            track,
            driver,
            client,
            last_cycle,
            runner: 0,
            requested,
            finished: 0,
            cycles: 0,
            latencies,
        })
    }

    /// Asks for audits until `end`, and waits for the last verdict.
    async fn audit_until(mut self, end: Instant) -> io::Result<Self> {
        let at_once = (AUDITS_AT_ONCE / HOSTS).min(AUDITS_PER_SESSION * self.track.runners.len());
        while Instant::now() < end || !self.requested.is_empty() {
            let room = if Instant::now() < end { at_once - self.requested.len() } else { 0 };
            let requests = (0..room).map(|_| {
                self.runner = (self.runner + 1) % self.track.runners.len();
                request_audit(&self.client, self.track.runners[self.runner].seat.session(), self.last_cycle)
            });
            let (requested, ()) = tokio::join!(try_join_all(requests), self.driver.step());
            self.requested.extend(requested?);
            let events = self.track.attend()?;
            if events.is_empty() {
                tokio::time::sleep(PAUSE).await;
            }
            for event in events {
                let Event::Verdict(verdict) = event else { continue };
                self.latencies
                    .extend(self.requested.remove(&verdict.audit_id).map(|at| milliseconds(at.elapsed())));
                self.finished += 1;
                self.cycles += verdict.to_cycle - verdict.from_cycle;
            }
            if self.requested.values().any(|at| at.elapsed() > STALL_TIMEOUT) {
                return Err(io::Error::other("an audit has had no verdict for a minute"));
            }
        }
        Ok(self)
    }
}

/// Returns the audit's id, and when it was asked for.
async fn request_audit(
    client: &Client,
    session: Option<SessionId>,
    to_cycle: Cycle,
) -> io::Result<(String, Instant)> {
    let (range, request_id) = (Some(proto::AuditRange { to_cycle, start: None }), Uuid::new_v4().to_string());
    let request = proto::ShardServiceRequestAuditRequest { session_id: id_text(session), range, request_id };
    let at = Instant::now();
    let reply =
        retry_until_answered(|| async { client.clone().request_audit(request.clone()).await }).await?;
    Ok((reply.audit.unwrap_or_default().id, at))
}

fn id_text(session: Option<SessionId>) -> String {
    session.map(|id| id.to_string()).unwrap_or_default()
}

struct Load(Vec<Shard>);

impl Load {
    fn sum(&self, count: fn(&Shard) -> u64) -> f64 {
        self.0.iter().map(count).sum::<u64>() as f64
    }

    /// Returns the audits and the cycles a second.
    async fn run(&mut self, duration: Duration) -> io::Result<(f64, f64)> {
        let (started, audits, cycles) =
            (Instant::now(), self.sum(|it| it.finished), self.sum(|it| it.cycles));
        let shards: JoinSet<_> =
            self.0.drain(..).map(|shard| shard.audit_until(started + duration)).collect();
        self.0 = shards.join_all().await.into_iter().collect::<io::Result<_>>()?;
        let seconds = started.elapsed().as_secs_f64();
        Ok(((self.sum(|it| it.finished) - audits) / seconds, (self.sum(|it| it.cycles) - cycles) / seconds))
    }
}

pub(crate) async fn run(deployment: &Deployment, options: &Options) -> io::Result<Figures> {
    let length = options.audit_cycle_length;
    deployment
        .apply(proto::Policy {
            audit_cycle_length: Some(length),
            history: Some(3),
            max_lag: Some(1),
            coverage: Some(0.0),
            ..patient_policy()
        })
        .await?;
    // Each audit then has the shortest of the default windows: two stretches.
    let (last_cycle, share) = (3 * Cycle::from(length), options.sessions.div_ceil(HOSTS));
    let open = |first: usize| Shard::open(deployment, first..options.sessions.min(first + share), last_cycle);
    let mut load = Load(try_join_all((0..options.sessions).step_by(share).map(open)).await?);

    load.run(Duration::from_secs(1)).await?;
    while load.sum(|it| it.finished) < options.preload as f64 {
        load.run(Duration::from_secs(2)).await?;
    }
    let (before, mut rounds) = (load.sum(|it| it.finished), Vec::new());
    load.0.iter_mut().for_each(|shard| shard.latencies.clear());
    for _ in 0..options.rounds {
        deployment.await_turn().await?;
        rounds.push(load.run(options.round).await?);
    }
    let cycles = median(rounds.iter().map(|round| round.1));
    let mut figures = vec![
        ("audits_finished_before", before),
        ("audits_per_second", median(rounds.iter().map(|round| round.0))),
        ("cycles_per_second", cycles),
        ("times_real_time", cycles / CYCLES_PER_SECOND as f64),
        ("request_to_verdict_p50_ms", median(load.0.iter().flat_map(|it| it.latencies.iter().copied()))),
        ("evidence_bytes_per_audit", load.sum(|it| it.track.evidence_bytes) / load.sum(|it| it.finished)),
    ];
    figures.extend(deployment.aftermath("player-0").await?);
    Ok(figures)
}
