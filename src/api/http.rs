//! The routes of the HTTP port that every process has.

use axum::{Router, routing::get};
use http::{StatusCode, header::CONTENT_TYPE};
use tokio::sync::watch;

use crate::service::metrics::Instruments;

/// `Ok` when the process should get traffic, and else the reason why not.
pub(super) type Readiness = Result<(), &'static str>;

pub(super) const STARTING: &str = "waiting for the database and its schema";

pub(super) fn probes(instruments: Instruments, readiness: watch::Receiver<Readiness>) -> Router {
    let ready = move || match *readiness.borrow() {
        Ok(()) => (StatusCode::OK, "ready\n".to_owned()),
        Err(reason) => (StatusCode::SERVICE_UNAVAILABLE, format!("{reason}\n")),
    };
    Router::new()
        .route(
            "/metrics",
            get(async move || ([(CONTENT_TYPE, prometheus::TEXT_FORMAT)], instruments.render())),
        )
        .route("/livez", get(async || "alive\n"))
        .route("/readyz", get(async move || ready()))
}
