//! Bots that play Tunnel, honestly or not, over a bad link.

pub(crate) mod bench;
pub(crate) mod bot;
pub(crate) mod floor;
pub(crate) mod link;
pub(crate) mod pilot;
pub(crate) mod report;
pub(crate) mod script;
mod seat;

#[cfg(test)]
mod simulation;

/// Its output for a seed is the same on every platform and in every release of `rand`.
type Rng = rand::rngs::Xoshiro256PlusPlus;
