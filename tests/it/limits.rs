//! Each limit, and what is left for others when one caller reaches it.

use std::time::Duration;

use futures_util::future::join_all;
use prost::Message;
use spotcheck::{
    proto::{self, ErrorReason, Role},
    server::{Access, Limits},
};
use sqlx::Executor;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
    task::JoinSet,
};
use tonic::{Code, Status};
use tonic_types::StatusExt;

use crate::{access::call, harness::*};

const SUBMIT: &str = "/spotcheck.v1.ShardService/SubmitCommitments";
const UPLOAD: &str = "/spotcheck.v1.EvidenceService/UploadEvidence";

async fn limited(change: impl FnOnce(&mut Limits)) -> World {
    let world = World::with(policy(), |config| {
        config.access = Access::Tokens(Some(ADMIN_TOKEN.into()));
        change(&mut config.limits);
    })
    .await;
    world.apply(game("other", policy())).await;
    world
}

fn overloads<T>(results: &[Result<T, Status>]) -> usize {
    let refused = results
        .iter()
        .filter_map(|result| result.as_ref().err())
        .filter(|it| it.code() == Code::ResourceExhausted);
    refused.inspect(|status| assert!(status.get_details_retry_info().unwrap().retry_delay.is_some())).count()
}

/// Runs that make up 4 MiB.
fn largest_batch(session_id: String) -> Vec<u8> {
    let run = |index: u64| proto::Run {
        session_id: session_id.clone(),
        first_cycle: 1 + index * 16_384,
        diff_tags: vec![1; 16 * 16_384].into(),
        state_tags: Vec::new(),
    };
    proto::SubmitCommitmentsRequest { runs: (0..16).map(run).collect() }.encode_to_vec()
}

async fn is_closed(mut stream: TcpStream) -> bool {
    tokio::time::timeout(PATIENCE, stream.read_to_end(&mut Vec::new())).await.is_ok()
}

#[tokio::test]
async fn a_batch_of_four_mebibytes_fits_with_its_envelope() {
    let world = World::new(proto::Policy { coverage: Some(0.0), ..policy() }).await;
    let play = Play::open(&world).await;
    assert_eq!(call(&world.trusted, SUBMIT, largest_batch(play.id())).await.unwrap(), b"");
    assert_eq!(play.session().await.last_stored_cycle, 16 * 16_384);
}

#[tokio::test]
async fn each_token_and_each_address_has_a_rate_of_its_own() {
    let five = 5.try_into().unwrap();
    let world = limited(|limits| (limits.calls_per_token, limits.calls_per_address) = (five, five)).await;
    let [greedy, modest] = [world.token(Role::Viewer, GAME).await, world.token(Role::Viewer, GAME).await]
        .map(|it| world.with_token(&it.secret));
    let list = async |clients: &Clients| clients.admin().list_games(proto::ListGamesRequest {}).await;
    assert!((1..=90).contains(&overloads(&join_all((0..100).map(|_| list(&greedy))).await)));
    list(&modest).await.unwrap();
    assert!(
        (1..=90)
            .contains(&overloads(&join_all((0..100).map(|_| call(&world.player, UPLOAD, Vec::new()))).await))
    );
}

#[tokio::test]
async fn one_games_flood_does_not_starve_another() {
    let world = limited(|limits| limits.concurrent_calls = 20).await;
    let flooder = world.with_token(&world.token(Role::Shard, GAME).await.secret);
    let audit_id = Play::open(&world).await.challenged_at(10).await.audit.to_string();
    let mut flood = JoinSet::new();
    for _ in 0..200 {
        let (mut client, request) =
            (flooder.shard(), proto::AwaitAuditRequest { audit_id: audit_id.clone(), wait: millis(10_000) });
        flood.spawn(async move { client.await_audit(request).await });
    }
    for _ in 0..190 {
        assert_eq!(overloads(&[flood.join_next().await.unwrap().unwrap()]), 1);
    }
    let other = world.with_token(&world.token(Role::Admin, "other").await.secret);
    let mut play =
        Play::open_with(&other, proto::OpenSessionRequest { game: "other".into(), ..Play::request("bo") })
            .await;
    assert_passed(&play.verdict_at(10).await);
}

#[tokio::test]
async fn one_games_stuck_rules_do_not_starve_another() {
    let (world, rules) = (World::new(policy()).await, Remote::new(Adding, "b1"));
    let (ruleset, _serving) = rules.serve("b1").await;
    world.apply(proto::Game { rulesets: vec![ruleset], ..game("slow", policy()) }).await;
    rules.is_held.send_replace(true);
    let request =
        proto::OpenSessionRequest { game: "slow".into(), ruleset: "remote".into(), ..Play::request("bo") };
    let mut slow = Play::open_with(&world, request).await;
    for to in (10..=400).step_by(10) {
        let challenge = slow.challenged_at(to).await;
        slow.answer(challenge).await;
    }
    eventually("its slots to fill", async || (rules.held_calls() == 32).then_some(())).await;
    assert_passed(&Play::open(&world).await.verdict_at(10).await);
    assert_eq!(rules.held_calls(), 32);
    rules.is_held.send_replace(false);
    await_count(&world.url, "SELECT count(*) FROM audits WHERE outcome = 'PASSED'", 41).await;
}

