//! The service's metrics. No label names a player, a session or a shard.

use prometheus::{GaugeVec, HistogramOpts, HistogramVec, IntCounterVec, Opts, Registry, core::Collector};

const SECONDS: [f64; 14] =
    [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 15.0, 60.0];

/// A registry that makes the metrics which it holds.
#[derive(Clone, Default)]
pub(crate) struct Instruments(Registry);

impl Instruments {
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
    pub instruments: Instruments,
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
}

impl Metrics {
    pub(super) fn new() -> Self {
        let it = Instruments::default();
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
                &["game", "outcome", "reason"],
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
            instruments: it,
        }
    }
}
