//! Running the program, and asking its HTTP port.

use std::{
    io,
    net::SocketAddr,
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

/// The program, with nothing from the caller's environment to steer it but where PostgreSQL is.
pub fn spotcheck(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_spotcheck"));
    for (name, _) in
        std::env::vars().filter(|(name, _)| name.starts_with("SPOTCHECK_") && name != "SPOTCHECK_PG_BIN")
    {
        command.env_remove(name);
    }
    command.args(arguments).stdin(Stdio::null()).kill_on_drop(true);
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

/// The status and the body. Each of `headers` ends in CRLF.
pub async fn http_get(address: SocketAddr, path: &str, headers: &str) -> io::Result<(u16, String)> {
    let (mut stream, mut reply) = (TcpStream::connect(address).await?, String::new());
    stream
        .write_all(
            format!("GET {path} HTTP/1.1\r\nHost: {address}\r\nConnection: close\r\n{headers}\r\n")
                .as_bytes(),
        )
        .await?;
    stream.read_to_string(&mut reply).await?;
    let (head, body) = reply.split_once("\r\n\r\n").ok_or(io::ErrorKind::UnexpectedEof)?;
    Ok((head[9..12].parse().unwrap(), body.to_owned()))
}
