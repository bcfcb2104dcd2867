//! Taking a queue's worth of a shard's calls to the service, each session's in order.

use std::collections::HashMap;

use futures_util::{StreamExt, stream};

use super::{batches, connection::Client};
use crate::{
    proto::{
        self, ErrorReason, MAX_BATCH_BYTES, MAX_BATCH_ITEMS, convert,
        fault::{Fault, Result},
    },
    protocol::{
        chunk::Chunk,
        handoff::{Counters, Ending},
        id::SessionId,
        messages::Acknowledgement,
        run::Run,
    },
};

/// About how much to hand to [`deliver`] at once: a second of single commitments from a thousand sessions.
pub(crate) const LOAD_BYTES: usize = 3 << 20;
/// With the largest run on top of these bytes, a request is still under the 1 MiB that proxies often allow.
const REQUEST_BYTES: usize = MAX_BATCH_BYTES / 8;
const CALLS_AT_ONCE: usize = 64;

/// A call that may wait in a queue. Runs are by far the most, so no other kind takes more room here than they do.
#[derive(Clone, Debug)]
pub(crate) enum QueuedCall {
    Run(Run),
    Acknowledgement(Acknowledgement),
    Chunk(Box<Chunk>),
    Request(Box<proto::ShardServiceRequestAuditRequest>),
    Close(Counters, Ending),
    /// What a Host had to say in an outage. It has no joins, and asks for no news.
    #[cfg_attr(not(feature = "server"), expect(dead_code, reason = "only the sidecar makes it"))]
    Exchange(Box<proto::ExchangeRequest>),
}

/// What came back for a call, where that is more than a plain yes.
#[derive(Debug)]
pub(crate) enum Receipt {
    Refused(Fault),
    /// The service has failed on this very item. It is to be sent again, after those that wait behind it.
    Postponed,
    Audit(
        #[cfg_attr(not(feature = "server"), expect(dead_code, reason = "only the sidecar reads it"))]
        Box<proto::Audit>,
    ),
    Closed(Vec<proto::Challenge>),
}

impl From<Fault> for Receipt {
    fn from(fault: Fault) -> Self {
        if fault.reason() == ErrorReason::Internal { Self::Postponed } else { Self::Refused(fault) }
    }
}

impl QueuedCall {
    /// No less than it takes in memory or on the wire.
    pub(crate) fn bytes(&self) -> usize {
        size_of::<Self>()
            + match self {
                Self::Run(run) => tag_bytes(run),
                Self::Chunk(chunk) => size_of::<Chunk>() + chunk.data.len(),
                Self::Request(_) => 256,
                Self::Exchange(request) => 4 * prost::Message::encoded_len(request),
                Self::Acknowledgement(_) | Self::Close(..) => 0,
            }
    }

    pub(crate) fn session(&self) -> Option<SessionId> {
        match self {
            Self::Run(run) => Some(run.session),
            Self::Request(request) => request.session_id.parse().ok(),
            Self::Close(counters, _) => Some(counters.session),
            Self::Acknowledgement(_) | Self::Chunk(_) | Self::Exchange(_) => None,
        }
    }
}

/// Returns when the service has taken, refused or postponed every call, with the receipts by the index of their call.
///
/// Calls go in waves, by kind. That keeps each session's order where it matters: its runs come before the requests
/// that name their cycles, and all of those before its close.
///
/// It leaves out what Hosts have spooled.
///
/// `is_late` is asked at each try of a close, with its index, whether the player has been let go without waiting for it.
pub(crate) async fn deliver(
    client: &Client,
    calls: &[QueuedCall],
    is_late: &(impl Fn(usize) -> bool + Sync),
) -> Vec<(usize, Receipt)> {
    let mut refused = submit(client, calls).await;
    refused.extend(acknowledge(client, calls).await);
    let mut receipts: Vec<_> = refused.into_iter().map(|(index, fault)| (index, fault.into())).collect();
    let waves: [fn(&QueuedCall) -> bool; 2] = [
        |call| matches!(call, QueuedCall::Chunk(_) | QueuedCall::Request(_)),
        |call| matches!(call, QueuedCall::Close(..)),
    ];
    for is_in_wave in waves {
        let wave: Vec<_> = (0..calls.len()).filter(|&index| is_in_wave(&calls[index])).collect();
        let calls = stream::iter(wave)
            .map(|index| async move { (index, send(client, &calls[index], || is_late(index)).await) });
        for (index, result) in calls.buffer_unordered(CALLS_AT_ONCE).collect::<Vec<_>>().await {
            receipts.extend(result.unwrap_or_else(|fault| Some(fault.into())).map(|it| (index, it)));
        }
    }
    receipts
}

