//! A server on a database of its own, and a small game to play against it.

mod front;
mod play;
mod process;
mod proxy;
mod rules;

use std::{
    sync::{
        LazyLock,
        atomic::{AtomicU32, Ordering},
    },
    time::{Duration, Instant},
};

pub use front::*;
pub use play::{Adding, Drifting, Play, fingerprints_of, pass_once};
pub use process::*;
pub use proxy::*;
pub use rules::Remote;
use spotcheck::{
    proto::{
        self, admin_service_client::AdminServiceClient, audit_service_client::AuditServiceClient,
        evidence_service_client::EvidenceServiceClient, shard_service_client::ShardServiceClient,
    },
    server::{self, Config, MasterKey, RuleBook, Server},
    shard::{Connection, Target},
    testing::PrivatePostgres,
};
use sqlx::{AssertSqlSafe, Connection as _, PgConnection};
use tokio::task::JoinSet;
use tonic::Status;

pub const GAME: &str = "adding";
pub const SHARD: &str = "shard-1";
pub const ADMIN_TOKEN: &str = "the-first-admin-token-of-the-tests";
/// How long a test waits for something that should happen at once.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// It stops by itself when the test process ends.
static POSTGRES: LazyLock<PrivatePostgres> =
    LazyLock::new(|| PrivatePostgres::start(None, &["fsync=off", "max_connections=500"]).unwrap());

/// The URL of a new, empty database.
pub async fn empty_database() -> String {
    static COUNT: AtomicU32 = AtomicU32::new(0);
    let name = format!("test_{}", COUNT.fetch_add(1, Ordering::Relaxed));
    sql(&POSTGRES.url("postgres"), &format!("CREATE DATABASE {name}")).await;
    POSTGRES.url(&name)
}

pub async fn migrated_database() -> String {
    let url = empty_database().await;
    server::migrate(&url).await.unwrap();
    url
}

pub async fn connect(url: &str) -> PgConnection {
    // PgBouncer refuses this setting, which sqlx would send.
    let options = url.parse::<sqlx::postgres::PgConnectOptions>().unwrap().extra_float_digits(None);
    PgConnection::connect_with(&options).await.unwrap()
}

/// Waits until a query counts this many.
pub async fn await_count(url: &str, query: &str, expected: i64) {
    eventually(query, async || (count_if_any(url, query).await == Some(expected)).then_some(())).await;
}

/// How many different cycles are stored.
pub const STORED_CYCLES: &str =
    "SELECT count(DISTINCT (session_id, c)) FROM commitments, generate_series(first_cycle, last_cycle) c";

pub async fn sql(url: &str, statements: &str) {
    let mut db = connect(url).await;
    sqlx::raw_sql(AssertSqlSafe(statements)).execute(&mut db).await.unwrap();
}

pub async fn count(url: &str, query: &str) -> i64 {
    count_if_any(url, query).await.unwrap_or_else(|| panic!("{query} gave NULL"))
}

/// The sum of no rows is `None`.
async fn count_if_any(url: &str, query: &str) -> Option<i64> {
    let mut db = connect(url).await;
    sqlx::query_scalar(AssertSqlSafe(query)).fetch_one(&mut db).await.unwrap()
}

/// Polls until `probe` finds something.
pub async fn eventually<T>(what: &str, mut probe: impl AsyncFnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(found) = probe().await {
            return found;
        }
        assert!(started.elapsed() < PATIENCE, "gave up waiting for {what}");
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}

pub fn target(address: std::net::SocketAddr) -> Target {
    Target::new(format!("http://{address}"))
}

pub fn millis(count: u64) -> Option<prost_types::Duration> {
    Duration::from_millis(count).try_into().ok()
}

pub fn reason_of<T: std::fmt::Debug>(result: Result<T, Status>) -> proto::ErrorReason {
    proto::Fault::from(result.unwrap_err()).reason()
}

/// Stretches of 10, all drawn, and the default's long waits.
pub fn policy() -> proto::Policy {
    proto::Policy {
        audit_cycle_length: Some(10),
        history: Some(3),
        max_lag: Some(4),
        max_evidence_bytes: Some(64 << 10),
        coverage: Some(1.0),
        ..Default::default()
    }
}

