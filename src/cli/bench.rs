//! `spotcheck bench`, which runs a benchmark and prints its figures.

use std::time::Duration;

use anyhow::Result;
use clap::{Args, Subcommand, value_parser};

use super::{
    demo::share,
    output::{print, print_json, table},
    process::{self, Logging},
    remote::Credentials,
};
use crate::demo::bench::{
    Figures, audit,
    deployment::{Deployment, Setup},
    hold, ingest, play,
};

#[derive(Args)]
pub(super) struct Bench {
    #[command(subcommand)]
    command: Command,
    /// Measure this deployment, with the token of an admin of all games. It gets a game named bench-*, which stays
    #[arg(long, value_name = "URL", global = true)]
    server: Option<String>,
    /// Has no effect, since the bots' evidence goes through their Hosts
    #[arg(long = "player-server", hide = true, value_name = "URL", global = true)]
    _player_server: Option<String>,
    #[command(flatten)]
    credentials: Credentials,
    /// Use this database in place of a private one. With --server, it lets the stored commitments be counted
    #[arg(long, value_name = "URL", global = true)]
    database_url: Option<String>,
    /// How many replicas to start
    #[arg(long, default_value_t = 1, value_parser = value_parser!(u32).range(1..=16), conflicts_with = "server", global = true)]
    replicas: u32,
    /// That setting of the replicas, such as `needed`
    #[arg(long, conflicts_with = "server", global = true, value_name = "TIME")]
    keep_commitments: Option<String>,
    /// How long each round lasts [default: 4; for audit, 10; for play, 120; for hold, 60]
    #[arg(long, value_parser = value_parser!(u64).range(1..=86_400), global = true)]
    seconds: Option<u64>,
    /// How many sessions [default: 10,000; for audit, 200; for play, 20,000]
    #[arg(long, value_parser = value_parser!(u32).range(1..=1_000_000), global = true)]
    sessions: Option<u32>,
    /// Print JSON
    #[arg(long, global = true)]
    json: bool,
    /// Before each measurement, print an empty line and wait for one, so that two benchmarks can alternate
    #[arg(long, hide = true, global = true)]
    take_turns: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Submit commitments as fast as they are acknowledged, with draws at a coverage of 0.05
    Ingest {
        /// The commitments in each run. A Host sends a stretch at a time
        #[arg(long, default_value_t = 200, value_parser = value_parser!(u32).range(1..=1000))]
        run_length: u32,
        /// The runs in each call
        #[arg(long, default_value_t = 250, value_parser = value_parser!(u32).range(1..=2000))]
        batch: u32,
        /// The calls in progress at once
        #[arg(long, default_value_t = 8, value_parser = value_parser!(u32).range(1..=2000))]
        callers: u32,
        /// Store this many commitments before measuring
        #[arg(long, default_value_t = 0, value_name = "COMMITMENTS")]
        preload: u64,
        /// Call through a sidecar
        #[arg(long)]
        sidecar: bool,
        /// Also measure plain COPY, into scratch tables
        #[arg(long)]
        baselines: bool,
        #[command(flatten)]
        rounds: Rounds,
    },
    /// Request and answer audits of Tunnel as fast as they get verdicts
    Audit {
        /// The cycles between state tags. Each audit covers twice this
        #[arg(long, default_value_t = 200, value_name = "CYCLES")]
        audit_cycle_length: u32,
        /// Finish this many audits before measuring
        #[arg(long, default_value_t = 0, value_name = "AUDITS")]
        preload: u64,
        #[command(flatten)]
        rounds: Rounds,
    },
    /// Play honest bots in real time, at 30 cycles a second
    Play {
        /// The chance that a stretch is audited
        #[arg(long, default_value_t = 0.05, value_parser = |text: &str| share(text, 1.0))]
        coverage: f64,
        /// Hold a snapshot of the database open, as a backup does, for this long before the end
        #[arg(long, value_parser = process::duration, value_name = "TIME")]
        hold_snapshot: Option<Duration>,
    },
    /// Settle one hold after another, and time their results
    Hold,
}

#[derive(Args)]
struct Rounds {
    /// How many rounds to take the median of
    #[arg(long, default_value_t = 3, value_parser = value_parser!(u32).range(1..=100))]
    rounds: u32,
}

impl Bench {
    pub(super) async fn run(self) -> Result<()> {
        Logging::errors_only().start()?;
        let interruption = process::interruption()?;
        let given = self.server.as_ref().map(|server| self.credentials.target(server)).transpose()?;
        let deployment = Deployment::start(Setup {
            given,
            database_url: self.database_url.clone(),
            replicas: self.replicas as usize,
            takes_turns: self.take_turns,
            keep_commitments: self.keep_commitments.clone(),
        })
        .await?;
        let figures = tokio::select! {
            interrupted = interruption => return Err(interrupted.into()),
            figures = self.run_on(&deployment) => figures?,
        };
        let rounded = figures.into_iter().map(|(name, value)| match value {
            100.0.. => (name.to_owned(), (value.round() as u64).into()),
            _ => (name.to_owned(), ((value * 1000.0).round() / 1000.0).into()),
        });
        let figures: serde_json::Map<_, _> = rounded.collect();
        if self.json {
            print_json(&figures)
        } else {
            print(table(["", ""], figures.into_iter().map(|(name, value)| [name, value.to_string()])))
        }
    }

    async fn run_on(&self, deployment: &Deployment) -> std::io::Result<Figures> {
        let sessions = |usual| self.sessions.unwrap_or(usual) as usize;
        let seconds = |usual| Duration::from_secs(self.seconds.unwrap_or(usual));
        match self.command {
            Command::Ingest {
                run_length,
                batch,
                callers,
                preload,
                sidecar,
                baselines,
                rounds: Rounds { rounds },
            } => {
                let options = ingest::Options {
                    sessions: sessions(10_000),
                    round: seconds(4),
                    rounds: rounds as usize,
                    run_length: run_length as usize,
                    batch: batch as usize,
                    callers: callers as usize,
                    preload,
                    through_sidecar: sidecar,
                    with_baselines: baselines,
                };
                ingest::run(deployment, &options).await
            }
            Command::Audit { audit_cycle_length, preload, rounds: Rounds { rounds } } => {
                let (sessions, round, rounds) = (sessions(200), seconds(10), rounds as usize);
                audit::run(
                    deployment,
                    &audit::Options { sessions, round, rounds, audit_cycle_length, preload },
                )
                .await
            }
            Command::Hold => hold::run(deployment, seconds(60)).await,
            Command::Play { coverage, hold_snapshot: held_snapshot } => {
                play::run(
                    deployment,
                    &play::Options {
                        sessions: sessions(20_000),
                        duration: seconds(120),
                        coverage,
                        held_snapshot,
                    },
                )
                .await
            }
        }
    }
}
