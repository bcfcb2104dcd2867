//! The Connect protocol, for callers that have only HTTP/1.1. A unary call is turned into gRPC on its way in and back on its
//! way out, so it meets the same tokens, limits and metrics as any other.

use std::{sync::LazyLock, time::Duration};

use axum::{
    body::Body,
    extract::Request,
    middleware::Next,
    response::{IntoResponse, Response},
};
use base64::{Engine, engine::general_purpose::STANDARD_NO_PAD};
use http::{HeaderValue, Method, StatusCode, header};
use http_body_util::BodyExt;
use prost::Message;
use prost_reflect::{DescriptorPool, DeserializeOptions, DynamicMessage, MethodDescriptor};
use serde_json::json;
use tonic::{Code, Status};

use super::shape::MAX_MESSAGES;
use crate::proto::{
    ErrorReason,
    fault::{Fault, Result},
    reflect,
};

/// gRPC puts a flag and a length before each message.
pub(super) const PREFIX_BYTES: usize = 5;

/// The API, and the health service that shares its port.
static POOL: LazyLock<DescriptorPool> = LazyLock::new(|| {
    let mut pool = reflect::POOL.clone();
    pool.decode_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
        .expect("these descriptors are valid");
    pool
});

/// Marks a request that came by Connect.
#[derive(Clone)]
pub(super) struct Call {
    method: MethodDescriptor,
    is_json: bool,
}

impl Call {
    /// The most that the body may have, for a message of at most this size. JSON spells bytes in base64.
    pub(super) fn limit_for(&self, message_bytes: usize) -> usize {
        if self.is_json { message_bytes / 2 * 3 } else { message_bytes }
    }

    /// The body as gRPC would have it.
    pub(super) fn to_grpc(&self, body: Vec<u8>) -> Result<Vec<u8>> {
        let message = if self.is_json { self.read_json(&body)? } else { body };
        Ok([&[0][..], &(message.len() as u32).to_be_bytes(), &message].concat())
    }

    fn read_json(&self, body: &[u8]) -> Result<Vec<u8>> {
        // Each value takes far more room in memory than in the text.
        if body.iter().filter(|byte| b"{,".contains(byte)).count() > MAX_MESSAGES {
            let message = format!("the request has more than {MAX_MESSAGES} JSON values");
            return Err(Fault::new(ErrorReason::RequestTooLarge, message));
        }
        let mut text = serde_json::Deserializer::from_slice(body);
        let options = DeserializeOptions::new().deny_unknown_fields(false);
        let read = DynamicMessage::deserialize_with_options(self.method.input(), &mut text, &options);
        let invalid =
            |error| Fault::invalid("body", format_args!("is not a {}: {error}", self.method.input().name()));
        read.and_then(|message| text.end().map(|()| message.encode_to_vec())).map_err(invalid)
    }

    async fn reply(&self, response: Response) -> Result<Response, Status> {
        let (parts, body) = response.into_parts();
        let body = body.collect().await.map_err(|error| Status::internal(error.to_string()))?;
        let status =
            Status::from_header_map(&parts.headers).or_else(|| Status::from_header_map(body.trailers()?));
        if let Some(status) = status.filter(|status| status.code() != Code::Ok) {
            return Err(status);
        }
        let bytes = body.to_bytes();
        let message = bytes.slice(PREFIX_BYTES.min(bytes.len())..);
        if !self.is_json {
            return Ok(respond(StatusCode::OK, "application/proto", message));
        }
        let message = DynamicMessage::decode(self.method.output(), message).ok();
        let text = message.and_then(|message| serde_json::to_vec(&message).ok());
        let text = text.ok_or_else(|| Status::internal("the reply cannot be written as JSON"))?;
        Ok(respond(StatusCode::OK, "application/json", text))
    }
}

