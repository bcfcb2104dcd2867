//! `spotcheck rulesets`, which lists, quarantines and promotes rulesets.

use anyhow::Result;
use clap::{Args, Subcommand};

use super::{
    names,
    output::{print, print_message, table, time},
    remote::{Remote, call},
};
use crate::proto::{self, short_name::ShortName};

#[derive(Args)]
pub(super) struct Rulesets {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    remote: Remote,
}

#[derive(Subcommand)]
enum Command {
    /// List every game's rulesets
    List,
    /// Quarantine a ruleset: its verdicts are marked, and touch no standing
    Trial(Ruleset),
    /// Take a ruleset out of trial
    Promote(Ruleset),
}

#[derive(Args)]
struct Ruleset {
    /// The ruleset's name
    ruleset: String,
    /// Its game
    #[arg(long)]
    game: String,
}

impl Rulesets {
    pub(super) async fn run(self) -> Result<()> {
        let remote = &self.remote;
        let (Ruleset { ruleset, game }, trial) = match self.command {
            Command::List => return list(remote).await,
            Command::Trial(ruleset) => (ruleset, true),
            Command::Promote(ruleset) => (ruleset, false),
        };
        let named = proto::AuditFilter { ruleset: ruleset.clone(), ..names::of(&game, "") };
        let set = async {
            let reply =
                call!(remote, audits.set_trial(proto::SetTrialRequest { game, ruleset, trial })).await?;
            let text = if trial { "It is in trial." } else { "It is out of trial." };
            if remote.json { print_message(&reply) } else { print(text) }.map(|()| true)
        };
        names::explain_nothing(remote, &named, set).await
    }
}

async fn list(remote: &Remote) -> Result<()> {
    let reply = call!(remote, admin.list_games(proto::ListGamesRequest {})).await?;
    let row = |game: &proto::Game, it: &proto::Ruleset| {
        let held = it.hold_time.map(|_| format!("held since {}", time(it.hold_time)));
        let trial = held.unwrap_or_else(|| if it.trial { "yes" } else { "no" }.into());
        [game.name.clone(), it.name.clone(), it.kind().short_name().to_lowercase(), it.build.clone(), trial]
    };
    let rows =
        reply.games.iter().flat_map(|game| game.rulesets.iter().map(move |ruleset| row(game, ruleset)));
    if remote.json {
        print_message(&reply)
    } else {
        print(table(["GAME", "RULESET", "KIND", "BUILD", "IN TRIAL"], rows))
    }
}
