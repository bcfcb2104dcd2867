//! The service among the roles, proxies, poolers, certificates and backups that operators really have.

mod backups;
mod browsers;
mod causes;
mod certificates;
mod first_start;
mod nginx;
mod poison;
mod pooler;
mod roles;

use std::{fs, path::PathBuf};

use serde_json::Value;
use spotcheck::testing::{Installation, PrivatePostgres};
use tokio::process::Command;

use crate::harness::*;

/// A folder in which PostgreSQL's user can make and read files.
struct SharedFolder {
    installation: Installation,
    folder: tempfile::TempDir,
}

impl SharedFolder {
    fn new() -> Self {
        let folder = Installation::scratch_folder().unwrap();
        Self { installation: Installation::find(folder.path()).unwrap(), folder }
    }

    fn file(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// One of PostgreSQL's programs.
    fn program(&self, name: &str) -> Command {
        self.installation.command(self.installation.bin().join(name)).into()
    }

    async fn run(&self, script: &str) -> String {
        succeed(
            Command::from(self.installation.command("sh"))
                .args(["-ec", script])
                .current_dir(self.folder.path()),
        )
        .await
    }

    /// Starts a PostgreSQL on a port of loopback, whose superuser is `spotcheck`. `rules` are those of `pg_hba.conf`.
    fn postgres(&self, rules: &str, settings: &[String]) -> (PrivatePostgres, u16) {
        let port = free_address().port();
        fs::write(self.file("hba"), rules).unwrap();
        let own = [
            "listen_addresses=127.0.0.1".into(),
            format!("port={port}"),
            format!("hba_file={}", self.file("hba").display()),
        ];
        let settings: Vec<&str> = own.iter().chain(settings).map(String::as_str).collect();
        (PrivatePostgres::start(None, &settings).unwrap(), port)
    }
}

/// The checks of `spotcheck doctor` that are in this state, each as its name and its detail.
async fn doctor_finds(state: &str, arguments: &[&str]) -> Vec<String> {
    let output = spotcheck(&["doctor", "--json"]).args(arguments).output().await.unwrap();
    let report: Value = serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"));
    let checks = report["checks"].as_array().unwrap();
    assert_eq!(output.status.success(), checks.iter().all(|it| it["state"] != "problem"));
    let line = |it: &Value| format!("{}: {}", it["name"].as_str().unwrap(), it["detail"].as_str().unwrap());
    checks.iter().filter(|it| it["state"] == state).map(line).collect()
}

#[track_caller]
fn assert_has(lines: &[String], words: &str) {
    assert!(lines.iter().any(|line| line.contains(words)), "{lines:?} lacks {words:?}");
}