pub(super) async fn translate(mut request: Request, next: Next) -> Response {
    let media_type = text(&request, "content-type").and_then(|it| it.split(';').next()).unwrap_or_default();
    let is_json = match media_type.trim().to_ascii_lowercase().as_str() {
        _ if request.method() != Method::POST => {
            return refuse_request(StatusCode::METHOD_NOT_ALLOWED, ("allow", "POST"), "every call is a POST");
        }
        grpc if grpc == "application/grpc" || grpc.starts_with("application/grpc+") => {
            return next.run(request).await;
        }
        "application/json" => true,
        "application/proto" => false,
        // That covers all that a web form, or a page without a preflight, can send.
        _ => {
            let accepted = ("accept-post", "application/grpc, application/json, application/proto");
            let message = "the content type must be application/json, application/proto or application/grpc";
            return refuse_request(StatusCode::UNSUPPORTED_MEDIA_TYPE, accepted, message);
        }
    };
    let (call, timeout) = match begin(&request, is_json) {
        Ok(begun) => begun,
        Err(fault) => return refuse(&fault.into()),
    };
    request.extensions_mut().insert(call.clone());
    request.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static("application/grpc"));
    request.headers_mut().remove(header::CONTENT_LENGTH);
    let replied = tokio::time::timeout(timeout, async { call.reply(next.run(request).await).await }).await;
    let too_slow = |_| Err(Status::deadline_exceeded("the call outlasted its Connect-Timeout-Ms"));
    replied.unwrap_or_else(too_slow).unwrap_or_else(|status| refuse(&status))
}

fn text<'a>(request: &'a Request, header: &str) -> Option<&'a str> {
    request.headers().get(header).map(|value| value.to_str().unwrap_or("?"))
}

/// The call that a request makes, and how long its caller waits.
fn begin(request: &Request, is_json: bool) -> Result<(Call, Duration)> {
    let unsupported = |message| Err(Fault::new(ErrorReason::Unsupported, message));
    let Some(method) = reflect::method_in(&POOL, request.uri().path()) else {
        return unsupported("there is no such method");
    };
    if method.is_server_streaming() || method.is_client_streaming() {
        return unsupported("this method streams, so it is served only as gRPC");
    } else if text(request, "content-encoding").is_some_and(|it| it != "identity") {
        return unsupported("the request is compressed, and only identity is supported");
    } else if text(request, "connect-protocol-version").is_some_and(|it| it != "1") {
        return Err(Fault::invalid("Connect-Protocol-Version", "must be 1"));
    }
    let millis = text(request, "connect-timeout-ms").map(str::parse).transpose();
    let millis = millis.map_err(|_| Fault::invalid("Connect-Timeout-Ms", "is not a number"))?;
    Ok((Call { method, is_json }, millis.map_or(Duration::MAX, Duration::from_millis)))
}

/// For a request that is neither gRPC nor Connect.
fn refuse_request(status: StatusCode, hint: (&'static str, &'static str), message: &str) -> Response {
    (status, [hint], refuse(&Fault::new(ErrorReason::Unsupported, message).into())).into_response()
}

fn refuse(status: &Status) -> Response {
    let (code, http) = match status.code() {
        Code::InvalidArgument => ("invalid_argument", 400),
        Code::FailedPrecondition => ("failed_precondition", 400),
        Code::OutOfRange => ("out_of_range", 400),
        Code::Unauthenticated => ("unauthenticated", 401),
        Code::PermissionDenied => ("permission_denied", 403),
        Code::NotFound => ("not_found", 404),
        Code::AlreadyExists => ("already_exists", 409),
        Code::ResourceExhausted => ("resource_exhausted", 429),
        Code::Unimplemented => ("unimplemented", 501),
        Code::Unavailable => ("unavailable", 503),
        Code::DeadlineExceeded => ("deadline_exceeded", 504),
        _ => ("internal", 500),
    };
    let detail = |it: prost_types::Any| {
        let mut detail =
            json!({"type": it.type_url.rsplit('/').next(), "value": STANDARD_NO_PAD.encode(&it.value)});
        // This spares a caller with curl from decoding the reason.
        if let Ok(info) = it.to_msg::<ErrorInfo>() {
            detail["debug"] = json!({"reason": info.reason, "domain": info.domain});
        }
        detail
    };
    let details = tonic_types::Status::decode(status.details()).unwrap_or_default().details;
    let details: Vec<_> = details.into_iter().map(detail).collect();
    let body = json!({"code": code, "message": status.message(), "details": details});
    respond(StatusCode::from_u16(http).unwrap_or_default(), "application/json", body.to_string())
}

#[derive(Message)]
struct ErrorInfo {
    #[prost(string, tag = "1")]
    reason: String,
    #[prost(string, tag = "2")]
    domain: String,
}

impl prost::Name for ErrorInfo {
    const NAME: &str = "ErrorInfo";
    const PACKAGE: &str = "google.rpc";
}

fn respond(status: StatusCode, content_type: &'static str, body: impl Into<Body>) -> Response {
    let headers = [(header::CONTENT_TYPE, content_type), (header::X_CONTENT_TYPE_OPTIONS, "nosniff")];
    (status, headers, body.into()).into_response()
}
