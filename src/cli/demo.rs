//! `spotcheck demo`, which plays honest and cheating bots against a server of its own.

use std::net::SocketAddr;

use anyhow::{Result, bail};
use clap::Args;
use indicatif::{ProgressBar, ProgressStyle};

use super::{
    audit_text::explain,
    output::{print, print_json, table},
    process::{self, Logging},
    serve::loopback,
};
use crate::{
    api::{
        layers::Limits,
        server::{Access, Config, Server},
    },
    demo::{report::Report, settings::Script},
    protocol::parameters::Parameters,
    service::{Scope, keys::MasterKey},
    shard::Target,
    store::{private::PrivatePostgres, schema},
};

#[derive(Args)]
pub(super) struct Demo {
    /// How many bots play. They take the ten behaviours in turn
    #[arg(long, default_value_t = 40, value_parser = clap::value_parser!(u32).range(1..=20_000))]
    players: u32,
    /// How long each plays, at 30 cycles to a second of game time
    #[arg(long, default_value_t = 2000, value_parser = clap::value_parser!(u64).range(1..=10_000_000))]
    cycles: u64,
    /// The chance that a stretch is audited, from 0 to 1
    #[arg(long, default_value_t = 0.4, value_parser = |text: &str| share(text, 1.0), allow_negative_numbers = true)]
    coverage: f64,
    /// The share of packets that the players' links lose, from 0 to 0.95
    #[arg(long, default_value_t = 0.05, value_parser = |text: &str| share(text, 0.95), allow_negative_numbers = true)]
    loss: f64,
    /// Fixes the bots and their links. The draw stays secret, and so differs from run to run
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// The cycles between state tags
    #[arg(long, default_value_t = Parameters::default().audit_cycle_length(), value_name = "CYCLES")]
    audit_cycle_length: u32,
    /// The completed stretches that each client keeps
    #[arg(long, default_value_t = Parameters::default().history())]
    history: u32,
    /// The messages that the shard may serve ahead of the commitments
    #[arg(long, default_value_t = Parameters::default().max_lag())]
    max_lag: u32,
    /// Use this database, which is migrated and keeps the results, in place of a private one
    #[arg(long, value_name = "URL")]
    database_url: Option<String>,
    /// Afterwards, leave the server and its console running with bots that play in real time, until Ctrl-C
    #[arg(long)]
    keep: bool,
    /// With --keep: the console's port [default: one that is free]
    #[arg(long, value_parser = loopback, requires = "keep", value_name = "ADDRESS")]
    http_listen: Option<SocketAddr>,
    /// Print JSON. With --keep it is one line, which also has the addresses and the token
    #[arg(long)]
    json: bool,
}

impl Demo {
    pub(super) async fn run(self) -> Result<()> {
        Logging::errors_only().start()?;
        let interruption = process::interruption()?;
        let evidence_bytes = Parameters::default().max_evidence_bytes();
        let script = Script {
            game: if self.database_url.is_some() {
                format!("tunnel-{:08x}", rand::random::<u32>())
            } else {
                "tunnel".into()
            },
            players: self.players as usize,
            cycles: self.cycles,
            coverage: self.coverage,
            loss: self.loss,
            seed: self.seed,
            parameters: Parameters::new(self.audit_cycle_length, self.history, self.max_lag, evidence_bytes)?,
        };
        let postgres;
        let url = match self.database_url.clone() {
            Some(url) => url,
            None => {
                self.say("Starting a private PostgreSQL.");
                // Its data is thrown away, so there is nothing for a crash to lose.
                postgres = PrivatePostgres::start(None, &["fsync=off"])?;
                postgres.url("postgres")
            }
        };
        tokio::select! {
            biased;
            interrupted = interruption => Err(interrupted.into()),
            result = self.play(&script, url) => result,
        }
    }

    async fn play(&self, script: &Script, url: String) -> Result<()> {
        schema::migrate(&url).await?;
        let (token, usual) = (
            hex::encode(rand::random::<[u8; 16]>()),
            Config::new(url, MasterKey::from_bytes(rand::random())),
        );
        let config = Config {
            access: Access::Tokens(Some(token.clone())),
            http_listen: self.http_listen.unwrap_or(usual.http_listen),
            limits: Limits::for_bots(),
            works_on: Scope::Game(script.game.clone()),
            ..usual
        };
        let server = Server::start(config).await?;
        server.ready().await;
        let at = server.addresses();
        let target = Target { token: Some(token.clone()), ..Target::new(format!("http://{}", at.trusted)) };
        let report = self.play_with_progress(script, &target).await?;
        if !self.keep {
            server.shutdown().await;
            return if self.json { print_json(&report) } else { print_report(&report) };
        }

        if self.json {
            let mut line = serde_json::json!({"listen": at.trusted, "player_listen": at.player, "http_listen": at.http, "token": token});
            line.as_object_mut()
                .zip(serde_json::to_value(&report)?.as_object_mut())
                .into_iter()
                .for_each(|(line, report)| line.append(report));
            print(line)?;
        } else {
            print_report(&report)?;
            print(format_args!(
                "\nThe bots play on until Ctrl-C. The console is at http://{}, and takes the token {token}\n\
                 For the other commands: export SPOTCHECK_SERVER=http://{} SPOTCHECK_TOKEN={token}",
                at.http, at.trusted
            ))?;
        }
        match script.keep_playing(&target).await? {}
    }

    async fn play_with_progress(&self, script: &Script, target: &Target) -> Result<Report> {
        let Script { players, cycles, loss, coverage, .. } = *script;
        self.say(&format!(
            "{players} bots play {cycles} cycles each, with a loss of {loss} and a coverage of {coverage}."
        ));
        let bar = if self.json { ProgressBar::hidden() } else { ProgressBar::new(players as u64 * cycles) };
        bar.set_style(ProgressStyle::with_template("{bar:40} {human_pos} of {human_len} cycles")?);
        let progress = |played| {
            bar.set_position(played);
            if Some(played) == bar.length() && !bar.is_finished() {
                bar.finish_and_clear();
                self.say("Waiting for the last verdicts.");
            }
        };
        Ok(script.run(target, progress).await?)
    }

    fn say(&self, progress: &str) {
        if !self.json {
            eprintln!("{progress}");
        }
    }
}

fn print_report(report: &Report) -> Result<()> {
    let header = [
        "BEHAVIOUR",
        "PLAYERS",
        "CAUGHT",
        "STALLED",
        "STRETCHES",
        "PASSED",
        "FAILED",
        "SUSPECT",
        "INCONCLUSIVE",
    ];
    let rows = report.behaviours.iter().map(|it| {
        let figures = [
            it.players,
            it.caught,
            it.stalled,
            it.stretches,
            it.passed,
            it.failed,
            it.suspect,
            it.inconclusive,
        ];
        std::array::from_fn(
            |column| if column == 0 { it.name.to_owned() } else { figures[column - 1].to_string() },
        )
    });
    print(format_args!("\n{}\n", table(header, rows)))?;
    print("A stretch is the play between two state tags, and the last four columns count audits.")?;
    match &report.example {
        Some(verdict) => print(format_args!(
            "\nOne failed audit: the shard saw nothing wrong with {}, and the replay found this.\n\n{}",
            verdict.player_id,
            explain(verdict)
        )),
        None => print("\nNo audit failed. A higher --coverage or more --cycles catches more."),
    }
}

pub(super) fn share(text: &str, most: f64) -> Result<f64> {
    let share = text.parse()?;
    if !(0.0..=most).contains(&share) {
        bail!("it must be from 0 to {most}");
    }
    Ok(share)
}
