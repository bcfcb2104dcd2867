//! `AuditService`.

use std::{sync::Arc, time::Duration};

use futures_util::{StreamExt, TryStreamExt, stream::BoxStream};
use tonic::{Request, Response, Status};

use super::{Api, Reply, caller, open};
use crate::proto::{audit_service_server::AuditService, *};

/// GOAWAY does not move an open stream to another replica, so streams end by themselves.
const STREAM_LIFETIME: Duration = Duration::from_secs(30);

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
        let (service, caller) = (Arc::clone(&self.0), Arc::clone(caller(&request)?));
        let replies =
            Arc::clone(&service).watch_verdicts(&caller.scope, request.into_inner()).await?.err_into();
        let replies = replies.take_while(move |_| std::future::ready(!service.is_revoked(&caller)));
        Ok(Response::new(replies.take_until(tokio::time::sleep(STREAM_LIFETIME)).boxed()))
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
