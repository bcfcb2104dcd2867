//! Games as the service holds them: checked, and with their defaults filled in.

use std::{collections::BTreeMap, ops::RangeInclusive, time::Duration};

use super::{
    convert,
    fault::{Fault, Result},
    ruleset::check_ruleset,
    settings::{check_name, duration, share, within},
    webhook::{MAX_WEBHOOKS, check_webhook},
};
use crate::{
    audit::{Timeouts, flag::Thresholds},
    proto,
    protocol::parameters::Parameters,
};

const MAX_RULESETS_PER_CALL: usize = 1000;
const CYCLE_RATES: RangeInclusive<u32> = 1..=1_000_000;
const MAX_BUDGET: u64 = 1 << 50;

#[derive(Clone, Debug)]
pub(crate) struct Game {
    pub name: String,
    pub policy: Policy,
    pub rulesets: BTreeMap<String, proto::Ruleset>,
    /// With their addresses and secrets.
    pub webhooks: BTreeMap<String, proto::Webhook>,
}

/// `spotcheck.v1.Policy` explains each field.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Policy {
    pub parameters: Parameters,
    pub coverage: f64,
    pub answer_deadline: Duration,
    pub grace_period: Duration,
    pub silence_timeout: Duration,
    pub evidence_budget: u64,
    pub coverage_floor: f64,
    pub raised_coverage: f64,
    pub raised_period: Duration,
    pub trial_threshold: f64,
    pub max_cycle_rate: u32,
    pub flag: Thresholds,
}

impl TryFrom<proto::Policy> for Policy {
    type Error = Fault;

    fn try_from(it: proto::Policy) -> Result<Self> {
        let usual = Parameters::default();
        within("flag_leaving_score", it.flag_leaving_score, 10.0..=1e15)?;
        within("flag_refused_sessions", it.flag_refused_sessions, 1..=1_000_000)?;
        Ok(Self {
            parameters: Parameters::new(
                it.audit_cycle_length.unwrap_or(usual.audit_cycle_length()),
                it.history.unwrap_or(usual.history()),
                it.max_lag.unwrap_or(usual.max_lag()),
                it.max_evidence_bytes.unwrap_or(usual.max_evidence_bytes()),
            )?,
            coverage: share("coverage", it.coverage.unwrap_or(0.05))?,
            answer_deadline: duration("answer_deadline", it.answer_deadline, Duration::from_secs(60))?,
            grace_period: duration("grace_period", it.grace_period, Duration::from_mins(2))?,
            silence_timeout: duration("silence_timeout", it.silence_timeout, Duration::from_mins(10))?,
            evidence_budget: Some(it.evidence_budget()).filter(|&budget| budget <= MAX_BUDGET).ok_or_else(
                || Fault::invalid("evidence_budget", format_args!("may be {MAX_BUDGET} at most")),
            )?,
            coverage_floor: share("coverage_floor", it.coverage_floor.unwrap_or(0.01))?,
            raised_coverage: share("raised_coverage", it.raised_coverage.unwrap_or(0.5))?,
            raised_period: duration("raised_period", it.raised_period, Duration::from_hours(24))?,
            trial_threshold: share("trial_threshold", it.trial_threshold.unwrap_or(0.1))?,
            max_cycle_rate: Some(it.max_cycle_rate.unwrap_or(150))
                .filter(|rate| CYCLE_RATES.contains(rate))
                .ok_or_else(|| Fault::invalid("max_cycle_rate", "must be from 1 to 1000000"))?,
            flag: Thresholds {
                leaving_score: it.flag_leaving_score.unwrap_or(10_000.0),
                refused_sessions: it.flag_refused_sessions.unwrap_or(3),
            },
        })
    }
}

impl From<Policy> for proto::Policy {
    fn from(it: Policy) -> Self {
        Self {
            audit_cycle_length: Some(it.parameters.audit_cycle_length()),
            history: Some(it.parameters.history()),
            max_lag: Some(it.parameters.max_lag()),
            max_evidence_bytes: Some(it.parameters.max_evidence_bytes()),
            coverage: Some(it.coverage),
            answer_deadline: convert::duration(it.answer_deadline),
            grace_period: convert::duration(it.grace_period),
            silence_timeout: convert::duration(it.silence_timeout),
            evidence_budget: Some(it.evidence_budget),
            coverage_floor: Some(it.coverage_floor),
            raised_coverage: Some(it.raised_coverage),
            raised_period: convert::duration(it.raised_period),
            trial_threshold: Some(it.trial_threshold),
            max_cycle_rate: Some(it.max_cycle_rate),
            flag_leaving_score: Some(it.flag.leaving_score),
            flag_refused_sessions: Some(it.flag.refused_sessions),
        }
    }
}

impl TryFrom<proto::Game> for Game {
    type Error = Fault;

    fn try_from(it: proto::Game) -> Result<Self> {
        check_name(&it.name)?;
        if it.rulesets.len() > MAX_RULESETS_PER_CALL {
            return Err(Fault::invalid(
                "rulesets",
                format_args!("has more than {MAX_RULESETS_PER_CALL} items"),
            ));
        }
        let mut rulesets = BTreeMap::new();
        for mut ruleset in it.rulesets {
            check_ruleset(&mut ruleset)?;
            if let Some(twin) = rulesets.insert(ruleset.name.clone(), ruleset) {
                return Err(Fault::invalid("rulesets", format_args!("has {:?} twice", twin.name)));
            }
        }
        if it.webhooks.len() > MAX_WEBHOOKS {
            return Err(Fault::invalid("webhooks", format_args!("has more than {MAX_WEBHOOKS} items")));
        }
        let mut webhooks = BTreeMap::new();
        for mut webhook in it.webhooks {
            check_webhook(&mut webhook)?;
            if let Some(twin) = webhooks.insert(webhook.name.clone(), webhook) {
                return Err(Fault::invalid("webhooks", format_args!("has {:?} twice", twin.name)));
            }
        }
        Ok(Self { name: it.name, policy: it.policy.unwrap_or_default().try_into()?, rulesets, webhooks })
    }
}

/// Leaves the webhooks' addresses and secrets out.
impl From<&Game> for proto::Game {
    fn from(it: &Game) -> Self {
        let rulesets = it.rulesets.values().cloned().collect();
        let webhooks = it.webhooks.values().map(proto::Webhook::without_secrets).collect();
        Self {
            name: it.name.clone(),
            policy: Some(it.policy.into()),
            rulesets,
            webhooks,
            replaces_webhooks: false,
        }
    }
}

impl Policy {
    pub(crate) fn timeouts(&self) -> Timeouts {
        let Self { answer_deadline, grace_period, silence_timeout, .. } = *self;
        Timeouts { answer_deadline, grace_period, silence_timeout }
    }

    /// What the budget leaves of the coverage, where auditing everything would take `full_bandwidth` bytes a second.
    pub(crate) fn coverage_within_budget(&self, full_bandwidth: f64) -> f64 {
        if self.evidence_budget == 0 || full_bandwidth <= 0.0 {
            return self.coverage;
        }
        (self.evidence_budget as f64 / full_bandwidth).max(self.coverage_floor).min(self.coverage)
    }
}
