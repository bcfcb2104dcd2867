//! `spotcheck serve`, which runs a replica, and `spotcheck dev`, which runs one on a private database.

use std::{
    fs,
    io::Write,
    net::SocketAddr,
    os::unix::fs::OpenOptionsExt,
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Context, Result, bail};
use clap::Args;

use super::{
    files::read_text,
    limits::{LimitFlags, RetentionFlags},
    output::print,
    process::{self, Interrupted, Logging, duration},
    tls::{HttpTls, PlayerTls, TrustedTls},
};
use crate::{
    api::server::{Access, Config, Server},
    rules::RuleBook,
    service::{Scope, keys::MasterKey},
    store::{DEFAULT_CONNECTIONS, private::PrivatePostgres, schema},
};

#[derive(Args)]
pub(super) struct Database {
    /// The database, as postgres://user:password@host/name
    #[arg(long, env = "SPOTCHECK_DATABASE_URL", hide_env_values = true, value_name = "URL")]
    database_url: Option<String>,
    /// A file that holds that URL
    #[arg(long, env = "SPOTCHECK_DATABASE_URL_FILE", value_name = "FILE")]
    database_url_file: Option<PathBuf>,
}

#[derive(Args)]
pub(super) struct MasterKeys {
    /// Master keys of 64 hexadecimal digits, with commas or spaces between them. New sessions use the first
    #[arg(long, env = "SPOTCHECK_MASTER_KEY", hide_env_values = true, value_name = "KEYS")]
    master_key: Option<String>,
    /// A file that holds those keys, one to a line
    #[arg(long, env = "SPOTCHECK_MASTER_KEY_FILE", value_name = "FILE")]
    master_key_file: Option<PathBuf>,
}

#[derive(Args)]
struct Origins {
    /// The origins whose pages may upload evidence over gRPC-Web, such as https://game.example, or *
    #[arg(long, env = "SPOTCHECK_ALLOWED_ORIGINS", value_delimiter = ',', value_name = "ORIGINS")]
    allowed_origins: Vec<String>,
}

#[derive(Args)]
pub(super) struct Serve {
    #[command(flatten)]
    database: Database,
    /// The most connections to the database at once, from 5 to 200
    #[arg(long, env = "SPOTCHECK_DATABASE_CONNECTIONS", default_value_t = DEFAULT_CONNECTIONS, value_name = "COUNT")]
    database_connections: u32,
    #[command(flatten)]
    master_keys: MasterKeys,
    /// A first token, an admin of all games, with which to make the others: any 32 or more characters
    #[arg(long, env = "SPOTCHECK_ADMIN_TOKEN", hide_env_values = true, value_name = "SECRET")]
    admin_token: Option<String>,
    /// A file that holds that token
    #[arg(long, env = "SPOTCHECK_ADMIN_TOKEN_FILE", value_name = "FILE")]
    admin_token_file: Option<PathBuf>,
    /// The port for shards and operators
    #[arg(long, env = "SPOTCHECK_LISTEN", default_value = "0.0.0.0:7470", value_name = "ADDRESS")]
    listen: SocketAddr,
    /// The port for players' evidence
    #[arg(long, env = "SPOTCHECK_PLAYER_LISTEN", default_value = "0.0.0.0:7471", value_name = "ADDRESS")]
    player_listen: SocketAddr,
    #[command(flatten)]
    origins: Origins,
    /// The port for metrics, probes and the console
    #[arg(long, env = "SPOTCHECK_HTTP_LISTEN", default_value = "0.0.0.0:7472", value_name = "ADDRESS")]
    http_listen: SocketAddr,
    /// How long calls and audits in progress get to end after SIGTERM
    #[arg(long, env = "SPOTCHECK_SHUTDOWN_TIMEOUT", default_value = "10s", value_parser = duration, value_name = "TIME")]
    shutdown_timeout: Duration,
    /// Work on the audits of this game alone, as the server of a benchmark must in a shared database
    #[arg(long, hide = true)]
    only_game: Option<String>,
    /// Print the addresses as one line of JSON when listening
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    logging: Logging,
    #[command(flatten)]
    retention: RetentionFlags,
    #[command(flatten)]
    limits: LimitFlags,
    #[command(flatten)]
    tls: TrustedTls,
    #[command(flatten)]
    player_tls: PlayerTls,
    #[command(flatten)]
    http_tls: HttpTls,
}

#[derive(Args)]
pub(super) struct Dev {
    /// Where to keep the database and the master key
    #[arg(long, env = "SPOTCHECK_DATA_DIR", default_value = ".spotcheck", value_name = "FOLDER")]
    data_dir: PathBuf,
    /// The port for shards and operators
    #[arg(long, default_value = "127.0.0.1:7470", value_parser = loopback, value_name = "ADDRESS")]
    listen: SocketAddr,
    /// The port for players' evidence
    #[arg(long, default_value = "127.0.0.1:7471", value_parser = loopback, value_name = "ADDRESS")]
    player_listen: SocketAddr,
    #[command(flatten)]
    origins: Origins,
    /// The port for metrics, probes and the console
    #[arg(long, default_value = "127.0.0.1:7472", value_parser = loopback, value_name = "ADDRESS")]
    http_listen: SocketAddr,
    /// Print the addresses as one line of JSON when ready
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    logging: Logging,
}

