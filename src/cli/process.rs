//! The process around a command: its runtime, log, signals, secrets and exit code.

use std::{
    ffi::OsStr,
    io::{self, IsTerminal},
    path::Path,
    process::ExitCode,
    time::Duration,
};

use anyhow::{Context, Result, bail};
use clap::{Args, ValueEnum};
use tokio::signal::unix::{SignalKind, signal};
use tracing_subscriber::EnvFilter;

use super::{files::read_text, output::printable};

pub(super) const MAX_SECRET_BYTES: u64 = 1 << 20;

#[derive(Args)]
pub(super) struct Logging {
    /// What to log: a level, or directives such as `info,spotcheck=debug`
    #[arg(long, env = "SPOTCHECK_LOG", default_value = "info,sqlx=error", value_name = "FILTER")]
    log: String,
    /// How to write the log, which goes to standard error
    #[arg(long, env = "SPOTCHECK_LOG_FORMAT", default_value = "text")]
    log_format: LogFormat,
}

#[derive(Clone, Copy, ValueEnum)]
enum LogFormat {
    Text,
    Json,
}

impl Logging {
    /// For commands whose output is not a log.
    pub(super) fn errors_only() -> Self {
        Self {
            log: std::env::var("SPOTCHECK_LOG").unwrap_or_else(|_| "spotcheck=error".into()),
            log_format: LogFormat::Text,
        }
    }

    pub(super) fn start(&self) -> Result<()> {
        let filter = EnvFilter::try_new(&self.log).context("--log is not a filter")?;
        let log = tracing_subscriber::fmt().with_env_filter(filter).with_writer(io::stderr);
        // A game that embeds the command line may have set up a log of its own.
        let _ = match self.log_format {
            LogFormat::Text => log.with_ansi(io::stderr().is_terminal()).try_init(),
            LogFormat::Json => log.json().flatten_event(true).with_span_list(false).try_init(),
        };
        Ok(())
    }
}

/// The command was stopped by this signal.
#[derive(Debug, thiserror::Error)]
#[error("interrupted")]
pub(super) struct Interrupted(u8);

/// The command ran, and has reported that things are not as they should be.
#[derive(Debug, thiserror::Error)]
#[error("the results differ")]
pub(super) struct Disagreement;

/// Starts listening for SIGINT and SIGTERM at once, and returns what waits for the first.
pub(super) fn interruption() -> Result<impl Future<Output = Interrupted>> {
    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => Interrupted(2),
            _ = terminate.recv() => Interrupted(15),
        }
    })
}

/// Runs the command with a worker thread for each core, or with one in all.
pub(super) fn block_on(uses_all_cores: bool, command: impl Future<Output = Result<()>>) -> Result<()> {
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    if !uses_all_cores {
        builder.worker_threads(1);
    }
    let runtime = builder.enable_all().build()?;
    let result = runtime.block_on(command);
    // Rules that never return must not keep the process alive.
    runtime.shutdown_background();
    result
}

pub(super) fn exit_code(result: Result<()>) -> ExitCode {
    let Err(error) = result else { return ExitCode::SUCCESS };
    if let Some(Interrupted(signal)) = error.downcast_ref() {
        return ExitCode::from(128 + signal);
    }
    if error.is::<Disagreement>() {
        return ExitCode::from(3);
    }
    // Whoever reads the output, such as `head`, has had enough.
    if error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    eprintln!("error: {}", format!("{error:#}").lines().map(printable).collect::<Vec<_>>().join("\n"));
    ExitCode::FAILURE
}

/// The secret of `--flag`, or the content of `--flag-file`. One that is on the command line wins over the other's variable.
pub(super) fn secret(flag: &str, value: Option<&String>, file: Option<&Path>) -> Result<Option<String>> {
    let variable = format!("SPOTCHECK_{}", flag.to_uppercase().replace('-', "_"));
    let is_inherited =
        |variable: String, given: &OsStr| std::env::var_os(variable).is_some_and(|it| it == given);
    let (value, file) = match value.zip(file) {
        None => (value, file),
        Some((value, file)) => {
            match (
                is_inherited(variable.clone(), value.as_ref()),
                is_inherited(format!("{variable}_FILE"), file.as_ref()),
            ) {
                (true, false) => (None, Some(file)),
                (false, true) => (Some(value), None),
                (true, true) => bail!("set {variable} or {variable}_FILE, not both"),
                (false, false) => bail!("give --{flag} or --{flag}-file, not both"),
            }
        }
    };
    match (value, file) {
        (_, Some(file)) => {
            let text = read_text(file, MAX_SECRET_BYTES).with_context(|| format!("--{flag}-file"))?;
            Ok(Some(text.trim().to_owned()))
        }
        (value, None) => Ok(value.cloned()),
    }
}

/// A time such as `90s` or `7d`.
pub(super) fn duration(text: &str) -> Result<Duration> {
    let duration = humantime::parse_duration(text)?;
    if !(Duration::from_millis(1)..=Duration::from_hours(100 * 366 * 24)).contains(&duration) {
        bail!("it must be from 1 ms to 100 years");
    }
    Ok(duration)
}
