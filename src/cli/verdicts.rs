//! `spotcheck verdicts`, which follows the feed of verdicts.

use std::time::Duration;

use anyhow::Result;
use clap::{Args, Subcommand};

use super::{
    audit_text::outcome,
    filter::enum_value,
    names,
    output::{print, printable, time},
    remote::{Remote, call},
};
use crate::proto::{self, Outcome, reflect, short_name::ShortName};

const RETRY_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Args)]
pub(super) struct Verdicts {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    remote: Remote,
}

#[derive(Subcommand)]
enum Command {
    /// Print a line for each verdict, revisions included, until Ctrl-C. It skips none, also through an outage
    Watch {
        /// Only of this game
        #[arg(long)]
        game: Option<String>,
        /// Only with these outcomes, such as failed,suspect
        #[arg(long = "outcome", value_parser = enum_value::<Outcome>, value_delimiter = ',', value_name = "OUTCOMES")]
        outcomes: Vec<Outcome>,
        /// Start with the oldest verdict that is still stored
        #[arg(long)]
        from_oldest: bool,
    },
}

impl Verdicts {
    pub(super) async fn run(self) -> Result<()> {
        let (Command::Watch { game, outcomes, from_oldest }, remote) = (self.command, &self.remote);
        let mut request = proto::WatchVerdictsRequest {
            game: game.unwrap_or_default(),
            cursor: String::new(),
            from_oldest,
        };
        names::warn(remote, &names::of(&request.game, "")).await;
        loop {
            let mut replies = match call!(remote, audits.watch_verdicts(request.clone())).await {
                Ok(replies) => replies,
                // Only a refusal ends a watch that has begun.
                Err(error)
                    if !request.cursor.is_empty()
                        && error.downcast_ref().is_none_or(proto::Fault::is_outage) =>
                {
                    eprintln!("warning: {}; trying again", printable(&error.to_string()));
                    tokio::time::sleep(RETRY_INTERVAL).await;
                    continue;
                }
                Err(error) => return Err(error),
            };
            while let Ok(Some(reply)) = replies.message().await {
                for verdict in
                    reply.verdicts.iter().filter(|it| outcomes.is_empty() || outcomes.contains(&it.outcome()))
                {
                    print(if remote.json { reflect::to_value(verdict).to_string() } else { line(verdict) })?;
                }
                request.cursor = reply.cursor;
            }
            tokio::time::sleep(RETRY_INTERVAL / 10).await;
        }
    }
}

fn line(verdict: &proto::Verdict) -> String {
    let (time, outcome, reason) =
        (time(verdict.create_time), outcome(verdict), verdict.reason().specified_name().unwrap_or_default());
    let parts =
        [&time, &verdict.audit_id, &verdict.game, &verdict.player_id, &outcome, reason, &verdict.rule];
    printable(parts.join("  ").trim_end())
}
