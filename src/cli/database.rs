//! `spotcheck migrate` and `spotcheck distribute`, which work on the database directly.

use std::time::Duration;

use anyhow::{Context, Result};
use clap::Args;

use super::{
    output::{print, print_json},
    process::duration,
    serve::Database,
};
use crate::store::{citus, schema};

#[derive(Args)]
pub(super) struct Migrate {
    #[command(flatten)]
    database: Database,
    /// Also end an upgrade, after which the service stores in its present format. The earlier release must have stopped
    #[arg(long)]
    finish: bool,
    /// How long --finish waits for the earlier release's replicas to stop
    #[arg(long, default_value = "10s", value_parser = duration, requires = "finish", value_name = "TIME")]
    wait: Duration,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Args)]
pub(super) struct Distribute {
    #[command(flatten)]
    database: Database,
    /// Each worker, as HOST or HOST:PORT. It is reached with the role and the password of the database's URL
    #[arg(required = true, value_parser = worker, value_name = "WORKER")]
    workers: Vec<(String, u16)>,
}

impl Migrate {
    pub(super) async fn run(self) -> Result<()> {
        let (url, version) = (self.database.url()?, schema::version());
        let is_finished = schema::migrate(&url).await? || self.finish;
        if self.finish {
            schema::finish(&url, self.wait).await?;
        }
        if self.json {
            return print_json(&serde_json::json!({"schema_version": version, "is_finished": is_finished}));
        }
        print(format_args!("The database has schema version {version}."))?;
        if !is_finished {
            print("Run `spotcheck migrate --finish` once every replica has this release.")?;
        }
        Ok(())
    }
}

impl Distribute {
    pub(super) async fn run(self) -> Result<()> {
        citus::distribute(&self.database.url()?, &self.workers).await?;
        print("Commitments and evidence are stored on the workers.")
    }
}

fn worker(text: &str) -> Result<(String, u16)> {
    let (host, port) = text.rsplit_once(':').filter(|_| !text.ends_with(']')).unwrap_or((text, "5432"));
    let port = port.parse().with_context(|| format!("{port:?} is not a port"))?;
    anyhow::ensure!(!host.is_empty(), "it has no host");
    Ok((host.trim_matches(['[', ']']).into(), port))
}
