//! How many commitments a second become durable, beside what `COPY` does on the same database.

use std::{
    io,
    time::{Duration, Instant},
};

use futures_util::{StreamExt, TryStreamExt, future::try_join_all, stream};
use prost::bytes::Bytes;
use tokio::task::JoinSet;

use super::{
    Figures,
    deployment::{Deployment, peak_mebibytes},
    median, patient_policy,
};
use crate::{
    demo::script::RULESET,
    proto::{self, audit_service_client::AuditServiceClient, convert},
    protocol::{Cycle, id::SessionId, parameters::Parameters, tag::TAG_BYTES},
    shard::connection::{Client, retry_until_answered},
    store::{
        INGEST_CONNECTIONS,
        benchmarks::{Layout, Probe},
    },
};

const CALLS_AT_ONCE: usize = 64;
/// For a sidecar to empty its spool.
/// Well above the ten seconds for which a sidecar holds runs back to merge them.
const DRAIN_TIMEOUT: Duration = Duration::from_secs(60);
const LOCK_SAMPLE_INTERVAL: Duration = Duration::from_millis(100);

pub(crate) struct Options {
    pub sessions: usize,
    pub round: Duration,
    pub rounds: usize,
    pub run_length: usize,
    pub batch: usize,
    pub callers: usize,
    pub preload: u64,
    pub through_sidecar: bool,
    pub with_baselines: bool,
}

/// One shard's worth of sessions, with a call always in progress.
struct Caller {
    client: Client,
    /// Each session's id, and its next cycle.
    sessions: Vec<(String, Cycle)>,
    turn: usize,
    tags: Bytes,
    batch: usize,
    acknowledged: u64,
}

impl Caller {
    async fn submit_until(mut self, end: Instant) -> io::Result<Self> {
        let (length, cycles) = (Parameters::default().length(), (self.tags.len() / TAG_BYTES) as Cycle);
        while Instant::now() < end {
            let mut request = proto::SubmitCommitmentsRequest { runs: Vec::with_capacity(self.batch) };
            for _ in 0..self.batch {
                self.turn = (self.turn + 1) % self.sessions.len();
                let (id, next) = &mut self.sessions[self.turn];
                let boundaries = (next.next_multiple_of(length)..*next + cycles).step_by(length as usize);
                let state_tags = boundaries
                    .map(|cycle| proto::StateTag { cycle, tag: self.tags.slice(..TAG_BYTES) })
                    .collect();
                request.runs.push(proto::Run {
                    session_id: id.clone(),
                    first_cycle: *next,
                    diff_tags: self.tags.clone(),
                    state_tags,
                });
                *next += cycles;
            }
            let reply = retry_until_answered(|| async {
                self.client.clone().submit_commitments(request.clone()).await
            })
            .await?;
            if let Some(refusal) = reply.refusals.into_iter().next() {
                return Err(proto::Fault::from(refusal).into());
            }
            self.acknowledged += self.batch as u64 * cycles;
        }
        Ok(self)
    }
}

struct Load(Vec<Caller>);

impl Load {
    fn acknowledged(&self) -> u64 {
        self.0.iter().map(|caller| caller.acknowledged).sum()
    }

    /// Returns the commitments a second.
    async fn run(&mut self, duration: Duration) -> io::Result<f64> {
        let (before, started) = (self.acknowledged(), Instant::now());
        let callers: JoinSet<_> =
            self.0.drain(..).map(|caller| caller.submit_until(started + duration)).collect();
        self.0 = callers.join_all().await.into_iter().collect::<io::Result<_>>()?;
        Ok((self.acknowledged() - before) as f64 / started.elapsed().as_secs_f64())
    }
}

