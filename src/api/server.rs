//! One replica of the AuditServer: its ports, and its life from start to drain.

use std::{
    fmt, io,
    net::{Ipv4Addr, SocketAddr},
    sync::Arc,
    time::Duration,
};

use axum::Router;
use tokio::{sync::watch, task::JoinSet};
use tonic::service::Routes;
use tonic_health::{ServingStatus, server::HealthReporter};

use super::{
    Api,
    http::{self, Readiness},
    listener::Listener,
};
use crate::{
    proto::{
        DESCRIPTORS, MAX_BATCH_BYTES, admin_service_server::AdminServiceServer,
        audit_service_server::AuditServiceServer, evidence_service_server::EvidenceServiceServer,
        fault::Fault, shard_service_server::ShardServiceServer,
    },
    protocol::chunk::MAX_CHUNK_BYTES,
    rules::RuleBook,
    service::{
        Scope, Service,
        keys::{Keyring, MasterKey},
    },
    store::{Store, schema},
};

/// Room for a message's framing around its payload.
const ENVELOPE_BYTES: usize = 64 << 10;
const SCHEMA_POLL: Duration = Duration::from_millis(500);

/// How to run a [`Server`].
#[derive(Clone)]
#[non_exhaustive]
pub struct Config {
    /// A `postgres://` URL.
    pub database_url: String,
    /// For new sessions.
    pub master_key: MasterKey,
    /// For sessions that were opened under other keys.
    pub other_master_keys: Vec<MasterKey>,
    /// The port for shards and operators.
    pub listen: SocketAddr,
    /// The port for players' evidence.
    pub player_listen: SocketAddr,
    /// The port for metrics and probes.
    pub http_listen: SocketAddr,
    /// The rules that are compiled in.
    pub rules: RuleBook,
    /// How long calls in progress get to end at shutdown.
    pub shutdown_timeout: Duration,
    /// The demo narrows this, so that it leaves other games in its database alone.
    pub(crate) works_on: Scope,
}

impl Config {
    /// A server on ports of loopback that the system picks.
    pub fn new(database_url: impl Into<String>, master_key: MasterKey) -> Self {
        let any_port = SocketAddr::from((Ipv4Addr::LOCALHOST, 0));
        Self {
            database_url: database_url.into(),
            master_key,
            other_master_keys: Vec::new(),
            listen: any_port,
            player_listen: any_port,
            http_listen: any_port,
            rules: RuleBook::default(),
            shutdown_timeout: Duration::from_secs(10),
            works_on: Scope::AllGames,
        }
    }
}

impl fmt::Debug for Config {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Config").field("listen", &self.listen).finish_non_exhaustive()
    }
}

/// Where a server listens.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Addresses {
    /// For shards and operators.
    pub trusted: SocketAddr,
    /// For players.
    pub player: SocketAddr,
    /// For metrics and probes.
    pub http: SocketAddr,
}

/// A running replica. Dropping it stops it at once, as a crash would.
pub struct Server {
    service: Arc<Service>,
    addresses: Addresses,
    readiness: watch::Receiver<Readiness>,
    listeners: JoinSet<()>,
    background: JoinSet<()>,
    shutdown_timeout: Duration,
}

/// Brings the database's schema up to date. Any number of callers may do so at once.
pub async fn migrate(database_url: &str) -> Result<(), Fault> {
    schema::migrate(database_url).await
}

