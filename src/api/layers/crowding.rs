//! Admission to the players' port, where one address may stand for a whole household, school or carrier.
//!
//! A neighbour can use up an address's limits. A call from a crowded address that names an audit which waits for evidence
//! is therefore counted against that audit's player instead, in a reserve of its own.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use axum::{
    body::{Body, Bytes},
    extract::{Request, State},
    middleware::Next,
    response::Response,
};
use futures_util::{StreamExt, stream};
use prost::encoding::{WireType, decode_key};
use quick_cache::sync::Cache;

use super::{
    Limits,
    admission::{self, Admission, Party},
    connect::PREFIX_BYTES,
    refuse,
};
use crate::{api::quota::Exhausted, protocol::id::AuditId, service::Service};

/// Requests in memory at once: by address, and in the reserve.
const ADDRESS_BYTES: usize = 32 << 20;
const RESERVE_BYTES: usize = 16 << 20;
/// An address is crowded for this long after one of its calls was refused.
const CROWDED_FOR: Duration = Duration::from_secs(10);
const CROWDED_ADDRESSES: usize = 10_000;
/// The start of a request that names its audit has this many bytes at most, and this long to arrive.
const START_BYTES: usize = 48;
const START_TIMEOUT: Duration = Duration::from_millis(500);

pub(super) struct PlayersPort {
    by_address: Arc<Admission>,
    reserve: Arc<Admission>,
    refused_at: Arc<Cache<Party, Instant>>,
    service: Arc<Service>,
}

impl PlayersPort {
    pub(super) fn new(limits: &Limits, service: Arc<Service>) -> Self {
        let refused_at = Arc::new(Cache::new(CROWDED_ADDRESSES));
        let admission = |bytes| {
            let (service, refused_at) = (Arc::clone(&service), Arc::clone(&refused_at));
            let on_shed = move |party: &Party, who| match who {
                Exhausted::Everyone => service.note_shed_upload(),
                Exhausted::Own => refused_at.insert(party.clone(), Instant::now()),
            };
            Arc::new(Admission::for_players(limits, bytes, Box::new(on_shed)))
        };
        Self { by_address: admission(ADDRESS_BYTES), reserve: admission(RESERVE_BYTES), refused_at, service }
    }
}

pub(super) async fn admit(
    State(port): State<Arc<PlayersPort>>,
    mut request: Request,
    next: Next,
) -> Response {
    let (mut admission, mut party) =
        (&port.by_address, Party::Address(request.extensions().get().copied().unwrap_or_default()));
    if port.refused_at.get(&party).is_some_and(|at| at.elapsed() < CROWDED_FOR) {
        let audit;
        (audit, request) = peek(request).await;
        if let Some(player) = audit.and_then(|audit| port.service.player_awaited_by(audit)) {
            (admission, party) = (&port.reserve, Party::Player(player));
        }
    }
    match admission.enter(&party, party.clone()) {
        Ok(call) => admission::run(Arc::clone(admission), call, Arc::from(""), request, next).await,
        Err(fault) => refuse(fault),
    }
}

/// The audit that an upload names, and the request as it was.
async fn peek(request: Request) -> (Option<AuditId>, Request) {
    let (parts, body) = request.into_parts();
    let (mut rest, mut read, mut start) = (body.into_data_stream().fuse(), Vec::new(), Vec::new());
    let read_start = async {
        while start.len() < PREFIX_BYTES + START_BYTES
            && let Some(piece) = rest.next().await
        {
            let is_broken = piece.is_err();
            start
                .extend(piece.iter().flat_map(|bytes: &Bytes| bytes.iter().take(PREFIX_BYTES + START_BYTES)));
            read.extend(Some(piece).filter(|piece| !piece.as_ref().is_ok_and(Bytes::is_empty)));
            if is_broken {
                break;
            }
        }
    };
    let _ = tokio::time::timeout(START_TIMEOUT, read_start).await;
    (audit_named(&start), Request::from_parts(parts, Body::from_stream(stream::iter(read).chain(rest))))
}

/// Protobuf libraries write fields in order, so an `UploadEvidenceRequest` starts with its chunk, and that with its audit.
fn audit_named(start: &[u8]) -> Option<AuditId> {
    let (mut bytes, mut length) = (start.get(PREFIX_BYTES..)?, 0);
    for _ in 0..2 {
        (decode_key(&mut bytes).ok()? == (1, WireType::LengthDelimited)).then_some(())?;
        length = prost::decode_length_delimiter(&mut bytes).ok()?;
    }
    str::from_utf8(bytes.get(..length)?).ok()?.parse().ok()
}
