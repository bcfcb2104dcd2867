//! A whole game in real time: does the service keep up, and how soon does it answer?

use std::{
    collections::HashMap,
    io,
    time::{Duration, Instant},
};

use futures_util::future::try_join_all;
use tokio::task::JoinSet;

use super::{CYCLES_PER_SECOND, Figures, milliseconds, patient_policy, quantile, rig::Rig, runner::Track};
use crate::{
    demo::report::all_audits,
    proto::{self, audit_service_client::AuditServiceClient},
    protocol::{Cycle, parameters::Parameters},
};

const PLAYERS_PER_SHARD: usize = 1000;
/// In each slice of a second, that share of a shard's bots play their second and are forwarded.
const SLICES: u32 = 10;

pub(crate) struct Options {
    pub sessions: usize,
    pub duration: Duration,
    pub coverage: f64,
}

/// Latencies in milliseconds, each with the time into the run at which it ended.
type Samples = Vec<(Duration, f64)>;

#[derive(Default)]
struct Record {
    acknowledgements: Samples,
    verdicts: Samples,
    /// How late each slice began.
    delays: Samples,
    commitments: u64,
    evidence_bytes: u64,
}

pub(crate) async fn run(rig: &Rig, options: &Options) -> io::Result<Figures> {
    rig.apply(proto::Policy {
        // A short history keeps the bots small.
        history: Some(2),
        coverage: Some(options.coverage),
        ..patient_policy()
    })
    .await?;
    let shards = (0..options.sessions).step_by(PLAYERS_PER_SHARD);
    let mut tracks = try_join_all(
        shards.map(|first| Track::open(rig, first..options.sessions.min(first + PLAYERS_PER_SHARD))),
    )
    .await?;
    // Each bot has a head start of its own, which spreads the ends of audit cycles over time.
    for track in &mut tracks {
        for runner in &mut track.runners {
            runner.play(rand::random_range(0..Parameters::default().length()));
            track.shard.forward(&mut runner.gate).map_err(io::Error::other)?;
        }
        track.shard.delivered().await;
    }
    let (started, count) = (Instant::now(), tracks.len() as u32);
    let start_of = |index: usize| started + Duration::from_secs(1) / SLICES * index as u32 / count;
    let playing: JoinSet<_> = tracks
        .into_iter()
        .enumerate()
        .map(|(index, track)| play(track, start_of(index), options.duration))
        .collect();
    let (records, _tracks): (Vec<_>, Vec<_>) =
        playing.join_all().await.into_iter().collect::<io::Result<Vec<_>>>()?.into_iter().unzip();
    let seconds = started.elapsed().as_secs_f64();

    let filter = proto::AuditFilter { game: rig.game.clone(), unfinished: true, ..Default::default() };
    let unfinished = all_audits(&AuditServiceClient::new(rig.targets[0].connect()?), filter).await?.len();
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
        ("commitments_per_second", records.iter().map(|it| it.commitments).sum::<u64>() as f64 / seconds),
        ("audits_passed", records.iter().map(|it| it.verdicts.len()).sum::<usize>() as f64),
        ("audits_unfinished_at_end", unfinished as f64),
        (
            "evidence_bytes_per_second",
            records.iter().map(|it| it.evidence_bytes).sum::<u64>() as f64 / seconds,
        ),
        ("submit_to_ack_p50_ms", at(|it| &it.acknowledgements, 0.0, 9.0, 0.5)),
        ("submit_to_ack_p99_ms", at(|it| &it.acknowledgements, 0.0, 9.0, 0.99)),
        ("seal_to_verdict_p50_ms", at(|it| &it.verdicts, 0.0, 9.0, 0.5)),
        ("seal_to_verdict_p99_ms", at(|it| &it.verdicts, 0.0, 9.0, 0.99)),
        // A backlog that grows shows as a difference between these two.
        ("seal_to_verdict_second_quarter_p50_ms", at(|it| &it.verdicts, 0.25, 0.5, 0.5)),
        ("seal_to_verdict_last_quarter_p50_ms", at(|it| &it.verdicts, 0.75, 9.0, 0.5)),
        ("bots_behind_schedule_p99_ms", at(|it| &it.delays, 0.0, 9.0, 0.99)),
    ];
    figures.extend(rig.aftermath("player-0").await?);
    Ok(figures)
}

async fn play(mut track: Track, started: Instant, duration: Duration) -> io::Result<(Record, Track)> {
    let (length, slice) = (Parameters::default().length(), Duration::from_secs(1) / SLICES);
    let (mut record, mut acknowledgements) = (Record::default(), JoinSet::new());
    // When each runner forwarded the run that sealed a stretch, by the stretch's last cycle.
    let mut seals: Vec<HashMap<Cycle, Instant>> = vec![HashMap::new(); track.runners.len()];
    // Bots that have fallen behind stop on time too, with fewer cycles played.
    for turn in (0..).take_while(|&turn| started.elapsed().max(slice * turn) < duration) {
        let due = started + slice * turn;
        // A shard that is behind never sleeps, and must still let the others and the uploads run.
        tokio::task::yield_now().await;
        loop {
            for (_, verdict) in track.attend()? {
                let runner =
                    verdict.session_id.parse().ok().and_then(|session| track.by_session.get(&session));
                let sealed = runner.and_then(|&runner| seals[runner].remove(&verdict.to_cycle));
                record.verdicts.extend(sealed.map(|at| (started.elapsed(), milliseconds(at.elapsed()))));
            }
            let Some(left) = due.checked_duration_since(Instant::now()) else { break };
            // A shard reads its events once a tick.
            tokio::time::sleep(left.min(Duration::from_secs(1) / CYCLES_PER_SECOND as u32)).await;
        }
        record.delays.push((started.elapsed(), milliseconds(due.elapsed())));

        let own = || {
            (turn % SLICES..)
                .step_by(SLICES as usize)
                .map(|index| index as usize)
                .take_while(|&index| index < seals.len())
        };
        for index in own().collect::<Vec<_>>() {
            track.runners[index].play(CYCLES_PER_SECOND);
            record.commitments += CYCLES_PER_SECOND;
        }
        let now = Instant::now();
        for index in own().collect::<Vec<_>>() {
            let gate = &mut track.runners[index].gate;
            for &(cycle, _) in gate.run().map_or(&[][..], |run| run.state_tags()) {
                seals[index].retain(|&earlier, _| earlier + 4 * length > cycle);
                seals[index].insert(cycle, now);
            }
            track.shard.forward(gate).map_err(io::Error::other)?;
        }
        let delivered = track.shard.delivered();
        acknowledgements.spawn(async move {
            delivered.await;
            (started.elapsed(), milliseconds(now.elapsed()))
        });
    }
    record.acknowledgements = acknowledgements.join_all().await;
    record.evidence_bytes = track.evidence_bytes;
    Ok((record, track))
}
