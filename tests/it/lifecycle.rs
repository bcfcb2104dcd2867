//! Starting, upgrading and stopping.

use std::process::Stdio;

use nix::sys::signal::Signal;
use serde_json::Value;
use spotcheck::proto::{self, ErrorReason};
use sqlx::Executor;
use tokio::io::{AsyncBufReadExt, BufReader};
use tonic_health::pb::{
    HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient,
};

use crate::harness::*;

#[tokio::test]
async fn a_replica_is_ready_only_once_three_migrators_at_once_have_made_the_schema() {
    let url = empty_database().await;
    let server = Process::start(&mut Process::serve(&url)).await;
    let early = Clients::new(server.target(), &server.target()).with_token(ADMIN_TOKEN);
    let health = async || {
        HealthClient::new(early.trusted.clone())
            .check(HealthCheckRequest::default())
            .await
            .unwrap()
            .get_ref()
            .status()
    };
    assert_eq!(
        (server.get("/livez").await.0, server.get("/readyz").await.0, health().await),
        (200, 503, ServingStatus::NotServing)
    );
    assert_eq!(reason_of(early.shard().open_session(Play::request("ada")).await), ErrorReason::Unavailable);

    futures_util::future::join_all(
        (0..3).map(async |_| succeed(&mut spotcheck(&["migrate", "--database-url", &url])).await),
    )
    .await;
    server.clients().await.apply(tunnel(policy())).await;
    assert_eq!(health().await, ServingStatus::Serving);
}

/// Such a statement would wait for the other migrators, who wait for this one's lock.
#[test]
fn no_migration_builds_an_index_concurrently() {
    for file in std::fs::read_dir("migrations").unwrap() {
        assert!(!std::fs::read_to_string(file.unwrap().path()).unwrap().contains("CONCURRENTLY"));
    }
}

#[tokio::test]
async fn an_old_replica_keeps_serving_on_a_newer_schema() {
    let world = World::new(policy()).await;
    assert_passed(&Play::open(&world).await.verdict_at(10).await);
    let upgrade = "DO $$ DECLARE name text; BEGIN
            FOR name IN SELECT relname FROM pg_class WHERE relnamespace = 'public'::regnamespace AND relkind IN ('r', 'p')
                AND NOT relispartition AND relname !~ '^_' LOOP
                EXECUTE format('ALTER TABLE %I ADD later integer NOT NULL DEFAULT 0', name);
                COMMIT;
            END LOOP;
        END $$";
    sql(&world.url, upgrade).await;
    sql(&world.url, "INSERT INTO _sqlx_migrations VALUES (9999, 'later', now(), true, '', 0)").await;
    assert_passed(&Play::open(&world).await.verdict_at(10).await);
    spotcheck::server::migrate(&world.url).await.unwrap();
    let restarted = World::start(config(&world.url)).await;
    assert_passed(&Play::open(&restarted).await.verdict_at(10).await);
}

#[tokio::test]
async fn sigterm_finishes_the_calls_in_progress_and_is_unready_meanwhile() {
    let url = migrated_database().await;
    let mut server = Process::start(&mut Process::serve(&url)).await;
    let clients = server.clients().await;
    clients.apply(tunnel(policy())).await;
    let (mut play, mut blocker) = (Play::open(&clients).await, connect(&url).await);
    let _feed = clients.audits().watch_verdicts(proto::WatchVerdictsRequest::default()).await.unwrap();
    blocker.execute("BEGIN; LOCK commitments").await.unwrap();
    let drain = async {
        await_count(
            &url,
            "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND query ~ '^COPY'",
            1,
        )
        .await;
        send(&server.child, Signal::SIGTERM);
        eventually("the drain", async || {
            (server.get("/readyz").await == (503, "draining\n".into())).then_some(())
        })
        .await;
        blocker.execute("COMMIT").await.unwrap();
    };
    tokio::join!(play.play_to(3).forward(), drain);
    assert!(server.child.wait().await.unwrap().success());
    assert_eq!(count(&url, STORED_CYCLES).await, 3);
}

#[tokio::test]
async fn sigterm_ends_the_process_despite_a_silent_caller_and_a_silent_database() {
    let (database, url) = Proxy::of_database(&migrated_database().await).await;
    let flags = ["--shutdown-timeout", "1s", "--request-timeout", "1h", "--connection-age", "1h"];
    let mut server = Process::start(Process::serve(&url).args(flags)).await;
    server.clients().await;
    let front = Proxy::new(vec![Backend::Tcp(server.address("listen"))]).await;
    let caller = Clients::new(target(front.address), &target(front.address)).with_token(ADMIN_TOKEN);
    caller.admin().list_games(proto::ListGamesRequest {}).await.unwrap();
    front.set(Link::BlackHole);
    database.set(Link::BlackHole);
    send(&server.child, Signal::SIGTERM);
    // Left to itself, the caller's connection would be given 45 s.
    let status = tokio::time::timeout(PATIENCE / 2, server.child.wait()).await;
    assert!(status.unwrap().unwrap().success());
}

#[tokio::test]
async fn the_log_is_json_with_the_ids_of_session_and_audit() {
    let mut serve = Process::serve(&migrated_database().await);
    let mut server =
        Process::start(serve.args(["--log", "info", "--log-format", "json"]).stderr(Stdio::piped())).await;
    let clients = server.clients().await;
    clients.apply(tunnel(policy())).await;
    let verdict =
        Play::open(&clients).await.tampered_verdict_at(10, |it| it.steps[1].diff = vec![9].into()).await;
    let mut lines = BufReader::new(server.child.stderr.take().unwrap()).lines();
    loop {
        let line: Value = serde_json::from_str(&lines.next_line().await.unwrap().unwrap()).unwrap();
        if line["reason"] == "DIFF_MISMATCH" {
            assert_eq!(
                (&line["span"]["audit"], &line["span"]["session"]),
                (&verdict.audit_id.into(), &verdict.session_id.into())
            );
            break;
        }
    }
}
