//! A whole game in real time: does the service keep up, and how soon does it answer?

use std::{
    collections::HashMap,
    io,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
        mpsc,
    },
    time::{Duration, Instant},
};

use futures_util::future::try_join_all;
use tokio::task::JoinSet;

use super::{
    CYCLES_PER_SECOND, Figures, deployment::Deployment, meter, milliseconds, patient_policy, quantile,
    runner::Track,
};
use crate::{
    Event,
    demo::report::all_audits,
    proto::{self, audit_service_client::AuditServiceClient},
    protocol::{Cycle, parameters::Parameters},
};

const PLAYERS_PER_HOST: usize = 1000;
/// In each slice of a second, that share of a Host's bots play their second.
const SLICES: u32 = 10;

pub(crate) struct Options {
    pub sessions: usize,
    pub duration: Duration,
    pub coverage: f64,
    /// For how long before the end a snapshot is held open.
    pub held_snapshot: Option<Duration>,
}

/// Latencies in milliseconds, each with the time into the run at which it ended.
type Samples = Vec<(Duration, f64)>;

#[derive(Default)]
struct Record {
    acknowledgements: Samples,
    verdicts: Samples,
    /// How late each slice began.
    delays: Samples,
    evidence_bytes: u64,
}

pub(crate) async fn run(deployment: &Deployment, options: &Options) -> io::Result<Figures> {
    deployment
        .apply(proto::Policy {
            // A short history keeps the bots small.
            history: Some(2),
            coverage: Some(options.coverage),
            ..patient_policy()
        })
        .await?;
    let hosts = options.sessions.div_ceil(PLAYERS_PER_HOST);
    let (replies, calls) = mpsc::channel();
    let open = async |index| {
        let (host, replies, first) =
            (Track::host(&deployment.game)?, replies.clone(), index * PLAYERS_PER_HOST);
        let driver = deployment.drive(&host, index, move |time| _ = replies.send((Instant::now(), time)))?;
        let wait = async || tokio::time::sleep(Duration::from_millis(20)).await;
        io::Result::Ok((
            Track::open(host, first..options.sessions.min(first + PLAYERS_PER_HOST), wait).await?,
            driver,
        ))
    };
    let (mut tracks, _drivers): (Vec<_>, Vec<_>) =
        try_join_all((0..hosts).map(open)).await?.into_iter().unzip();
    // Each bot has a head start of its own, which spreads the ends of stretches over time.
    for runner in tracks.iter_mut().flat_map(|track| &mut track.runners) {
        runner.play(rand::random_range(0..Parameters::default().length()));
    }
    let (started, count) = (Instant::now(), tracks.len() as u32);
    let start_of = |index: usize| started + Duration::from_secs(1) / SLICES * index as u32 / count;
    let cycles = Arc::new(AtomicU64::new(0));
    let playing: JoinSet<_> = tracks
        .into_iter()
        .enumerate()
        .map(|(index, track)| play(track, start_of(index), options.duration, Arc::clone(&cycles)))
        .collect();
    let snapshot_at = options.held_snapshot.map(|held| options.duration.saturating_sub(held));
    let snapshot = async {
        let Some(at) = snapshot_at else { return Ok(None) };
        meter::hold_snapshot(deployment, started + at).await.map(Some)
    };
    let played = async { playing.join_all().await.into_iter().collect::<io::Result<Vec<_>>>() };
    let (played, costs, _snapshot) = tokio::try_join!(
        played,
        meter::database_cost(deployment, started, options.duration, &cycles),
        snapshot
    )?;
    let (mut records, _tracks): (Vec<_>, Vec<_>) = played.into_iter().unzip();
    let seconds = started.elapsed().as_secs_f64();
    let calls = calls
        .try_iter()
        .filter_map(|(at, time)| Some((at.checked_duration_since(started)?, milliseconds(time))));
    records[0].acknowledgements = calls.collect();
    // The Hosts hurry for a second after the last join.
    let steady_calls =
        records[0].acknowledgements.iter().filter(|(at, _)| at.as_secs_f64() > seconds / 2.0).count();

    let filter = proto::AuditFilter { game: deployment.game.clone(), unfinished: true, ..Default::default() };
    let unfinished =
        all_audits(&AuditServiceClient::new(deployment.targets[0].connect()?), filter).await?.len();
    let at = |samples: fn(&Record) -> &Samples, since: f64, until: f64, share| {
        let span = options.duration.mul_f64(since)..options.duration.mul_f64(until);
        quantile(
            &mut records
                .iter()
                .flat_map(samples)
                .filter(|it| span.contains(&it.0))
                .map(|it| it.1)
                .collect::<Vec<_>>(),
            share,
        )
    };
    let mut figures = vec![
        ("commitments_per_second", cycles.load(Ordering::Relaxed) as f64 / seconds),
        ("audits_passed", records.iter().map(|it| it.verdicts.len()).sum::<usize>() as f64),
        ("audits_unfinished_at_end", unfinished as f64),
        (
            "evidence_bytes_per_second",
            records.iter().map(|it| it.evidence_bytes).sum::<u64>() as f64 / seconds,
        ),
        ("calls_per_second_per_host", steady_calls as f64 / (seconds / 2.0) / hosts as f64),
        ("submit_to_ack_p50_ms", at(|it| &it.acknowledgements, 0.0, 9.0, 0.5)),
        ("submit_to_ack_p99_ms", at(|it| &it.acknowledgements, 0.0, 9.0, 0.99)),
        ("seal_to_verdict_p50_ms", at(|it| &it.verdicts, 0.0, 9.0, 0.5)),
        ("seal_to_verdict_p99_ms", at(|it| &it.verdicts, 0.0, 9.0, 0.99)),
        // A backlog that grows shows as a difference between these two.
        ("seal_to_verdict_second_quarter_p50_ms", at(|it| &it.verdicts, 0.25, 0.5, 0.5)),
        ("seal_to_verdict_last_quarter_p50_ms", at(|it| &it.verdicts, 0.75, 9.0, 0.5)),
        ("bots_behind_schedule_p99_ms", at(|it| &it.delays, 0.0, 9.0, 0.99)),
    ];
    if let Some(taken) = snapshot_at.map(|at| at.div_duration_f64(options.duration)) {
        let tenth = (1.0 - taken) / 10.0;
        let tenths = (0..10).map(|it| taken + tenth * f64::from(it));
        let worst = tenths.map(|since| at(|it| &it.verdicts, since, since + tenth, 0.5)).fold(0.0, f64::max);
        figures.push(("seal_to_verdict_before_snapshot_p50_ms", at(|it| &it.verdicts, 0.0, taken, 0.5)));
        figures.push(("seal_to_verdict_worst_tenth_of_snapshot_p50_ms", worst));
    }
    figures.extend(costs);
    figures.extend(deployment.aftermath("player-0").await?);
    Ok(figures)
}

