//! `spotcheck doctor`, which checks a deployment from where it is run.

use anyhow::{Result, bail};
use clap::Args;
use serde::Serialize;

use super::{
    output::{print, print_json, table},
    remote::Remote,
    serve::{Database, MasterKeys},
};
use crate::{
    proto::{self, ErrorReason, Fault},
    shard::connection::attempt,
    store::{DEFAULT_CONNECTIONS, connect::Connector, diagnosis::Diagnosis},
};

/// A little more than the largest chunk of evidence, which is the one thing that cannot be sent in smaller parts.
const LARGE_REQUEST_BYTES: usize = 1100 << 10;

#[derive(Args)]
pub(super) struct Doctor {
    #[command(flatten)]
    database: Database,
    #[command(flatten)]
    master_keys: MasterKeys,
    /// Check the database alone, as before the first replica has started
    #[arg(long)]
    no_server: bool,
    #[command(flatten)]
    remote: Remote,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
enum State {
    Ok,
    Skipped,
    /// The service works, and something could go wrong.
    Warning,
    Problem,
}

#[derive(Serialize)]
struct Check {
    name: &'static str,
    state: State,
    detail: String,
}

#[derive(Default, Serialize)]
struct Report {
    checks: Vec<Check>,
}

impl Report {
    fn add(&mut self, name: &'static str, state: State, detail: impl Into<String>) {
        self.checks.push(Check { name, state, detail: detail.into() });
    }

    /// Adds a check that has to pass, and gives its value if it has.
    fn require<T>(&mut self, name: &'static str, result: Result<T, String>) -> Option<T> {
        match &result {
            Ok(_) => self.add(name, State::Ok, ""),
            Err(problem) => self.add(name, State::Problem, problem),
        }
        result.ok()
    }

    fn advise(&mut self, name: &'static str, is_well: bool, advice: impl Into<String>) {
        if is_well { self.add(name, State::Ok, "") } else { self.add(name, State::Warning, advice) }
    }
}

impl Doctor {
    pub(super) async fn run(self) -> Result<()> {
        let mut report = Report::default();
        match self.database.given_url()? {
            Some(url) => {
                let keys = self.master_keys.read()?;
                let keys: Vec<_> = keys.iter().map(|key| key.fingerprint()).collect();
                check_database(&Connector::new(&url)?, &keys, &mut report).await;
            }
            None if self.no_server => bail!("--no-server needs --database-url or --database-url-file"),
            None => report.add("database", State::Skipped, "give --database-url to check it"),
        }
        if !self.no_server {
            check_server(&self.remote, &mut report).await?;
        }
        if self.remote.json {
            print_json(&report)?;
        } else {
            let row = |Check { name, state, detail }: &Check| {
                let state = ["ok", "skipped", "warning", "PROBLEM"][*state as usize];
                [state.into(), (*name).into(), detail.clone()]
            };
            print(table(["", "", ""], report.checks.iter().map(row)))?;
        }
        match report.checks.iter().filter(|it| it.state == State::Problem).count() {
            0 => Ok(()),
            1 => bail!("there is a problem"),
            count => bail!("there are {count} problems"),
        }
    }
}

/// Stops at the first problem that leaves nothing more to check.
async fn check_database(connector: &Connector, keys: &[&[u8]], report: &mut Report) -> Option<()> {
    let mut database = report.require("database", Diagnosis::begin(connector).await)?;
    if database.is_behind_pooler {
        report.require("pooler", database.check_prepared_statements(connector).await)?;
    }
    report.require("schema", database.check_schema().await)?;
    report.require("grants", database.check_grants().await)?;
    let facts = report.require("settings", database.facts().await)?;
    let no_fsync = "fsync is off, so a crash can lose acknowledged commitments; turn it on";
    report.require("fsync", if facts.has_fsync { Ok(()) } else { Err(no_fsync.into()) });
    report.advise(
        "standby",
        facts.has_synchronous_standby,
        "no standby is synchronous; if you fail over, set synchronous_standby_names",
    );
    let connections = facts.usable_connections;
    report.advise(
        "connections",
        database.is_behind_pooler || connections >= 3 * DEFAULT_CONNECTIONS as i32,
        format!("the database takes {connections}, and each replica may use {DEFAULT_CONNECTIONS}; see --database-connections"),
    );
    report.advise(
        "upgrade",
        facts.is_upgrade_finished,
        "run `spotcheck migrate --finish` once every replica has this release",
    );
    report.advise(
        "replicas",
        facts.has_live_replica,
        "no replica has reached this database in the last five seconds",
    );
    report.advise(
        "partitions",
        facts.has_partition_for_tomorrow,
        "there is none for tomorrow; a running replica makes it, or logs why it cannot",
    );
    if keys.is_empty() {
        report.add("master key", State::Skipped, "give --master-key-file to check it");
    } else {
        let lack = |used: Vec<Vec<u8>>| match used.iter().find(|it| !keys.contains(&it.as_slice())) {
            Some(key) => Err(format!(
                "recent sessions need the key with the fingerprint {}; add it to the file",
                hex::encode(key)
            )),
            None => Ok(()),
        };
        report.require("master key", database.keys_in_use().await.and_then(lack));
    }
    database.end().await;
    Some(())
}

/// Any role will do for the token, since each call here only has to get as far as the service's own answer.
async fn check_server(remote: &Remote, report: &mut Report) -> Result<()> {
    let games = attempt(remote.admin()?.list_games(proto::ListGamesRequest::default())).await;
    let failure = |is_meant: fn(&Fault) -> bool| match &games {
        Err(fault) if is_meant(fault) => Err(remote.explain(fault.clone()).to_string()),
        _ => Ok(()),
    };
    if report.require("server", failure(Fault::is_outage)).is_none()
        || report.require("token", failure(|fault| fault.reason() == ErrorReason::Unauthenticated)).is_none()
    {
        return Ok(());
    }
    // The service refuses this run, which has no session, and stores nothing.
    let run = proto::Run { diff_tags: vec![0; LARGE_REQUEST_BYTES].into(), ..Default::default() };
    let mut shard = remote.target()?.shard_client()?;
    match attempt(shard.submit_commitments(proto::SubmitCommitmentsRequest { runs: vec![run] })).await {
        Err(fault) if fault.reason() == ErrorReason::RequestTooLarge => {
            report.advise("proxy", false, fault.to_string())
        }
        _ => report.add("proxy", State::Ok, ""),
    }
    let Ok(proto::ListGamesResponse { games, .. }) = games else {
        report.add("games", State::Skipped, "this token may not list them");
        return Ok(());
    };
    report.advise("games", !games.is_empty(), "there is none yet; `spotcheck apply` creates games");
    let held = games.iter().flat_map(|game| {
        game.rulesets
            .iter()
            .filter(|it| it.hold_time.is_some())
            .map(|it| format!("{}/{}", game.name, it.name))
    });
    let held = held.collect::<Vec<_>>().join(", ");
    report.advise(
        "rulesets",
        held.is_empty(),
        format!("no verdict counts under {held}; see `spotcheck rulesets list`"),
    );
    Ok(())
}
