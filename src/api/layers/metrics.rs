//! The usual `grpc_server_*` metrics.

use std::{sync::Arc, time::Instant};

use axum::{
    extract::{Request, State},
    middleware::Next,
    response::Response,
};
use prometheus::{HistogramVec, IntCounterVec};
use tonic::{Code, Status};

use crate::{proto::reflect::method, service::metrics::MetricRegistry};

pub(super) struct Meter {
    started: IntCounterVec,
    handled: IntCounterVec,
    seconds: HistogramVec,
}

impl Meter {
    pub(super) fn new(it: &MetricRegistry) -> Self {
        let labels = ["grpc_type", "grpc_service", "grpc_method", "grpc_code"];
        Self {
            started: it.counter("grpc_server_started_total", "Calls begun.", &labels[..3]),
            handled: it.counter(
                "grpc_server_handled_total",
                "Calls answered. A stream counts when it opens.",
                &labels,
            ),
            seconds: it.seconds(
                "grpc_server_handling_seconds",
                "Time from a call's start to its answer.",
                &labels[..3],
            ),
        }
    }
}

pub(super) async fn record_call(State(meter): State<Arc<Meter>>, request: Request, next: Next) -> Response {
    // Only the API's own methods become labels, since a caller can make up any number of others.
    let Some(method) = method(request.uri().path()) else { return next.run(request).await };
    let (service, started) = (method.parent_service().clone(), Instant::now());
    let kind = if method.is_server_streaming() { "server_stream" } else { "unary" };
    let labels = [kind, service.full_name(), method.name()];
    meter.started.with_label_values(&labels).inc();
    let response = next.run(request).await;
    let code =
        match response.headers().get(Status::GRPC_STATUS).map(|value| Code::from_bytes(value.as_bytes())) {
            None | Some(Code::Ok) => "OK".to_owned(),
            Some(code) => format!("{code:?}"),
        };
    meter.handled.with_label_values(&[kind, labels[1], labels[2], &code]).inc();
    meter.seconds.with_label_values(&labels).observe(started.elapsed().as_secs_f64());
    response
}
