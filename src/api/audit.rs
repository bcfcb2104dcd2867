//! The handlers of `AuditService`, through which operators and backends read verdicts and steer audits.

use std::{sync::Arc, time::Duration};

use futures_util::{StreamExt, TryStreamExt, stream::BoxStream};
use tonic::{Request, Response, Status};

use super::{Api, Reply, caller, open, open_action};
use crate::proto::{audit_service_server::AuditService, *};

/// GOAWAY does not move an open stream to another replica, so streams end by themselves.
const STREAM_LIFETIME: Duration = Duration::from_secs(30);
const EXPORT_PIECE_BYTES: usize = 1 << 20;

#[tonic::async_trait]
impl AuditService for Api {
    type WatchVerdictsStream = BoxStream<'static, Result<WatchVerdictsResponse, Status>>;
    type ExportAuditStream = BoxStream<'static, Result<ExportAuditResponse, Status>>;

    async fn request_audit(&self, request: Request<RequestAuditRequest>) -> Reply<RequestAuditResponse> {
        let (scope, request, action) = open_action(request, "RequestAudit")?;
        let audit = self.0.request_audit(&scope, request, Some(action)).await?;
        Ok(RequestAuditResponse { audit: Some(audit) }.into())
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

    async fn get_hold(&self, request: Request<GetHoldRequest>) -> Reply<GetHoldResponse> {
        let (scope, request) = open(request)?;
        Ok(GetHoldResponse { hold: Some(self.0.get_hold(&scope, request).await?) }.into())
    }

    async fn get_session(&self, request: Request<GetSessionRequest>) -> Reply<GetSessionResponse> {
        let (scope, request) = open(request)?;
        Ok(self.0.get_session(&scope, &request.session_id).await?.into())
    }

    async fn list_sessions(&self, request: Request<ListSessionsRequest>) -> Reply<ListSessionsResponse> {
        let (scope, request) = open(request)?;
        Ok(self.0.list_sessions(&scope, request).await?.into())
    }

    async fn get_standing(&self, request: Request<GetStandingRequest>) -> Reply<GetStandingResponse> {
        let (scope, request) = open(request)?;
        Ok(GetStandingResponse { standing: Some(self.0.get_standing(&scope, request).await?) }.into())
    }

    async fn list_players(&self, request: Request<ListPlayersRequest>) -> Reply<ListPlayersResponse> {
        let (scope, request) = open(request)?;
        Ok(self.0.list_players(&scope, request).await?.into())
    }

    async fn suggest_players(
        &self,
        request: Request<SuggestPlayersRequest>,
    ) -> Reply<SuggestPlayersResponse> {
        let (scope, request) = open(request)?;
        Ok(self.0.suggest_players(&scope, request).await?.into())
    }

    async fn get_label_outcomes(
        &self,
        request: Request<GetLabelOutcomesRequest>,
    ) -> Reply<GetLabelOutcomesResponse> {
        let (scope, request) = open(request)?;
        Ok(self.0.get_label_outcomes(&scope, request).await?.into())
    }

    async fn get_bad_cycle(&self, request: Request<GetBadCycleRequest>) -> Reply<GetBadCycleResponse> {
        let (scope, request) = open(request)?;
        Ok(self.0.get_bad_cycle(&scope, &request.audit_id).await?.into())
    }

    async fn get_statistics(&self, request: Request<GetStatisticsRequest>) -> Reply<GetStatisticsResponse> {
        let (scope, request) = open(request)?;
        Ok(self.0.get_statistics(&scope, request).await?.into())
    }

    async fn list_actions(&self, request: Request<ListActionsRequest>) -> Reply<ListActionsResponse> {
        let (scope, request) = open(request)?;
        Ok(self.0.list_actions(&scope, request).await?.into())
    }

    async fn set_coverage(&self, request: Request<SetCoverageRequest>) -> Reply<SetCoverageResponse> {
        let (scope, request, action) = open_action(request, "SetCoverage")?;
        let standing = self.0.set_coverage(&scope, request, action).await?;
        Ok(SetCoverageResponse { standing: Some(standing) }.into())
    }

    async fn set_trial(&self, request: Request<SetTrialRequest>) -> Reply<SetTrialResponse> {
        let (scope, request, action) = open_action(request, "SetTrial")?;
        self.0.set_trial(&scope, request, action).await?;
        Ok(SetTrialResponse {}.into())
    }

    async fn rerun_audits(&self, request: Request<RerunAuditsRequest>) -> Reply<RerunAuditsResponse> {
        let (scope, request, action) = open_action(request, "RerunAudits")?;
        Ok(self.0.rerun_audits(&scope, request, action).await?.into())
    }

    async fn pardon_audits(&self, request: Request<PardonAuditsRequest>) -> Reply<PardonAuditsResponse> {
        let (scope, request, action) = open_action(request, "PardonAudits")?;
        Ok(self.0.pardon_audits(&scope, request, action).await?.into())
    }

    async fn pin_audit(&self, request: Request<PinAuditRequest>) -> Reply<PinAuditResponse> {
        let (scope, request, action) = open_action(request, "PinAudit")?;
        Ok(PinAuditResponse { audit: Some(self.0.pin_audit(&scope, request, action).await?) }.into())
    }

    async fn export_audit(&self, request: Request<ExportAuditRequest>) -> Reply<Self::ExportAuditStream> {
        let (scope, request, action) = open_action(request, "ExportAudit")?;
        let (file, room) = self.0.export_audit(&scope, &request.audit_id, action).await?;
        let pieces = futures_util::stream::unfold(
            (prost::bytes::Bytes::from(file), room),
            async |(mut rest, room)| {
                let data = rest.split_to(rest.len().min(EXPORT_PIECE_BYTES));
                (!data.is_empty()).then_some((Ok(ExportAuditResponse { data }), (rest, room)))
            },
        );
        Ok(Response::new(pieces.boxed()))
    }
}
