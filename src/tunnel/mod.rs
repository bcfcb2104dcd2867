//! Tunnel, the reference game, in which players walk through caves and pick up gems. The demo, the benchmarks and many tests play it.
//!
//! Two caves are joined by a crawlway that is too low for the player, and by a long way round. The shard knows the
//! world only as large cells, open if any of their tiles is, so to the shard the crawlway is a road. The client does
//! the rest: exact collision, stamina and gems. All of it is integer arithmetic, and so replays bit for bit.

pub(crate) mod coarse;
pub(crate) mod map;
pub(crate) mod rules;
pub(crate) mod wire;

/// The name under which the rules are compiled into the server.
pub(crate) const BUILD: &str = "tunnel-1";

#[cfg(test)]
mod tests;
