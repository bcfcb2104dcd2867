//! Audits and verdicts as people read them.

use anyhow::Result;

use super::{
    listing::{
        Column::{self, Plain, Text},
        Listing,
    },
    output::{facts, print, time},
};
use crate::proto::{self, short_name::ShortName};

const QUARANTINED: &str = "this ruleset has since been quarantined, and may fail honest players";

impl Listing for proto::ListAuditsResponse {
    const COLUMNS: &[Column] = &[
        Plain("AUDIT"),
        Plain("CREATED"),
        Text("GAME"),
        Text("PLAYER"),
        Text("CYCLES"),
        Plain("OUTCOME"),
        Plain("REASON"),
        Text("RULE"),
        Plain("AT CYCLE"),
        Text("DETAIL"),
        Text("RULESET"),
        Text("MATCH"),
        Plain("SESSION"),
        Text("LABELS"),
    ];
    const SHOWN: usize = 7;

    fn rows(&self) -> Vec<Vec<String>> {
        let row = |audit: proto::Audit| {
            let state = audit
                .verdict
                .as_ref()
                .map_or_else(|| format!("({})", audit.phase().short_name().to_lowercase()), outcome);
            let verdict = audit.verdict.unwrap_or_default();
            vec![
                audit.id,
                time(audit.create_time),
                audit.game,
                audit.player_id,
                cycles(audit.from_cycle, audit.to_cycle),
                state,
                verdict.reason().specified_name().unwrap_or_default().into(),
                verdict.rule,
                verdict.cycle.map(|cycle| cycle.to_string()).unwrap_or_default(),
                verdict.detail,
                verdict.ruleset,
                audit.match_id,
                audit.session_id,
                audit.labels.join(", "),
            ]
        };
        self.audits.iter().cloned().map(row).collect()
    }

    fn next_page_token(&mut self) -> &mut String {
        &mut self.next_page_token
    }
}

/// With whatever should keep a reader from acting on it.
pub(super) fn outcome(verdict: &proto::Verdict) -> String {
    let caution = match verdict {
        proto::Verdict { is_trial: true, .. } => " (in trial)",
        _ if is_in_doubt(verdict) => " (ruleset quarantined)",
        _ => "",
    };
    format!("{}{caution}", verdict.outcome().short_name())
}

fn is_in_doubt(verdict: &proto::Verdict) -> bool {
    verdict.is_ruleset_held && !verdict.is_trial
}

pub(super) fn print_audit(audit: &proto::Audit, revisions: &[proto::Verdict]) -> Result<()> {
    print(facts([
        ("Audit", audit.id.clone()),
        ("Game", audit.game.clone()),
        ("Player", audit.player_id.clone()),
        ("Match", audit.match_id.clone()),
        ("Session", audit.session_id.clone()),
        ("Labels", audit.labels.join(", ")),
        ("Cycles", cycles(audit.from_cycle, audit.to_cycle)),
        ("Origin", audit.origin().short_name().into()),
        ("Phase", audit.phase().short_name().into()),
        ("Created", time(audit.create_time)),
        ("Delivered", time(audit.deliver_time)),
        ("Pinned", if audit.is_pinned { "yes".into() } else { String::new() }),
    ]))?;
    for verdict in revisions {
        print(format_args!(
            "\nVerdict {}, at {}\n{}",
            verdict.revision,
            time(verdict.create_time),
            explain(verdict)
        ))?;
    }
    Ok(())
}

pub(super) fn explain(verdict: &proto::Verdict) -> String {
    let summary_name = match verdict.reason() {
        proto::Reason::Unspecified => "Summary",
        proto::Reason::StateMismatch => "Rules' state",
        _ => "Just before",
    };
    facts([
        ("Outcome", outcome(verdict)),
        ("Reason", verdict.reason().specified_name().unwrap_or_default().into()),
        ("Cycles", cycles(verdict.from_cycle, verdict.to_cycle)),
        ("Ruleset", verdict.ruleset.clone()),
        ("Caution", if is_in_doubt(verdict) { QUARANTINED.into() } else { String::new() }),
        ("At cycle", verdict.cycle.map(|cycle| cycle.to_string()).unwrap_or_default()),
        ("Rule", verdict.rule.clone()),
        ("Detail", verdict.detail.clone()),
        (summary_name, verdict.summary.clone()),
        ("Client's state", verdict.client_summary.clone()),
    ])
}

fn cycles(from: u64, to: u64) -> String {
    format!("{}-{to}", from + 1)
}
