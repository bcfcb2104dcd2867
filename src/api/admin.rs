//! `AdminService`.

use tonic::Request;

use super::{Api, Reply, open};
use crate::proto::{admin_service_server::AdminService, *};

#[tonic::async_trait]
impl AdminService for Api {
    async fn apply_games(&self, request: Request<ApplyGamesRequest>) -> Reply<ApplyGamesResponse> {
        let (scope, request) = open(request)?;
        Ok(ApplyGamesResponse { games: self.0.apply_games(&scope, request.games).await? }.into())
    }

    async fn list_games(&self, request: Request<ListGamesRequest>) -> Reply<ListGamesResponse> {
        let (scope, _) = open(request)?;
        Ok(ListGamesResponse { games: self.0.list_games(&scope).await? }.into())
    }
}
