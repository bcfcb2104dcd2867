//! Delivering the calls of Hosts that have been spooled.

use std::time::Duration;

use prost::Message;
use tokio::time::sleep;

use super::Sidecar;
use crate::{
    proto::{ErrorReason, EvidencePiece, ExchangeRequest, ItemResult, Progress, SessionReport, fault::Fault},
    protocol::run::Run,
    shard::{
        batches::may_be_due_to_content,
        connection::{self, note_failure},
        delivery::{self, QueuedCall},
    },
};

const RETRY_INTERVAL: Duration = Duration::from_millis(500);
/// Spooled calls of one Host are sent together, up to about this size.
const MERGED_BYTES: usize = 128 << 10;
/// The service takes no smaller piece of evidence, but for the last of an answer.
const SMALLEST_PIECE: usize = 1 << 10;

impl Sidecar {
    /// Sends all that Hosts have spooled among these calls, in their order. Returns what has to be sent again later.
    pub(super) async fn deliver_exchanges(&self, calls: &[QueuedCall]) -> Vec<QueuedCall> {
        // The call to make next is the last.
        let (mut calls, mut postponed) = (merge(calls), Vec::new());
        calls.reverse();
        while let Some(mut call) = calls.pop() {
            let Err(fault) = self.deliver_exchange(&mut call).await else { continue };
            note_failure(&fault);
            let (reason, is_too_large) = (fault.reason(), fault.reason() == ErrorReason::RequestTooLarge);
            if may_be_due_to_content(&fault) && call.reports.len() + call.evidence.len() > 1 {
                calls.extend([second_half(&mut call), call]);
            } else if is_too_large && let Some(rest) = call.evidence.first_mut().and_then(halve_piece) {
                calls.extend([ExchangeRequest { evidence: vec![rest], ..call.clone() }, call]);
            } else if is_too_large
                && let Some(report) = call.reports.iter_mut().find(|it| !it.runs.is_empty())
            {
                postponed.extend(self.submit_runs_of(report).await);
                calls.push(call);
            } else if matches!(reason, ErrorReason::GameNotFound | ErrorReason::InvalidField) {
                self.note_dropped(None, "report", &fault);
            } else {
                // A token for another game, say, must not hold up the Hosts that share this sidecar.
                postponed.push(QueuedCall::Exchange(call.into()));
            }
        }
        postponed
    }

    /// Takes out of `call` what the service has taken or refused, until it is empty or has a fault that waiting will not mend.
    async fn deliver_exchange(&self, call: &mut ExchangeRequest) -> Result<(), Fault> {
        loop {
            let fault = match connection::exchange(&self.upstream, call.clone()).await {
                Ok(reply) => {
                    let fault = self.keep_unsettled("report", &mut call.reports, reply.reports);
                    let fault = self.keep_unsettled("chunk", &mut call.evidence, reply.evidence).or(fault);
                    if call.reports.is_empty() && call.evidence.is_empty() {
                        return Ok(());
                    }
                    fault
                }
                Err(fault) if fault.is_final() || fault.reason() == ErrorReason::PermissionDenied => {
                    return Err(fault);
                }
                // This includes the refusal of a replica that has yet to be upgraded.
                Err(fault) => Some(fault),
            };
            fault.iter().for_each(note_failure);
            sleep(RETRY_INTERVAL).await;
            fault.filter(may_be_due_to_content).map_or(Ok(()), Err)?;
        }
    }

    /// Returns the fault of an item on which the service has failed, if there is one.
    fn keep_unsettled<T>(&self, kind: &str, items: &mut Vec<T>, results: Vec<ItemResult>) -> Option<Fault> {
        let (mut results, mut failure) = (results.into_iter(), None);
        items.retain(|_| {
            let result = results.next().unwrap_or_default();
            let fault = || Fault::new(result.reason(), &result.message);
            if result.progress() == Progress::Refused {
                self.note_dropped(None, kind, &fault());
            } else if result.reason() == ErrorReason::Internal {
                failure = Some(fault());
            }
            !matches!(result.progress(), Progress::Stored | Progress::Refused)
        });
        failure
    }

    /// Takes the runs out of a report that is too large, and sends them by themselves. Returns those that are postponed.
    async fn submit_runs_of(&self, report: &mut SessionReport) -> Vec<QueuedCall> {
        let mut runs = Vec::new();
        for run in report.runs.drain(..) {
            match Run::try_from(run) {
                Ok(run) => runs.push(run),
                Err(fault) => self.note_dropped(None, "run", &fault),
            }
        }
        let mut postponed = Vec::new();
        for (index, fault) in
            delivery::submit_runs(&self.upstream, runs.iter().cloned().enumerate().collect()).await
        {
            match fault.reason() {
                ErrorReason::Internal => postponed.push(QueuedCall::Run(runs[index].clone())),
                _ => self.note_dropped(Some(runs[index].session), "run", &fault),
            }
        }
        postponed
    }
}

fn merge(calls: &[QueuedCall]) -> Vec<ExchangeRequest> {
    let mut merged = Vec::<(ExchangeRequest, usize)>::new();
    for call in calls {
        let QueuedCall::Exchange(request) = call else { continue };
        let (bytes, caller) = (request.encoded_len(), (&request.game, &request.shard_id));
        match merged.iter_mut().rfind(|(it, _)| (&it.game, &it.shard_id) == caller) {
            Some((earlier, size)) if *size + bytes <= MERGED_BYTES => {
                earlier.reports.extend_from_slice(&request.reports);
                earlier.evidence.extend_from_slice(&request.evidence);
                *size += bytes;
            }
            _ => merged.push(((**request).clone(), bytes)),
        }
    }
    merged.into_iter().map(|(request, _)| request).collect()
}

/// Takes the later half of the items out of a call. Reports count as earlier than evidence.
fn second_half(call: &mut ExchangeRequest) -> ExchangeRequest {
    let half = (call.reports.len() + call.evidence.len()) / 2;
    let evidence = call.evidence.split_off(half.saturating_sub(call.reports.len()));
    let reports = call.reports.split_off(half.min(call.reports.len()));
    ExchangeRequest {
        game: call.game.clone(),
        shard_id: call.shard_id.clone(),
        reports,
        evidence,
        watch: None,
    }
}

/// Takes the later half out of a piece, unless it is too small for that.
fn halve_piece(piece: &mut EvidencePiece) -> Option<EvidencePiece> {
    let half = Some(piece.data.len() / 2).filter(|&half| half >= SMALLEST_PIECE)?;
    let data = piece.data.split_off(half);
    Some(EvidencePiece { offset: piece.offset + half as u64, data, ..piece.clone() })
}
