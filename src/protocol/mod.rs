//! The protocol itself. Nothing here does I/O or reads a clock.

// Drawing and judging are the service's half of the protocol, which a build without it leaves unused.
#![cfg_attr(not(feature = "server"), allow(dead_code))]

pub(crate) mod checker;
pub(crate) mod chunk;
pub(crate) mod draw;
pub(crate) mod envelope;
pub(crate) mod evidence;
pub(crate) mod gate;
pub(crate) mod handoff;
pub(crate) mod history;
pub(crate) mod id;
pub(crate) mod judge;
pub(crate) mod labels;
pub(crate) mod ledger;
pub(crate) mod messages;
pub(crate) mod parameters;
pub(crate) mod pass;
pub(crate) mod recorder;
pub(crate) mod replay;
pub(crate) mod rules;
pub(crate) mod run;
pub(crate) mod self_check;
pub(crate) mod tag;
pub(crate) mod verdict;

#[cfg(test)]
mod tests;

/// The number of a message within its session. Message 0 carries the initial state.
pub type Cycle = u64;

/// No session gets this far, and sums of cycles up to here fit every integer type that stores them.
pub(crate) const MAX_CYCLE: Cycle = 1 << 48;

/// The version of the tags and of the duties around them.
pub(crate) const VERSION: u32 = 1;
