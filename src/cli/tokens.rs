//! `spotcheck tokens`, which creates, lists and revokes tokens.

use anyhow::Result;
use clap::{Args, Subcommand};

use super::{
    filter::enum_value,
    output::{print, print_message, table, time},
    remote::{Remote, call},
};
use crate::proto::{self, Role, short_name::ShortName};

#[derive(Args)]
pub(super) struct Tokens {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    remote: Remote,
}

#[derive(Subcommand)]
enum Command {
    /// Make a token, and print its secret, which cannot be shown again
    Create {
        /// Who will hold it
        name: String,
        /// What it may do: shard, viewer, operator or admin
        #[arg(long, value_parser = enum_value::<Role>)]
        role: Role,
        /// The one game that it reaches
        #[arg(long, required_unless_present = "all_games")]
        game: Option<String>,
        /// Let it reach every game
        #[arg(long, conflicts_with = "game")]
        all_games: bool,
    },
    /// List the tokens that have not been revoked
    List,
    /// Revoke a token
    Revoke {
        /// The token's id, as `list` shows it
        id: String,
    },
}

impl Tokens {
    pub(super) async fn run(self) -> Result<()> {
        let remote = &self.remote;
        match self.command {
            Command::Create { name, role, game, all_games } => {
                let (role, game) = (role.into(), game.unwrap_or_default());
                let request = proto::CreateTokenRequest {
                    name,
                    role,
                    game,
                    all_games,
                    request_id: uuid::Uuid::new_v4().to_string(),
                };
                let reply = call!(remote, admin.create_token(request)).await?;
                if remote.json { print_message(&reply) } else { print(reply.secret) }
            }
            Command::List => {
                let reply = call!(remote, admin.list_tokens(proto::ListTokensRequest {})).await?;
                let row = |token: &proto::Token| {
                    let game = if token.game.is_empty() { "(all)" } else { &token.game };
                    [&token.id, &token.name, token.role().short_name(), game, &time(token.create_time)]
                        .map(str::to_owned)
                };
                let rows = reply.tokens.iter().map(row);
                if remote.json {
                    print_message(&reply)
                } else {
                    print(table(["ID", "NAME", "ROLE", "GAME", "CREATED"], rows))
                }
            }
            Command::Revoke { id } => {
                let reply = call!(
                    remote,
                    admin.revoke_token(proto::RevokeTokenRequest { token_id: id.trim().into() })
                )
                .await?;
                if remote.json { print_message(&reply) } else { print("Revoked.") }
            }
        }
    }
}
