//! A whole deployment on loopback, with a proxy on every link.

use std::{path::PathBuf, sync::Arc, time::Duration};

use spotcheck::{
    Host,
    proto::{self, Role},
    shard::{Config, Shard, Target},
    testing::{BareFleet, Fleet, Tunnel},
};
use tokio::task::JoinSet;

use super::cluster::Cluster;
use crate::harness::*;

pub struct Stage {
    /// The build that the next replica or sidecar runs.
    pub program: PathBuf,
    pub replicas: Vec<Process>,
    pub sidecars: Vec<Process>,
    /// From each replica to the database, with the URL that takes it.
    pub database_links: Vec<(Proxy, String)>,
    /// To the replicas: from each sidecar, from the shard that has none, and from the players.
    pub service_links: Vec<Proxy>,
    pub sidecar_folders: Vec<tempfile::TempDir>,
    pub rules: Arc<Remote<Tunnel>>,
    pub admin: Clients,
    pub cluster: Cluster,
    front: Option<Front>,
    game: proto::Game,
    shard_token: String,
    _rules_server: JoinSet<()>,
}

/// What a company has around the replicas. Each program's onward link is a proxy, since the servers behind it change.
struct Front {
    to_primary: Proxy,
    to_replicas: Proxy,
    pooler: PgBouncer,
    nginx: Nginx,
}

impl Front {
    async fn new(database: &str, pool_mode: &str) -> Self {
        let (to_primary, to_replicas) = (Proxy::of_database(database).await.0, Proxy::new(Vec::new()).await);
        let mode = format!("pool_mode = {pool_mode}");
        // In session mode, the pool is the one that the three replicas together may need.
        let own =
            if pool_mode == "session" { "default_pool_size = 60" } else { "max_prepared_statements = 200" };
        let pooler =
            PgBouncer::before(Backend::Tcp(to_primary.address), &[&mode, own, "server_login_retry = 1"])
                .await;
        Self { nginx: Nginx::before(to_replicas.address, "").await, to_primary, to_replicas, pooler }
    }
}

const REPLICAS: usize = 3;
const SIDECARS: usize = 2;

impl Stage {
    pub async fn new(program: PathBuf) -> Self {
        Self::with(program, None).await
    }

    /// With a mode for PgBouncer, the replicas also get a restricted role, and nginx before them.
    pub async fn with(program: PathBuf, pool_mode: Option<String>) -> Self {
        let (cluster, rules) = (Cluster::new().await, Remote::new(Tunnel, "tunnel-1"));
        succeed(&mut run_by(&program, &spotcheck(&["migrate", "--database-url", &cluster.url()]))).await;
        let (front, url) = match pool_mode {
            Some(mode) => {
                (Some(Front::new(&cluster.url(), &mode).await), restricted_role(&cluster.url()).await)
            }
            None => (None, cluster.url()),
        };
        let (ruleset, _rules_server) = rules.serve("tunnel-1").await;
        let mut game = tunnel(proto::Policy {
            audit_cycle_length: Some(40),
            coverage: Some(1.0),
            trial_threshold: Some(1.0),
            grace_period: millis(15_000),
            ..Default::default()
        });
        game.rulesets.push(ruleset);
        let service_links =
            futures_util::future::join_all((0..SIDECARS + 2).map(|_| Proxy::new(Vec::new()))).await;
        let admin = Clients::new(
            target(service_links[SIDECARS].address),
            &target(service_links[SIDECARS + 1].address),
        );
        let mut stage = Self {
            program,
            replicas: Vec::new(),
            sidecars: Vec::new(),
            database_links: futures_util::future::join_all(
                (0..REPLICAS).map(async |_| Proxy::of_database(&url).await),
            )
            .await,
            service_links,
            sidecar_folders: (0..SIDECARS).map(|_| tempfile::tempdir().unwrap()).collect(),
            rules,
            admin: admin.with_token(ADMIN_TOKEN),
            cluster,
            front,
            game,
            shard_token: String::new(),
            _rules_server,
        };
        stage.follow_primary();
        for index in 0..REPLICAS {
            stage.start_replica(index).await;
            stage.replicas[index].clients().await;
        }
        stage.admin.apply(stage.game.clone()).await;
        stage.shard_token = stage.admin.token(Role::Shard, GAME).await.secret;
        for index in 0..SIDECARS {
            stage.start_sidecar(index).await;
        }
        stage
    }

