//! Each mistake in a set-up has a message of its own: once in the log, and from `spotcheck doctor`.

use std::time::Duration;

use futures_util::future::join_all;
use spotcheck::proto::{self, Role};

use super::{certificates::*, *};

/// Several retries fit into this.
const RETRIES: Duration = Duration::from_secs(3);

async fn assert_replica_names(url: String, cause: &str) {
    let mut command = Process::serve(&url);
    let log = Log::of(&mut command);
    let replica = Process::start(&mut command).await;
    log.await_line(cause).await;
    tokio::time::sleep(RETRIES).await;
    assert_eq!((log.lines_with(cause), log.lines_with("hunter2")), (1, 0), "{cause}");
    let (status, page) = replica.get("/readyz").await;
    assert!(status == 503 && page.contains(cause) && !page.contains("hunter2"), "{page}");
    assert_has(&doctor_finds("problem", &["--no-server", "--database-url", &url]).await, cause);
}

#[tokio::test]
async fn a_replica_names_what_is_wrong_with_its_database() {
    let folder = folder_with_certificates().await;
    let rules = "hostssl all guarded 127.0.0.1/32 scram-sha-256\nhostssl all all 127.0.0.1/32 trust";
    let (_sound, port) = postgres_with(&folder, "server.crt", rules);
    let (_expired, expired_port) = postgres_with(&folder, "expired.crt", rules);
    let (_plain, plain_port) = folder.postgres("host all all 127.0.0.1/32 trust", &[]);
    let verify = format!("sslmode=verify-full&sslrootcert={}", folder.file("ca.crt").display());
    let cases = [
        (format!("postgres://guarded:hunter2@localhost:{port}/postgres"), "refuses the password"),
        (format!("postgres://spotcheck@localhost:{port}/missing"), "does not exist; create it"),
        (format!("postgres://spotcheck@localhost:{port}/postgres"), "run `spotcheck migrate`"),
        (role_without_grants(&migrated_database().await).await, "role lacks a grant"),
        (
            format!("postgres://spotcheck@localhost:{expired_port}/postgres?{verify}"),
            "certificate has expired",
        ),
        (
            format!("postgres://spotcheck@127.0.0.1:{port}/postgres?{verify}"),
            "certificate is for another name",
        ),
        (
            format!("postgres://spotcheck@localhost:{plain_port}/postgres?sslmode=require"),
            "does not offer TLS",
        ),
        (
            format!("postgres://spotcheck@localhost:{port}/postgres?sslmode=disable"),
            "takes no connection without TLS",
        ),
    ];
    join_all(cases.map(|(url, cause)| assert_replica_names(url, cause))).await;
}

#[tokio::test]
async fn a_grant_that_is_taken_away_is_named_once_and_loses_nothing() {
    let url = migrated_database().await;
    let mut command = Process::serve(&restricted_role(&url).await);
    let log = Log::of(&mut command);
    let replica = Process::start(&mut command).await;
    let clients = replica.clients().await;
    clients.apply(tunnel(policy())).await;
    sql(&url, "REVOKE INSERT ON sessions FROM replica").await;
    for _ in 0..3 {
        let reason = reason_of(clients.shard().open_session(Play::request("ada")).await);
        assert_eq!(reason, proto::ErrorReason::Unavailable);
    }
    assert_eq!(log.lines_with("lacks a grant (permission denied for table sessions)"), 1);
    let restricted = url.replace("//spotcheck@", "//replica@");
    assert_has(
        &doctor_finds("problem", &["--no-server", "--database-url", &restricted]).await,
        "INSERT on sessions",
    );
}

async fn assert_sidecar_names(upstream: String, flags: Vec<String>, cause: &str) {
    let folder = tempfile::tempdir().unwrap();
    let mut command = Process::sidecar(&upstream, folder.path());
    let log = Log::of(command.args(&flags));
    let sidecar = Process::start(&mut command).await;
    for _ in 0..3 {
        let mut shard = Clients::new(sidecar.target(), &sidecar.target()).shard();
        let refusal = shard.open_session(Play::request("ada")).await.unwrap_err();
        assert!(refusal.message().contains(cause), "{refusal:?}");
    }
    assert_eq!(log.lines_with(cause), 1, "{cause}");
    let arguments: Vec<_> =
        ["--server", &upstream].into_iter().chain(flags.iter().map(String::as_str)).collect();
    assert_has(&doctor_finds("problem", &arguments).await, cause);
}

#[tokio::test]
async fn a_sidecar_names_what_is_wrong_with_its_way_to_the_service() {
    let (folder, url) = (folder_with_certificates().await, migrated_database().await);
    let file = |name| folder.file(name).display().to_string();
    let start = async |certificate: Option<&'static str>| {
        let mut command = Process::serve(&url);
        if let Some(certificate) = certificate {
            command.args(["--tls-cert", &file(certificate), "--tls-key", &file("server.key")]);
        }
        let log = Log::of(&mut command);
        (Process::start(&mut command).await, log)
    };
    let (plain, sound, expired) =
        (start(None).await, start(Some("server.crt")).await, start(Some("expired.crt")).await);
    let admin = plain.0.clients().await;
    admin.apply(tunnel(policy())).await;
    let proto::CreateTokenResponse { token, secret } = admin.token(Role::Shard, GAME).await;
    admin.admin().revoke_token(proto::RevokeTokenRequest { token_id: token.unwrap().id }).await.unwrap();

    let at =
        |start: &str, replica: &(Process, Log)| format!("{start}:{}", replica.0.address("listen").port());
    let trusting = |authority| vec!["--ca".to_owned(), file(authority)];
    let cases = [
        (at("https://localhost", &expired), trusting("ca.crt"), "certificate has expired"),
        (at("https://127.0.0.1", &sound), trusting("ca.crt"), "certificate is for another name"),
        (at("https://localhost", &sound), trusting("stranger.crt"), "certificate is not trusted"),
        (at("https://localhost", &plain), trusting("ca.crt"), "does not speak TLS"),
        (at("http://localhost", &sound), Vec::new(), "speaks TLS alone"),
        (at("http://localhost", &plain), vec!["--token".into(), secret.clone()], "has been revoked"),
        (at("http://localhost", &plain), vec!["--token".into(), "a-guess".into()], "token is unknown"),
    ];
    join_all(cases.map(|(upstream, flags, cause)| assert_sidecar_names(upstream, flags, cause))).await;
    for (log, cause) in [
        (&plain.1, "which has no certificate"),
        (&plain.1, "the token \"test\" has been revoked"),
        (&sound.1, "speaks no TLS"),
        (&expired.1, "our certificate has expired"),
    ] {
        assert_eq!((log.lines_with(cause), log.lines_with(&secret)), (1, 0), "{cause}");
    }
}

#[tokio::test]
async fn the_doctor_notices_a_wrong_master_key_and_a_database_that_is_not_durable() {
    let world = World::new(policy()).await;
    Play::open(&world).await;
    let check = async |key: &str| {
        doctor_finds(
            "problem",
            &["--database-url", &world.url, "--server", &world.target.address, "--master-key", key],
        )
        .await
    };
    let problems = check(Process::MASTER_KEY).await;
    assert!(matches!(&problems[..], [only] if only.contains("fsync is off")), "{problems:?}");
    assert_has(&check(&"2".repeat(64)).await, "recent sessions need the key");
}
