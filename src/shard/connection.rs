//! Reaching a server or a sidecar.

use std::{fmt, time::Duration};

use backon::{ExponentialBuilder, Retryable};
use tonic::{
    Code, Request, Response, Status,
    metadata::AsciiMetadataValue,
    service::{Interceptor, interceptor::InterceptedService},
    transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity},
};

use crate::{
    notices::warn_once,
    proto::{
        ErrorReason, ExchangeRequest, ExchangeResponse, MAX_REPLY_BYTES,
        fault::{Fault, Result},
        shard_service_client::ShardServiceClient,
        transport_errors::VERSION_1_ADVICE,
    },
};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
/// A peer that is frozen or cut off is given up after twice this.
const KEEP_ALIVE: Duration = Duration::from_secs(3);
/// Longer than the service takes to give up on its database.
const CALL_TIMEOUT: Duration = Duration::from_secs(20);

/// Where the service is, and how to be let in.
#[derive(Clone)]
#[non_exhaustive]
pub struct Target {
    /// `http://host:port`, `https://host:port` or `unix:///path`.
    pub address: String,
    /// A bearer token. A sidecar and `spotcheck dev` need none.
    pub token: Option<String>,
    /// PEM certificates to trust in place of the system's.
    pub authority: Option<Vec<u8>>,
    /// A PEM certificate chain and its PEM key, for mutual TLS.
    pub identity: Option<(Vec<u8>, Vec<u8>)>,
}

/// A channel for any of the generated clients in [`proto`](crate::proto).
pub type Connection = InterceptedService<Channel, Bearer>;

pub(crate) type Client = ShardServiceClient<Connection>;

#[derive(Clone, Debug)]
pub struct Bearer(Option<AsciiMetadataValue>);

impl Target {
    /// A target with no token, and the system's certificate authorities.
    pub fn new(address: impl Into<String>) -> Self {
        Self { address: address.into(), token: None, authority: None, identity: None }
    }

    /// Connects on first use, and again whenever the connection is lost. Call it within a Tokio runtime.
    pub fn connect(&self) -> Result<Connection, Fault> {
        let unusable = |error: tonic::transport::Error| {
            let cause =
                std::error::Error::source(&error).map_or_else(|| error.to_string(), ToString::to_string);
            if cause.contains("UnsupportedCertVersion") {
                return Fault::invalid("identity", format_args!("has a certificate that {VERSION_1_ADVICE}"));
            }
            Fault::invalid("address", format_args!("{:?} cannot be used: {cause}", self.address))
        };
        let is_tls = self.address.starts_with("https://");
        if !is_tls && !self.address.starts_with("http://") && !self.address.starts_with("unix:") {
            return Err(Fault::invalid("address", "must start with http://, https:// or unix://"));
        }
        if !is_tls && (self.authority.is_some() || self.identity.is_some()) {
            return Err(Fault::invalid("address", "must start with https:// when certificates are given"));
        }
        let mut endpoint = Endpoint::from_shared(self.address.clone()).map_err(unusable)?;
        if is_tls {
            endpoint = endpoint.tls_config(self.tls()).map_err(unusable)?;
        }
        let endpoint = endpoint.connect_timeout(CONNECT_TIMEOUT).http2_keep_alive_interval(KEEP_ALIVE);
        Ok(InterceptedService::new(endpoint.keep_alive_timeout(KEEP_ALIVE).connect_lazy(), self.bearer()?))
    }

    pub(crate) fn shard_client(&self) -> Result<Client> {
        Ok(Client::new(self.connect()?).max_decoding_message_size(MAX_REPLY_BYTES))
    }

    fn tls(&self) -> ClientTlsConfig {
        let tls = ClientTlsConfig::new().timeout(CONNECT_TIMEOUT);
        let tls = match &self.authority {
            Some(pem) => tls.ca_certificate(Certificate::from_pem(pem)),
            None => tls.with_native_roots(),
        };
        match &self.identity {
            Some((chain, key)) => tls.identity(Identity::from_pem(chain, key)),
            None => tls,
        }
    }

    fn bearer(&self) -> Result<Bearer> {
        let Some(token) = &self.token else { return Ok(Bearer(None)) };
        let header = AsciiMetadataValue::try_from(format!("Bearer {}", token.trim()));
        let mut header = header.map_err(|_| Fault::invalid("token", "has characters that no token has"))?;
        header.set_sensitive(true);
        Ok(Bearer(Some(header)))
    }
}

impl From<&str> for Target {
    fn from(address: &str) -> Self {
        Self::new(address)
    }
}

impl fmt::Debug for Target {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Target").field("address", &self.address).finish_non_exhaustive()
    }
}

impl Interceptor for Bearer {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        if let Some(header) = &self.0 {
            request.metadata_mut().insert("authorization", header.clone());
        }
        Ok(request)
    }
}

/// Makes a call once.
pub(crate) async fn attempt<T>(call: impl Future<Output = Result<Response<T>, Status>>) -> Result<T> {
    let too_slow = |_| Fault::new(ErrorReason::Unavailable, "no answer from the service: timed out");
    Ok(tokio::time::timeout(CALL_TIMEOUT, call).await.map_err(too_slow)??.into_inner())
}

/// Calls `Exchange` once. A server that does not have it is a mistake in the set-up, and no outage.
pub(crate) async fn exchange(client: &Client, request: ExchangeRequest) -> Result<ExchangeResponse> {
    let explain = |status: Status| match status.code() {
        Code::Unimplemented => {
            let message = "the sidecar or the service is too old for a Host: it has no Exchange";
            Fault::new(ErrorReason::Unsupported, message).into()
        }
        _ => status,
    };
    attempt(async { client.clone().exchange(request).await.map_err(explain) }).await
}

/// Logs why a call has failed, unless that is known already.
pub(crate) fn note_failure(fault: &Fault) {
    warn_once(format_args!("a call to the service has failed: {fault}"));
}

/// Makes a call until it succeeds or is refused for good, however long that takes.
pub(crate) async fn retry_until_answered<T, F>(call: impl FnMut() -> F) -> Result<T>
where
    F: Future<Output = Result<Response<T>, Status>>,
{
    retry_while(|fault| !fault.is_final(), call).await
}

/// As [`retry_until_answered`], but a token that is refused ends it too, so that a caller who cannot wait learns the real cause.
pub(crate) async fn retry_through_outage<T, F>(call: impl FnMut() -> F) -> Result<T>
where
    F: Future<Output = Result<Response<T>, Status>>,
{
    retry_while(Fault::is_outage, call).await
}

/// Makes a call again for as long as its fault `may_mend`.
pub(super) async fn retry_while<T, F>(may_mend: fn(&Fault) -> bool, mut call: impl FnMut() -> F) -> Result<T>
where
    F: Future<Output = Result<Response<T>, Status>>,
{
    let backoff = ExponentialBuilder::new()
        .with_min_delay(Duration::from_millis(25))
        .with_max_delay(Duration::from_secs(1))
        .with_jitter()
        .without_max_times();
    (|| attempt(call()))
        .retry(backoff)
        .when(may_mend)
        .adjust(|fault, delay| delay.max(fault.least_delay()))
        .notify(|fault, delay| {
            // The first retries are routine, as when a replica is replaced.
            if delay >= Duration::from_secs(1) {
                note_failure(fault);
            }
        })
        .await
}
