//! The handlers of `AdminService`, which sets up games, tokens and webhooks, and erases players.

use tonic::Request;

use super::{Api, Reply, open, open_action};
use crate::proto::{admin_service_server::AdminService, *};

#[tonic::async_trait]
impl AdminService for Api {
    async fn apply_games(&self, request: Request<ApplyGamesRequest>) -> Reply<ApplyGamesResponse> {
        let (scope, request, action) = open_action(request, "ApplyGames")?;
        Ok(ApplyGamesResponse { games: self.0.apply_games(&scope, request.games, action).await? }.into())
    }

    async fn list_games(&self, request: Request<ListGamesRequest>) -> Reply<ListGamesResponse> {
        let (scope, _) = open(request)?;
        Ok(ListGamesResponse { games: self.0.list_games(&scope).await? }.into())
    }

    async fn create_token(&self, request: Request<CreateTokenRequest>) -> Reply<CreateTokenResponse> {
        let (scope, request, action) = open_action(request, "CreateToken")?;
        Ok(self.0.create_token(&scope, request, action).await?.into())
    }

    async fn list_tokens(&self, request: Request<ListTokensRequest>) -> Reply<ListTokensResponse> {
        let (scope, _) = open(request)?;
        Ok(ListTokensResponse { tokens: self.0.list_tokens(&scope).await? }.into())
    }

    async fn revoke_token(&self, request: Request<RevokeTokenRequest>) -> Reply<RevokeTokenResponse> {
        let (scope, request, action) = open_action(request, "RevokeToken")?;
        self.0.revoke_token(&scope, &request.token_id, action).await?;
        Ok(RevokeTokenResponse {}.into())
    }

    async fn test_webhook(&self, request: Request<TestWebhookRequest>) -> Reply<TestWebhookResponse> {
        let (scope, request) = open(request)?;
        Ok(self.0.test_webhook(&scope, request).await?.into())
    }

    async fn erase_player(&self, request: Request<ErasePlayerRequest>) -> Reply<ErasePlayerResponse> {
        let (scope, request, action) = open_action(request, "ErasePlayer")?;
        Ok(ErasePlayerResponse { sessions: self.0.erase_player(&scope, request, action).await? }.into())
    }
}
