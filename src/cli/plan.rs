//! `spotcheck plan`, which estimates what a game will cost and how soon it catches a cheater.

use std::time::Duration;

use anyhow::Result;
use clap::{Args, value_parser};
use indicatif::{HumanBytes, HumanDuration};

use super::{
    output::{facts, print, print_json},
    process::duration,
};
use crate::{
    proto::{self, game::Policy},
    service::plan::{self, Workload},
};

#[derive(Args)]
pub(super) struct Plan {
    /// How many play at once
    #[arg(long, value_parser = value_parser!(u64).range(1..=1_000_000_000))]
    players: u64,
    /// Cycles a second for each
    #[arg(long, default_value_t = 30, value_parser = value_parser!(u32).range(1..=10_000))]
    rate: u32,
    /// The size of a message
    #[arg(long, default_value_t = 64, value_name = "BYTES")]
    message_bytes: u32,
    /// The size of a diff
    #[arg(long, default_value_t = 32, value_name = "BYTES")]
    diff_bytes: u32,
    /// The size of a state
    #[arg(long, default_value_t = 4096, value_name = "BYTES")]
    state_bytes: u32,
    /// The cycles between state tags [default: 200]
    #[arg(long, value_name = "CYCLES")]
    audit_cycle_length: Option<u32>,
    /// The coverage to ask for [default: 0.05]
    #[arg(long)]
    coverage: Option<f64>,
    /// The bytes of evidence a second that may be spent [default: no limit]
    #[arg(long, value_name = "BYTES")]
    evidence_budget: Option<u64>,
    /// The least that the budget may leave of the coverage [default: 0.01]
    #[arg(long)]
    coverage_floor: Option<f64>,
    /// How often the cheater to be caught cheats
    #[arg(long, default_value = "1s", value_parser = duration, value_name = "TIME")]
    cheat_interval: Duration,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Plan {
    pub(super) fn run(self) -> Result<()> {
        let Self { players, rate, message_bytes, diff_bytes, state_bytes, cheat_interval, .. } = self;
        let Self { audit_cycle_length, coverage, evidence_budget, coverage_floor, .. } = self;
        // Neither history nor lag bears on a plan, so these are ones that go with any stretch.
        let asked = proto::Policy {
            audit_cycle_length,
            coverage,
            evidence_budget,
            coverage_floor,
            history: Some(3),
            max_lag: Some(1),
            ..Default::default()
        };
        let plan = plan::plan(
            &Workload { players, rate, message_bytes, diff_bytes, state_bytes, cheat_interval },
            &Policy::try_from(asked)?,
        );
        if self.json {
            return print_json(&plan);
        }
        let bytes = |bytes: f64| HumanBytes(bytes as u64).to_string();
        let time = |seconds: Option<f64>| {
            seconds
                .and_then(|it| Duration::try_from_secs_f64(it).ok())
                .map_or("never".into(), |it| HumanDuration(it).to_string())
        };
        let over = if plan.is_over_budget { ", which is over the budget because of the floor" } else { "" };
        print(facts([
            ("Coverage", format!("{:.4}", plan.coverage)),
            (
                "Audits",
                format!(
                    "{:.1} a second, of {} each",
                    plan.audits_per_second,
                    bytes(plan.evidence_bytes_per_audit)
                ),
            ),
            ("Evidence", format!("{} a second{over}", bytes(plan.evidence_bytes_per_second))),
            ("Commitments", format!("{:.0} a second", plan.commitments_per_second)),
            (
                "Stored a day",
                format!(
                    "{} of commitments, {} of audits",
                    bytes(plan.commitment_bytes_per_day),
                    bytes(plan.audit_bytes_per_day)
                ),
            ),
            ("Stored in all", format!("{}, at the default retention", bytes(plan.stored_bytes))),
            ("Write-ahead log", format!("{} a second", bytes(plan.wal_bytes_per_second))),
            (
                "Time to catch",
                format!(
                    "{} on average, {} for 95 in 100",
                    time(plan.mean_seconds_to_catch),
                    time(plan.p95_seconds_to_catch)
                ),
            ),
        ]))
    }
}
