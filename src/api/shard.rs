//! The handlers of `ShardService`, which Hosts, shard clients and sidecars call.

use std::sync::Arc;

use tonic::Request;

use super::{Api, Reply, open};
use crate::{
    proto::{
        convert::{self, required},
        shard_service_server::ShardService,
        *,
    },
    service::Uploader,
};

#[tonic::async_trait]
impl ShardService for Api {
    async fn exchange(&self, request: Request<ExchangeRequest>) -> Reply<ExchangeResponse> {
        let (scope, request) = open(request)?;
        Ok(self.0.exchange(&scope, request).await?.into())
    }

    async fn open_session(&self, request: Request<OpenSessionRequest>) -> Reply<OpenSessionResponse> {
        let (scope, request) = open(request)?;
        Ok(OpenSessionResponse { grant: Some(self.0.open_session(&scope, request).await?.into()) }.into())
    }

    async fn take_over_session(
        &self,
        request: Request<TakeOverSessionRequest>,
    ) -> Reply<TakeOverSessionResponse> {
        let (scope, request) = open(request)?;
        let counters = required("counters", request.counters)?.try_into()?;
        let request_id = required("request_id", convert::request_id(&request.request_id)?)?;
        let grant = self.0.take_over_session(&scope, counters, &request.shard_id, request_id).await?;
        Ok(TakeOverSessionResponse { grant: Some(grant.into()) }.into())
    }

    async fn close_session(&self, request: Request<CloseSessionRequest>) -> Reply<CloseSessionResponse> {
        let is_late = convert::is_late_close(&request);
        let (scope, request) = open(request)?;
        let (counters, ending) = request.try_into()?;
        let challenges = self.0.close_session(&scope, counters, ending, is_late).await?;
        Ok(CloseSessionResponse { challenges, is_spooled: false }.into())
    }

    async fn submit_commitments(
        &self,
        request: Request<SubmitCommitmentsRequest>,
    ) -> Reply<SubmitCommitmentsResponse> {
        let (scope, request) = open(request)?;
        Ok(SubmitCommitmentsResponse {
            refusals: self.0.submit_commitments(&scope, request.runs, None).await?,
        }
        .into())
    }

    async fn watch_shard(&self, request: Request<WatchShardRequest>) -> Reply<WatchShardResponse> {
        let (scope, request) = open(request)?;
        Ok(self.0.watch_shard(&scope, request).await?.into())
    }

    async fn acknowledge_challenges(
        &self,
        request: Request<AcknowledgeChallengesRequest>,
    ) -> Reply<AcknowledgeChallengesResponse> {
        let (scope, request) = open(request)?;
        let refusals = self.0.acknowledge_challenges(&scope, request.acknowledgements).await?;
        Ok(AcknowledgeChallengesResponse { refusals }.into())
    }

    async fn relay_evidence(&self, request: Request<RelayEvidenceRequest>) -> Reply<RelayEvidenceResponse> {
        let (scope, request) = open(request)?;
        self.0
            .upload_evidence(
                &scope,
                Arc::new(required("chunk", request.chunk)?.try_into()?),
                Uploader::Player,
            )
            .await?;
        Ok(RelayEvidenceResponse {}.into())
    }

    async fn request_audit(
        &self,
        request: Request<ShardServiceRequestAuditRequest>,
    ) -> Reply<ShardServiceRequestAuditResponse> {
        let (scope, ShardServiceRequestAuditRequest { session_id, range, request_id }) = open(request)?;
        let audit =
            self.0.request_audit(&scope, RequestAuditRequest { session_id, range, request_id }, None).await?;
        Ok(ShardServiceRequestAuditResponse { audit: Some(audit) }.into())
    }

    async fn await_audit(&self, request: Request<AwaitAuditRequest>) -> Reply<AwaitAuditResponse> {
        let (scope, request) = open(request)?;
        Ok(AwaitAuditResponse { audit: Some(self.0.await_audit(&scope, request).await?) }.into())
    }
}
