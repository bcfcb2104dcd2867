//! The flags of every command that calls a server.

use anyhow::{Result, anyhow};
use clap::Args;
use tonic::{Response, Status};

use crate::{
    proto::{
        ErrorReason, MAX_REPLY_BYTES, admin_service_client::AdminServiceClient,
        audit_service_client::AuditServiceClient,
    },
    shard::{Connection, Target, connection::attempt},
};

#[derive(Args)]
pub(super) struct Remote {
    /// The server's port for shards and operators
    #[arg(
        long,
        env = "SPOTCHECK_SERVER",
        default_value = "http://127.0.0.1:7470",
        value_name = "URL",
        global = true
    )]
    server: String,
    /// Print JSON
    #[arg(long, global = true)]
    pub json: bool,
}

impl Remote {
    pub(super) fn audits(&self) -> Result<AuditServiceClient<Connection>> {
        Ok(AuditServiceClient::new(self.target()?.connect()?).max_decoding_message_size(MAX_REPLY_BYTES))
    }

    pub(super) fn admin(&self) -> Result<AdminServiceClient<Connection>> {
        Ok(AdminServiceClient::new(self.target()?.connect()?).max_decoding_message_size(MAX_REPLY_BYTES))
    }

    /// Makes a call once, and says where to if nobody answers.
    pub(super) async fn call<T>(&self, call: impl Future<Output = Result<Response<T>, Status>>) -> Result<T> {
        attempt(call).await.map_err(|fault| match fault.reason() {
            ErrorReason::Unavailable => anyhow!("{}: {fault}", self.server),
            _ => fault.into(),
        })
    }

    fn target(&self) -> Result<Target> {
        Ok(Target::new(&self.server))
    }
}
