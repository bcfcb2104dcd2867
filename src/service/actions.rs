//! The log of what operators have done.

use super::{Scope, Service, queries::Page};
use crate::{
    proto::{self, fault::Result},
    store::actions,
};

impl Service {
    pub(crate) async fn record(&self, action: proto::Action) -> Result<()> {
        tracing::info!(
            actor = action.actor,
            game = action.game,
            method = action.method,
            detail = action.detail,
            "an operator acted"
        );
        self.store.query.transaction(async |db| actions::add(db, &action).await).await
    }

    pub(crate) async fn list_actions(
        &self,
        scope: &Scope,
        mut request: proto::ListActionsRequest,
    ) -> Result<proto::ListActionsResponse> {
        scope.narrow(&mut request.game)?;
        let page = Page::new("actions", &request.game, request.page_size, &request.page_token)?;
        let mut actions = self
            .store
            .query
            .run(async |db| actions::list(db, &request.game, page.before, page.limit()).await)
            .await?;
        let next_page_token = page.finish(&mut actions, |action| &action.id);
        Ok(proto::ListActionsResponse { actions, next_page_token })
    }
}