impl Database {
    pub(super) fn given_url(&self) -> Result<Option<String>> {
        process::secret("database-url", self.database_url.as_ref(), self.database_url_file.as_deref())
    }

    pub(super) fn url(&self) -> Result<String> {
        self.given_url()?.context("--database-url or --database-url-file is required")
    }
}

impl MasterKeys {
    pub(super) fn read(&self) -> Result<Vec<MasterKey>> {
        let text = process::secret("master-key", self.master_key.as_ref(), self.master_key_file.as_deref())?;
        let keys =
            text.iter().flat_map(|text| text.split([',', ' ', '\r', '\n'])).filter(|key| !key.is_empty());
        Ok(keys.map(str::parse).collect::<Result<_, _>>()?)
    }
}

impl Serve {
    pub(super) async fn run(self, rules: RuleBook) -> Result<()> {
        self.logging.start()?;
        let interruption = process::interruption()?;
        let keys = self.master_keys.read()?;
        let Some((key, others)) = keys.split_first() else {
            bail!("--master-key or --master-key-file is required; `openssl rand -hex 32` makes a key");
        };
        let config = Config {
            database_connections: self.database_connections,
            other_master_keys: others.to_vec(),
            listen: self.listen,
            player_listen: self.player_listen,
            http_listen: self.http_listen,
            tls: self.tls.files(),
            player_tls: self.player_tls.files(),
            http_tls: self.http_tls.files(),
            access: Access::Tokens(process::secret(
                "admin-token",
                self.admin_token.as_ref(),
                self.admin_token_file.as_deref(),
            )?),
            works_on: self.only_game.map_or(Scope::AllGames, Scope::Game),
            allowed_origins: self.origins.allowed_origins,
            limits: self.limits.into(),
            retention: self.retention.announce(),
            rules,
            shutdown_timeout: self.shutdown_timeout,
            ..Config::new(self.database.url()?, key.clone())
        };
        let server = Server::start(config).await?;
        let addresses = server.addresses();
        tracing::info!(listen = %addresses.trusted, player_listen = %addresses.player, http_listen = %addresses.http, ?key, "listening");
        if self.json {
            print(
                serde_json::json!({"listen": addresses.trusted, "player_listen": addresses.player, "http_listen": addresses.http}),
            )?;
        }
        stop_on(interruption, server).await
    }
}

impl Dev {
    pub(super) async fn run(self, rules: RuleBook) -> Result<()> {
        self.logging.start()?;
        let interruption = process::interruption()?;
        fs::create_dir_all(&self.data_dir)
            .with_context(|| format!("cannot make {}", self.data_dir.display()))?;
        let key = lasting_key(&self.data_dir.join("master.key"))?;
        let postgres = PrivatePostgres::start(Some(&self.data_dir.join("postgres")), &[])?;
        let url = postgres.url("postgres");
        if !schema::migrate(&url).await? {
            schema::finish(&url, Duration::from_secs(10)).await?;
        }
        let Self { listen, player_listen, http_listen, origins: Origins { allowed_origins }, .. } = self;
        let server = Server::start(Config {
            listen,
            player_listen,
            http_listen,
            allowed_origins,
            rules,
            ..Config::new(&url, key)
        })
        .await?;
        server.ready().await;
        let at = server.addresses();
        if self.json {
            print(
                serde_json::json!({"listen": at.trusted, "player_listen": at.player, "http_listen": at.http, "database_url": url}),
            )?;
        } else {
            print(format_args!(
                "Ready. Ctrl-C stops it.\n  shards and operators  http://{}\n  players               http://{}\n  \
                 console and /metrics  http://{}\n  database              {url}",
                at.trusted, at.player, at.http
            ))?;
        }
        stop_on(interruption, server).await
    }
}

async fn stop_on(interruption: impl Future<Output = Interrupted>, server: Server) -> Result<()> {
    interruption.await;
    tracing::info!("shutting down");
    server.shutdown().await;
    Ok(())
}

pub(super) fn loopback(text: &str) -> Result<SocketAddr> {
    let address: SocketAddr = text.parse()?;
    if !address.ip().is_loopback() {
        bail!("this port takes no tokens, so it must be on loopback, such as 127.0.0.1:{}", address.port());
    }
    Ok(address)
}

fn lasting_key(path: &Path) -> Result<MasterKey> {
    if !path.exists() {
        let file = fs::File::options().write(true).create_new(true).mode(0o600).open(path);
        let written = file.and_then(|mut file| writeln!(file, "{}", hex::encode(rand::random::<[u8; 32]>())));
        written.with_context(|| format!("cannot write {}", path.display()))?;
    }
    read_text(path, 1024)?.parse().with_context(|| path.display().to_string())
}