async fn play(
    mut track: Track,
    started: Instant,
    duration: Duration,
    cycles: Arc<AtomicU64>,
) -> io::Result<(Record, Track)> {
    let (length, slice) = (Parameters::default().length(), Duration::from_secs(1) / SLICES);
    let mut record = Record::default();
    // When each runner sealed a stretch, by the stretch's last cycle.
    let mut seals: Vec<HashMap<Cycle, Instant>> = vec![HashMap::new(); track.runners.len()];
    // Bots that have fallen behind stop on time too, with fewer cycles played.
    for turn in (0..).take_while(|&turn| started.elapsed().max(slice * turn) < duration) {
        let due = started + slice * turn;
        // Bots that are behind never sleep, and must still let the others and the calls run.
        tokio::task::yield_now().await;
        loop {
            for event in track.attend()? {
                let Event::Verdict(verdict) = event else { continue };
                let sealed = seals[track.by_session[&verdict.session_id]].remove(&verdict.to_cycle);
                record.verdicts.extend(sealed.map(|at| (started.elapsed(), milliseconds(at.elapsed()))));
            }
            let Some(left) = due.checked_duration_since(Instant::now()) else { break };
            // A game passes frames and reads events once a tick.
            tokio::time::sleep(left.min(Duration::from_secs(1) / CYCLES_PER_SECOND as u32)).await;
        }
        record.delays.push((started.elapsed(), milliseconds(due.elapsed())));

        let all = track.runners.iter_mut().zip(&mut seals);
        for (runner, seals) in all.skip((turn % SLICES) as usize).step_by(SLICES as usize) {
            let played = runner.play(CYCLES_PER_SECOND);
            let (served, boundary) = (runner.seat.served(), runner.seat.served() / length * length);
            cycles.fetch_add(played, Ordering::Relaxed);
            if boundary > served - played {
                seals.retain(|&earlier, _| earlier + 4 * length > boundary);
                seals.insert(boundary, Instant::now());
            }
        }
    }
    record.evidence_bytes = track.evidence_bytes;
    Ok((record, track))
}
