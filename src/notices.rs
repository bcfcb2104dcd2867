//! Keeping a lasting trouble to one line of the log, however often it is met.

use std::{
    collections::BTreeMap,
    sync::{Mutex, PoisonError},
    time::{Duration, Instant},
};

/// A trouble that has not been met for this long is logged again when it comes back.
const QUIET_TIME: Duration = Duration::from_mins(5);
/// Past this many different troubles at once, new ones are not logged.
const MAX_TROUBLES: usize = 1000;

static LAST_MET: Mutex<BTreeMap<String, Instant>> = Mutex::new(BTreeMap::new());

/// Notes that this trouble has been met, and returns whether it should be logged.
fn is_new(trouble: &str) -> bool {
    let mut last_met = LAST_MET.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(at) = last_met.get_mut(trouble) {
        return std::mem::replace(at, Instant::now()).elapsed() > QUIET_TIME;
    }
    last_met.retain(|_, at| at.elapsed() <= QUIET_TIME);
    last_met.len() < MAX_TROUBLES && last_met.insert(trouble.into(), Instant::now()).is_none()
}

/// Logs a warning, unless the same trouble has been met lately.
pub(crate) fn warn_once(trouble: impl std::fmt::Display) {
    let trouble = trouble.to_string();
    if is_new(&trouble) {
        // It may quote a peer, whose text must not pass for further lines.
        tracing::warn!("{}", trouble.replace(char::is_control, " "));
    }
}