pub(crate) async fn run(deployment: &Deployment, options: &Options) -> io::Result<Figures> {
    // Nobody answers the draws here.
    deployment.apply(patient_policy()).await?;
    let ids = open_sessions(deployment, options.sessions).await?;
    let spool = tempfile::tempdir()?;
    let sidecar = if options.through_sidecar { Some(deployment.sidecar(spool.path()).await?) } else { None };
    let targets =
        sidecar.as_ref().map_or(&deployment.targets[..], |(_, target)| std::slice::from_ref(target));
    let clients = targets.iter().map(|target| target.shard_client()).collect::<Result<Vec<_>, _>>()?;
    let caller = |(index, ids): (usize, &[SessionId])| Caller {
        client: clients[index % clients.len()].clone(),
        // Sessions begin at different points of the stretch, as real ones do.
        sessions: ids.iter().map(|id| (id.to_string(), rand::random_range(1..=200))).collect(),
        turn: 0,
        tags: rand::random_iter().take(options.run_length * TAG_BYTES).collect::<Vec<u8>>().into(),
        batch: options.batch,
        acknowledged: 0,
    };
    let mut load = Load(ids.chunks(ids.len().div_ceil(options.callers)).enumerate().map(caller).collect());

    let mut probe = deployment.probe().await?;
    let size_before = match &mut probe {
        Some(probe) => probe.commitment_bytes().await?,
        None if options.with_baselines => return Err(io::Error::other("--baselines needs --database-url")),
        None => 0,
    };
    // The first round warms caches and the log, and is not counted.
    load.run(options.round).await?;
    while load.acknowledged() < options.preload {
        load.run(Duration::from_secs(1)).await?;
    }
    let mut figures = vec![("commitments_stored_before", load.acknowledged() as f64)];
    figures.extend(alternate_rounds(deployment, options, &ids, &mut load, probe.as_mut()).await?);
    figures.push(("commitments_acknowledged", load.acknowledged() as f64));
    if let Some(probe) = &mut probe {
        let (stored, runs) = await_stored(probe, &ids, load.acknowledged()).await?;
        let bytes = probe.commitment_bytes().await? - size_before;
        figures.extend([
            ("commitments_in_database", stored as f64),
            ("commitments_per_stored_run", stored as f64 / runs as f64),
        ]);
        figures.push(("bytes_per_commitment", bytes as f64 / stored as f64));
    } else {
        check_last_cycles(deployment, &load).await?;
    }
    figures.extend(
        sidecar.and_then(|(process, _)| peak_mebibytes(&process)).map(|peak| ("sidecar_peak_mib", peak)),
    );
    figures.extend(deployment.aftermath("player-0").await?);
    Ok(figures)
}

/// The service and the baselines take turns, so that a noisy moment does not fall on one of them alone.
async fn alternate_rounds(
    deployment: &Deployment,
    options: &Options,
    ids: &[SessionId],
    load: &mut Load,
    mut probe: Option<&mut Probe>,
) -> io::Result<Figures> {
    let (mut rates, mut log_bytes, mut packed, mut single) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    let (mut locked, mut active) = (0, 0);
    for _ in 0..options.rounds {
        deployment.await_turn().await?;
        let Some(probe) = probe.as_deref_mut() else {
            rates.push(load.run(options.round).await?);
            continue;
        };
        probe.checkpoint().await;
        let (log_before, before) = (probe.log_position().await?, load.acknowledged());
        let sample_locks = async {
            for _ in 0..options.round.div_duration_f64(LOCK_SAMPLE_INTERVAL) as u32 - 1 {
                tokio::time::sleep(LOCK_SAMPLE_INTERVAL).await;
                let sample = probe.lock_waits().await?;
                (locked, active) = (locked + sample.0, active + sample.1);
            }
            Ok(())
        };
        rates.push(tokio::try_join!(load.run(options.round), sample_locks)?.0);
        log_bytes
            .push((probe.log_position().await? - log_before) as f64 / (load.acknowledged() - before) as f64);
        if options.with_baselines {
            packed.push(
                baseline(deployment, probe, Layout::Runs(options.run_length), ids, options.round).await?,
            );
            single.push(baseline(deployment, probe, Layout::RowEach, ids, options.round).await?);
        }
    }
    let rate = median(rates);
    let mut figures = vec![("commitments_per_second", rate)];
    if options.with_baselines {
        let (packed, single) = (median(packed), median(single));
        figures.extend([("copy_of_runs_per_second", packed), ("ratio_to_copy_of_runs", rate / packed)]);
        figures.extend([("copy_of_rows_per_second", single), ("ratio_to_copy_of_rows", rate / single)]);
    }
    if let Some(probe) = probe {
        probe.drop_baselines().await?;
        figures.extend([
            ("wal_bytes_per_commitment", median(log_bytes)),
            ("lock_wait_share", locked as f64 / active.max(1) as f64),
        ]);
    }
    Ok(figures)
}

