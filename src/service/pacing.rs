//! Letting the routine calls of many Hosts do their database work together.
//!
//! A statement costs PostgreSQL about as much for two rows as for twenty. A Host's routine call has few rows and is in no hurry,
//! so on a replica with several Hosts, such calls all wait for the next tick of one clock.

use std::{
    collections::VecDeque,
    hash::{BuildHasher, RandomState},
    sync::{Mutex, PoisonError},
    time::Duration,
};

use tokio::time::Instant;

const TICK: Duration = Duration::from_millis(100);
/// Waiting pays if the last few calls have come from as many different Hosts, within about the time between one Host's calls.
const HOSTS: usize = 4;
const CALL_INTERVAL: Duration = Duration::from_millis(300);

pub(super) struct Pacing {
    started: Instant,
    hasher: RandomState,
    /// The latest callers, each once, with the time of its last call.
    latest: Mutex<VecDeque<(u64, Instant)>>,
}

impl Pacing {
    pub(super) fn new() -> Self {
        Self { started: Instant::now(), hasher: RandomState::new(), latest: Mutex::default() }
    }

    /// Notes a call from this game and shard. Returns the tick that its work should wait for, if it is likely to have company.
    pub(super) fn next_tick(&self, shard: (&str, &str), now: Instant) -> Option<Instant> {
        let (caller, mut latest) =
            (self.hasher.hash_one(shard), self.latest.lock().unwrap_or_else(PoisonError::into_inner));
        latest.retain(|&(other, at)| other != caller && now - at < CALL_INTERVAL);
        latest.truncate(HOSTS - 1);
        latest.push_front((caller, now));
        let ticks = (now - self.started).as_millis() / TICK.as_millis() + 1;
        (latest.len() == HOSTS)
            .then(|| self.started + Duration::from_millis((ticks * TICK.as_millis()) as u64))
    }
}

#[cfg(test)]
#[test]
fn only_calls_that_have_company_wait_and_they_wait_for_the_same_tick() {
    let pacing = Pacing::new();
    let at = |millis| pacing.started + Duration::from_millis(millis);
    for (millis, shard) in (0..).zip(["a", "b", "c", "a", "b", "c"]) {
        assert_eq!(pacing.next_tick(("game", shard), at(millis)), None);
    }
    assert_eq!(pacing.next_tick(("game", "d"), at(110)), Some(at(200)));
    assert_eq!(pacing.next_tick(("game", "a"), at(190)), Some(at(200)));
    assert_eq!(pacing.next_tick(("game", "b"), at(1000)), None);
}
