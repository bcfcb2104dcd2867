//! `spotcheck apply`, which creates or updates the games of a games file.

use std::{
    path::PathBuf,
    time::{Duration, Instant},
};

use anyhow::{Result, bail};
use clap::Args;
use indicatif::{ProgressBar, ProgressStyle};

use super::{
    games_file::GamesFile,
    output::{print, print_json, print_message, printable, table},
    remote::{QUICK_FAILURE, Remote, call},
    settings,
};
use crate::{
    proto::{self, Fault},
    rules::SMALL_MODULE_BYTES,
    shard::connection::attempt,
};

/// For how long a server is given to compile large modules.
const COMPILE_TIME: Duration = Duration::from_mins(20);
/// A call may meet a connection that is closing. After this many quick failures in a row, the server is taken to be away.
const MAX_QUICK_FAILURES: u32 = 5;

#[derive(Args)]
pub(super) struct Apply {
    /// The TOML file. All of it is applied, or none
    file: PathBuf,
    /// Only check the file, and print what it says with its defaults filled in
    #[arg(long)]
    dry_run: bool,
    /// Only show what applying the file would change on the server. Webhooks' secrets and paths are not compared
    #[arg(long)]
    diff: bool,
    #[command(flatten)]
    remote: Remote,
}

impl Apply {
    pub(super) async fn run(self) -> Result<()> {
        let file = GamesFile::read(&self.file)?;
        if self.diff {
            return self.print_changes(&without_secrets(&file.games)).await;
        } else if self.dry_run {
            let games = without_secrets(&file.games);
            let mut lines = games
                .iter()
                .flat_map(settings::of)
                .map(|(key, value)| printable(&format!("{key} = {value}")));
            return if self.remote.json {
                print_message(&proto::ApplyGamesResponse { games: games.clone() })
            } else {
                lines.try_for_each(print)
            };
        }
        let applied = self.send(file.games.clone()).await.map_err(|error| {
            error.downcast_ref::<Fault>().and_then(|fault| file.locate(fault)).unwrap_or(error)
        })?;
        check_understood(&file.games, &applied.games)?;
        if self.remote.json {
            return print_message(&applied);
        }
        let row = |game: proto::Game| {
            let policy = game.policy.unwrap_or_default();
            let rulesets: Vec<_> = game.rulesets.into_iter().map(|ruleset| ruleset.name).collect();
            let [length, history, max_lag] =
                [policy.audit_cycle_length(), policy.history(), policy.max_lag()].map(|it| it.to_string());
            [game.name, policy.coverage().to_string(), length, history, max_lag, rulesets.join(", ")]
        };
        print(table(
            ["GAME", "COVERAGE", "AUDIT CYCLE", "HISTORY", "MAX LAG", "RULESETS"],
            applied.games.into_iter().map(row),
        ))
    }

    async fn print_changes(&self, wanted: &[proto::Game]) -> Result<()> {
        let present = call!(self.remote, admin.list_games(proto::ListGamesRequest {})).await?.games;
        let of_game =
            |game: &proto::Game| settings::changes(present.iter().find(|it| it.name == game.name), game);
        let changes: Vec<_> = wanted.iter().flat_map(of_game).collect();
        if self.remote.json {
            let changes =
                changes.iter().map(|it| serde_json::json!({"key": it.key, "old": it.old, "new": it.new}));
            return print_json(&serde_json::json!({"changes": Vec::from_iter(changes)}));
        } else if changes.is_empty() {
            return print("Nothing would change.");
        }
        for settings::Change { key, old, new } in changes {
            let lines = [('-', old), ('+', new)]
                .into_iter()
                .filter_map(|(sign, value)| Some(format!("{sign} {key} = {}", value?)));
            lines.map(|line| printable(&line)).try_for_each(print)?;
        }
        Ok(())
    }

    /// A server goes on compiling a module after a call has timed out, so this asks again until it has finished.
    async fn send(&self, games: Vec<proto::Game>) -> Result<proto::ApplyGamesResponse> {
        let module_bytes: usize =
            games.iter().flat_map(|game| &game.rulesets).map(|it| it.module.len()).sum();
        let (request, mut admin) = (proto::ApplyGamesRequest { games }, self.remote.admin()?);
        if module_bytes <= SMALL_MODULE_BYTES {
            return call!(self.remote, admin.apply_games(request)).await;
        }
        eprintln!(
            "Sending {:.1} MB of WebAssembly. The server compiles a module that is new.",
            module_bytes as f64 / 1e6
        );
        let style = ProgressStyle::with_template("{spinner} Compiling, {elapsed} so far")?;
        let progress = ProgressBar::new_spinner().with_style(style);
        progress.enable_steady_tick(Duration::from_millis(100));
        let mut quick_failures = 0;
        loop {
            let called_at = Instant::now();
            let reply = attempt(admin.apply_games(request.clone())).await;
            quick_failures = if called_at.elapsed() < QUICK_FAILURE { quick_failures + 1 } else { 0 };
            match reply {
                Err(fault)
                    if fault.is_outage()
                        && quick_failures < MAX_QUICK_FAILURES
                        && progress.elapsed() < COMPILE_TIME =>
                {
                    tokio::time::sleep(Duration::from_millis(250)).await;
                    if progress.is_hidden() && quick_failures == 0 {
                        eprintln!("Still compiling, after {} s.", progress.elapsed().as_secs());
                    }
                }
                reply => {
                    progress.finish_and_clear();
                    return reply.map_err(|fault| self.remote.explain(fault));
                }
            }
        }
    }
}

/// As a server gives games back: without modules, and without the addresses and secrets of webhooks.
fn without_secrets(games: &[proto::Game]) -> Vec<proto::Game> {
    let mut games = games.to_vec();
    for game in &mut games {
        game.rulesets.iter_mut().for_each(|ruleset| ruleset.module.clear());
        game.webhooks = game.webhooks.iter().map(proto::Webhook::without_secrets).collect();
    }
    games
}

/// A replica of the first release ignores what it does not know. That would leave honest players to be judged from
/// snapshots, or a game untold.
fn check_understood(wanted: &[proto::Game], applied: &[proto::Game]) -> Result<()> {
    let is_old =
        applied.iter().any(|game| game.policy.is_some_and(|policy| policy.flag_leaving_score.is_none()));
    let needs_matches = wanted.iter().flat_map(|game| &game.rulesets).any(|it| it.resumable == Some(false));
    let needed = [
        (needs_matches, "`resumable = false`"),
        (wanted.iter().any(|it| !it.webhooks.is_empty()), "webhooks"),
    ];
    match needed.into_iter().find(|&(is_needed, _)| is_needed && is_old) {
        Some((_, what)) => bail!(
            "the server is too old for {what}, and has applied the file without; upgrade it, and apply again"
        ),
        None => Ok(()),
    }
}
