//! Certificates as `openssl` makes them, on a real PostgreSQL and on our own ports.

use super::*;

/// Adds three more certificates for `server.key` to those of the manual's recipe.
const OTHERS: &str = "
    openssl req -new -key server.key -subj /CN=localhost -out plain.csr
    openssl x509 -req -in plain.csr -CA ca.crt -CAkey ca.key -days 1 -out version-1.crt
    openssl x509 -req -in server.csr -CA ca.crt -CAkey ca.key -days 0 -copy_extensions copy -out expired.crt
    openssl req -x509 -new -key ca.key -subj /CN=stranger -out stranger.crt
    openssl x509 -in version-1.crt -noout -text | grep 'Version: 1'
    sleep 1
";

pub(super) async fn folder_with_certificates() -> SharedFolder {
    let folder = SharedFolder::new();
    let recipe =
        code_in_manual("operations.md", "Making certificates").replace("spotcheck.example", "localhost");
    folder.run(&format!("{recipe}{OTHERS}")).await;
    folder
}

pub(super) fn postgres_with(folder: &SharedFolder, certificate: &str, rules: &str) -> (PrivatePostgres, u16) {
    let file = |setting, name| format!("{setting}={}", folder.file(name).display());
    folder.postgres(
        rules,
        &["ssl=on".into(), file("ssl_cert_file", certificate), file("ssl_key_file", "server.key")],
    )
}

#[tokio::test]
async fn the_database_is_reached_wherever_psql_reaches_it_and_nowhere_else() {
    let folder = folder_with_certificates().await;
    let (mut reached, mut refused) = (0, 0);
    for certificate in ["version-1.crt", "server.crt", "expired.crt"] {
        let (_postgres, port) = postgres_with(&folder, certificate, "hostssl all all 127.0.0.1/32 trust");
        for mode in ["disable", "allow", "prefer", "require", "verify-ca", "verify-full"] {
            for (host, authority) in [
                ("localhost", ""),
                ("localhost", "ca.crt"),
                ("127.0.0.1", "ca.crt"),
                ("localhost", "stranger.crt"),
            ] {
                let mut url = format!("postgres://spotcheck@{host}:{port}/postgres?sslmode={mode}");
                if !authority.is_empty() {
                    url += &format!("&sslrootcert={}", folder.file(authority).display());
                }
                let psql = folder.program("psql").args(["-XAtc", "SELECT 1", &url]).output().await.unwrap();
                let ours = doctor_finds("ok", &["--no-server", "--database-url", &url]).await;
                assert_eq!(!ours.is_empty(), psql.status.success(), "{certificate} at {url}: {psql:?}");
                *if ours.is_empty() { &mut refused } else { &mut reached } += 1;
            }
        }
    }
    assert!(reached >= 20 && refused >= 20, "{reached} reached, and {refused} refused");
}

#[tokio::test]
async fn a_replica_works_on_a_database_with_a_version_1_certificate() {
    let folder = folder_with_certificates().await;
    let (_postgres, port) = postgres_with(&folder, "version-1.crt", "hostssl all all 127.0.0.1/32 trust");
    let url = format!("postgres://spotcheck@localhost:{port}/postgres");
    spotcheck::server::migrate(&url).await.unwrap();
    let world = World::start(config(&url)).await;
    world.apply(game(GAME, policy())).await;
    assert_passed(&Play::open(&world).await.verdict_at(10).await);
}

#[tokio::test]
async fn our_ports_take_the_manuals_certificates_and_say_how_to_mend_one_of_version_1() {
    let (folder, url) = (folder_with_certificates().await, migrated_database().await);
    let file = |name| folder.file(name).display().to_string();
    let serve = |certificate| {
        let mut command = Process::serve(&url);
        command.args([
            "--tls-cert",
            &file(certificate),
            "--tls-key",
            &file("server.key"),
            "--tls-client-ca",
            &file("ca.crt"),
        ]);
        command
    };
    let error = fail(&mut serve("version-1.crt")).await;
    assert!(error.contains("X.509 version 1") && error.contains("-copy_extensions"), "{error}");

    let replica = Process::start(&mut serve("server.crt")).await;
    eventually("readiness", async || (replica.get("/readyz").await.0 == 200).then_some(())).await;
    let call = |certificate| {
        let server = format!("https://localhost:{}", replica.address("listen").port());
        let mut command = spotcheck(&[
            "tokens",
            "list",
            "--server",
            &server,
            "--token",
            ADMIN_TOKEN,
            "--ca",
            &file("ca.crt"),
        ]);
        command.args(["--client-cert", &file(certificate), "--client-key", &file("server.key")]);
        command
    };
    succeed(&mut call("server.crt")).await;
    let error = fail(&mut call("version-1.crt")).await;
    assert!(error.contains("X.509 version 1"), "{error}");
}
