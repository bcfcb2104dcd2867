//! Sending a batch in smaller parts when it cannot get through whole.
//!
//! A proxy may refuse a batch for its size, and the service may fail on one item of it. Neither must hold up the rest.

use std::time::Duration;

use tonic::{Response, Status};

use super::connection::{note_failure, retry_while};
use crate::proto::{
    ErrorReason, Refusal,
    fault::{Fault, Result},
};

/// If the service fails on everything, this keeps the search for the item at fault from flooding it.
const PAUSE_AFTER_FAILURE: Duration = Duration::from_millis(100);

/// Whether a smaller call might succeed where this one has not.
pub(crate) fn may_be_due_to_content(fault: &Fault) -> bool {
    matches!(fault.reason(), ErrorReason::RequestTooLarge | ErrorReason::Internal)
}

/// Makes a call until it succeeds, is refused for good, or fails in a way that its content may cause.
pub(crate) async fn send<T, F>(call: impl FnMut() -> F) -> Result<T>
where
    F: Future<Output = Result<Response<T>, Status>>,
{
    let result = retry_while(|fault| !fault.is_final() && !may_be_due_to_content(fault), call).await;
    if let Some(fault) = result.as_ref().err().filter(|fault| may_be_due_to_content(fault)) {
        note_failure(fault);
        if fault.reason() == ErrorReason::Internal {
            tokio::time::sleep(PAUSE_AFTER_FAILURE).await;
        }
    }
    result
}

/// Sends the items in order, and returns the faults of those that were not taken, each by the number that came with it.
///
/// `halve` cuts up a single item that is too large, if it can.
pub(crate) async fn send_all<T, F>(
    items: Vec<(usize, T)>,
    halve: fn(&T) -> Option<[T; 2]>,
    call: impl Fn(Vec<T>) -> F,
) -> Vec<(usize, Fault)>
where
    T: Clone,
    F: Future<Output = Result<Response<Vec<Refusal>>, Status>>,
{
    // The part to send next is the last.
    let (mut parts, mut faults) = (vec![items], Vec::new());
    while let Some(mut part) = parts.pop() {
        match send(|| call(part.iter().map(|(_, item)| item.clone()).collect())).await {
            Ok(refusals) => {
                faults.extend(
                    refusals.into_iter().filter_map(|it| Some((part.get(it.index as usize)?.0, it.into()))),
                );
            }
            Err(fault) if may_be_due_to_content(&fault) && part.len() > 1 => {
                parts.extend([part.split_off(part.len() / 2), part]);
            }
            Err(fault) => {
                match halve(&part[0].1).filter(|_| fault.reason() == ErrorReason::RequestTooLarge) {
                    Some([early, late]) => parts.extend([late, early].map(|half| vec![(part[0].0, half)])),
                    None => faults.extend(part.into_iter().map(|(number, _)| (number, fault.clone()))),
                }
            }
        }
    }
    faults.dedup_by_key(|(number, _)| *number);
    faults
}
