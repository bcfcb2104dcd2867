//! The manual's commands, pasted into a shell. Only the ports are changed.

use std::{os::unix::fs::PermissionsExt, path::Path};

use super::*;

#[tokio::test]
async fn the_first_start_leads_from_a_bare_postgresql_to_a_verdict_and_the_json_api() {
    let (shared, folder) = (SharedFolder::new(), tempfile::tempdir().unwrap());
    // As on a fresh machine, the superuser gets in by its socket, and everyone else needs a password.
    let (postgres, port) =
        shared.postgres("local all all trust\nhost all all 127.0.0.1/32 scram-sha-256", &[]);
    let socket = postgres.url("postgres").rsplit_once("host=").unwrap().1.to_owned();
    let superuser = format!("postgres://spotcheck@localhost:{port}/postgres?host={socket}");
    sql(&superuser, "CREATE ROLE postgres LOGIN SUPERUSER").await;
    sql(&superuser.replace("//spotcheck@", "//postgres@"), "ALTER ROLE spotcheck RENAME TO bootstrap").await;
    let sudo = folder.path().join("sudo");
    fs::write(&sudo, format!("#!/bin/sh\nshift 2\nPGHOST={socket} PGUSER=postgres exec \"$@\"\n")).unwrap();
    fs::set_permissions(&sudo, fs::Permissions::from_mode(0o755)).unwrap();
    std::os::unix::fs::symlink(Path::new("examples").canonicalize().unwrap(), folder.path().join("examples"))
        .unwrap();

    let [trusted, player, http, sidecar] = [(); 4].map(|()| free_address());
    let blocks = ["Create the database", "Start a replica", "See a first verdict", "Start a sidecar"]
        .map(|heading| code_in_manual("operator.md", heading))
        .concat()
        + &code_in_manual("console.md", "The JSON API");
    let script = format!("trap 'kill $(jobs -p); wait' EXIT\n{blocks}")
        .replace("127.0.0.1:7470", &trusted.to_string())
        .replace("127.0.0.1:7472", &http.to_string())
        .replace("127.0.0.1:7473", &sidecar.to_string());
    let programs = [folder.path(), Path::new(PROGRAM).parent().unwrap(), shared.installation.bin()];
    let mut shell = Command::new("bash");
    shell.args(["-euc", &script]).current_dir(folder.path()).env_clear().env("PGPORT", port.to_string());
    shell.env(
        "PATH",
        programs.map(|it| format!("{}:", it.display())).concat() + &std::env::var("PATH").unwrap(),
    );
    shell.env("SPOTCHECK_LISTEN", trusted.to_string()).env("SPOTCHECK_PLAYER_LISTEN", player.to_string());
    shell.env("SPOTCHECK_HTTP_LISTEN", http.to_string()).env("SPOTCHECK_SERVER", target(trusted).address);
    let output = succeed(&mut shell).await;
    assert!(output.contains("PASSED") && output.contains(r#""audits":"#), "{output}");
    assert_eq!(output.lines().filter(|line| *line == "ready").count(), 2, "{output}");
}
