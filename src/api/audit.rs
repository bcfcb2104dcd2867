//! `AuditService`.

use std::sync::Arc;

use futures_util::{StreamExt, TryStreamExt, stream::BoxStream};
use tonic::{Request, Response, Status};

use super::{Api, Reply, open};
use crate::proto::{audit_service_server::AuditService, *};

#[tonic::async_trait]
impl AuditService for Api {
    type WatchVerdictsStream = BoxStream<'static, Result<WatchVerdictsResponse, Status>>;

    async fn request_audit(&self, request: Request<RequestAuditRequest>) -> Reply<RequestAuditResponse> {
        let (scope, request) = open(request)?;
        Ok(RequestAuditResponse {
            audit: Some(self.0.request_audit(&scope, Origin::Operator, request).await?),
        }
        .into())
    }

    async fn get_audit(&self, request: Request<GetAuditRequest>) -> Reply<GetAuditResponse> {
        let (scope, request) = open(request)?;
        Ok(self.0.get_audit(&scope, &request.audit_id).await?.into())
    }

    async fn list_audits(&self, request: Request<ListAuditsRequest>) -> Reply<ListAuditsResponse> {
        let (scope, request) = open(request)?;
        Ok(self.0.list_audits(&scope, request).await?.into())
    }

    async fn watch_verdicts(
        &self,
        request: Request<WatchVerdictsRequest>,
    ) -> Reply<Self::WatchVerdictsStream> {
        let (scope, request) = open(request)?;
        Ok(Response::new(Arc::clone(&self.0).watch_verdicts(&scope, request).await?.err_into().boxed()))
    }

    async fn get_session(&self, request: Request<GetSessionRequest>) -> Reply<GetSessionResponse> {
        let (scope, request) = open(request)?;
        Ok(self.0.get_session(&scope, &request.session_id).await?.into())
    }

    async fn list_sessions(&self, request: Request<ListSessionsRequest>) -> Reply<ListSessionsResponse> {
        let (scope, request) = open(request)?;
        Ok(self.0.list_sessions(&scope, request).await?.into())
    }
}
