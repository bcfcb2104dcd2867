//! One replica of the service: its ports, and its life from start to drain.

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
    Api, console,
    http::{self, Readiness},
    json,
    layers::{Callers, Layers, Limits, SMALL_BYTES, access::Guard},
    listener::Listener,
    tls::TlsFiles,
    web,
};
use crate::{
    notices::warn_once,
    proto::{
        DESCRIPTORS, admin_service_server::AdminServiceServer, audit_service_server::AuditServiceServer,
        evidence_service_server::EvidenceServiceServer, fault::Fault,
        shard_service_server::ShardServiceServer,
    },
    rules::RuleBook,
    service::{
        Scope, Service, Settings, access,
        keys::{Keyring, MasterKey},
        retention::Retention,
    },
    store::{self, Store, diagnosis, schema},
};

const SCHEMA_POLL: Duration = Duration::from_millis(500);

/// How to run a [`Server`].
#[derive(Clone)]
#[non_exhaustive]
pub struct Config {
    /// A `postgres://` URL.
    pub database_url: String,
    /// The most connections that it has to the database at once, from 5 to 200. The default is 20.
    pub database_connections: u32,
    /// For new sessions.
    pub master_key: MasterKey,
    /// For sessions that were opened under other keys.
    pub other_master_keys: Vec<MasterKey>,
    /// The port for shards and operators.
    pub listen: SocketAddr,
    /// The port for players' evidence.
    pub player_listen: SocketAddr,
    /// The port for metrics, probes and the console.
    pub http_listen: SocketAddr,
    /// TLS on `listen`.
    pub tls: Option<TlsFiles>,
    /// TLS on `player_listen`.
    pub player_tls: Option<TlsFiles>,
    /// TLS on `http_listen`.
    pub http_tls: Option<TlsFiles>,
    /// The origins, such as `https://game.example`, whose pages may upload evidence over gRPC-Web. `*` is any.
    pub allowed_origins: Vec<String>,
    /// Who may call.
    pub access: Access,
    /// How much callers may ask.
    pub limits: Limits,
    /// How long things are kept.
    pub retention: Retention,
    /// The rules that are compiled in.
    pub rules: RuleBook,
    /// How long calls in progress get to end at shutdown.
    pub shutdown_timeout: Duration,
    /// The demo narrows this, so that it leaves other games in its database alone.
    pub(crate) works_on: Scope,
}

/// Who may call a [`Server`].
#[derive(Clone)]
#[non_exhaustive]
pub enum Access {
    /// Anyone. The server then listens only on loopback.
    Open,
    /// Holders of the tokens in the database. A secret given here is that of one more, an admin of all games.
    Tokens(Option<String>),
}

