//! A primary and its synchronous standby, with fsync on.

use std::{
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
};

use nix::{
    sys::signal::{Signal, kill},
    unistd::Pid,
};
use spotcheck::testing::Installation;

use crate::harness::*;

pub struct Cluster {
    primary: Node,
    standby: Node,
    installation: Installation,
    nodes_made: u32,
    scratch: tempfile::TempDir,
}

/// A server whose socket is in its data folder.
struct Node {
    folder: PathBuf,
    process: Child,
}

impl Drop for Node {
    fn drop(&mut self) {
        self.end(Signal::SIGQUIT);
    }
}

impl Node {
    /// Neither SIGQUIT nor SIGKILL lets it write anything more, so it has to recover from its log.
    fn end(&mut self, signal: Signal) {
        if self.process.try_wait().unwrap().is_none() {
            kill(Pid::from_raw(self.process.id() as i32), signal).unwrap();
            self.process.wait().unwrap();
        }
    }

    fn url(&self) -> String {
        format!("postgres://spotcheck@localhost:5432/postgres?sslmode=disable&host={}", self.folder.display())
    }

    async fn start(installation: &Installation, folder: PathBuf) -> Self {
        let spawn = || {
            let mut command = program(installation, "postgres");
            command.arg("-D").arg(&folder).arg("-k").arg(&folder).stdout(Stdio::null()).stderr(Stdio::null());
            let settings = [
                "listen_addresses=",
                "max_connections=300",
                "synchronous_standby_names=*",
                "wal_keep_size=128MB",
                "wal_retrieve_retry_interval=100ms",
            ];
            command.args(settings.iter().flat_map(|setting| ["-c", setting])).spawn().unwrap()
        };
        let mut node = Self { process: spawn(), folder: folder.clone() };
        eventually("PostgreSQL to start", async || {
            // It refuses to start for as long as backends of a killed server are alive.
            if node.process.try_wait().unwrap().is_some() {
                node.process = spawn();
            }
            <sqlx::PgConnection as sqlx::Connection>::connect(&node.url()).await.ok()
        })
        .await;
        node
    }

    async fn copy_to(&self, installation: &Installation, folder: &Path, flags: &[&str]) {
        let mut backup = program(installation, "pg_basebackup");
        backup.args(["-U", "spotcheck", "-c", "fast", "--no-sync", "--no-manifest"]).args(flags);
        backup.arg("-h").arg(&self.folder).arg("-D").arg(folder);
        succeed(&mut backup.into()).await;
        std::fs::remove_file(folder.join(".s.PGSQL.5432.lock")).unwrap();
    }

    async fn follow(installation: &Installation, primary: &Self, folder: PathBuf) -> Self {
        primary.copy_to(installation, &folder, &["-R"]).await;
        let node = Self::start(installation, folder).await;
        await_count(&primary.url(), "SELECT count(*) FROM pg_stat_replication WHERE sync_state = 'sync'", 1)
            .await;
        node
    }
}

fn program(installation: &Installation, name: &str) -> Command {
    installation.command(installation.bin().join(name))
}

impl Cluster {
    pub async fn new() -> Self {
        let scratch = Installation::scratch_folder().unwrap();
        let (installation, folder) = (Installation::find(scratch.path()).unwrap(), scratch.path().join("1"));
        let mut initdb = program(&installation, "initdb");
        initdb
            .args(["-U", "spotcheck", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync"])
            .arg(&folder);
        succeed(&mut initdb.into()).await;
        let primary = Node::start(&installation, folder).await;
        let standby = Node::follow(&installation, &primary, scratch.path().join("2")).await;
        Self { primary, standby, installation, nodes_made: 2, scratch }
    }

    /// Straight to the primary.
    pub fn url(&self) -> String {
        self.primary.url()
    }

    pub async fn crash(&mut self, signal: Signal) {
        self.primary.end(signal);
        self.primary = Node::start(&self.installation, self.primary.folder.clone()).await;
    }

    /// Kills the primary, and makes the standby the one that `url` names. It is still read-only.
    pub fn lose_primary(&mut self) {
        self.primary.end(Signal::SIGQUIT);
        std::mem::swap(&mut self.primary, &mut self.standby);
        std::fs::remove_dir_all(&self.standby.folder).unwrap();
    }

    /// Copies the primary's files, as a nightly backup does.
    pub async fn back_up(&mut self) -> PathBuf {
        let folder = self.next_folder();
        self.primary.copy_to(&self.installation, &folder, &[]).await;
        folder
    }

    /// Kills both servers, and brings the backup up to a restore point by the lost primary's log.
    pub async fn restore(&mut self, backup: PathBuf, point: &str) {
        self.primary.end(Signal::SIGQUIT);
        self.standby.end(Signal::SIGQUIT);
        let settings = format!(
            "restore_command = 'cp {}/pg_wal/%f %p'\nrecovery_target_name = '{point}'\nrecovery_target_action = promote\n",
            self.primary.folder.display()
        );
        std::fs::write(backup.join("postgresql.auto.conf"), settings).unwrap();
        std::fs::write(backup.join("recovery.signal"), "").unwrap();
        self.primary = Node::start(&self.installation, backup).await;
        await_count(&self.url(), "SELECT pg_is_in_recovery()::integer::bigint", 0).await;
        self.add_standby().await;
    }

    fn next_folder(&mut self) -> PathBuf {
        self.nodes_made += 1;
        self.scratch.path().join(self.nodes_made.to_string())
    }

    async fn add_standby(&mut self) {
        let folder = self.next_folder();
        self.standby = Node::follow(&self.installation, &self.primary, folder).await;
    }

    /// Commits wait until the new primary has a standby of its own.
    pub async fn promote(&mut self) {
        assert_eq!(count(&self.url(), "SELECT pg_promote()::integer::bigint").await, 1);
        self.add_standby().await;
    }
}
