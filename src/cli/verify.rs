//! `verify`.

use std::{path::PathBuf, sync::Arc};

use anyhow::{Context, Result, bail};
use clap::Args;
use serde_json::json;

use super::{
    audits::{explain, facts},
    output::{print, print_json, printable},
    process::{Disagreement, read_bytes},
};
use crate::{
    proto::{self, CaseFile, RulesKind, case_file::Replayed, game::check_ruleset, reflect},
    protocol::{
        envelope::InvalidFile,
        history::History,
        rules::{Replay, RulesFault},
        verdict::Reason,
    },
    rules::{Engines, RuleBook},
};

const MAX_FILE_BYTES: u64 = 512 << 20;
/// Longer values are cut in the text, and whole in the JSON.
const SHOWN_BYTES: usize = 48;

#[derive(Args)]
#[command(
    after_help = "The exit code is 3 if the verdict differs from the case file's, or the rules do not reproduce the history."
)]
pub(super) struct Verify {
    /// A case file from `audits export`, or the history that a recorder saved
    file: PathBuf,
    /// Replay under the RulesService at this address. An address in a case file is never called
    #[arg(long, value_name = "URL")]
    endpoint: Option<String>,
    /// Replay under this build: one that is compiled in, or the one that --endpoint must name [default: the case file's]
    #[arg(long)]
    build: Option<String>,
    /// Replay under this WebAssembly module
    #[arg(long, conflicts_with_all = ["endpoint", "build"], value_name = "FILE")]
    module: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Verify {
    pub(super) async fn run(self, book: RuleBook) -> Result<()> {
        let bytes = read_bytes(&self.file, MAX_FILE_BYTES)?;
        let unreadable = || format!("cannot read {} as a case file or a history", self.file.display());
        match History::from_bytes(&bytes) {
            Err(InvalidFile::Foreign) => {
                self.case(book, CaseFile::from_file(&bytes).with_context(unreadable)?).await
            }
            history => self.history(book, history.with_context(unreadable)?).await,
        }
    }

    async fn history(&self, book: RuleBook, history: History) -> Result<()> {
        if self.build.is_none() && self.module.is_none() {
            bail!("a history does not name its rules: give --module, --build, or --endpoint with --build");
        }
        let rules = self.rules(book, proto::Ruleset::default()).await?;
        let cycles = history.cycles();
        let found = tokio::task::spawn_blocking(move || history.check_under(&*rules))
            .await?
            .context("the rules gave no answer")?;
        if self.json {
            let discrepancy = found
                .as_ref()
                .map(|it| json!({"cycle": it.cycle, "kind": it.kind.name(), "detail": it.detail}));
            print_json(
                &json!({"from_cycle": cycles.start(), "to_cycle": cycles.end(), "discrepancy": discrepancy}),
            )?;
        } else if let Some(discrepancy) = &found {
            print(printable(&discrepancy.to_string()))?;
        } else {
            print(format_args!("The rules reproduce cycles {} to {}.", cycles.start(), cycles.end()))?;
        }
        found.map_or(Ok(()), |_| Err(Disagreement.into()))
    }

    async fn case(&self, book: RuleBook, case: CaseFile) -> Result<()> {
        let recorded = case
            .audit
            .as_ref()
            .and_then(|audit| audit.verdict.clone())
            .context("the case file has no verdict")?;
        let rules = self.rules(book, case.ruleset.clone().unwrap_or_default()).await?;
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

    /// Rules that cannot be had are no error yet, since the tags alone may settle a case.
    async fn rules(&self, book: RuleBook, own: proto::Ruleset) -> Result<Arc<dyn Replay>> {
        let of_kind = |kind: RulesKind, build| proto::Ruleset {
            name: "given".into(),
            kind: kind.into(),
            build,
            ..Default::default()
        };
        let mut ruleset = match (&self.module, &self.endpoint, self.build.clone()) {
            (Some(path), ..) => proto::Ruleset {
                module: read_bytes(path, MAX_FILE_BYTES)?.into(),
                ..of_kind(RulesKind::Wasm, String::new())
            },
            (_, Some(endpoint), build) => proto::Ruleset {
                endpoint: endpoint.clone(),
                ..of_kind(RulesKind::Grpc, build.unwrap_or(own.build))
            },
            (.., Some(build)) => of_kind(RulesKind::Native, build),
            _ if own.kind() == RulesKind::Grpc => {
                let detail =
                    format!("give the address of a RulesService of build {:?} with --endpoint", own.build);
                return Ok(Arc::new(RulesFault::Unavailable(detail)));
            }
            _ => own,
        };
        check_ruleset(&mut ruleset)?;
        Ok(Engines::new(book)
            .get(&ruleset, async { Ok(ruleset.module.to_vec()) })
            .await
            .unwrap_or_else(|fault| Arc::new(fault)))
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