/// As `policy`, with waits that end within the test.
pub fn hasty_policy() -> proto::Policy {
    proto::Policy { answer_deadline: millis(300), grace_period: millis(500), ..policy() }
}

pub fn game(name: &str, policy: proto::Policy) -> proto::Game {
    let ruleset = proto::Ruleset {
        name: "v1".into(),
        kind: proto::RulesKind::Native.into(),
        build: "adding-1".into(),
        ..Default::default()
    };
    proto::Game { name: name.into(), policy: Some(policy), rulesets: vec![ruleset], ..Default::default() }
}

/// The game with the same rules once more, as the ruleset `again`.
pub fn game_again(policy: proto::Policy) -> proto::Game {
    let mut game = game(GAME, policy);
    game.rulesets[0].name = "again".into();
    game
}

/// The game with `ruleset` as its `v1`, which is not resumable and has sessions of this many cycles at most.
pub fn from_start(ruleset: proto::Ruleset, max_cycles: u64, policy: proto::Policy) -> proto::Game {
    let ruleset =
        proto::Ruleset { name: "v1".into(), resumable: Some(false), max_cycles: Some(max_cycles), ..ruleset };
    proto::Game { rulesets: vec![ruleset], ..game(GAME, policy) }
}

pub fn drifting() -> proto::Ruleset {
    proto::Ruleset { build: "drifting-1".into(), ..game(GAME, policy()).rulesets.remove(0) }
}

pub fn config(url: &str) -> Config {
    let mut config = Config::new(url, MasterKey::from_bytes([1; 32]));
    // The tests' own clients make each call once, so a connection must last as long as a slow test.
    config.limits.connection_age = Duration::from_hours(1);
    config.rules = RuleBook::default().with("adding-1", Adding).with("drifting-1", Drifting);
    config
}

/// The ports of one replica, or of whatever stands in for it.
#[derive(Clone)]
pub struct Clients {
    pub target: Target,
    pub trusted: Connection,
    pub player: Connection,
}

impl Clients {
    pub fn new(target: Target, player: &Target) -> Self {
        Self { trusted: target.connect().unwrap(), player: player.connect().unwrap(), target }
    }

    pub fn of(server: &Server) -> Self {
        Self::new(target(server.addresses().trusted), &target(server.addresses().player))
    }

    pub fn with_token(&self, token: &str) -> Self {
        let mut target = self.target.clone();
        target.token = Some(token.to_owned()).filter(|token| !token.is_empty());
        Self { trusted: target.connect().unwrap(), player: self.player.clone(), target }
    }

    /// Makes a token. An empty game is all games.
    pub async fn token(&self, role: proto::Role, game: &str) -> proto::CreateTokenResponse {
        let request = proto::CreateTokenRequest {
            name: "test".into(),
            role: role.into(),
            game: game.into(),
            all_games: game.is_empty(),
            request_id: String::new(),
        };
        self.admin().create_token(request).await.unwrap().into_inner()
    }

    pub fn shard(&self) -> ShardServiceClient<Connection> {
        ShardServiceClient::new(self.trusted.clone())
    }

    pub fn audits(&self) -> AuditServiceClient<Connection> {
        AuditServiceClient::new(self.trusted.clone())
    }

    pub fn admin(&self) -> AdminServiceClient<Connection> {
        AdminServiceClient::new(self.trusted.clone())
    }

    pub fn evidence(&self) -> EvidenceServiceClient<Connection> {
        EvidenceServiceClient::new(self.player.clone())
    }

    pub async fn apply(&self, game: proto::Game) {
        self.admin().apply_games(proto::ApplyGamesRequest { games: vec![game] }).await.unwrap();
    }

    pub async fn audit(&self, id: impl ToString) -> proto::GetAuditResponse {
        self.audits()
            .get_audit(proto::GetAuditRequest { audit_id: id.to_string() })
            .await
            .unwrap()
            .into_inner()
    }

