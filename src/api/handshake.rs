//! The start of a connection, and saying so when the two ends disagree about TLS.

use axum::{
    Router,
    extract::Request,
    response::{IntoResponse, Response},
};
use http::{StatusCode, header::CONTENT_TYPE};
use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncWrite, BufReader};
use tokio_rustls::{TlsAcceptor, server::TlsStream};

use crate::{
    notices::warn_once,
    proto::{ErrorReason, Fault, transport_errors::VERSION_1_ADVICE},
};

/// The first byte of every TLS connection.
const HANDSHAKE_RECORD: u8 = 22;
/// Reads that are larger than this bypass the buffer.
const PEEK_BYTES: usize = 64;
const NEEDS_TLS: &str = "this port speaks TLS alone; call it with https://";

pub(super) enum Accepted<S> {
    Plain(BufReader<S>),
    Secure(Box<TlsStream<BufReader<S>>>),
    /// The port has TLS, and the caller has begun without it.
    LacksTls(BufReader<S>),
}

/// Gives `None` if the connection is of no use. `port` names the listener in the log.
pub(super) async fn accept<S>(stream: S, tls: Option<TlsAcceptor>, port: &str) -> Option<Accepted<S>>
where
    S: AsyncRead + AsyncWrite + Unpin,
{
    let mut stream = BufReader::with_capacity(PEEK_BYTES, stream);
    let wants_tls = *stream.fill_buf().await.ok()?.first()? == HANDSHAKE_RECORD;
    let Some(tls) = tls else {
        if wants_tls {
            warn_once(format_args!("a caller speaks TLS to {port}, which has no certificate"));
        }
        return Some(Accepted::Plain(stream));
    };
    if !wants_tls {
        warn_once(format_args!("a caller speaks no TLS to {port}, which demands it"));
        return Some(Accepted::LacksTls(stream));
    }
    let accepted = tls.accept(stream).await.inspect_err(|error| {
        explain(&error.to_string()).iter().for_each(|cause| warn_once(format_args!("on {port}, {cause}")));
    });
    Some(Accepted::Secure(accepted.ok()?.into()))
}

/// Anyone can fail a handshake in countless ways, so only the usual mistakes are told, each in fixed words.
fn explain(error: &str) -> Option<String> {
    if error.contains("UnsupportedCertVersion") {
        return Some(format!("a caller's certificate {VERSION_1_ADVICE}"));
    }
    let causes = [
        ("CertificateExpired", "a caller finds that our certificate has expired; renew it"),
        ("UnknownCA", "a caller does not trust the authority of our certificate"),
        ("BadCertificate", "a caller refuses our certificate, which may be for another name"),
        ("certificate expired", "a caller's certificate has expired"),
        ("UnknownIssuer", "a caller's certificate is from an authority that this port does not trust"),
        ("no certificates", "a caller has no certificate, which this port demands"),
    ];
    causes.into_iter().find(|(words, _)| error.contains(words)).map(|(_, cause)| cause.into())
}

/// Answers every request with the advice to use TLS, in the request's own protocol.
pub(super) fn refusal_of_plain_calls() -> Router {
    Router::new().fallback(async |request: Request| -> Response {
        let is_grpc = request
            .headers()
            .get(CONTENT_TYPE)
            .is_some_and(|it| it.as_bytes().starts_with(b"application/grpc"));
        if is_grpc {
            tonic::Status::from(Fault::new(ErrorReason::Unavailable, NEEDS_TLS)).into_http()
        } else {
            (StatusCode::BAD_REQUEST, format!("{NEEDS_TLS}\n")).into_response()
        }
    })
}
