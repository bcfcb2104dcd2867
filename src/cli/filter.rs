//! The flags that choose audits.

use std::time::SystemTime;

use anyhow::{Context, Result};
use clap::Args;

use super::process::duration;
use crate::proto::{self, Outcome, Reason, short_name::ShortName};

#[derive(Args)]
pub(super) struct Filter {
    /// Only of this game
    #[arg(long)]
    game: Option<String>,
    /// Only of this session
    #[arg(long, value_name = "ID")]
    session: Option<String>,
    /// Only of this player
    #[arg(long, value_name = "ID")]
    player: Option<String>,
    /// Only of this match
    #[arg(long = "match", value_name = "ID")]
    match_id: Option<String>,
    /// Only with this outcome: passed, failed, suspect or inconclusive
    #[arg(long, value_parser = enum_value::<Outcome>)]
    outcome: Option<Outcome>,
    /// Only with this reason, such as rule-violation
    #[arg(long, value_parser = enum_value::<Reason>)]
    reason: Option<Reason>,
    /// Only with a verdict under this ruleset
    #[arg(long)]
    ruleset: Option<String>,
    /// Only with a verdict that names this rule, such as collision
    #[arg(long)]
    rule: Option<String>,
    /// Only of sessions with this label, such as platform=ps5. Repeat it for several
    #[arg(long = "label", value_name = "KEY=VALUE")]
    labels: Vec<String>,
    /// Only with a verdict that was given in trial, or with false only with one that was not
    #[arg(long, value_name = "BOOL", num_args = 0..=1, default_missing_value = "true")]
    trial: Option<bool>,
    /// Only those that began this long ago or later, such as 7d, or from this time, such as 2026-03-01T18:00:00Z or a day in UTC
    #[arg(long, value_parser = moment, value_name = "TIME")]
    since: Option<prost_types::Timestamp>,
    /// Only those that began before then
    #[arg(long, value_parser = moment, value_name = "TIME")]
    until: Option<prost_types::Timestamp>,
    /// Only those that are not done
    #[arg(long)]
    unfinished: bool,
}

impl From<Filter> for proto::AuditFilter {
    fn from(it: Filter) -> Self {
        Self {
            game: it.game.unwrap_or_default(),
            session_id: it.session.unwrap_or_default().trim().into(),
            player_id: it.player.unwrap_or_default(),
            match_id: it.match_id.unwrap_or_default(),
            outcome: it.outcome.unwrap_or_default().into(),
            reason: it.reason.unwrap_or_default().into(),
            ruleset: it.ruleset.unwrap_or_default(),
            unfinished: it.unfinished,
            start_time: it.since,
            end_time: it.until,
            rule: it.rule.unwrap_or_default(),
            labels: it.labels,
            trial: it.trial,
        }
    }
}

fn moment(text: &str) -> Result<prost_types::Timestamp> {
    let ago =
        || Some(SystemTime::now().checked_sub(duration(text).ok()?)?.max(SystemTime::UNIX_EPOCH).into());
    text.trim()
        .parse()
        .ok()
        .or_else(ago)
        .context("give a time such as 7d, 2026-03-01 or 2026-03-01T18:00:00Z")
}

pub(super) fn enum_value<W: ShortName>(text: &str) -> Result<W> {
    let value = W::from_short_name(&text.to_ascii_uppercase().replace('-', "_"));
    value.specified_name().map(|_| value).context("not a known value; --help names them")
}