/// Commitments a second by `COPY` alone, on as many connections as a replica writes with.
async fn baseline(
    deployment: &Deployment,
    probe: &mut Probe,
    layout: Layout,
    ids: &[SessionId],
    duration: Duration,
) -> io::Result<f64> {
    let first_cycle = probe.prepare_baseline(layout).await?;
    probe.checkpoint().await;
    let started = Instant::now();
    let copy = async |ids: &[SessionId]| {
        let mut own = deployment.probe().await?.ok_or(io::ErrorKind::NotConnected)?;
        Ok::<_, io::Error>(own.copy_until(layout, ids, first_cycle, started + duration).await?)
    };
    let copied: u64 = try_join_all(ids.chunks(ids.len().div_ceil(INGEST_CONNECTIONS as usize)).map(copy))
        .await?
        .iter()
        .sum();
    Ok(copied as f64 / started.elapsed().as_secs_f64())
}

async fn open_sessions(deployment: &Deployment, count: usize) -> io::Result<Vec<SessionId>> {
    let client = deployment.targets[0].shard_client()?;
    let open = async |index: usize| {
        let request = proto::OpenSessionRequest {
            game: deployment.game.clone(),
            ruleset: RULESET.into(),
            player_id: format!("player-{index}"),
            shard_id: format!("shard-{}", index / 100),
            ..Default::default()
        };
        let reply =
            retry_until_answered(|| async { client.clone().open_session(request.clone()).await }).await?;
        convert::id::<SessionId>("session_id", &reply.grant.unwrap_or_default().session_id)
    };
    Ok(stream::iter(0..count).map(open).buffered(CALLS_AT_ONCE).try_collect().await?)
}

/// Returns the commitments and the runs in the database. Only a sidecar has reason to make this wait.
async fn await_stored(probe: &mut Probe, ids: &[SessionId], acknowledged: u64) -> io::Result<(u64, u64)> {
    let started = Instant::now();
    loop {
        let is_late = started.elapsed() > DRAIN_TIMEOUT;
        match probe.stored(ids).await? {
            (stored, runs) if stored == acknowledged => return Ok((stored, runs)),
            (stored, _) if is_late => {
                return Err(io::Error::other(format!(
                    "{acknowledged} commitments were acknowledged, and {stored} are stored"
                )));
            }
            _ => tokio::time::sleep(Duration::from_millis(500)).await,
        }
    }
}

/// Without the database, the API can at least show that each session's last run is there.
async fn check_last_cycles(deployment: &Deployment, load: &Load) -> io::Result<()> {
    let (client, started) = (AuditServiceClient::new(deployment.targets[0].connect()?), Instant::now());
    let check = async |(id, next): &(String, Cycle)| {
        let request = proto::GetSessionRequest { session_id: id.clone() };
        while retry_until_answered(|| async { client.clone().get_session(request.clone()).await })
            .await?
            .last_stored_cycle
            + 1
            != *next
        {
            if started.elapsed() > DRAIN_TIMEOUT {
                return Err(io::Error::other(format!(
                    "the last run of session {id} was acknowledged, and is not stored"
                )));
            }
            tokio::time::sleep(Duration::from_millis(500)).await;
        }
        Ok(())
    };
    let fed = load.0.iter().flat_map(|caller| {
        let runs = caller.acknowledged as usize / (caller.tags.len() / TAG_BYTES);
        caller.sessions.iter().cycle().skip(1).take(runs.min(caller.sessions.len()))
    });
    stream::iter(fed).map(check).buffer_unordered(CALLS_AT_ONCE).try_collect().await
}