#[tokio::test]
async fn silent_slow_and_idle_connections_are_closed() {
    let second = Duration::from_secs(1);
    let world = limited(|limits| (limits.request_timeout, limits.connection_age) = (second, second)).await;
    let at = world.server.addresses();
    let openings: [&[u8]; 5] = [
        b"",
        b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n",
        b"GET /livez HTTP/1.1\r\nHost: x",
        b"GET /livez HTTP/1.1\r\nHost: x\r\n\r\n",
        b"POST /spotcheck.v1.EvidenceService/UploadEvidence HTTP/1.1\r\nHost: x\r\nContent-Length: 99\r\n\r\n\0",
    ];
    let attempts =
        [at.trusted, at.player, at.http].into_iter().flat_map(|port| openings.map(|opening| (port, opening)));
    let attempt = async |(port, opening)| {
        let mut stream = TcpStream::connect(port).await.unwrap();
        stream.write_all(opening).await.unwrap();
        assert!(is_closed(stream).await, "{port} keeps {:?}", String::from_utf8_lossy(opening));
    };
    join_all(attempts.map(attempt)).await;
}

#[tokio::test]
async fn one_address_has_only_its_share_of_the_players_connections() {
    let world = limited(|limits| (limits.connections, limits.request_timeout) = (16, PATIENCE * 2)).await;
    let port = world.server.addresses().player;
    let _own = [TcpStream::connect(port).await.unwrap(), TcpStream::connect(port).await.unwrap()];
    for _ in 0..20 {
        assert!(is_closed(TcpStream::connect(port).await.unwrap()).await);
    }
    let neighbour = tokio::net::TcpSocket::new_v4().unwrap();
    neighbour.bind("127.0.0.2:0".parse().unwrap()).unwrap();
    let mut neighbour = neighbour.connect(port).await.unwrap();
    neighbour.write_all(b"GET / HTTP/1.1\r\nHost: x\r\n\r\n").await.unwrap();
    assert_eq!(neighbour.read_u8().await.unwrap(), b'H');
}

/// The kernel holds the server to 512 MiB of data, and the database takes nothing while the flood lasts.
#[tokio::test(flavor = "multi_thread")]
async fn ten_times_each_limit_is_refused_within_512_mebibytes_and_loses_nothing() {
    let url = migrated_database().await;
    let mut capped = under_limits(&Process::serve(&url), "ulimit -d 524288");
    let server = Process::start(capped.env("TOKIO_WORKER_THREADS", "4")).await;
    let admin = server.clients().await;
    let policy = proto::Policy { coverage: Some(0.0), ..Default::default() };
    admin.apply(tunnel(policy)).await;
    let play = Play::open(&admin).await;

    let empty_runs = |count| [0x0a, 0].repeat(count);
    let empty_state_tags =
        proto::Run { state_tags: vec![Default::default(); 2_000_000], ..Default::default() };
    for (connection, path, request, reason) in [
        (&admin.trusted, SUBMIT, vec![0; 40 << 20], ErrorReason::RequestTooLarge),
        (&admin.trusted, SUBMIT, empty_runs(100_000), ErrorReason::InvalidField),
        (&admin.trusted, SUBMIT, empty_runs(2_000_000), ErrorReason::RequestTooLarge),
        (
            &admin.trusted,
            SUBMIT,
            proto::SubmitCommitmentsRequest { runs: vec![empty_state_tags] }.encode_to_vec(),
            ErrorReason::RequestTooLarge,
        ),
        (
            &admin.trusted,
            "/spotcheck.v1.ShardService/OpenSession",
            vec![0; 640 << 10],
            ErrorReason::RequestTooLarge,
        ),
        (&admin.player, UPLOAD, vec![0; 10 << 20], ErrorReason::RequestTooLarge),
    ] {
        for result in join_all((0..3).map(|_| call(connection, path, request.clone()))).await {
            assert_eq!(reason_of(result), reason, "{path}");
        }
    }

    let mut blocker = connect(&url).await;
    blocker.execute("BEGIN; LOCK commitments").await.unwrap();
    let (batch, mut flood) = (largest_batch(play.id()), JoinSet::new());
    for _ in 0..120 {
        let (connection, batch) = (admin.target.connect().unwrap(), batch.clone());
        flood.spawn(async move { call(&connection, SUBMIT, batch).await });
    }
    for _ in 0..114 {
        assert_eq!(overloads(&[flood.join_next().await.unwrap().unwrap()]), 1);
    }
    blocker.execute("COMMIT").await.unwrap();
    let acknowledged = flood.join_all().await.iter().flatten().count() as i64;
    assert!(count(&url, "SELECT count(*) FROM commitments").await >= 16 * acknowledged);

    // Ten times the calls that one caller may have in progress, all waiting for the database.
    blocker.execute("BEGIN; LOCK sessions").await.unwrap();
    let mut flood = JoinSet::new();
    for connection in (0..80).map(|_| admin.target.connect().unwrap()) {
        for _ in 0..256 {
            let (connection, request) = (connection.clone(), Play::request("ada").encode_to_vec());
            flood.spawn(
                async move { call(&connection, "/spotcheck.v1.ShardService/OpenSession", request).await },
            );
        }
    }
    let mut results = Vec::new();
    while results.len() < 80 * 256 - 2048 {
        results.push(flood.join_next().await.unwrap().unwrap());
    }
    assert!(overloads(&results) > 15_000, "{} were refused", overloads(&results));
    drop((flood, blocker));
    assert_eq!(server.get("/readyz").await.0, 200);
}
