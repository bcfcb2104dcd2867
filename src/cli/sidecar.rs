//! `spotcheck sidecar`, which runs the sidecar of a shard.

use std::{net::SocketAddr, path::PathBuf, time::Duration};

use anyhow::Result;
use clap::Args;

use super::{
    output::print,
    process::{self, Logging, duration},
    remote::Credentials,
    serve::loopback,
    tls::{HttpTls, TrustedTls},
};
use crate::api::sidecar::{Address, Bound, Config};

#[derive(Args)]
pub(super) struct Sidecar {
    /// The service's port for shards and operators
    #[arg(long, env = "SPOTCHECK_UPSTREAM", value_name = "URL")]
    upstream: String,
    #[command(flatten)]
    credentials: Credentials,
    /// Where the shard calls: an address on loopback, or unix:PATH
    #[arg(long, env = "SPOTCHECK_LISTEN", default_value = "127.0.0.1:7470", value_parser = address, value_name = "ADDRESS")]
    listen: Address,
    /// The port for metrics and probes
    #[arg(long, env = "SPOTCHECK_HTTP_LISTEN", default_value = "127.0.0.1:7472", value_name = "ADDRESS")]
    http_listen: SocketAddr,
    /// Where to keep what the service has not yet acknowledged
    #[arg(long, env = "SPOTCHECK_SPOOL_DIR", default_value = ".spotcheck/spool", value_name = "FOLDER")]
    spool_dir: PathBuf,
    /// The most that the spool may hold. Its file can take up to three times this
    #[arg(long, env = "SPOTCHECK_SPOOL_BYTES", default_value_t = 256 << 20, value_parser = clap::value_parser!(u64).range(1024..), value_name = "BYTES")]
    spool_bytes: u64,
    /// The longest that commitments wait to be merged with the rest of their stretch
    #[arg(long, env = "SPOTCHECK_MERGE_INTERVAL", default_value = "10s", value_parser = duration, value_name = "TIME")]
    merge_interval: Duration,
    /// How long it goes on emptying the spool after SIGTERM
    #[arg(long, env = "SPOTCHECK_SHUTDOWN_TIMEOUT", default_value = "10s", value_parser = duration, value_name = "TIME")]
    shutdown_timeout: Duration,
    /// Print the addresses as one line of JSON when listening
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    logging: Logging,
    #[command(flatten)]
    tls: TrustedTls,
    #[command(flatten)]
    http_tls: HttpTls,
}

impl Sidecar {
    pub(super) async fn run(self) -> Result<()> {
        self.logging.start()?;
        let interruption = process::interruption()?;
        let config = Config {
            upstream: self.credentials.target(&self.upstream)?,
            listen: self.listen,
            tls: self.tls.files(),
            http_listen: self.http_listen,
            http_tls: self.http_tls.files(),
            spool_folder: self.spool_dir,
            spool_bytes: self.spool_bytes,
            merge_interval: self.merge_interval,
            shutdown_timeout: self.shutdown_timeout,
        };
        let sidecar = Bound::new(config).await?;
        let listen = match &sidecar.listen {
            Address::Tcp(address) => address.to_string(),
            Address::Unix(path) => format!("unix:{}", path.display()),
        };
        tracing::info!(listen, http_listen = %sidecar.http_listen, "listening");
        if self.json {
            print(serde_json::json!({"listen": listen, "http_listen": sidecar.http_listen}))?;
        }
        Ok(sidecar.serve(interruption).await?)
    }
}

fn address(text: &str) -> Result<Address> {
    match text.strip_prefix("unix://").or_else(|| text.strip_prefix("unix:")) {
        Some(path) => Ok(Address::Unix(path.into())),
        None => loopback(text).map(Address::Tcp),
    }
}
