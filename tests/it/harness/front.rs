//! The real programs that operators put in front of the service and of its database.

use std::{
    fs,
    net::{SocketAddr, TcpListener},
    process::Stdio,
};

use spotcheck::testing::Installation;
use tokio::process::{Child, Command};

use super::{Backend, eventually, sql};

/// An address on loopback that nothing listens on.
pub fn free_address() -> SocketAddr {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap()
}

/// A program with one file of settings, run by a user who is not root. It is killed when this is dropped.
struct Daemon {
    _child: Child,
    _folder: tempfile::TempDir,
}

impl Daemon {
    /// `{folder}` in the settings stands for a folder of its own. The file's path is the last argument.
    async fn start(command: &[&str], settings: &str, address: SocketAddr) -> Self {
        let folder = Installation::scratch_folder().unwrap();
        let (installation, file) =
            (Installation::find(folder.path()).unwrap(), folder.path().join("settings"));
        fs::write(&file, settings.replace("{folder}", folder.path().to_str().unwrap())).unwrap();
        fs::write(folder.path().join("users"), r#""spotcheck" """#.to_owned() + "\n" + r#""replica" """#)
            .unwrap();
        let (mut program, log) = (Command::from(installation.command(command[0])), folder.path().join("log"));
        program.env("PATH", format!("{}:/usr/sbin", std::env::var("PATH").unwrap()));
        program.args(&command[1..]).arg(file).stdout(Stdio::null()).stderr(fs::File::create(&log).unwrap());
        let mut child =
            program.kill_on_drop(true).spawn().unwrap_or_else(|error| panic!("{}: {error}", command[0]));
        eventually(command[0], async || {
            assert!(child.try_wait().unwrap().is_none(), "{}", fs::read_to_string(&log).unwrap());
            Backend::Tcp(address).connect().await.ok()
        })
        .await;
        Self { _child: child, _folder: folder }
    }
}

/// nginx, passing gRPC on.
pub struct Nginx {
    pub address: SocketAddr,
    _daemon: Daemon,
}

impl Nginx {
    /// Without further `settings`, it refuses a body of more than 1 MiB.
    pub async fn before(upstream: SocketAddr, settings: &str) -> Self {
        let address = free_address();
        let folders = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
            .map(|it| format!("{it}_temp_path {{folder}};"));
        let settings = format!(
            "daemon off; master_process off; pid {{folder}}/pid; error_log stderr; events {{}}
             http {{
                 access_log off; {}
                 upstream replicas {{ server {upstream}; keepalive 16; }}
                 server {{ listen {address} http2; {settings} location / {{ grpc_pass grpc://replicas; }} }}
             }}",
            folders.concat()
        );
        Self { address, _daemon: Daemon::start(&["nginx", "-e", "stderr", "-c"], &settings, address).await }
    }
}

/// PgBouncer, or the one that `PGBOUNCER` names.
pub struct PgBouncer {
    pub address: SocketAddr,
    _daemon: Daemon,
}

impl PgBouncer {
    pub async fn before(database: Backend, settings: &[&str]) -> Self {
        let (host, port) = match database {
            Backend::Tcp(address) => (address.ip().to_string(), address.port()),
            Backend::Unix(socket) => (socket.parent().unwrap().display().to_string(), 5432),
        };
        let address = free_address();
        let settings = format!(
            "[databases]\n* = host={host} port={port}\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {}\n\
             unix_socket_dir =\nauth_type = trust\nauth_file = {{folder}}/users\n{}\n",
            address.port(),
            settings.join("\n")
        );
        let program = std::env::var("PGBOUNCER").unwrap_or("pgbouncer".into());
        Self { address, _daemon: Daemon::start(&[&program], &settings, address).await }
    }

    /// The URL that reaches a `PrivatePostgres` URL's database through this.
    pub fn url(&self, direct: &str) -> String {
        direct.split_once("&host=").unwrap().0.replace("localhost:5432", &self.address.to_string())
    }
}

/// The text of the first block of code after a heading of the manual.
pub fn code_in_manual(page: &str, heading: &str) -> String {
    let text = fs::read_to_string(format!("docs/{page}")).unwrap();
    let section =
        text.split_once(&format!("# {heading}\n")).unwrap_or_else(|| panic!("{page} has no {heading}")).1;
    section.split("```").nth(1).unwrap().split_once('\n').unwrap().1.into()
}

/// Makes the role `replica`, which has no grant, and returns its URL for the database.
pub async fn role_without_grants(url: &str) -> String {
    let create = "DO $$ BEGIN CREATE ROLE replica LOGIN; EXCEPTION WHEN duplicate_object OR unique_violation THEN END $$";
    sql(url, create).await;
    url.replace("//spotcheck@", "//replica@")
}

/// As `role_without_grants`, with the grants that the manual gives.
pub async fn restricted_role(url: &str) -> String {
    let restricted = role_without_grants(url).await;
    sql(
        url,
        &code_in_manual("postgresql.md", "A role for the replicas").replace("spotcheck_replica", "replica"),
    )
    .await;
    restricted
}
