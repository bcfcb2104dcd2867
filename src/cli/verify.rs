//! `spotcheck verify`, which judges a case file again, or runs the self-check on a history.

use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use clap::Args;
use serde_json::json;

use super::{
    audit_text::explain,
    files::read_bytes,
    output::{facts, print, print_json, printable},
    process::Disagreement,
    rules_flags::RulesFlags,
};
use crate::{
    proto::{self, CaseFile, case_file::Replayed, reflect},
    protocol::{Cycle, envelope::InvalidFile, history::History, verdict::Reason},
    rules::RuleBook,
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
    #[command(flatten)]
    rules: RulesFlags,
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
        let ruleset = self.rules.ruleset(None)?;
        let (rules, settings) = (RulesFlags::load(book, &ruleset).await, ruleset.settings());
        let (cycles, length) = (history.cycles(), history.parameters().length());
        let (is_match, max_cycles) =
            if settings.is_resumable { (false, Cycle::MAX) } else { (true, settings.max_cycles) };
        let last =
            if is_match { max_cycles.next_multiple_of(length).min(*cycles.end()) } else { *cycles.end() };
        let cycles = *cycles.start()..=last;
        let found = tokio::task::spawn_blocking(move || history.check_under(&*rules, is_match, max_cycles))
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
            if !is_match && cycles.end() - cycles.start() < 2 * length {
                print(
                    "That is less than two stretches. If sessions get longer, check a longer history too.",
                )?;
            }
        }
        found.map_or(Ok(()), |_| Err(Disagreement.into()))
    }

    async fn case(&self, book: RuleBook, case: CaseFile) -> Result<()> {
        // A pardon is an operator's word, so the replay is held against the verdict that it took back.
        let standing = case.audit.as_ref().and_then(|audit| audit.verdict.as_ref());
        let recorded = (case.revisions.iter().chain(standing))
            .rfind(|verdict| verdict.reason() != proto::Reason::Pardoned)
            .cloned()
            .context("the case file has no verdict")?;
        let rules = RulesFlags::load(book, &self.rules.ruleset(case.ruleset.clone())?).await;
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
            summary: finding.summary,
            client_summary: finding.client_summary,
            ..recorded.clone()
        };
        let summary_before =
            scene.as_ref().and_then(|it| Some(it.before.as_ref()?.summary.clone())).unwrap_or_default();
        let bytes = scene
            .map(|it| {
                [
                    it.before.map(|it| it.state),
                    Some(it.payload),
                    Some(it.diff),
                    it.rules_state,
                    it.client_state,
                ]
            })
            .unwrap_or_default();
        if self.json {
            let [state_before, payload, diff, rules_state, client_state] =
                bytes.map(|bytes| bytes.map(hex::encode));
            print_json(&json!({
                "is_replayed": true, "agrees": agrees, "verdict": reflect::to_value(&verdict),
                "recorded": reflect::to_value(&recorded), "state_before": state_before, "payload": payload, "diff": diff,
                "summary_before": summary_before, "rules_state": rules_state, "client_state": client_state,
            }))?;
        } else {
            print(facts([("Audit", recorded.audit_id.clone()), ("Player", recorded.player_id.clone())]))?;
            print(format_args!("\n{}\n", explain(&verdict)))?;
            if bytes.iter().any(Option::is_some) {
                let [state_before, payload, diff, rules_state, client_state] = bytes.map(shown);
                let scene = facts([
                    ("State before", state_before),
                    ("Message", payload),
                    ("Diff", diff),
                    ("Rules' bytes", rules_state),
                    ("Client's bytes", client_state),
                ]);
                print(format_args!("{scene}\n"))?;
            }
            print(if agrees {
                "The service's verdict is the same.".into()
            } else {
                format!("The service's verdict differs:\n\n{}", explain(&recorded))
            })?;
        }
        if agrees { Ok(()) } else { Err(Disagreement.into()) }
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
