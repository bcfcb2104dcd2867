//! The routes of the HTTP port that every process has.

use axum::{Router, routing::get};
use http::{StatusCode, header::CONTENT_TYPE};
use tokio::sync::watch;

use crate::service::metrics::MetricRegistry;

/// Whether the process should get traffic.
#[derive(Clone, PartialEq)]
pub(super) enum Readiness {
    /// With what it is waiting for.
    Starting(String),
    Ready,
    Draining,
}

pub(super) const STARTING: &str = "waiting for the database and its schema";

pub(super) fn probes(instruments: MetricRegistry, readiness: watch::Receiver<Readiness>) -> Router {
    let ready = move || match &*readiness.borrow() {
        Readiness::Starting(cause) => (StatusCode::SERVICE_UNAVAILABLE, format!("{STARTING}: {cause}\n")),
        Readiness::Ready => (StatusCode::OK, "ready\n".to_owned()),
        Readiness::Draining => (StatusCode::SERVICE_UNAVAILABLE, "draining\n".to_owned()),
    };
    Router::new()
        .route(
            "/metrics",
            get(async move || ([(CONTENT_TYPE, prometheus::TEXT_FORMAT)], instruments.render())),
        )
        .route("/livez", get(async || "alive\n"))
        .route("/readyz", get(async move || ready()))
}
