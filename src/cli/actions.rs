//! `spotcheck actions`, which lists what operators and admins have done.

use anyhow::Result;
use clap::Args;

use super::{
    listing::{
        Column::{self, Plain, Text},
        Listing, Paging,
    },
    names,
    output::time,
    remote::{Remote, call},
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
        let (game, remote) = (self.game.unwrap_or_default(), &self.remote);
        let fetch = async |page_size, page_token| {
            call!(
                remote,
                audits.list_actions(proto::ListActionsRequest { game: game.clone(), page_size, page_token })
            )
            .await
        };
        names::explain_nothing(remote, &names::of(&game, ""), self.paging.print(remote, fetch)).await
    }
}

impl Listing for proto::ListActionsResponse {
    const COLUMNS: &[Column] =
        &[Plain("TIME"), Text("ACTOR"), Text("GAME"), Plain("METHOD"), Text("PLAYER"), Text("DETAIL")];
    const SHOWN: usize = Self::COLUMNS.len();

    fn rows(&self) -> Vec<Vec<String>> {
        let row = |it: proto::Action| {
            vec![time(it.create_time), it.actor, it.game, it.method, it.player_id, it.detail]
        };
        self.actions.iter().cloned().map(row).collect()
    }

    fn next_page_token(&mut self) -> &mut String {
        &mut self.next_page_token
    }
}
