//! `spotcheck audits`, which lists, requests, reruns, pardons, pins and exports audits.

use std::{io::Write, path::PathBuf, time::Duration};

use anyhow::{Context, Result};
use clap::{Args, Subcommand};
use uuid::Uuid;

use super::{
    audit_text::print_audit,
    filter::Filter,
    listing::Paging,
    names,
    output::{print, print_json, print_message, printable},
    remote::{Remote, call},
};
use crate::proto::{self, Phase, audit_range::Start, pardon_audits_request, rerun_audits_request};

#[derive(Args)]
pub(super) struct Audits {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    remote: Remote,
}

#[derive(Subcommand)]
enum Command {
    /// List audits, newest first
    List {
        #[command(flatten)]
        filter: Filter,
        #[command(flatten)]
        paging: Paging,
    },
    /// Show an audit with all of its verdicts
    Show {
        /// The audit's id
        audit: String,
    },
    /// Audit an open session
    Request {
        /// The session's id
        session: String,
        /// The cycle to start from [default: two stretches before the last one]
        #[arg(long, value_name = "CYCLE")]
        from: Option<u64>,
        /// The last cycle [default: the last one stored]
        #[arg(long, value_name = "CYCLE", value_parser = clap::value_parser!(u64).range(1..))]
        to: Option<u64>,
        /// Start as early as the client must still hold
        #[arg(long, conflicts_with = "from")]
        all_held: bool,
        /// Wait for the verdict
        #[arg(long)]
        wait: bool,
    },
    /// Replay stored evidence again, and revise the verdicts that differ
    Rerun {
        /// One audit's id. Without it, all that the filters match are rerun
        #[arg(required_unless_present = "game", conflicts_with = "Filter")]
        audit: Option<String>,
        #[command(flatten)]
        filter: Filter,
        /// The ruleset to replay under [default: that of each audit's last verdict]
        #[arg(long, value_name = "RULESET")]
        under: Option<String>,
    },
    /// Take FAILED and SUSPECT verdicts back. The game is told, and they no longer count against their players
    Pardon {
        /// One audit's id. Without it, all that the filters match are pardoned
        #[arg(required_unless_present = "game", conflicts_with = "Filter")]
        audit: Option<String>,
        #[command(flatten)]
        filter: Filter,
        /// Why, for the record and for the game
        #[arg(long, value_name = "TEXT")]
        because: String,
    },
    /// Keep an audit and its evidence, whatever their age
    Pin {
        /// The audit's id
        audit: String,
    },
    /// Leave a pinned audit to retention again
    Unpin {
        /// The audit's id
        audit: String,
    },
    /// Write a case file, which `verify` replays without the service. It holds the session's keys
    Export {
        /// The audit's id
        audit: String,
        /// The file to write [default: AUDIT.case]
        #[arg(long, short, value_name = "FILE")]
        output: Option<PathBuf>,
    },
}

impl Audits {
    pub(super) async fn run(self) -> Result<()> {
        let remote = &self.remote;
        match self.command {
            Command::List { filter, paging } => {
                let filter = proto::AuditFilter::from(filter);
                let fetch = async |page_size, page_token| {
                    let request =
                        proto::ListAuditsRequest { filter: Some(filter.clone()), page_size, page_token };
                    call!(remote, audits.list_audits(request)).await
                };
                names::explain_nothing(remote, &filter, paging.print(remote, fetch)).await
            }
            Command::Rerun { audit, filter, under } => {
                use rerun_audits_request::Audits::{AuditId, Filter};
                let (filter, ruleset) = (proto::AuditFilter::from(filter), under.unwrap_or_default());
                let audits = Some(audit.map_or_else(|| Filter(filter.clone()), pasted(AuditId)));
                let request = proto::RerunAuditsRequest { audits, ruleset, page_token: String::new() };
                names::explain_nothing(remote, &filter, rerun(remote, request)).await
            }
            Command::Pardon { audit, filter, because } => {
                use pardon_audits_request::Audits::{AuditId, Filter};
                let filter = proto::AuditFilter::from(filter);
                let audits = Some(audit.map_or_else(|| Filter(filter.clone()), pasted(AuditId)));
                let request =
                    proto::PardonAuditsRequest { audits, reason: because, page_token: String::new() };
                names::explain_nothing(remote, &filter, pardon(remote, request)).await
            }
            Command::Pin { audit } => pin(remote, audit.trim(), true).await,
            Command::Unpin { audit } => pin(remote, audit.trim(), false).await,
            Command::Export { audit, output } => {
                let audit = audit.trim();
                export(remote, output.unwrap_or_else(|| format!("{audit}.case").into()), audit.into()).await
            }
            Command::Show { audit } => show(remote, audit.trim().into(), false).await,
            Command::Request { session, from, to, all_held, wait } => {
                let start = from.map(Start::FromCycle).or(all_held.then_some(Start::AllHeld(true)));
                let range = Some(proto::AuditRange { to_cycle: to.unwrap_or(0), start });
                let (session_id, request_id) = (session.trim().into(), Uuid::new_v4().to_string());
                let request = proto::RequestAuditRequest { session_id, range, request_id };
                show(
                    remote,
                    call!(remote, audits.request_audit(request)).await?.audit.unwrap_or_default().id,
                    wait,
                )
                .await
            }
        }
    }
}

