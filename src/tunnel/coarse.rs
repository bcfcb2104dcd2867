//! The shard's side of Tunnel, which sees cells and nothing finer.

use super::{
    map::Cell,
    wire::{Event, Update},
};

/// A client's wish to cross from one cell to the next: all that the shard learns of its movement.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Crossing {
    pub from: Cell,
    pub to: Cell,
}

/// Where the shard believes one player to be. Until the player has used a grant, it may still be in the cell before.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CellPosition {
    granted: Cell,
    previous: Cell,
}

impl CellPosition {
    pub(crate) fn new(cell: Cell) -> Self {
        Self { granted: cell, previous: cell }
    }

    /// Grants the crossing, if it is legal in the coarse world.
    pub(crate) fn request(&mut self, Crossing { from, to }: Crossing) -> bool {
        let is_legal = [self.granted, self.previous].contains(&from) && from.touches(to) && to.is_open();
        if is_legal {
            *self = Self { granted: to, previous: from };
        }
        is_legal
    }

    pub(crate) fn update(&mut self, event: Event) -> Update {
        if let Event::Teleport(to) = event {
            *self = Self::new(to.cell());
        }
        Update { cell: self.granted, event }
    }
}
