//! `actions`.

use anyhow::Result;
use clap::Args;

use super::{
    output::{print, print_message, table, time},
    remote::{Paging, Remote},
};
use crate::proto;

#[derive(Args)]
pub(super) struct Actions {
    /// Only in this game
    #[arg(long)]
    game: Option<String>,
    #[command(flatten)]
    paging: Paging,
    #[command(flatten)]
    remote: Remote,
}

impl Actions {
    pub(super) async fn run(self) -> Result<()> {
        let (game, (page_size, page_token)) = (self.game.unwrap_or_default(), self.paging.into_fields());
        let page = self
            .remote
            .call(self.remote.audits()?.list_actions(proto::ListActionsRequest {
                game,
                page_size,
                page_token,
            }))
            .await?;
        if self.remote.json {
            return print_message(&page);
        }
        let row =
            |it: proto::Action| [time(it.create_time), it.actor, it.game, it.method, it.player_id, it.detail];
        print(table(
            ["TIME", "ACTOR", "GAME", "METHOD", "PLAYER", "DETAIL"],
            page.actions.into_iter().map(row),
        ))?;
        Paging::hint(&page.next_page_token);
        Ok(())
    }
}
