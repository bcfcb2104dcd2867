//! Opening one connection to the database, wherever `psql` would with the same URL.

mod relay;
mod tls;

use std::{io, path::PathBuf, time::Duration};

use sqlx::{
    ConnectOptions, Connection,
    postgres::{PgConnectOptions, PgSslMode},
};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
    time::timeout,
};

use self::tls::TlsSettings;
use super::Db;
use crate::proto::{
    ErrorReason,
    fault::{Fault, Result},
};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// The message with which a client asks PostgreSQL for TLS: its length, and its code.
const TLS_REQUEST: u64 = 8 << 32 | 80_877_103;

/// Where the database is, and how to log in to it.
#[derive(Clone)]
pub(crate) struct Connector {
    options: PgConnectOptions,
    /// The address to dial in place of the host's name, which the certificate must still have.
    host_address: Option<String>,
    tls: TlsSettings,
}

/// Why no connection could be had, in words for an operator. It holds no secret.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub(crate) struct ConnectError(pub String);

impl Connector {
    pub(crate) fn new(url: &str) -> Result<Self> {
        // The error leaves the URL out, as it may hold a password.
        let invalid = |problem: String| Fault::invalid("database_url", problem);
        if !url.starts_with("postgres://") && !url.starts_with("postgresql://") {
            return Err(invalid("must start with postgres://".into()));
        }
        let options: PgConnectOptions =
            url.parse().map_err(|error| invalid(format!("is not valid: {error}")))?;
        let query = url.split_once('?').unwrap_or_default().1;
        let setting = |names: &[&str], variable: &str| {
            let pairs = form_urlencoded::parse(query.as_bytes());
            let given = pairs.filter(|(name, _)| names.contains(&&**name)).last();
            given.map(|(_, value)| value.into_owned()).or_else(|| std::env::var(variable).ok())
        };
        let tls = TlsSettings {
            mode: options.get_ssl_mode(),
            authorities: setting(&["sslrootcert", "ssl-root-cert", "ssl-ca"], "PGSSLROOTCERT"),
            certificate: setting(&["sslcert", "ssl-cert"], "PGSSLCERT"),
            key: setting(&["sslkey", "ssl-key"], "PGSSLKEY"),
            folder: std::env::home_dir().map(|home| home.join(".postgresql")),
        };
        // PgBouncer refuses `extra_float_digits`, which binary results do not need.
        let options = options.application_name("spotcheck").extra_float_digits(None);
        // The pools share their connections, so each may come to prepare every statement.
        let options = options.statement_cache_capacity(200);
        Ok(Self {
            options: options.disable_statement_logging().ssl_mode(PgSslMode::Disable),
            host_address: setting(&["hostaddr"], "PGHOSTADDR"),
            tls,
        })
    }

    /// The same role and database on another server. A host that starts with a slash is the folder of a socket.
    pub(crate) fn on_server(&self, host: &str, port: u16) -> Self {
        let options = self.options.clone().port(port);
        let options = if host.starts_with('/') { options.socket(host) } else { options.host(host) };
        Self { options, host_address: None, ..self.clone() }
    }

    pub(crate) fn with_database(&self, name: &str) -> Self {
        Self { options: self.options.clone().database(name), ..self.clone() }
    }

    pub(crate) async fn connect(&self) -> Result<Db, ConnectError> {
        let silent = |_| ConnectError(format!("{} does not answer", self.server()));
        timeout(CONNECT_TIMEOUT, self.try_each_way()).await.map_err(silent)?
    }

    async fn try_each_way(&self) -> Result<Db, ConnectError> {
        let (first, second) = match self.tls.mode {
            _ if self.socket_folder().is_some() => return self.connect_plainly().await,
            PgSslMode::Disable => return self.connect_plainly().await,
            PgSslMode::Allow => match self.connect_plainly().await {
                Ok(db) => return Ok(db),
                Err(error) => (Some(error), self.connect_securely().await.transpose()),
            },
            PgSslMode::Prefer => match self.connect_securely().await {
                Ok(Some(db)) => return Ok(db),
                secure => (secure.err(), Some(self.connect_plainly().await)),
            },
            _ => (None, self.connect_securely().await.transpose()),
        };
        let no_tls = || {
            ConnectError(format!(
                "{} does not offer TLS, which the URL's sslmode asks for; turn ssl on there, or change sslmode",
                self.server()
            ))
        };
        second.unwrap_or_else(|| Err(no_tls())).map_err(|error| first.unwrap_or(error))
    }

    async fn connect_plainly(&self) -> Result<Db, ConnectError> {
        Db::connect_with(&self.options).await.map_err(|error| self.explain(&error))
    }

    /// Gives `None` if the server does not offer TLS.
    async fn connect_securely(&self) -> Result<Option<Db>, ConnectError> {
        let host = self.options.get_host().trim_matches(['[', ']']);
        let ask = async {
            let address = (self.host_address.as_deref().unwrap_or(host), self.options.get_port());
            let mut stream = TcpStream::connect(address).await?;
            stream.set_nodelay(true)?;
            stream.write_u64(TLS_REQUEST).await?;
            match stream.read_u8().await? {
                b'S' => Ok(Some(stream)),
                b'N' => Ok(None),
                _ => Err(io::Error::other("it does not speak PostgreSQL's protocol")),
            }
        };
        let Some(stream) = ask.await.map_err(|error| self.explain(&error.into()))? else { return Ok(None) };
        let stream = self.tls.handshake(stream, host).await?;
        relay::connect(stream, &self.options).await.map(Some).map_err(|error| self.explain(&error))
    }

    fn socket_folder(&self) -> Option<PathBuf> {
        let host = self.options.get_host();
        self.options.get_socket().cloned().or_else(|| host.starts_with('/').then(|| host.into()))
    }

    fn server(&self) -> String {
        match self.socket_folder() {
            Some(folder) => format!("the database at {}", folder.display()),
            None => format!("the database at {}:{}", self.options.get_host(), self.options.get_port()),
        }
    }

    pub(super) fn explain(&self, error: &sqlx::Error) -> ConnectError {
        let (server, role) = (self.server(), self.options.get_username());
        let sqlx::Error::Database(refusal) = error else {
            let cause =
                if let sqlx::Error::Io(error) = error { error.to_string() } else { error.to_string() };
            return ConnectError(format!("cannot reach {server}: {cause}"));
        };
        let message = refusal.message();
        ConnectError(match refusal.code().as_deref() {
            Some("28P01") => {
                format!("{server} refuses the password of the role {role:?}; correct it in the URL")
            }
            // PgBouncer has one code for all of its refusals.
            Some("08P01") if message.contains("authentication failed") => {
                format!("{server} refuses the role {role:?} or its password; correct them in the URL")
            }
            Some("53300") => {
                format!("{server} says: {message}; raise max_connections, or lower --database-connections")
            }
            Some("3D000") => format!("{server} says: {message}; create it, or correct its name in the URL"),
            Some("28000") if message.ends_with("no encryption") || message.ends_with("SSL off") => {
                format!(
                    "{server} takes no connection without TLS; use sslmode=require or stricter ({message})"
                )
            }
            _ => format!("{server} refuses the connection: {message}"),
        })
    }
}

#[doc(hidden)]
impl From<ConnectError> for Fault {
    fn from(error: ConnectError) -> Self {
        Self::new(ErrorReason::Unavailable, error.0)
    }
}
