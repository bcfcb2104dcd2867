//! The service's metrics. No label names a player, a session or a shard.

use prometheus::{GaugeVec, HistogramOpts, HistogramVec, IntCounterVec, Opts, Registry, core::Collector};

use crate::{
    proto::{self, short_name::ShortName},
    protocol::verdict::Reason,
};

const SECONDS: [f64; 16] =
    [0.00025, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 15.0, 60.0, 300.0];

/// A registry that makes the metrics which it holds.
#[derive(Clone, Default)]
pub(crate) struct MetricRegistry(Registry);

impl MetricRegistry {
    pub(crate) fn counter(&self, name: &str, help: &str, labels: &[&str]) -> IntCounterVec {
        self.add(IntCounterVec::new(Opts::new(name, help), labels))
    }

    pub(crate) fn gauge(&self, name: &str, help: &str, labels: &[&str]) -> GaugeVec {
        self.add(GaugeVec::new(Opts::new(name, help), labels))
    }

    pub(crate) fn seconds(&self, name: &str, help: &str, labels: &[&str]) -> HistogramVec {
        self.add(HistogramVec::new(HistogramOpts::new(name, help).buckets(SECONDS.into()), labels))
    }

    pub(crate) fn add<M: Collector + Clone + 'static>(&self, metric: prometheus::Result<M>) -> M {
        let metric = metric.expect("a metric's name and labels are valid");
        self.0.register(Box::new(metric.clone())).expect("each metric has a name of its own");
        metric
    }

    /// In Prometheus's text format.
    pub(crate) fn render(&self) -> String {
        prometheus::TextEncoder::new().encode_to_string(&self.0.gather()).unwrap_or_default()
    }
}

pub(crate) struct Metrics {
    pub instruments: MetricRegistry,
    pub sessions_opened: IntCounterVec,
    pub sessions_ended: IntCounterVec,
    pub sessions_unaudited: IntCounterVec,
    pub commitments: IntCounterVec,
    pub runs_refused: IntCounterVec,
    pub ingest_seconds: HistogramVec,
    pub audits: IntCounterVec,
    pub cycles_drawn: IntCounterVec,
    pub verdicts: IntCounterVec,
    pub evidence_bytes: IntCounterVec,
    pub check_seconds: HistogramVec,
    pub rules_seconds: HistogramVec,
    pub audit_seconds: HistogramVec,
    pub cycles_replayed: IntCounterVec,
    pub holes: IntCounterVec,
    pub coverage_asked: GaugeVec,
    pub coverage_in_force: GaugeVec,
    pub evidence_budget: GaugeVec,
    pub ruleset_held: GaugeVec,
    pub queue_length: GaugeVec,
    pub queue_age: GaugeVec,
    pub pool_in_use: GaugeVec,
    pub pool_size: GaugeVec,
    pub database_up: GaugeVec,
    pub webhook_calls: IntCounterVec,
    pub webhook_delay: GaugeVec,
    pub players_flagged: IntCounterVec,
    pub hold_results: IntCounterVec,
    pub retention_age: GaugeVec,
    pub upgrade_finished: GaugeVec,
}