    pub async fn list(&self, filter: proto::AuditFilter) -> Vec<proto::Audit> {
        let request =
            proto::ListAuditsRequest { filter: Some(filter), page_size: 1000, ..Default::default() };
        self.audits().list_audits(request).await.unwrap().into_inner().audits
    }

    /// The verdict that stands once the audit is done.
    pub async fn verdict(&self, id: impl ToString) -> proto::Verdict {
        self.revision(id, 1).await
    }

    /// As `verdict`, once there are this many.
    pub async fn revision(&self, id: impl ToString, revision: u32) -> proto::Verdict {
        let id = id.to_string();
        eventually("a verdict", async || {
            let audit = self.audit(&id).await.audit.filter(|audit| audit.phase() == proto::Phase::Done)?;
            audit.verdict.filter(|verdict| verdict.revision >= revision)
        })
        .await
    }

    /// Has an audit checked again under another ruleset, and returns its next verdict.
    pub async fn rerun(&self, verdict: &proto::Verdict, ruleset: &str) -> proto::Verdict {
        let audits = Some(proto::rerun_audits_request::Audits::AuditId(verdict.audit_id.clone()));
        let request = proto::RerunAuditsRequest { audits, ruleset: ruleset.into(), ..Default::default() };
        self.audits().rerun_audits(request).await.unwrap();
        self.revision(&verdict.audit_id, verdict.revision + 1).await
    }

    /// Polls as a live shard does, until the result is dropped.
    pub fn keep_watching(&self) -> JoinSet<()> {
        let (mut client, mut task) = (self.shard(), JoinSet::new());
        task.spawn(async move {
            let mut request = watch_request(SHARD, 100);
            while let Ok(reply) = client.watch_shard(request.clone()).await {
                request.cursor = reply.into_inner().cursor;
            }
        });
        task
    }
}

pub fn watch_request(shard: &str, wait_millis: u64) -> proto::WatchShardRequest {
    proto::WatchShardRequest {
        game: GAME.into(),
        shard_id: shard.into(),
        wait: millis(wait_millis),
        ..Default::default()
    }
}

/// One replica, with the game applied.
pub struct World {
    pub url: String,
    pub server: Server,
    clients: Clients,
}

impl World {
    pub async fn new(policy: proto::Policy) -> Self {
        Self::with(policy, |_| ()).await
    }

    pub async fn with(policy: proto::Policy, change: impl FnOnce(&mut Config)) -> Self {
        let mut config = config(&migrated_database().await);
        change(&mut config);
        let world = Self::start(config).await;
        world.apply(game(GAME, policy)).await;
        world
    }

    pub async fn of(game: proto::Game) -> Self {
        let world = Self::start(config(&migrated_database().await)).await;
        world.apply(game).await;
        world
    }

    pub async fn start(config: Config) -> Self {
        let url = config.database_url.clone();
        let server = Server::start(config).await.unwrap();
        server.ready().await;
        Self { url, clients: Clients::of(&server).with_token(ADMIN_TOKEN), server }
    }

    /// The status and body of a page on the HTTP port.
    pub async fn get(&self, path: &str) -> (u16, String) {
        http(self.server.addresses().http, &format!("GET {path}"), "").await.unwrap()
    }
}

impl std::ops::Deref for World {
    type Target = Clients;

    fn deref(&self) -> &Clients {
        &self.clients
    }
}

/// Asserts a verdict's outcome, reason and cycle.
#[track_caller]
pub fn assert_verdict(
    verdict: &proto::Verdict,
    outcome: proto::Outcome,
    reason: proto::Reason,
    cycle: Option<u64>,
) {
    assert_eq!((verdict.outcome(), verdict.reason(), verdict.cycle), (outcome, reason, cycle), "{verdict:?}");
}

#[track_caller]
pub fn assert_passed(verdict: &proto::Verdict) {
    assert_verdict(verdict, proto::Outcome::Passed, proto::Reason::Unspecified, None);
}

/// The game, with the rules that the stock program has.
pub fn tunnel(policy: proto::Policy) -> proto::Game {
    let mut game = game(GAME, policy);
    game.rulesets[0].build = "tunnel-1".into();
    game
}