async fn submit(client: &Client, calls: &[QueuedCall]) -> Vec<(usize, Fault)> {
    let run_at = |index: usize| if let QueuedCall::Run(run) = &calls[index] { Some(run) } else { None };
    let mut merged: Vec<Run> = Vec::new();
    // For each run among the calls: its index, and the merged run that it went into.
    let mut places = Vec::with_capacity(calls.len());
    let mut latest: HashMap<SessionId, usize> = HashMap::new();
    for (index, run) in (0..calls.len()).filter_map(|index| Some((index, run_at(index)?))) {
        let place = latest.entry(run.session).or_insert(merged.len());
        if !merged.get_mut(*place).is_some_and(|earlier| earlier.absorb(run)) {
            *place = merged.len();
            merged.push(run.clone());
        }
        places.push((index, *place));
    }
    let refused: HashMap<_, _> =
        submit_runs(client, merged.into_iter().enumerate().collect()).await.into_iter().collect();

    // One bad run must not take the good ones that were merged with it along, so these go again one by one.
    let doubtful = places.into_iter().filter(|(_, place)| refused.contains_key(place));
    submit_runs(client, doubtful.filter_map(|(index, _)| Some((index, run_at(index)?.clone()))).collect())
        .await
}

/// Returns the faults of the runs that were not stored, each by the number that came with it.
pub(crate) async fn submit_runs(client: &Client, runs: Vec<(usize, Run)>) -> Vec<(usize, Fault)> {
    let call = |runs: Vec<Run>| async {
        let request = proto::SubmitCommitmentsRequest { runs: runs.into_iter().map(Into::into).collect() };
        Ok(client.clone().submit_commitments(request).await?.map(|reply| reply.refusals))
    };
    let (mut runs, mut faults) = (runs.into_iter().peekable(), Vec::new());
    while runs.peek().is_some() {
        let (mut batch, mut bytes) = (Vec::new(), 0);
        while let Some(run) = runs.next_if(|_| bytes < REQUEST_BYTES && batch.len() < MAX_BATCH_ITEMS) {
            bytes += tag_bytes(&run.1);
            batch.push(run);
        }
        faults.extend(batches::send_all(batch, Run::halves, call).await);
    }
    faults
}

async fn acknowledge(client: &Client, calls: &[QueuedCall]) -> Vec<(usize, Fault)> {
    let item = |(index, call): (usize, &QueuedCall)| match call {
        QueuedCall::Acknowledgement(it) => Some((index, proto::Acknowledgement::from(*it))),
        _ => None,
    };
    let call = |acknowledgements| async {
        let request = proto::AcknowledgeChallengesRequest { acknowledgements };
        Ok(client.clone().acknowledge_challenges(request).await?.map(|reply| reply.refusals))
    };
    let (items, mut faults): (Vec<_>, _) = (calls.iter().enumerate().filter_map(item).collect(), Vec::new());
    for batch in items.chunks(MAX_BATCH_ITEMS) {
        faults.extend(batches::send_all(batch.to_vec(), |_| None, call).await);
    }
    faults
}

fn tag_bytes(run: &Run) -> usize {
    run.diff_tags.len() + 32 * run.state_tags.len()
}

/// Sends a call that is not merged with others.
async fn send(client: &Client, call: &QueuedCall, is_late: impl Fn() -> bool) -> Result<Option<Receipt>> {
    Ok(match call {
        QueuedCall::Chunk(chunk) => {
            let request = proto::RelayEvidenceRequest { chunk: Some(Chunk::clone(chunk).into()) };
            batches::send(|| async { client.clone().relay_evidence(request.clone()).await }).await?;
            None
        }
        QueuedCall::Request(request) => {
            let reply =
                batches::send(|| async { client.clone().request_audit((**request).clone()).await }).await?;
            reply.audit.map(|audit| Receipt::Audit(audit.into()))
        }
        QueuedCall::Close(counters, ending) => {
            let close = || async {
                client.clone().close_session(convert::close_call(*counters, *ending, is_late())).await
            };
            Some(Receipt::Closed(batches::send(close).await?.challenges))
        }
        QueuedCall::Run(_) | QueuedCall::Acknowledgement(_) | QueuedCall::Exchange(_) => None,
    })
}
