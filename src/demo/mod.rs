//! Bots that play Tunnel, honestly or not, over a bad link.

pub(crate) mod bench;
pub(crate) mod bot;
mod client;
pub(crate) mod fleet;
pub(crate) mod link;
mod lockstep;
pub(crate) mod pilot;
pub(crate) mod report;
pub(crate) mod script;
pub(crate) mod seated_bot;
pub(crate) mod settings;
pub(crate) mod shard_view;

/// Its output for a seed is the same on every platform and in every release of `rand`.
pub(crate) type Rng = rand::rngs::Xoshiro256PlusPlus;
