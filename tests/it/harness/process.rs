//! Running the program, and asking its HTTP port.

use std::{
    io,
    net::SocketAddr,
    path::Path,
    process::{ExitStatus, Stdio},
};

use nix::{
    sys::signal::{self, Signal},
    unistd::Pid,
};
use serde_json::Value;
use tokio::{
    io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader},
    net::TcpStream,
    process::{Child, Command},
};

use super::PATIENCE;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_spotcheck");

/// The program, with nothing from the caller's environment to steer it but where PostgreSQL is.
pub fn spotcheck(arguments: &[&str]) -> Command {
    let mut command = Command::new(PROGRAM);
    for (name, _) in
        std::env::vars().filter(|(name, _)| name.starts_with("SPOTCHECK_") && name != "SPOTCHECK_PG_BIN")
    {
        command.env_remove(name);
    }
    command.args(arguments).stdin(Stdio::null()).kill_on_drop(true);
    command
}

/// The same command, run after these commands of the shell.
pub fn under_limits(command: &Command, limits: &str) -> Command {
    let mut shell = Command::new("sh");
    shell.args(["-c", &format!(r#"{limits} && exec "$0" "$@""#)]).arg(command.as_std().get_program());
    with_settings_of(command, shell)
}

/// The same command, run by another build of the program.
pub fn run_by(program: &Path, command: &Command) -> Command {
    with_settings_of(command, Command::new(program))
}

fn with_settings_of(model: &Command, mut command: Command) -> Command {
    command.args(model.as_std().get_args()).kill_on_drop(true);
    for (name, value) in model.as_std().get_envs() {
        match value {
            Some(value) => command.env(name, value),
            None => command.env_remove(name),
        };
    }
    command
}

/// The standard output of a command that must succeed.
pub async fn succeed(command: &mut Command) -> String {
    let output = command.output().await.unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// The standard error of a command that must fail, and not by a panic.
pub async fn fail(command: &mut Command) -> String {
    let output = command.output().await.unwrap();
    let error = String::from_utf8(output.stderr).unwrap();
    assert!(matches!(output.status.code(), Some(1 | 2)), "{command:?} ended with {}: {error}", output.status);
    error
}

pub async fn json(command: &mut Command) -> Value {
    serde_json::from_str(&succeed(command.arg("--json")).await).unwrap()
}

/// Starts a command that prints a line of JSON when it is ready.
pub async fn start_ready(command: &mut Command) -> (Child, Value) {
    let mut child = command.arg("--json").stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    let line = tokio::time::timeout(PATIENCE, lines.next_line())
        .await
        .unwrap()
        .unwrap()
        .expect("it ended before it was ready");
    (child, serde_json::from_str(&line).unwrap())
}

pub fn send(child: &Child, signal: Signal) {
    signal::kill(Pid::from_raw(child.id().unwrap() as i32), signal).unwrap();
}

pub async fn stop(child: &mut Child, signal: Signal) -> ExitStatus {
    send(child, signal);
    tokio::time::timeout(PATIENCE, child.wait()).await.unwrap().unwrap()
}

/// The status and the body. `request` is a method and a path. Each of `headers` ends in CRLF.
pub async fn http(address: SocketAddr, request: &str, headers: &str) -> io::Result<(u16, String)> {
    let (mut stream, mut reply) = (TcpStream::connect(address).await?, Vec::new());
    stream
        .write_all(
            format!("{request} HTTP/1.1\r\nHost: {address}\r\nConnection: close\r\n{headers}\r\n").as_bytes(),
        )
        .await?;
    stream.read_to_end(&mut reply).await?;
    let reply = String::from_utf8_lossy(&reply);
    let (head, body) = reply.split_once("\r\n\r\n").ok_or(io::ErrorKind::UnexpectedEof)?;
    Ok((head[9..12].parse().unwrap(), body.to_owned()))
}

/// A `serve` or a `sidecar`, which is killed when this is dropped.
pub struct Process {
    pub child: Child,
    ready: Value,
}

impl Process {
    pub const MASTER_KEY: &str = "0101010101010101010101010101010101010101010101010101010101010101";

    /// The command for a replica on ports that the system picks.
    pub fn serve(url: &str) -> Command {
        let mut command = spotcheck(&["serve", "--database-url", url]);
        command.env("SPOTCHECK_LOG", "spotcheck=error").env("SPOTCHECK_CONNECTION_AGE", "1h");
        command.args([
            "--listen",
            "127.0.0.1:0",
            "--player-listen",
            "127.0.0.1:0",
            "--http-listen",
            "127.0.0.1:0",
        ]);
        command
            .env("SPOTCHECK_MASTER_KEY", Self::MASTER_KEY)
            .env("SPOTCHECK_ADMIN_TOKEN", super::ADMIN_TOKEN);
        command
    }

    /// The command for a sidecar whose spool and socket are in `folder`.
    pub fn sidecar(upstream: &str, folder: &Path) -> Command {
        let mut command = spotcheck(&["sidecar", "--upstream", upstream, "--http-listen", "127.0.0.1:0"]);
        command
            .env("SPOTCHECK_LOG", "error")
            .arg("--spool-dir")
            .arg(folder.join("spool"))
            .env("SPOTCHECK_LISTEN", format!("unix:{}/socket", folder.display()));
        command
    }

    pub async fn start(command: &mut Command) -> Self {
        let (child, ready) = start_ready(command).await;
        Self { child, ready }
    }

    pub fn address(&self, port: &str) -> SocketAddr {
        self.ready[port].as_str().unwrap().parse().unwrap()
    }

    pub fn target(&self) -> spotcheck::shard::Target {
        match self.ready["listen"].as_str().unwrap().strip_prefix("unix:") {
            Some(path) => spotcheck::shard::Target::new(format!("unix://{path}")),
            None => super::target(self.address("listen")),
        }
    }

    /// Waits until a replica is ready, and returns its admin's clients.
    pub async fn clients(&self) -> super::Clients {
        super::eventually("readiness", async || (self.get("/readyz").await.0 == 200).then_some(())).await;
        super::Clients::new(self.target(), &super::target(self.address("player_listen")))
            .with_token(super::ADMIN_TOKEN)
    }

    pub async fn get(&self, path: &str) -> (u16, String) {
        http(self.address("http_listen"), &format!("GET {path}"), "").await.unwrap()
    }
}

/// The sum of the series in a page of metrics whose lines start with `prefix`.
pub fn metric(page: &str, prefix: &str) -> f64 {
    page.lines()
        .filter(|line| line.starts_with(prefix))
        .map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap())
        .sum()
}

/// Where a process writes its log.
pub struct Log(tempfile::NamedTempFile);

impl Log {
    /// Has the command log its warnings here.
    pub fn of(command: &mut Command) -> Self {
        let file = tempfile::NamedTempFile::new().unwrap();
        command.env("SPOTCHECK_LOG", "spotcheck=warn").stderr(file.reopen().unwrap());
        Self(file)
    }

    pub fn lines_with(&self, words: &str) -> usize {
        std::fs::read_to_string(self.0.path()).unwrap().lines().filter(|line| line.contains(words)).count()
    }

    pub async fn await_line(&self, words: &str) {
        super::eventually(words, async || (self.lines_with(words) > 0).then_some(())).await;
    }
}

impl Drop for Log {
    fn drop(&mut self) {
        if std::thread::panicking() {
            println!("{}", std::fs::read_to_string(self.0.path()).unwrap_or_default());
        }
    }
}
