//! The settings of a demo: its game, its bots and their link.

use crate::protocol::{Cycle, parameters::Parameters};

/// What to play.
#[derive(Clone, Debug)]
pub(crate) struct Script {
    pub game: String,
    pub players: usize,
    pub cycles: Cycle,
    pub coverage: f64,
    pub loss: f64,
    pub seed: u64,
    pub parameters: Parameters,
}