impl Metrics {
    pub(super) fn new() -> Self {
        let it = MetricRegistry::default();
        Self {
            sessions_opened: it.counter("spotcheck_sessions_opened_total", "Sessions opened.", &["game"]),
            sessions_ended: it.counter(
                "spotcheck_sessions_ended_total",
                "Sessions ended.",
                &["game", "ending"],
            ),
            sessions_unaudited: it.counter(
                "spotcheck_sessions_unaudited_total",
                "Players who played unaudited because no session could be opened in time.",
                &["game"],
            ),
            commitments: it.counter(
                "spotcheck_commitments_total",
                "Commitments stored, repeats included.",
                &["game"],
            ),
            runs_refused: it.counter("spotcheck_runs_refused_total", "Runs refused for good.", &["reason"]),
            ingest_seconds: it.seconds(
                "spotcheck_ingest_seconds",
                "Time from a batch's arrival to its commit.",
                &[],
            ),
            audits: it.counter("spotcheck_audits_total", "Audits begun.", &["game", "origin"]),
            cycles_drawn: it.counter(
                "spotcheck_cycles_drawn_total",
                "Cycles in randomly drawn audits.",
                &["game"],
            ),
            verdicts: it.counter(
                "spotcheck_verdicts_total",
                "Verdicts given, revisions included.",
                &["game", "outcome", "reason", "trial"],
            ),
            evidence_bytes: it.counter(
                "spotcheck_evidence_bytes_total",
                "Bytes of evidence stored.",
                &["game"],
            ),
            check_seconds: it.seconds(
                "spotcheck_check_seconds",
                "Time to check one answer, rules included.",
                &["game"],
            ),
            rules_seconds: it.seconds(
                "spotcheck_rules_seconds",
                "Time for the rules to replay one stretch.",
                &["game"],
            ),
            audit_seconds: it.seconds(
                "spotcheck_audit_seconds",
                "The lag from an audit's start to its first verdict.",
                &["game"],
            ),
            cycles_replayed: it.counter(
                "spotcheck_cycles_replayed_total",
                "Cycles in audits that passed or failed.",
                &["game"],
            ),
            holes: it.counter(
                "spotcheck_holes_total",
                "Answered audits that had to wait for missing commitments.",
                &["game"],
            ),
            coverage_asked: it.gauge("spotcheck_coverage_asked", "The policy's coverage.", &["game"]),
            coverage_in_force: it.gauge(
                "spotcheck_coverage_in_force",
                "What the evidence budget leaves of it.",
                &["game"],
            ),
            evidence_budget: it.gauge(
                "spotcheck_evidence_budget_bytes_per_second",
                "The policy's budget, or 0.",
                &["game"],
            ),
            ruleset_held: it.gauge(
                "spotcheck_ruleset_held",
                "1 while quarantined, as after a jump in failures.",
                &["game", "ruleset"],
            ),
            queue_length: it.gauge(
                "spotcheck_queue_length",
                "Audits due for a worker, up to 10,000. All replicas report the same.",
                &["game"],
            ),
            queue_age: it.gauge(
                "spotcheck_queue_age_seconds",
                "For how long the oldest of them has been due.",
                &["game"],
            ),
            pool_in_use: it.gauge(
                "spotcheck_pool_connections_in_use",
                "Database connections in use.",
                &["pool"],
            ),
            pool_size: it.gauge(
                "spotcheck_pool_connections_limit",
                "Database connections allowed.",
                &["pool"],
            ),
            database_up: it.gauge(
                "spotcheck_database_up",
                "1 if this replica's last look at the database succeeded.",
                &[],
            ),
            webhook_calls: it.counter(
                "spotcheck_webhook_calls_total",
                "Calls to webhooks, by whether their event was delivered, failed or was given up.",
                &["game", "webhook", "result"],
            ),
            webhook_delay: it.gauge(
                "spotcheck_webhook_delay_seconds",
                "For how long a webhook's oldest event has waited. All replicas report the same.",
                &["game", "webhook"],
            ),
            players_flagged: it.counter(
                "spotcheck_players_flagged_total",
                "Players who have become flagged.",
                &["game"],
            ),
            hold_results: it.counter(
                "spotcheck_hold_results_total",
                "Results of holds that were given to Hosts, revisions included.",
                &["game", "cleared"],
            ),
            retention_age: it.gauge(
                "spotcheck_retention_age_seconds",
                "The time since this replica last deleted all that was due, or else since it started.",
                &[],
            ),
            upgrade_finished: it.gauge(
                "spotcheck_upgrade_finished",
                "0 while an upgrade waits for `spotcheck migrate --finish`.",
                &[],
            ),
            instruments: it,
        }
    }

    /// Starts a game's counters at 0. One that first appears as 1 shows no increase, and would not alert.
    pub(super) fn begin(&self, game: &str) {
        let plain = [
            &self.sessions_opened,
            &self.sessions_unaudited,
            &self.commitments,
            &self.cycles_drawn,
            &self.evidence_bytes,
            &self.cycles_replayed,
            &self.holes,
            &self.players_flagged,
        ];
        plain.into_iter().for_each(|counter| _ = counter.with_label_values(&[game]));
        ["CLEAN", "ABANDONED", "INTERRUPTED"]
            .into_iter()
            .for_each(|it| _ = self.sessions_ended.with_label_values(&[game, it]));
        ["INVALID_FIELD", "SESSION_NOT_FOUND"]
            .into_iter()
            .for_each(|it| _ = self.runs_refused.with_label_values(&[it]));
        ["true", "false"].into_iter().for_each(|it| _ = self.hold_results.with_label_values(&[game, it]));
        self.verdicts.with_label_values(&[game, "PASSED", "", "false"]);
        for &reason in Reason::ALL {
            let (outcome, reason) = (
                proto::Outcome::from(reason.outcome()).short_name(),
                proto::Reason::from(reason).short_name(),
            );
            self.verdicts.with_label_values(&[game, outcome, reason, "false"]);
        }
    }
}
