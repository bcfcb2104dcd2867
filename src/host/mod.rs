//! `Host` and `Player`: all that a game needs around a gate and a recorder. Nothing here does I/O or reads a clock.
//!
//! `docs/frames.md` specifies what the two say to each other, and `ShardService.Exchange` what a Host says to the service.

mod answers;
mod channel;
pub(crate) mod config;
mod context;
pub(crate) mod error;
pub(crate) mod event;
pub(crate) mod exchange;
pub(crate) mod frame;
pub(crate) mod handles;
mod limit;
pub(crate) mod moving;
mod pace;
pub(crate) mod player;
pub(crate) mod record;
mod seat;
mod session;
pub(crate) mod store;
pub(crate) mod wire;

#[cfg(all(test, feature = "server"))]
mod tests;

/// A time in milliseconds, on whichever clock the Host is told.
type Millis = u64;
