//! The bytes of a spool's entry: a protobuf message of the API's own types. Two entries joined are one entry.

use prost::Message;

use crate::{
    proto::{self, Fault},
    shard::delivery::QueuedCall,
};

/// An entry is delivered as a whole, kind by kind, so the order between kinds need not be kept.
#[derive(Message)]
struct Entry {
    #[prost(message, repeated, tag = "1")]
    runs: Vec<proto::Run>,
    #[prost(message, repeated, tag = "2")]
    acknowledgements: Vec<proto::Acknowledgement>,
    #[prost(message, repeated, tag = "3")]
    chunks: Vec<proto::EvidenceChunk>,
    #[prost(message, repeated, tag = "4")]
    requests: Vec<proto::ShardServiceRequestAuditRequest>,
    #[prost(message, repeated, tag = "5")]
    closes: Vec<proto::CloseSessionRequest>,
    #[prost(message, repeated, tag = "6")]
    exchanges: Vec<proto::ExchangeRequest>,
}

pub(super) fn write(calls: Vec<QueuedCall>) -> Vec<u8> {
    let mut entry = Entry::default();
    for call in calls {
        match call {
            QueuedCall::Run(run) => entry.runs.push(run.into()),
            QueuedCall::Acknowledgement(acknowledgement) => {
                entry.acknowledgements.push(acknowledgement.into())
            }
            QueuedCall::Chunk(chunk) => entry.chunks.push((*chunk).into()),
            QueuedCall::Request(request) => entry.requests.push(*request),
            QueuedCall::Close(counters, ending) => entry.closes.push((counters, ending).into()),
            QueuedCall::Exchange(request) => entry.exchanges.push(*request),
        }
    }
    entry.encode_to_vec()
}

pub(super) fn read(bytes: &[u8]) -> Result<Vec<QueuedCall>, String> {
    let entry = Entry::decode(bytes).map_err(|error| error.to_string())?;
    let runs = entry.runs.into_iter().map(|it| it.try_into().map(QueuedCall::Run));
    let acknowledgements =
        entry.acknowledgements.into_iter().map(|it| it.try_into().map(QueuedCall::Acknowledgement));
    let chunks = entry.chunks.into_iter().map(|it| it.try_into().map(Box::new).map(QueuedCall::Chunk));
    let requests = entry.requests.into_iter().map(|it| Ok(QueuedCall::Request(it.into())));
    let closes = entry
        .closes
        .into_iter()
        .map(|it| it.try_into().map(|(counters, ending)| QueuedCall::Close(counters, ending)));
    let exchanges = entry.exchanges.into_iter().map(|it| Ok(QueuedCall::Exchange(it.into())));
    let calls = runs.chain(acknowledgements).chain(chunks).chain(requests).chain(closes).chain(exchanges);
    calls.collect::<Result<_, Fault>>().map_err(|fault| fault.to_string())
}
