//! gRPC-Web, for games that run in a browser.

use std::{io, time::Duration};

use axum::Router;
use http::{HeaderName, HeaderValue, Method, Uri};
use tonic_web::GrpcWebLayer;
use tower_http::cors::{AllowHeaders, AllowOrigin, CorsLayer};

const REPLY_HEADERS: [&str; 5] =
    ["grpc-status", "grpc-message", "grpc-status-details-bin", "grpc-encoding", "grpc-accept-encoding"];

pub(super) fn open_to_browsers(router: Router, origins: &[String]) -> io::Result<Router> {
    let origins = origins.iter().map(|origin| origin.trim()).filter(|origin| !origin.is_empty());
    let allowed = if origins.clone().any(|origin| origin == "*") {
        AllowOrigin::any()
    } else {
        AllowOrigin::list(origins.map(as_browsers_send_it).collect::<io::Result<Vec<_>>>()?)
    };
    let cors = CorsLayer::new()
        .allow_origin(allowed)
        .allow_methods([Method::POST])
        // Clients and tracing libraries differ in the headers that they add. None of them can do harm on a port that takes
        // no tokens or cookies.
        .allow_headers(AllowHeaders::mirror_request())
        .expose_headers(REPLY_HEADERS.map(HeaderName::from_static))
        .max_age(Duration::from_hours(2));
    Ok(router.layer(GrpcWebLayer::new()).layer(cors))
}

fn as_browsers_send_it(origin: &str) -> io::Result<HeaderValue> {
    let text = origin.trim_end_matches('/').to_ascii_lowercase();
    let is_origin = text
        .parse::<Uri>()
        .is_ok_and(|uri| uri.scheme().is_some() && uri.path_and_query().is_none_or(|it| it == "/"));
    let invalid = || {
        io::Error::new(
            io::ErrorKind::InvalidInput,
            format!("{origin:?} is not an origin, such as https://game.example"),
        )
    };
    text.parse().ok().filter(|_| is_origin).ok_or_else(invalid)
}
