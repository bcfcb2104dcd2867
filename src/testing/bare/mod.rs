//! Bots on bare gates and recorders. They keep the low level tested, and can play through a sidecar that has no `Exchange`.

mod client;
pub(super) mod fleet;
mod seat;

#[cfg(test)]
mod simulation;
