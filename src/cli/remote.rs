//! The flags of every command that calls a server.

use std::{
    path::PathBuf,
    sync::OnceLock,
    time::{Duration, Instant},
};

use anyhow::{Result, anyhow};
use backon::{ConstantBuilder, Retryable};
use clap::Args;
use tonic::{Response, Status};

use super::{files::read_bytes, process::secret};
use crate::{
    proto::{
        ErrorReason, Fault, MAX_REPLY_BYTES, admin_service_client::AdminServiceClient,
        audit_service_client::AuditServiceClient,
    },
    shard::{Connection, Target, connection::attempt},
};

const RETRIES: usize = 4;
const RETRY_INTERVAL: Duration = Duration::from_millis(250);
/// A call that fails sooner than this has met a connection that was closing, or a replica that was going away.
pub(super) const QUICK_FAILURE: Duration = Duration::from_secs(5);

/// Calls a method of `remote.audits()` or `remote.admin()` through [`Remote::call`].
macro_rules! call {
    ($remote:expr, $service:ident.$method:ident($request:expr)) => {
        async {
            let (client, request) = ($remote.$service()?, $request);
            $remote.call(|| async { client.clone().$method(request.clone()).await }).await
        }
    };
}
pub(super) use call;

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
    #[command(flatten)]
    credentials: Credentials,
    /// Print JSON
    #[arg(long, global = true)]
    pub json: bool,
    #[arg(skip)]
    connection: OnceLock<Connection>,
}

impl Remote {
    pub(super) fn audits(&self) -> Result<AuditServiceClient<Connection>> {
        Ok(AuditServiceClient::new(self.connection()?).max_decoding_message_size(MAX_REPLY_BYTES))
    }

    pub(super) fn admin(&self) -> Result<AdminServiceClient<Connection>> {
        Ok(AdminServiceClient::new(self.connection()?).max_decoding_message_size(MAX_REPLY_BYTES))
    }

    fn connection(&self) -> Result<Connection> {
        if let Some(connection) = self.connection.get() {
            return Ok(connection.clone());
        }
        let connection = self.target()?.connect()?;
        Ok(self.connection.get_or_init(|| connection).clone())
    }

    /// Makes a call, which must be safe to repeat, and says where to if nobody answers. One that fails at once for an
    /// outage is tried a few more times, since servers close their connections now and then.
    pub(super) async fn call<T, F>(&self, mut call: impl FnMut() -> F) -> Result<T>
    where
        F: Future<Output = Result<Response<T>, Status>>,
    {
        let (backoff, started) =
            (ConstantBuilder::new().with_delay(RETRY_INTERVAL).with_max_times(RETRIES), Instant::now());
        let retried = (|| attempt(call()))
            .retry(backoff)
            .when(|fault| fault.is_outage() && started.elapsed() < QUICK_FAILURE);
        retried.await.map_err(|fault| self.explain(fault))
    }

    pub(super) fn explain(&self, fault: Fault) -> anyhow::Error {
        match fault.reason() {
            ErrorReason::Unavailable => anyhow!("{}: {fault}", self.server),
            _ => fault.into(),
        }
    }

    pub(super) fn target(&self) -> Result<Target> {
        self.credentials.target(&self.server)
    }
}

#[derive(Args)]
pub(super) struct Credentials {
    /// The bearer token. Other users can see a flag, so prefer the variable or a file
    #[arg(long, env = "SPOTCHECK_TOKEN", hide_env_values = true, value_name = "SECRET", global = true)]
    token: Option<String>,
    /// A file that holds that token
    #[arg(long, env = "SPOTCHECK_TOKEN_FILE", value_name = "FILE", global = true)]
    token_file: Option<PathBuf>,
    /// Trust these PEM certificates for the server, in place of the system's
    #[arg(long, env = "SPOTCHECK_CA", value_name = "FILE", global = true)]
    ca: Option<PathBuf>,
    /// A PEM certificate chain to show to a server that asks for one
    #[arg(long, env = "SPOTCHECK_CLIENT_CERT", requires = "client_key", value_name = "FILE", global = true)]
    client_cert: Option<PathBuf>,
    /// Its private key
    #[arg(long, env = "SPOTCHECK_CLIENT_KEY", requires = "client_cert", value_name = "FILE", global = true)]
    client_key: Option<PathBuf>,
}

impl Credentials {
    pub(super) fn target(&self, address: &str) -> Result<Target> {
        let read = |file: &Option<PathBuf>| file.as_deref().map(|file| read_bytes(file, 4 << 20)).transpose();
        let scheme = match address.contains("://") || address.starts_with("unix:") {
            true => "",
            false if self.ca.is_some() || self.client_cert.is_some() || address.ends_with(":443") => {
                "https://"
            }
            false => "http://",
        };
        Ok(Target {
            address: format!("{scheme}{address}"),
            token: secret("token", self.token.as_ref(), self.token_file.as_deref())?,
            authority: read(&self.ca)?,
            identity: read(&self.client_cert)?.zip(read(&self.client_key)?),
        })
    }
}
