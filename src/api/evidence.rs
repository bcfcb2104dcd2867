//! The handler of `EvidenceService`, to which clients with a bare recorder upload their evidence.

use std::sync::Arc;

use tonic::Request;

use super::{Api, Reply};
use crate::{
    proto::{
        UploadEvidenceRequest, UploadEvidenceResponse, convert::required,
        evidence_service_server::EvidenceService,
    },
    service::{Scope, Uploader},
};

#[tonic::async_trait]
impl EvidenceService for Api {
    async fn upload_evidence(
        &self,
        request: Request<UploadEvidenceRequest>,
    ) -> Reply<UploadEvidenceResponse> {
        let chunk = required("chunk", request.into_inner().chunk)?.try_into()?;
        // The chunk's tag is the player's credential.
        Ok(UploadEvidenceResponse {
            complete: self.0.upload_evidence(&Scope::AllGames, Arc::new(chunk), Uploader::Player).await?,
        }
        .into())
    }
}