/// One of the service's own ids cannot have spaces, so those that were pasted with it are dropped.
fn pasted<T>(make: fn(String) -> T) -> impl Fn(String) -> T {
    move |id| make(id.trim().into())
}

async fn show(remote: &Remote, audit_id: String, waits: bool) -> Result<()> {
    loop {
        let reply =
            call!(remote, audits.get_audit(proto::GetAuditRequest { audit_id: audit_id.clone() })).await?;
        let audit = reply.audit.as_ref().context("the reply has no audit")?;
        if !waits || audit.phase() == Phase::Done {
            return if remote.json { print_message(&reply) } else { print_audit(audit, &reply.revisions) };
        }
        tokio::time::sleep(Duration::from_millis(250)).await;
    }
}

/// Returns whether it has queued any.
async fn rerun(remote: &Remote, mut request: proto::RerunAuditsRequest) -> Result<bool> {
    let mut queued = 0;
    while {
        let reply = call!(remote, audits.rerun_audits(request.clone())).await?;
        (queued, request.page_token) = (queued + u64::from(reply.queued), reply.next_page_token);
        !request.page_token.is_empty()
    } {}
    if remote.json {
        print_json(&serde_json::json!({"queued": queued}))?;
    } else {
        print(format_args!(
            "Audits queued: {queued}. `audits list --unfinished` shows those still to be checked, and then \
             `players list --cleared` who is no longer flagged."
        ))?;
    }
    Ok(queued > 0)
}

/// Returns whether it has pardoned any.
async fn pardon(remote: &Remote, mut request: proto::PardonAuditsRequest) -> Result<bool> {
    let mut all = proto::PardonAuditsResponse::default();
    while {
        let reply = call!(remote, audits.pardon_audits(request.clone())).await?;
        (all.pardoned, request.page_token) = (all.pardoned + reply.pardoned, reply.next_page_token);
        all.cleared_player_ids.extend(reply.cleared_player_ids);
        !request.page_token.is_empty()
    } {}
    if remote.json {
        return print_message(&all).map(|()| all.pardoned > 0);
    }
    print(format_args!(
        "Audits pardoned: {}. Players no longer flagged: {}.",
        all.pardoned,
        all.cleared_player_ids.len()
    ))?;
    all.cleared_player_ids.iter().try_for_each(|player| print(printable(player))).map(|()| all.pardoned > 0)
}

async fn pin(remote: &Remote, audit_id: &str, pinned: bool) -> Result<()> {
    let reply =
        call!(remote, audits.pin_audit(proto::PinAuditRequest { audit_id: audit_id.into(), pinned })).await?;
    if remote.json {
        print_message(&reply)
    } else {
        print(if pinned { "It is pinned." } else { "It is not pinned." })
    }
}

/// The file appears only once it is whole, and only its owner can read it.
async fn export(remote: &Remote, path: PathBuf, audit_id: String) -> Result<()> {
    let mut pieces = call!(remote, audits.export_audit(proto::ExportAuditRequest { audit_id })).await?;
    let cannot_write = || format!("cannot write {}", path.display());
    let mut file =
        tempfile::NamedTempFile::new_in(std::path::absolute(&path)?.parent().with_context(cannot_write)?)
            .with_context(cannot_write)?;
    while let Some(piece) = pieces.message().await.map_err(proto::Fault::from)? {
        file.write_all(&piece.data).with_context(cannot_write)?;
    }
    file.persist(&path).with_context(cannot_write)?;
    if remote.json { print_json(&serde_json::json!({"file": path})) } else { print(path.display()) }
}