impl Server {
    /// Starts listening. The database need not be up yet: the server is ready once it has the schema.
    pub async fn start(config: Config) -> io::Result<Self> {
        let store = Store::new(&config.database_url).map_err(io::Error::other)?;
        let keyring = Keyring { current: config.master_key, others: config.other_master_keys };
        let service = Arc::new(Service::new(store, keyring, config.rules, config.works_on));
        let trusted = Listener::bind(config.listen).await?;
        let player = Listener::bind(config.player_listen).await?;
        let http = Listener::bind(config.http_listen).await?;
        let addresses =
            Addresses { trusted: trusted.address()?, player: player.address()?, http: http.address()? };

        let (ready, readiness) = watch::channel(Err("waiting for the database and its schema"));
        let (health, trusted_routes) = trusted_routes(&service).await?;
        let mut background = JoinSet::new();
        background.spawn(live(Arc::clone(&service), ready, health));
        let probes = http::probes(service.metrics.instruments.clone(), readiness.clone());
        background.spawn(http.serve(probes, Default::default()));
        let mut listeners = JoinSet::new();
        listeners.spawn(trusted.serve(trusted_routes, service.draining.clone()));
        listeners.spawn(player.serve(player_routes(&service), service.draining.clone()));
        Ok(Self {
            service,
            addresses,
            readiness,
            listeners,
            background,
            shutdown_timeout: config.shutdown_timeout,
        })
    }

    /// The ports that it listens on.
    pub fn addresses(&self) -> Addresses {
        self.addresses
    }

    /// Waits until it can serve calls.
    pub async fn ready(&self) {
        let _ = self.readiness.clone().wait_for(Result::is_ok).await;
    }

    /// Stops taking calls, and gives those in progress until the shutdown timeout to end.
    pub async fn shutdown(mut self) {
        self.service.draining.cancel();
        let drained = async {
            while self.listeners.join_next().await.is_some() {}
            self.service.workers_ended().await;
        };
        if tokio::time::timeout(self.shutdown_timeout, drained).await.is_err() {
            tracing::warn!("cut off calls or audits that outlasted the shutdown timeout");
        }
        self.listeners.shutdown().await;
        self.background.shutdown().await;
        futures_util::future::join_all(self.service.store.pools().map(|pool| pool.close())).await;
    }
}

/// Waits for the schema, and then runs the background work. Losing the database later does not make a replica
/// unready: all of them would be at once, and callers are better told UNAVAILABLE than not answered.
async fn live(service: Arc<Service>, ready: watch::Sender<Readiness>, health: HealthReporter) {
    while !service
        .store
        .query
        .run(async |db| schema::is_current(db).await)
        .await
        .is_ok_and(|is_current| is_current)
    {
        tracing::warn!("waiting for the database and its schema, which `spotcheck migrate` creates");
        tokio::time::sleep(SCHEMA_POLL).await;
    }
    let _tasks = service.start();
    health.set_service_status("", ServingStatus::Serving).await;
    ready.send_modify(|state| *state = Ok(()));
    service.draining.cancelled().await;
    ready.send_modify(|state| *state = Err("draining"));
    health.set_service_status("", ServingStatus::NotServing).await;
    std::future::pending().await
}

async fn trusted_routes(service: &Arc<Service>) -> io::Result<(HealthReporter, Router)> {
    let (health, health_service) = tonic_health::server::health_reporter();
    health.set_service_status("", ServingStatus::NotServing).await;
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let (api, limit) = (Api(Arc::clone(service)), MAX_BATCH_BYTES + ENVELOPE_BYTES);
    let routes = Routes::new(health_service)
        .add_service(reflection().build_v1().map_err(io::Error::other)?)
        .add_service(reflection().build_v1alpha().map_err(io::Error::other)?)
        .add_service(ShardServiceServer::new(api.clone()).max_decoding_message_size(limit))
        .add_service(AuditServiceServer::new(api.clone()).max_decoding_message_size(ENVELOPE_BYTES))
        .add_service(AdminServiceServer::new(api).max_decoding_message_size(limit));
    Ok((health, routes.prepare().into_axum_router()))
}

fn player_routes(service: &Arc<Service>) -> Router {
    let evidence = EvidenceServiceServer::new(Api(Arc::clone(service)));
    Routes::new(evidence.max_decoding_message_size(MAX_CHUNK_BYTES + ENVELOPE_BYTES))
        .prepare()
        .into_axum_router()
}
