//! `apply`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

use super::{
    games_file::GamesFile,
    output::{print, print_message, table},
    remote::Remote,
};
use crate::proto::{self, Fault};

#[derive(Args)]
pub(super) struct Apply {
    /// The TOML file. All of it is applied, or none
    file: PathBuf,
    /// Only check the file, and print what it says with its defaults filled in
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    remote: Remote,
}

impl Apply {
    pub(super) async fn run(self) -> Result<()> {
        let file = GamesFile::read(&self.file)?;
        let mut games = file.games.clone();
        let applied = if self.dry_run {
            games.iter_mut().flat_map(|game| &mut game.rulesets).for_each(|ruleset| ruleset.module.clear());
            proto::ApplyGamesResponse { games }
        } else {
            let reply =
                self.remote.call(self.remote.admin()?.apply_games(proto::ApplyGamesRequest { games })).await;
            reply.map_err(|error| {
                error.downcast_ref::<Fault>().and_then(|fault| file.locate(fault)).unwrap_or(error)
            })?
        };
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
}
