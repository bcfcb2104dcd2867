//! `spotcheck webhooks`, which lists webhooks and sends them a test event.

use anyhow::{Result, bail};
use clap::{Args, Subcommand};

use super::{
    output::{print, print_message, table},
    remote::{Remote, call},
};
use crate::proto::{self, short_name::ShortName};

#[derive(Args)]
pub(super) struct Webhooks {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    remote: Remote,
}

#[derive(Subcommand)]
enum Command {
    /// List every game's webhooks. Their addresses and secrets are never shown
    List,
    /// Have the server send a webhook one event of the type `test`
    Test {
        /// The webhook's name
        webhook: String,
        /// Its game
        #[arg(long)]
        game: String,
    },
}

impl Webhooks {
    pub(super) async fn run(self) -> Result<()> {
        let remote = &self.remote;
        let Command::Test { webhook, game } = self.command else { return list(remote).await };
        let reply = call!(remote, admin.test_webhook(proto::TestWebhookRequest { game, webhook })).await?;
        if remote.json {
            print_message(&reply)?;
        } else if reply.is_delivered {
            print(format_args!("It was delivered: {}.", reply.detail))?;
        }
        if !reply.is_delivered {
            bail!("it was not delivered: {}", reply.detail);
        }
        Ok(())
    }
}

async fn list(remote: &Remote) -> Result<()> {
    let reply = call!(remote, admin.list_games(proto::ListGamesRequest {})).await?;
    let row = |game: &proto::Game, it: &proto::Webhook| {
        [
            game.name.clone(),
            it.name.clone(),
            it.host.clone(),
            it.format().short_name().to_lowercase(),
            it.events.join(", "),
        ]
    };
    let rows =
        reply.games.iter().flat_map(|game| game.webhooks.iter().map(move |webhook| row(game, webhook)));
    if remote.json {
        print_message(&reply)
    } else {
        print(table(["GAME", "WEBHOOK", "HOST", "FORMAT", "EVENTS"], rows))
    }
}
