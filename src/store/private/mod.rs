//! A PostgreSQL server of the program's own, for `demo`, `dev` and the tests.

mod install;

use std::{
    fs, io,
    path::{Path, PathBuf},
    process::{Child, Stdio},
    time::{Duration, Instant},
};

pub use self::install::Installation;

const START_TIMEOUT: Duration = Duration::from_secs(60);

/// Runs the server until standard input closes, then stops it and removes the scratch folder. The pipe closes however
/// this program ends, so not even SIGKILL leaves a server behind.
const KEEPER: &str = r#"
scratch=$1; data=$2; bin=$3; shift 3
trap '' INT TERM HUP
exec >"$scratch/log" 2>&1
if [ -f "$data/PG_VERSION" ] || "$bin/initdb" -D "$data" -U spotcheck -A trust -E UTF8 --no-locale $SYNC; then
    ("$bin/postgres" -D "$data" -k "$scratch" -c listen_addresses= "$@" </dev/null &
        echo $! >"$scratch/pid"; wait $!; : >"$scratch/ended") &
else
    : >"$scratch/ended"
fi
read -r _
while [ ! -f "$scratch/ended" ]; do kill -INT "$(cat "$scratch/pid")"; sleep 0.1; done
wait
rm -rf "$scratch"
"#;

/// A running server. It listens only on a socket in a folder that no other user can enter, and stops when dropped.
#[derive(Debug)]
pub struct PrivatePostgres {
    keeper: Child,
    scratch: PathBuf,
}

impl PrivatePostgres {
    /// Starts a server on the cluster in `data`, which is made if need be, or on one that is removed afterwards.
    /// Each of `settings` has the form `name=value`.
    pub fn start(data: Option<&Path>, settings: &[&str]) -> io::Result<Self> {
        let scratch = Installation::scratch_folder()?;
        let installation = Installation::find(scratch.path())?;
        let (data, sync) = match data {
            Some(data) => (installation.lasting_folder(data)?, ""),
            None => (scratch.path().join("data"), "--no-sync"),
        };
        let mut command = installation.command("sh");
        command
            .args(["-c", KEEPER, "sh"])
            .args([scratch.path(), &data, installation.bin()])
            .env("SYNC", sync);
        command.args(settings.iter().flat_map(|setting| ["-c", setting])).stdin(Stdio::piped());
        // A group of its own, so that Ctrl-C reaches this program first and the server is stopped last.
        let keeper = std::os::unix::process::CommandExt::process_group(&mut command, 0).spawn()?;
        let server = Self { keeper, scratch: scratch.keep() };
        server.wait_until_ready(&data)?;
        Ok(server)
    }

    /// The URL of one of its databases. `postgres` is always there.
    pub fn url(&self, database: &str) -> String {
        format!(
            "postgres://spotcheck@localhost:5432/{database}?sslmode=disable&host={}",
            self.scratch.display()
        )
    }

    fn wait_until_ready(&self, data: &Path) -> io::Result<()> {
        let started = Instant::now();
        while started.elapsed() < START_TIMEOUT && !self.scratch.join("ended").exists() {
            // The server's own record: its socket folder is on the fifth line, and its state on the eighth.
            let record = fs::read_to_string(data.join("postmaster.pid")).unwrap_or_default();
            let lines: Vec<_> = record.lines().map(str::trim).collect();
            if lines.get(4).is_some_and(|folder| Path::new(folder) == self.scratch)
                && lines.get(7) == Some(&"ready")
            {
                return Ok(());
            }
            std::thread::sleep(Duration::from_millis(20));
        }
        let log = fs::read_to_string(self.scratch.join("log")).unwrap_or_default();
        Err(io::Error::other(format!("PostgreSQL did not start:\n{}", log.trim_end())))
    }
}

impl Drop for PrivatePostgres {
    fn drop(&mut self) {
        drop(self.keeper.stdin.take());
        let _ = self.keeper.wait();
    }
}
