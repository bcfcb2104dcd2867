//! `verify`.

use std::{path::PathBuf, sync::Arc};

use anyhow::{Context, Result, bail};
use clap::Args;
use serde_json::json;

use super::{
    audits::{explain, facts},
    output::{print, print_json},
    process::{Disagreement, read_bytes},
};
use crate::{
    proto::{self, CaseFile, case_file::Replayed, reflect},
    protocol::{rules::Replay, verdict::Reason},
    rules::{Engines, RuleBook},
};

const MAX_FILE_BYTES: u64 = 512 << 20;
/// Longer values are cut in the text, and whole in the JSON.
const SHOWN_BYTES: usize = 48;

#[derive(Args)]
#[command(after_help = "The exit code is 3 if the verdict here differs from the one in the file.")]
pub(super) struct Verify {
    /// A case file from `audits export`
    file: PathBuf,
    /// Replay under the RulesService at this address. An address in the file is never called
    #[arg(long, value_name = "URL")]
    endpoint: Option<String>,
    /// Replay under this build [default: the file's]
    #[arg(long)]
    build: Option<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Verify {
    pub(super) async fn run(self, book: RuleBook) -> Result<()> {
        let bytes = read_bytes(&self.file, MAX_FILE_BYTES)?;
        let case = CaseFile::from_file(&bytes)
            .with_context(|| format!("cannot read {} as a case file", self.file.display()))?;
        let recorded = case
            .audit
            .as_ref()
            .and_then(|audit| audit.verdict.clone())
            .context("the case file has no verdict")?;
        let rules = self.rules(book, case.ruleset.clone().unwrap_or_default());
        let Some(Replayed { finding, scene }) =
            tokio::task::spawn_blocking(move || case.replay(&*rules)).await??
        else {
            if self.json {
                return print_json(
                    &json!({"is_replayed": false, "agrees": true, "verdict": reflect::to_value(&recorded)}),
                );
            }
            return print(format_args!(
                "There is no evidence to replay. This rests on the service's record alone.\n\n{}",
                explain(&recorded)
            ));
        };
        if finding.reason == Some(Reason::RulesUnavailable) {
            bail!("the rules are not at hand: {}", finding.detail);
        }

        let (outcome, reason) = (
            proto::Outcome::from(finding.outcome()),
            finding.reason.map(proto::Reason::from).unwrap_or_default(),
        );
        let agrees =
            (outcome, reason, finding.cycle) == (recorded.outcome(), recorded.reason(), recorded.cycle);
        let (outcome, reason) = (outcome.into(), reason.into());
        let verdict = proto::Verdict {
            outcome,
            reason,
            cycle: finding.cycle,
            rule: finding.rule,
            detail: finding.detail,
            ..recorded.clone()
        };
        let [state_before, payload, diff] =
            scene.map(|it| [it.state_before, Some(it.payload), Some(it.diff)]).unwrap_or_default();
        if self.json {
            let [state_before, payload, diff] =
                [state_before, payload, diff].map(|bytes| bytes.map(hex::encode));
            print_json(&json!({
                "is_replayed": true, "agrees": agrees, "verdict": reflect::to_value(&verdict),
                "recorded": reflect::to_value(&recorded), "state_before": state_before, "payload": payload, "diff": diff,
            }))?;
        } else {
            print(facts([("Audit", recorded.audit_id.clone()), ("Player", recorded.player_id.clone())]))?;
            print(format_args!("\n{}\n", explain(&verdict)))?;
            if payload.is_some() {
                print(format_args!(
                    "{}\n",
                    facts([
                        ("State before", shown(state_before)),
                        ("Message", shown(payload)),
                        ("Diff", shown(diff))
                    ])
                ))?;
            }
            print(if agrees {
                "The service's verdict is the same.".into()
            } else {
                format!("The service's verdict differs:\n\n{}", explain(&recorded))
            })?;
        }
        if agrees { Ok(()) } else { Err(Disagreement.into()) }
    }

    fn rules(&self, book: RuleBook, mut ruleset: proto::Ruleset) -> Arc<dyn Replay> {
        ruleset.build = self.build.clone().unwrap_or(ruleset.build);
        ruleset.endpoint = self.endpoint.clone().unwrap_or_default();
        if self.endpoint.is_some() {
            ruleset.set_kind(proto::RulesKind::Grpc);
        } else if ruleset.kind() == proto::RulesKind::Grpc {
            let detail =
                format!("give the address of a RulesService of build {:?} with --endpoint", ruleset.build);
            return Arc::new(crate::protocol::rules::RulesFault::Unavailable(detail));
        }
        Engines::new(book).get(&ruleset).unwrap_or_else(|fault| Arc::new(fault))
    }
}

fn shown(bytes: Option<Vec<u8>>) -> String {
    match bytes {
        Some(bytes) if bytes.len() > SHOWN_BYTES => {
            format!("{}... ({} bytes)", hex::encode(&bytes[..SHOWN_BYTES]), bytes.len())
        }
        bytes => bytes.map(hex::encode).unwrap_or_default(),
    }
}
