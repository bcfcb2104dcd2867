//! The sidecar's `ShardService`, and its ports.

use std::{io, net::SocketAddr, num::NonZeroU32, path::PathBuf, sync::Arc, time::Duration};

use tokio::sync::watch;
use tokio_util::sync::CancellationToken;
use tonic::{Request, service::Routes};

use super::{
    Reply, http,
    layers::{Callers, Layers, Limits, access::Guard},
    listener::Listener,
    server::with_health_and_reflection,
    tls::TlsFiles,
};
use crate::{
    proto::{
        convert::{self, required},
        shard_service_server::{ShardService, ShardServiceServer},
        *,
    },
    protocol::id::SessionId,
    shard::{
        Target,
        connection::{attempt, note_failure},
        delivery::{QueuedCall, Receipt},
    },
    sidecar::Sidecar,
};

#[derive(Clone, Debug)]
pub(crate) enum Address {
    Tcp(SocketAddr),
    Unix(PathBuf),
}

pub(crate) struct Config {
    pub upstream: Target,
    pub listen: Address,
    pub tls: Option<TlsFiles>,
    pub http_listen: SocketAddr,
    pub http_tls: Option<TlsFiles>,
    pub spool_folder: PathBuf,
    pub spool_bytes: u64,
    pub merge_interval: Duration,
    pub shutdown_timeout: Duration,
}

/// A sidecar whose spool is open and whose ports are bound.
pub(crate) struct Bound {
    pub listen: Address,
    pub http_listen: SocketAddr,
    sidecar: Arc<Sidecar>,
    listeners: [Listener; 2],
    limits: Limits,
    shutdown_timeout: Duration,
}

impl Bound {
    pub(crate) async fn new(config: Config) -> io::Result<Self> {
        let upstream = config.upstream.shard_client().map_err(io::Error::other)?;
        let sidecar = Arc::new(Sidecar::open(
            upstream,
            &config.spool_folder,
            config.spool_bytes,
            config.merge_interval,
        )?);
        // Its one caller may send every commitment in a call of its own, and gains nothing from reconnecting.
        let limits = Limits {
            calls_per_token: NonZeroU32::MAX,
            connection_age: Duration::from_hours(24),
            ..Limits::default()
        };
        let (listener, listen) = match config.listen {
            Address::Unix(path) => (Listener::bind_unix(&path, config.tls, limits)?, Address::Unix(path)),
            Address::Tcp(address) => {
                let listener = Listener::bind(address, config.tls, limits).await?;
                let address = listener.address()?;
                (listener, Address::Tcp(address))
            }
        };
        let http = Listener::bind(config.http_listen, config.http_tls, Limits::default()).await?;
        Ok(Self {
            listen,
            http_listen: http.address()?,
            sidecar,
            listeners: [listener, http],
            limits,
            shutdown_timeout: config.shutdown_timeout,
        })
    }

    /// Serves until `stop`, and then tries to empty the spool until the shutdown timeout.
    pub(crate) async fn serve(self, stop: impl Future) -> io::Result<()> {
        let (sidecar, [listener, http], draining) = (self.sidecar, self.listeners, CancellationToken::new());
        // Its readiness holds up the game's pod, so it depends on nothing outside.
        let (_ready, readiness) = watch::channel(http::Readiness::Ready);
        let service =
            ShardServiceServer::new(Edge(Arc::clone(&sidecar))).max_decoding_message_size(usize::MAX);
        let (routes, _health) = with_health_and_reflection(Routes::new(service))?;
        let router = Layers::new(self.limits, &sidecar.instruments)
            .wrap(routes, Callers::Trusted(Guard::open().into()));
        let mut serving = tokio::spawn(listener.serve(router, draining.clone()));
        tokio::spawn(
            http.serve(http::probes(sidecar.instruments.clone(), readiness), CancellationToken::new()),
        );

        let deadline = async {
            stop.await;
            draining.cancel();
            let deadline = tokio::time::Instant::now() + self.shutdown_timeout;
            let _ = tokio::time::timeout(self.shutdown_timeout / 2, &mut serving).await;
            deadline
        };
        let deadline = tokio::select! {
            error = sidecar.forward() => return Err(error),
            deadline = deadline => deadline,
        };
        tokio::time::timeout_at(deadline, sidecar.drain()).await.unwrap_or_else(|_| {
            tracing::warn!("the spool is not empty; it is sent when a sidecar next starts on it");
            Ok(())
        })
    }
}

