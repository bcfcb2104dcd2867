//! What the machine is told about the world beside an audit. None of this is stored with the audit.

use std::time::{Duration, SystemTime};

use super::Audit;
use crate::protocol::{
    handoff::{Counters, Ending},
    judge::Duty,
    parameters::Parameters,
};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Context<'a> {
    pub clock: Clock,
    pub timeouts: Timeouts,
    pub parameters: Parameters,
    pub session: SessionState,
    /// The ruleset that the audit is checked under.
    pub ruleset: &'a str,
    pub trust: Trust,
}

/// The time, and how the service has fared lately.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Clock {
    pub now: SystemTime,
    /// The end of the service's last outage. No wait counts the time before it.
    pub steady_since: SystemTime,
    /// When a replica last had no room for uploads.
    pub shed_at: SystemTime,
}

/// `spotcheck.v1.Policy` explains each.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Timeouts {
    pub answer_deadline: Duration,
    pub grace_period: Duration,
    pub silence_timeout: Duration,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum SessionState {
    Open,
    /// No run has come for a long time. The shard may have died, or the player may be idle.
    Silent,
    Closed(Close),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Close {
    pub ending: Ending,
    pub counters: Counters,
    pub at: SystemTime,
    /// An outage held the close up, so the player was let go without its challenges.
    pub is_late: bool,
}

/// Whether a ruleset's verdicts count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Trust {
    Trusted,
    /// It is new, and was applied with `trial = true`.
    Trial,
    /// It was put back into trial, by an operator or because its failures jumped.
    Quarantined,
}

impl Clock {
    /// The time since `then`, outages included.
    pub(crate) fn since(&self, then: SystemTime) -> Duration {
        self.now.duration_since(then).unwrap_or_default()
    }

    /// The time since `then` for which the service has been up without a break.
    pub(super) fn steady_time_since(&self, then: SystemTime) -> Duration {
        self.since(then.max(self.steady_since))
    }
}

impl Context<'_> {
    pub(super) fn close(&self) -> Option<Close> {
        if let SessionState::Closed(close) = self.session { Some(close) } else { None }
    }

    pub(super) fn ending(&self) -> Option<Ending> {
        self.close().map(|close| close.ending)
    }

    pub(crate) fn duty(&self, audit: &Audit) -> Duty {
        Duty {
            parameters: self.parameters,
            from: audit.from,
            to: audit.to,
            delivered_before: audit.delivery().map(|delivery| delivery.next_cycle),
            served_at_close: self.close().map(|close| close.counters.served),
        }
    }
}
