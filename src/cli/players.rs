//! `players`.

use anyhow::Result;
use clap::{Args, Subcommand};

use super::{
    output::{print, print_message},
    remote::Remote,
};
use crate::proto;

#[derive(Args)]
pub(super) struct Players {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    remote: Remote,
}

#[derive(Subcommand)]
enum Command {
    /// Delete all that is stored about a player, for good
    Erase(Player),
}

#[derive(Args)]
struct Player {
    /// The game's own id for the player
    player: String,
    /// The player's game
    #[arg(long)]
    game: String,
}

impl Players {
    pub(super) async fn run(self) -> Result<()> {
        let remote = &self.remote;
        match self.command {
            Command::Erase(Player { player, game }) => {
                let reply = remote
                    .call(remote.admin()?.erase_player(proto::ErasePlayerRequest { game, player_id: player }))
                    .await?;
                if remote.json {
                    print_message(&reply)
                } else {
                    print(format_args!("Sessions erased: {}", reply.sessions))
                }
            }
        }
    }
}