/// Makes a call that only the service can answer.
async fn pass_through<T>(call: impl Future<Output = Reply<T>>) -> Reply<T> {
    let reply = attempt(call).await;
    reply.as_ref().err().filter(|fault| !fault.is_final()).into_iter().for_each(note_failure);
    Ok(reply?.into())
}

struct Edge(Arc<Sidecar>);

impl Edge {
    /// Spools the items that are well formed, and refuses the others.
    async fn batch<T>(
        &self,
        field: &str,
        items: Vec<T>,
        call: fn(T) -> fault::Result<QueuedCall>,
    ) -> fault::Result<Vec<Refusal>> {
        convert::batch(field, &items)?;
        let (mut calls, mut refusals) = (Vec::with_capacity(items.len()), Vec::new());
        for (index, item) in items.into_iter().enumerate() {
            match call(item) {
                Ok(call) => calls.push(call),
                Err(fault) => refusals.push(fault.refusal(index)),
            }
        }
        self.0.accept(calls).await.map(|()| refusals)
    }
}

#[tonic::async_trait]
impl ShardService for Edge {
    async fn exchange(&self, request: Request<ExchangeRequest>) -> Reply<ExchangeResponse> {
        Ok(self.0.exchange(request.into_inner()).await?.into())
    }

    async fn open_session(&self, request: Request<OpenSessionRequest>) -> Reply<OpenSessionResponse> {
        pass_through(self.0.upstream.clone().open_session(request.into_inner())).await
    }

    async fn take_over_session(
        &self,
        request: Request<TakeOverSessionRequest>,
    ) -> Reply<TakeOverSessionResponse> {
        pass_through(self.0.upstream.clone().take_over_session(request.into_inner())).await
    }

    async fn close_session(&self, request: Request<CloseSessionRequest>) -> Reply<CloseSessionResponse> {
        let is_late = convert::is_late_close(&request);
        let (counters, ending) = request.into_inner().try_into()?;
        Ok(match self.0.accept_and_wait(QueuedCall::Close(counters, ending), is_late).await? {
            Some(Receipt::Closed(challenges)) => CloseSessionResponse { challenges, is_spooled: false },
            _ => CloseSessionResponse { challenges: Vec::new(), is_spooled: true },
        }
        .into())
    }

    async fn submit_commitments(
        &self,
        request: Request<SubmitCommitmentsRequest>,
    ) -> Reply<SubmitCommitmentsResponse> {
        let refusals =
            self.batch("runs", request.into_inner().runs, |run| run.try_into().map(QueuedCall::Run)).await?;
        Ok(SubmitCommitmentsResponse { refusals }.into())
    }

    async fn watch_shard(&self, request: Request<WatchShardRequest>) -> Reply<WatchShardResponse> {
        let mut request = request.into_inner();
        if request.is_leaving {
            self.0.emptied().await?;
        }
        request.is_behind |= self.0.is_behind();
        pass_through(self.0.upstream.clone().watch_shard(request)).await
    }

    async fn acknowledge_challenges(
        &self,
        request: Request<AcknowledgeChallengesRequest>,
    ) -> Reply<AcknowledgeChallengesResponse> {
        let items = request.into_inner().acknowledgements;
        let refusals = self
            .batch("acknowledgements", items, |item| item.try_into().map(QueuedCall::Acknowledgement))
            .await?;
        Ok(AcknowledgeChallengesResponse { refusals }.into())
    }

    async fn relay_evidence(&self, request: Request<RelayEvidenceRequest>) -> Reply<RelayEvidenceResponse> {
        let chunk = required("chunk", request.into_inner().chunk)?.try_into()?;
        self.0.accept(vec![QueuedCall::Chunk(Box::new(chunk))]).await?;
        Ok(RelayEvidenceResponse {}.into())
    }

    async fn request_audit(
        &self,
        request: Request<ShardServiceRequestAuditRequest>,
    ) -> Reply<ShardServiceRequestAuditResponse> {
        let mut request = request.into_inner();
        convert::id::<SessionId>("session_id", &request.session_id)?;
        // The spool may send it more than once.
        request.request_id =
            convert::request_id(&request.request_id)?.unwrap_or_else(uuid::Uuid::new_v4).to_string();
        let audit = match self.0.accept_and_wait(QueuedCall::Request(request.into()), false).await? {
            Some(Receipt::Audit(audit)) => Some(*audit),
            _ => None,
        };
        Ok(ShardServiceRequestAuditResponse { audit }.into())
    }

    async fn await_audit(&self, request: Request<AwaitAuditRequest>) -> Reply<AwaitAuditResponse> {
        pass_through(self.0.upstream.clone().await_audit(request.into_inner())).await
    }
}
