//! What Tunnel's shard knows of one player, and the messages that it makes of that.

use rand::RngExt;

use super::{Rng, bot::FIRST_CHEAT_BY, pilot::HOME};
use crate::{
    protocol::Cycle,
    tunnel::{
        coarse::CellPosition,
        map::{MOUTH, Point},
        rules::WALK,
        wire::{Event, State},
    },
};

/// The shard drops a player after this many packets that confirm every message and still lack commitments.
const PATIENCE: u32 = 60;

pub(crate) struct ShardView {
    /// How long the session lasts.
    pub cycles: Cycle,
    /// When a cheater on this course first cheats.
    pub first_cheat: Cycle,
    pub first_state: [u8; 7],
    pub cell_position: CellPosition,
    unheeded_packets: u32,
}

impl ShardView {
    pub(crate) fn new(cycles: Cycle, rng: &mut Rng) -> Self {
        let first_cheat = rng.random_range(1..=FIRST_CHEAT_BY.min(cycles));
        // So far from the crawlway that walking towards it hits the rock in that very cycle.
        let spawn = Point::new(MOUTH.x - i32::from(WALK) * (first_cheat as i32 - 1).min(9), MOUTH.y);
        let (first_state, cell_position) = (State::at(spawn).to_bytes(), CellPosition::new(spawn.cell()));
        Self { cycles, first_cheat, first_state, cell_position, unheeded_packets: 0 }
    }

    /// The message after cycle `served`. It must be served, since it may move the player.
    pub(crate) fn next_payload(&mut self, served: Cycle, rng: &mut Rng) -> Vec<u8> {
        let event = match rng.random_range(0..400) {
            _ if served < FIRST_CHEAT_BY => Event::Nothing,
            0 => Event::Teleport(HOME),
            1..4 => Event::Regrowth,
            4..10 => Event::Gift,
            _ => Event::Nothing,
        };
        self.cell_position.update(event).to_bytes()
    }

    /// `is_owing` says that the packet confirmed every message, and left some without a commitment.
    pub(crate) fn note_packet(&mut self, is_owing: bool) {
        self.unheeded_packets = if is_owing { self.unheeded_packets + 1 } else { 0 };
    }

    pub(crate) fn has_lost_patience(&self) -> bool {
        self.unheeded_packets > PATIENCE
    }
}
