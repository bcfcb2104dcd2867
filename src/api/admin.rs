//! `AdminService`.

use tonic::Request;

use super::{Api, Reply, open, open_action};
use crate::proto::{admin_service_server::AdminService, word::Word, *};

#[tonic::async_trait]
impl AdminService for Api {
    async fn apply_games(&self, request: Request<ApplyGamesRequest>) -> Reply<ApplyGamesResponse> {
        let (scope, request, action) = open_action(request, "ApplyGames")?;
        let games = self.0.apply_games(&scope, request.games).await?;
        for game in &games {
            let detail = reflect::to_value(&game.policy.unwrap_or_default()).to_string();
            self.0.record(Action { game: game.name.clone(), detail, ..action.clone() }).await?;
        }
        Ok(ApplyGamesResponse { games }.into())
    }

    async fn list_games(&self, request: Request<ListGamesRequest>) -> Reply<ListGamesResponse> {
        let (scope, _) = open(request)?;
        Ok(ListGamesResponse { games: self.0.list_games(&scope).await? }.into())
    }

    async fn create_token(&self, request: Request<CreateTokenRequest>) -> Reply<CreateTokenResponse> {
        let (scope, request, action) = open_action(request, "CreateToken")?;
        let reply = self.0.create_token(&scope, request).await?;
        self.0.record(about(reply.token.clone().unwrap_or_default(), action)).await?;
        Ok(reply.into())
    }

    async fn list_tokens(&self, request: Request<ListTokensRequest>) -> Reply<ListTokensResponse> {
        let (scope, _) = open(request)?;
        Ok(ListTokensResponse { tokens: self.0.list_tokens(&scope).await? }.into())
    }

    async fn revoke_token(&self, request: Request<RevokeTokenRequest>) -> Reply<RevokeTokenResponse> {
        let (scope, request, action) = open_action(request, "RevokeToken")?;
        self.0.record(about(self.0.revoke_token(&scope, &request.token_id).await?, action)).await?;
        Ok(RevokeTokenResponse {}.into())
    }

    async fn erase_player(&self, request: Request<ErasePlayerRequest>) -> Reply<ErasePlayerResponse> {
        let (scope, request, action) = open_action(request, "ErasePlayer")?;
        let (game, sessions) = (request.game.clone(), self.0.erase_player(&scope, request).await?);
        self.0.record(Action { game, detail: format!("{sessions} sessions"), ..action }).await?;
        Ok(ErasePlayerResponse { sessions }.into())
    }
}

fn about(token: Token, action: Action) -> Action {
    Action {
        detail: format!("{} token {} ({})", token.role().word(), token.name, token.id),
        game: token.game,
        ..action
    }
}
