//! Tunnel's states, messages and diffs, with their canonical bytes.

use super::map::{Cell, Point};

/// All that the client simulates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct State {
    pub(crate) position: Point,
    pub(crate) stamina: u8,
    /// Gems in the player's pocket.
    pub(crate) gems: u8,
    /// One bit for each of the map's gems that has been picked up.
    pub(crate) taken: u8,
}

/// What the shard says in one cycle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Update {
    /// The cell that the player may enter.
    pub cell: Cell,
    pub event: Event,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Event {
    Nothing,
    /// The player gets a gem.
    Gift,
    /// The map's gems grow back.
    Regrowth,
    /// The player is put somewhere else, and cannot move in this cycle.
    Teleport(Point),
}

/// What the player does in one cycle.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Action {
    pub step: (i8, i8),
    /// The index of a gem to pick up.
    pub pick: Option<u8>,
    /// Trade gems for full stamina.
    pub drink: bool,
}

impl State {
    pub(crate) fn to_bytes(self) -> [u8; 7] {
        let [x0, x1, y0, y1] = point_bytes(self.position);
        [x0, x1, y0, y1, self.stamina, self.gems, self.taken]
    }

    pub(crate) fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let &[x0, x1, y0, y1, stamina, gems, taken] = bytes else { return None };
        Some(Self { position: point([x0, x1, y0, y1]), stamina, gems, taken })
    }
}

impl Update {
    pub(crate) fn to_bytes(self) -> Vec<u8> {
        let mut bytes = vec![self.cell.column, self.cell.row];
        match self.event {
            Event::Nothing => {}
            Event::Gift => bytes.push(1),
            Event::Regrowth => bytes.push(2),
            Event::Teleport(to) => bytes.extend([3].into_iter().chain(point_bytes(to))),
        }
        bytes
    }

    pub(crate) fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (&[column, row], event) = bytes.split_first_chunk()?;
        let event = match *event {
            [] => Event::Nothing,
            [1] => Event::Gift,
            [2] => Event::Regrowth,
            [3, x0, x1, y0, y1] => Event::Teleport(point([x0, x1, y0, y1])),
            _ => return None,
        };
        Some(Self { cell: Cell { column, row }, event })
    }
}

impl Action {
    pub(crate) fn to_bytes(self) -> [u8; 4] {
        [self.step.0 as u8, self.step.1 as u8, self.pick.map_or(0, |gem| gem + 1), self.drink.into()]
    }

    pub(crate) fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let &[dx, dy, pick, drink @ (0 | 1)] = bytes else { return None };
        Some(Self { step: (dx as i8, dy as i8), pick: pick.checked_sub(1), drink: drink == 1 })
    }
}

fn point_bytes(point: Point) -> [u8; 4] {
    let ([x0, x1], [y0, y1]) = ((point.x as i16).to_be_bytes(), (point.y as i16).to_be_bytes());
    [x0, x1, y0, y1]
}

fn point([x0, x1, y0, y1]: [u8; 4]) -> Point {
    Point::new(i16::from_be_bytes([x0, x1]).into(), i16::from_be_bytes([y0, y1]).into())
}
