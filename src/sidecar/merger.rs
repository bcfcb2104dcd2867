//! Holding a bare gate's runs back until they make up a stretch, since the service stores one long run far more cheaply than
//! many short ones.
//!
//! A session's run goes on when it is sealed, when another call of the session follows it, or when it has waited long enough.
//! It stays in the spool meanwhile, so a sidecar that dies sends it again.

use std::{
    collections::HashMap,
    time::{Duration, Instant},
};

use crate::{
    protocol::{Cycle, id::SessionId, run::Run},
    shard::delivery::QueuedCall,
};

/// Everything is let go when the tags that are held come to this.
const MAX_HELD_BYTES: usize = 8 << 20;

#[derive(Default)]
pub(super) struct Merger {
    held: HashMap<SessionId, WaitingRun>,
    /// The cycle that a requested audit waits for, and since when. Runs up to it are not held.
    awaited: HashMap<SessionId, (Cycle, Instant)>,
}

struct WaitingRun {
    /// It has no state tag, and so nothing for which the service could refuse it and not its parts.
    run: Run,
    since: Instant,
    /// The spool's entry with the beginning of the run.
    entry: u64,
}

impl Merger {
    /// Takes a call from this entry of the spool, and adds whatever has to go now to `load`.
    pub(super) fn take(&mut self, call: QueuedCall, entry: u64, load: &mut Vec<QueuedCall>) {
        let Some(session) = call.session() else { return load.push(call) };
        let is_awaited = |run: &Run| self.awaited.get(&session).is_some_and(|it| run.first_cycle() <= it.0);
        match call {
            QueuedCall::Run(run) if run.state_tags().is_empty() && !is_awaited(&run) => {
                if !self.held.get_mut(&session).is_some_and(|held| held.run.absorb(&run)) {
                    let earlier = self.held.insert(session, WaitingRun { run, since: Instant::now(), entry });
                    load.extend(earlier.map(|it| QueuedCall::Run(it.run)));
                }
            }
            _ => {
                if let QueuedCall::Request(request) = &call {
                    let (earlier, to) =
                        (self.awaited.get(&session), request.range.unwrap_or_default().to_cycle);
                    self.awaited.insert(session, (earlier.map_or(to, |it| it.0.max(to)), Instant::now()));
                }
                load.extend(self.held.remove(&session).map(|it| QueuedCall::Run(it.run)));
                load.push(call);
            }
        }
    }

    /// Adds the runs to `load` that have been held for `longest_wait`.
    pub(super) fn release(&mut self, longest_wait: Duration, load: &mut Vec<QueuedCall>) {
        let is_full = self.held.values().map(|it| it.run.diff_tags().len()).sum::<usize>() > MAX_HELD_BYTES;
        let due = self.held.extract_if(|_, held| is_full || held.since.elapsed() >= longest_wait);
        load.extend(due.map(|(_, held)| QueuedCall::Run(held.run)));
        self.awaited.retain(|_, (_, since)| since.elapsed() < longest_wait);
    }

    /// The first entry of the spool that a held run still needs.
    pub(super) fn oldest_entry(&self) -> Option<u64> {
        self.held.values().map(|held| held.entry).min()
    }
}