    /// Has new connections go to the server that is the primary now.
    pub fn follow_primary(&self) {
        let mut next = Backend::of_database(&self.cluster.url());
        if let Some(front) = &self.front {
            front.to_primary.point_at(vec![std::mem::replace(&mut next, Backend::Tcp(front.pooler.address))]);
        }
        self.database_links.iter().for_each(|(link, _)| link.point_at(vec![next.clone()]));
    }

    /// Starts a replica, in place of the one at `index` if there is one.
    pub async fn start_replica(&mut self, index: usize) {
        let mut command = run_by(&self.program, &Process::serve(&self.database_links[index].1));
        let replica =
            Process::start(command.args(["--connection-age", "5s", "--shutdown-timeout", "3s"])).await;
        self.replicas.splice(index..self.replicas.len().min(index + 1), [replica]);
        let ports = |port| self.replicas.iter().map(|replica| Backend::Tcp(replica.address(port))).collect();
        let mut trusted: Vec<_> = ports("listen");
        if let Some(front) = &self.front {
            front
                .to_replicas
                .point_at(std::mem::replace(&mut trusted, vec![Backend::Tcp(front.nginx.address)]));
        }
        self.service_links[..=SIDECARS].iter().for_each(|link| link.point_at(trusted.clone()));
        self.service_links[SIDECARS + 1].point_at(ports("player_listen"));
    }

    pub async fn start_sidecar(&mut self, index: usize) {
        let command = Process::sidecar(
            &target(self.service_links[index].address).address,
            self.sidecar_folders[index].path(),
        );
        let sidecar =
            Process::start(run_by(&self.program, &command).env("SPOTCHECK_TOKEN", &self.shard_token)).await;
        self.sidecars.splice(index..self.sidecars.len().min(index + 1), [sidecar]);
    }

    /// Each sidecar, and the service itself.
    fn targets(&self) -> impl Iterator<Item = Target> {
        self.sidecars.iter().map(Process::target).chain([self.admin.with_token(&self.shard_token).target])
    }

    pub fn fleet(&self) -> Fleet {
        let mut fleet =
            Fleet::new(self.targets().map(|target| Host::connect(target, GAME).unwrap()).collect());
        fleet.keeps_ledgers = true;
        fleet
    }

    pub fn bare_fleet(&self) -> BareFleet {
        let shards = self.targets().map(|target| Shard::start(Config::new(target, GAME)).unwrap());
        BareFleet::new(shards.collect(), self.admin.player.clone())
    }

    /// Waits for the spools to empty, and for the last verdicts.
    pub async fn come_to_rest(&mut self) {
        for sidecar in &self.sidecars {
            let spooled = async || metric(&sidecar.get("/metrics").await.1, "spotcheck_spool_bytes");
            // A backlog may take any time on a busy machine, but it has to keep shrinking.
            let mut left = spooled().await;
            while left > 0.0 {
                left = eventually("a smaller spool", async || Some(spooled().await).filter(|&it| it < left))
                    .await;
            }
        }
        // Every answer that will ever come has come.
        let policy = self.game.policy.as_mut().unwrap();
        (policy.answer_deadline, policy.silence_timeout) = (millis(100), millis(5000));
        let request = proto::ApplyGamesRequest { games: vec![self.game.clone()] };
        eventually("the new policy", async || self.admin.admin().apply_games(request.clone()).await.ok())
            .await;
        let unfinished = "SELECT count(*) FROM audits WHERE phase <> 'DONE'";
        for _ in 0..300 {
            if count(&self.cluster.url(), unfinished).await == 0 {
                return;
            }
            tokio::time::sleep(Duration::from_millis(200)).await;
        }
    }
}