impl Config {
    /// A server without tokens, on ports of loopback that the system picks.
    pub fn new(database_url: impl Into<String>, master_key: MasterKey) -> Self {
        let any_port = SocketAddr::from((Ipv4Addr::LOCALHOST, 0));
        Self {
            database_url: database_url.into(),
            database_connections: store::DEFAULT_CONNECTIONS,
            master_key,
            other_master_keys: Vec::new(),
            listen: any_port,
            player_listen: any_port,
            http_listen: any_port,
            tls: None,
            player_tls: None,
            http_tls: None,
            allowed_origins: Vec::new(),
            access: Access::Open,
            limits: Limits::default(),
            retention: Retention::default(),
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
    /// For metrics, probes and the console.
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
    schema::migrate(database_url).await.map(drop)
}

/// Ends an upgrade, after which the service stores in its present format. A new database does not need this.
///
/// It waits up to `patience` for the replicas of the earlier release to have stopped.
pub async fn finish_upgrade(database_url: &str, patience: Duration) -> Result<(), Fault> {
    schema::finish(database_url, patience).await
}

impl Server {
    /// Starts listening. The database need not be up yet: the server is ready once it has the schema.
    pub async fn start(config: Config) -> io::Result<Self> {
        let store =
            Store::new(&config.database_url, config.database_connections).map_err(io::Error::other)?;
        let keyring = Keyring { current: config.master_key, others: config.other_master_keys };
        let settings =
            Settings { keyring, rules: config.rules, retention: config.retention, works_on: config.works_on };
        let service = Arc::new(Service::new(store, settings));
        let (ready, readiness) = watch::channel(Readiness::Starting("connecting".into()));
        let invalid = |problem| Err(io::Error::new(io::ErrorKind::InvalidInput, problem));
        let guard = Arc::new(match config.access {
            Access::Open if config.listen.ip().is_loopback() && config.http_listen.ip().is_loopback() => {
                Guard::open()
            }
            Access::Open => return invalid("a server without tokens must listen on loopback"),
            Access::Tokens(Some(secret))
                if secret.len() < 32 || !secret.bytes().all(|byte| byte.is_ascii_graphic()) =>
            {
                return invalid(
                    "the admin token must be 32 or more visible ASCII characters, as `openssl rand -hex 32` makes",
                );
            }
            Access::Tokens(first_admin) => Guard::Tokens {
                service: Arc::clone(&service),
                first_admin: first_admin.as_deref().map(access::hash),
                readiness: readiness.clone(),
            },
        });
        let trusted = Listener::bind(config.listen, config.tls, config.limits).await?;
        let player =
            Listener::bind(config.player_listen, config.player_tls, config.limits).await?.shared_by_address();
        let http = Listener::bind(config.http_listen, config.http_tls, config.limits).await?;
        let addresses =
            Addresses { trusted: trusted.address()?, player: player.address()?, http: http.address()? };

        let (routes, health) = with_health_and_reflection(trusted_routes(&service))?;
        health.set_service_status("", ServingStatus::NotServing).await;
        let layers = Layers::new(config.limits, &service.metrics.instruments);
        let player_routes = web::open_to_browsers(player_routes(&service, &layers), &config.allowed_origins)?;
        let (mut background, mut listeners) = (JoinSet::new(), JoinSet::new());
        background.spawn(live(Arc::clone(&service), ready, health));
        let probes = http::probes(service.metrics.instruments.clone(), readiness.clone());
        let pages = console::routes().merge(json::routes(
            Api(Arc::clone(&service)),
            Arc::clone(&guard),
            &config.limits,
        ));
        background.spawn(http.serve(probes.merge(pages), Default::default()));
        listeners
            .spawn(trusted.serve(layers.wrap(routes, Callers::Trusted(guard)), service.draining.clone()));
        listeners.spawn(player.serve(player_routes, service.draining.clone()));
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
        let _ = self.readiness.clone().wait_for(|it| *it == Readiness::Ready).await;
    }

    /// Stops taking calls, and gives those in progress until the shutdown timeout to end.
    pub async fn shutdown(mut self) {
        self.service.draining.cancel();
        let drained = async {
            while self.listeners.join_next().await.is_some() {}
            self.service.workers_ended().await;
            let _ = self.service.save_tallies().await;
        };
        if tokio::time::timeout(self.shutdown_timeout, drained).await.is_err() {
            tracing::warn!("cut off calls or audits that outlasted the shutdown timeout");
        }
        self.listeners.shutdown().await;
        self.background.shutdown().await;
        self.service.store.close().await;
    }
}

/// Waits for the schema, and then runs the background work. Losing the database later does not make a replica
/// unready: all of them would be at once, and callers are better told UNAVAILABLE than not answered.
async fn live(service: Arc<Service>, ready: watch::Sender<Readiness>, health: HealthReporter) {
    while let Err(cause) = load(&service).await {
        warn_once(&cause);
        ready.send_replace(Readiness::Starting(cause));
        tokio::time::sleep(SCHEMA_POLL).await;
    }
    service.warn_of_unfinished_upgrade();
    let _tasks = service.start();
    health.set_service_status("", ServingStatus::Serving).await;
    ready.send_replace(Readiness::Ready);
    service.draining.cancelled().await;
    ready.send_replace(Readiness::Draining);
    health.set_service_status("", ServingStatus::NotServing).await;
    std::future::pending().await
}

/// Loads what a replica needs before it can serve, or says what stands in the way.
async fn load(service: &Service) -> Result<(), String> {
    let missing_grants = diagnosis::check(&service.store.connector).await?;
    let loaded = async {
        service.refresh_catalog().await?;
        service.refresh_coverages().await
    };
    // A role that can read but lacks another grant is no reason to refuse every call.
    missing_grants.iter().for_each(warn_once);
    loaded.await.map(drop).map_err(|fault| missing_grants.unwrap_or_else(|| fault.to_string()))
}

/// The size of each request is limited by a layer, which knows its method.
fn trusted_routes(service: &Arc<Service>) -> Routes {
    let api = Api(Arc::clone(service));
    Routes::new(ShardServiceServer::new(api.clone()).max_decoding_message_size(usize::MAX))
        .add_service(AuditServiceServer::new(api.clone()))
        .add_service(AdminServiceServer::new(api).max_decoding_message_size(usize::MAX))
}

fn player_routes(service: &Arc<Service>, layers: &Layers) -> Router {
    let (routes, service) =
        (Routes::new(EvidenceServiceServer::new(Api(Arc::clone(service)))), Arc::clone(service));
    layers.wrap(routes, Callers::Players(service))
}

/// Health starts as serving.
pub(super) fn with_health_and_reflection(routes: Routes) -> io::Result<(Routes, HealthReporter)> {
    let (health, health_service) = tonic_health::server::health_reporter();
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let routes = routes
        .add_service(health_service)
        .add_service(
            reflection().build_v1().map_err(io::Error::other)?.max_decoding_message_size(SMALL_BYTES),
        )
        .add_service(
            reflection().build_v1alpha().map_err(io::Error::other)?.max_decoding_message_size(SMALL_BYTES),
        );
    Ok((routes, health))
}
