//! The life of an audit, as one state machine with no I/O and no clock.
//!
//! [`step`] takes an [`Audit`] and an [`Event`], and gives the next audit and the [`Effect`]s to carry out. The store
//! loads and saves audits, and the service runs the effects. Every decision about a verdict is made here, under the two
//! laws in `docs/protocol.md`: no choice helps a cheater, and nobody else's act harms a player.

mod challenge;
mod context;
mod event;
pub(crate) mod examine;
pub(crate) mod fingerprint;
pub(crate) mod flag;
pub(crate) mod hold;
mod judging;
mod machine;
pub(crate) mod packing;
#[cfg(test)]
pub(crate) mod simulation;
mod state;

pub(crate) use self::{
    context::*,
    event::*,
    machine::{lacks_evidence, step},
    state::*,
};
