//! The deployment that a benchmark runs against: the user's, or one of real processes that it starts.

use std::{
    io::{self, Write},
    path::Path,
    process::Stdio,
    sync::Arc,
    time::{Duration, Instant},
};

use tokio::{
    io::{AsyncBufReadExt, BufReader},
    process::{Child, Command},
    task::JoinSet,
};

use super::{Figures, median, milliseconds};
use crate::{
    Host,
    demo::script::tunnel_game,
    proto::{self, admin_service_client::AdminServiceClient, audit_service_client::AuditServiceClient},
    shard::{
        Target,
        connection::{attempt, retry_until_answered},
        driver::drive,
    },
    store::{benchmarks::Probe, private::PrivatePostgres, schema},
};

/// As for a small production server. `fsync` and `synchronous_commit` stay on.
const POSTGRES_SETTINGS: [&str; 4] =
    ["shared_buffers=2GB", "min_wal_size=4GB", "max_wal_size=8GB", "wal_buffers=64MB"];
const LIST_SAMPLES: usize = 100;

pub(crate) struct Setup {
    /// The user's deployment.
    pub given: Option<Target>,
    pub database_url: Option<String>,
    pub replicas: usize,
    pub takes_turns: bool,
    /// The value of that flag for the replicas.
    pub keep_commitments: Option<String>,
}

pub(crate) struct Deployment {
    /// A game of its own, so that nothing else in the database is touched.
    pub(super) game: String,
    /// One for each replica.
    pub(super) targets: Vec<Target>,
    servers: Vec<Child>,
    takes_turns: bool,
    database_url: Option<String>,
    _postgres: Option<PrivatePostgres>,
}

impl Deployment {
    pub(crate) async fn start(setup: Setup) -> io::Result<Self> {
        let game = format!("bench-{:08x}", rand::random::<u32>());
        let Setup { given, database_url, replicas, takes_turns, keep_commitments } = setup;
        if let Some(target) = given {
            return Ok(Self {
                game,
                targets: vec![target],
                servers: Vec::new(),
                takes_turns,
                database_url,
                _postgres: None,
            });
        }
        let postgres =
            database_url.is_none().then(|| PrivatePostgres::start(None, &POSTGRES_SETTINGS)).transpose()?;
        let url =
            database_url.or(postgres.as_ref().map(|postgres| postgres.url("postgres"))).unwrap_or_default();
        schema::migrate(&url).await?;
        let [token, key] = [(); 2].map(|()| hex::encode(rand::random::<[u8; 32]>()));
        let (mut targets, mut servers) = (Vec::new(), Vec::new());
        for _ in 0..replicas {
            let mut serve = own_command(&["serve", "--only-game", &game, "--player-listen=127.0.0.1:0"])?;
            serve.args([
                "--calls-per-token=100000000",
                "--calls-per-address=100000000",
                "--address-shares=1",
            ]);
            serve.args(keep_commitments.iter().flat_map(|period| ["--keep-commitments", period]));
            serve.envs([
                ("SPOTCHECK_DATABASE_URL", &url),
                ("SPOTCHECK_ADMIN_TOKEN", &token),
                ("SPOTCHECK_MASTER_KEY", &key),
            ]);
            let (server, addresses) = launch(&mut serve).await?;
            targets.push(Target { token: Some(token.clone()), ..target(&addresses["listen"]) });
            servers.push(server);
        }
        Ok(Self { game, targets, servers, takes_turns, database_url: Some(url), _postgres: postgres })
    }

    pub(super) async fn apply(&self, policy: proto::Policy) -> io::Result<()> {
        let (admin, request) =
            (AdminServiceClient::new(self.targets[0].connect()?), tunnel_game(&self.game, policy));
        let apply = || async { admin.clone().apply_games(request.clone()).await };
        // A server that was just started takes a moment to be ready. A wrong address or token should show at once.
        if self.servers.is_empty() {
            attempt(apply()).await?
        } else {
            retry_until_answered(apply).await?
        };
        Ok(())
    }

    /// Makes a Host's calls to one of the replicas, until the result is dropped. `on_reply` hears how long each took.
    pub(super) fn drive(
        &self,
        host: &Host,
        replica: usize,
        on_reply: impl FnMut(Duration) + Send + 'static,
    ) -> io::Result<JoinSet<()>> {
        let client = self.targets[replica % self.targets.len()].shard_client()?;
        Ok(JoinSet::from_iter([drive(Arc::downgrade(&host.0), client, on_reply)]))
    }

