//! Keeping the polls of a queue quick while vacuum cannot clean it.
//!
//! A snapshot that is held open, as a backup holds one, keeps an index entry for everything that has passed through a
//! queue since. So each queue is indexed by time, and a poll reads only as far back as something may still be waiting.

use std::time::{Duration, Instant};

/// A row may become visible this long after the time that it bears, which is longer than a transaction may last.
const MARGIN: Duration = Duration::from_secs(15);
const EVERYTHING: Duration = Duration::from_hours(100 * 365 * 24);
/// In case the margin was not enough, or a clock was set back, a poll now and then reads everything. Such polls take
/// one part in this many of the time.
const FULL_POLL_SHARE: u32 = 1000;
const LONGEST_WITHOUT_FULL_POLL: Duration = Duration::from_mins(1);

/// What the earlier polls of one queue have shown.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Lookback(Option<LastPoll>);

#[derive(Clone, Copy, Debug)]
struct LastPoll {
    polled_at: Instant,
    /// The age, at that poll, of the oldest row that it left waiting.
    oldest: Duration,
    full_poll_at: Instant,
}

/// A poll that has begun.
#[derive(Clone, Copy, Debug)]
pub(crate) struct QueuePoll {
    /// The age of the oldest rows that it has to read.
    pub reach: Duration,
    started: Instant,
    full_poll_at: Option<Instant>,
}

impl Lookback {
    pub(crate) fn begin(self) -> QueuePoll {
        let started = Instant::now();
        let recent = self.0.filter(|it| started < it.full_poll_at);
        let reach = recent.map_or(EVERYTHING, |it| it.polled_at.elapsed() + it.oldest + MARGIN);
        QueuePoll { reach, started, full_poll_at: recent.map(|it| it.full_poll_at) }
    }
}

impl QueuePoll {
    /// `oldest` is the age of the oldest row that may still be waiting, or zero.
    pub(crate) fn end(self, oldest: Duration) -> Lookback {
        let pause = (self.started.elapsed() * FULL_POLL_SHARE).min(LONGEST_WITHOUT_FULL_POLL);
        let full_poll_at = self.full_poll_at.unwrap_or(self.started + pause);
        Lookback(Some(LastPoll { polled_at: self.started, oldest, full_poll_at }))
    }
}

#[cfg(test)]
#[test]
fn a_poll_reaches_what_the_last_one_left_and_now_and_then_everything() {
    let hour = Duration::from_hours(1);
    let first = Lookback::default().begin();
    assert_eq!(first.reach, EVERYTHING);
    let next = QueuePoll { full_poll_at: Some(first.started + hour), ..first }.end(hour).begin();
    assert!((hour + MARGIN..2 * hour).contains(&next.reach), "{next:?}");
    assert_eq!(QueuePoll { full_poll_at: Some(first.started), ..next }.end(hour).begin().reach, EVERYTHING);
}
