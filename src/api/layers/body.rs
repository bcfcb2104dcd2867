//! Reads a request whole before it is decoded, within limits on its size, its shape and its time.

use std::time::Duration;

use axum::{
    body::Body,
    extract::{Request, State},
    middleware::Next,
    response::Response,
};
use http_body_util::BodyExt;

use super::{
    admission::{Admitted, Party},
    connect::{Call, PREFIX_BYTES},
    refuse, shape,
};
use crate::{
    api::quota::Portion,
    proto::{
        ErrorReason, MAX_BATCH_BYTES, MAX_EXCHANGE_BYTES, MAX_MODULE_BYTES,
        fault::{Fault, Result},
    },
    protocol::chunk::MAX_CHUNK_BYTES,
};

/// The limit for most requests, and the allowance for framing in the others.
pub(in crate::api) const SMALL_BYTES: usize = 64 << 10;

fn limit(path: &str) -> usize {
    SMALL_BYTES
        + match path.rsplit('/').next() {
            Some("SubmitCommitments" | "AcknowledgeChallenges") => MAX_BATCH_BYTES,
            Some("Exchange") => MAX_EXCHANGE_BYTES,
            Some("ApplyGames") => MAX_MODULE_BYTES,
            Some("UploadEvidence" | "RelayEvidence") => MAX_CHUNK_BYTES,
            _ => 0,
        }
}

pub(super) async fn read(State(timeout): State<Duration>, request: Request, next: Next) -> Response {
    let (parts, body) = request.into_parts();
    let path = parts.uri.path();
    // Reflection is a conversation, and has its own limit on each message.
    let Some(admitted) =
        parts.extensions.get::<Admitted>().filter(|_| !path.starts_with("/grpc.reflection."))
    else {
        return next.run(Request::from_parts(parts, body)).await;
    };
    let mut portion = admitted.no_bytes();
    let too_slow = |_| Err(Fault::new(ErrorReason::Unavailable, "the request did not arrive in time"));
    let connect = parts.extensions.get::<Call>();
    let read = async {
        let Some(call) = connect else {
            return collect(body, (limit(path), true), admitted, &mut portion).await;
        };
        let bytes = collect(body, (call.limit_for(limit(path)), false), admitted, &mut portion).await?;
        let bytes = call.to_grpc(bytes)?;
        check_size(bytes.len() - PREFIX_BYTES, limit(path)).map(|()| bytes)
    };
    let checked = tokio::time::timeout(timeout, read).await.unwrap_or_else(too_slow).and_then(|bytes| {
        if bytes.len() > SMALL_BYTES {
            shape::check(path, &bytes[PREFIX_BYTES..])?;
        }
        Ok(bytes)
    });
    match checked {
        Ok(bytes) => next.run(Request::from_parts(parts, bytes.into())).await,
        Err(fault) => refuse(fault),
    }
}

/// Counts bytes as they come and not as they are announced, so that announcing holds nothing back from others.
async fn collect(
    mut body: Body,
    (limit, has_prefix): (usize, bool),
    admitted: &Admitted,
    portion: &mut Portion<Party>,
) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    while let Some(frame) = body.frame().await {
        let frame = frame.map_err(|_| Fault::new(ErrorReason::Unavailable, "the request was cut off"))?;
        let Some(data) = frame.data_ref() else { continue };
        admitted.add_bytes(portion, data.len())?;
        bytes.extend_from_slice(data);
        let size = match bytes.split_first_chunk::<PREFIX_BYTES>().filter(|_| has_prefix) {
            Some((&[_, announced @ ..], message)) => {
                message.len().max(u32::from_be_bytes(announced) as usize)
            }
            None => bytes.len(),
        };
        check_size(size, limit)?;
    }
    Ok(bytes)
}

fn check_size(size: usize, limit: usize) -> Result<()> {
    if size > limit {
        let message = format!("the request has {size} bytes, and may have {limit}");
        return Err(Fault::new(ErrorReason::RequestTooLarge, message));
    }
    Ok(())
}