    /// Comes before each measurement. Where benchmarks take turns, it prints an empty line and waits for one.
    pub(super) async fn await_turn(&self) -> io::Result<()> {
        if !self.takes_turns {
            return Ok(());
        }
        let wait = || {
            writeln!(io::stdout())?;
            io::stdin().lines().next().unwrap_or_else(|| Err(io::Error::other("no more turns were given")))
        };
        tokio::task::spawn_blocking(wait).await?.map(drop)
    }

    /// A connection of the benchmark's own, if it knows the database.
    pub(super) async fn probe(&self) -> io::Result<Option<Probe>> {
        let Some(url) = &self.database_url else { return Ok(None) };
        Ok(Some(Probe::connect(url).await?))
    }

    /// Starts a sidecar in front of the first replica.
    pub(super) async fn sidecar(&self, spool: &Path) -> io::Result<(Child, Target)> {
        let upstream = &self.targets[0];
        if upstream.authority.is_some() || upstream.identity.is_some() {
            return Err(io::Error::other(
                "--sidecar does not pass certificates on; give a running sidecar as --server",
            ));
        }
        let mut sidecar = own_command(&["sidecar", "--upstream", &upstream.address])?;
        sidecar
            .arg("--spool-dir")
            .arg(spool)
            .envs(upstream.token.iter().map(|token| ("SPOTCHECK_TOKEN", token)));
        let (sidecar, addresses) = launch(&mut sidecar).await?;
        Ok((sidecar, target(&addresses["listen"])))
    }

    /// The replicas' memory, and the latency of the lists that an operator opens.
    pub(super) async fn aftermath(&self, player_id: &str) -> io::Result<Figures> {
        self.await_turn().await?;
        let client = AuditServiceClient::new(self.targets[0].connect()?);
        let (mut audit_lists, mut session_lists) = (Vec::new(), Vec::new());
        let all = proto::AuditFilter { game: self.game.clone(), ..Default::default() };
        let failed = proto::AuditFilter { outcome: proto::Outcome::Failed.into(), ..all.clone() };
        let own = proto::AuditFilter { player_id: player_id.into(), ..all.clone() };
        for _ in 0..LIST_SAMPLES {
            let started = Instant::now();
            for filter in [&all, &failed, &own] {
                let request = proto::ListAuditsRequest {
                    filter: Some(filter.clone()),
                    page_size: 20,
                    ..Default::default()
                };
                retry_until_answered(|| async { client.clone().list_audits(request.clone()).await }).await?;
            }
            audit_lists.push(milliseconds(started.elapsed()) / 3.0);
            let started = Instant::now();
            for player_id in ["", player_id] {
                let (game, player_id) = (self.game.clone(), player_id.into());
                let request =
                    proto::ListSessionsRequest { game, player_id, page_size: 20, ..Default::default() };
                retry_until_answered(|| async { client.clone().list_sessions(request.clone()).await })
                    .await?;
            }
            session_lists.push(milliseconds(started.elapsed()) / 2.0);
        }
        let mut figures =
            vec![("list_audits_ms", median(audit_lists)), ("list_sessions_ms", median(session_lists))];
        figures.extend(
            self.servers
                .iter()
                .filter_map(peak_mebibytes)
                .reduce(f64::max)
                .map(|peak| ("server_peak_mib", peak)),
        );
        Ok(figures)
    }
}

/// The most memory that a process has had resident, where the system tells.
pub(super) fn peak_mebibytes(process: &Child) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{}/status", process.id()?)).ok()?;
    let kibibytes = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next())?;
    Some(kibibytes.parse::<f64>().ok()? / 1024.0)
}

/// This program again, with none of the settings in the caller's environment.
fn own_command(arguments: &[&str]) -> io::Result<Command> {
    let mut command = Command::new(std::env::current_exe()?);
    for (name, _) in
        std::env::vars_os().filter(|(name, _)| name.as_encoded_bytes().starts_with(b"SPOTCHECK_"))
    {
        command.env_remove(name);
    }
    command.args(arguments).args([
        "--listen=127.0.0.1:0",
        "--http-listen=127.0.0.1:0",
        "--log=spotcheck=warn",
        "--json",
    ]);
    command.stdin(Stdio::null()).stdout(Stdio::piped()).kill_on_drop(true);
    Ok(command)
}

async fn launch(command: &mut Command) -> io::Result<(Child, serde_json::Value)> {
    let (mut child, mut line) = (command.spawn()?, String::new());
    if let Some(output) = child.stdout.take() {
        BufReader::new(output).read_line(&mut line).await?;
    }
    Ok((
        child,
        serde_json::from_str(&line)
            .map_err(|_| io::Error::other("a process of the benchmark did not start"))?,
    ))
}

fn target(address: &serde_json::Value) -> Target {
    Target::new(format!("http://{}", address.as_str().unwrap_or_default()))
}
