//! The world's geometry, both fine and coarse.

/// `#` is rock.
const TILES: [&[u8; 24]; 12] = [
    b"########################",
    b"#......##########......#",
    b"#......................#",
    b"#......##########......#",
    b"#......##########......#",
    b"#......##########......#",
    b"#......##########......#",
    b"#......##########......#",
    b"#......##########......#",
    b"#......................#",
    b"#......................#",
    b"########################",
];
const TILE_SIZE: i32 = 16;
const CELL_TILES: i32 = 4;
/// Half the side of the player's square, which is wider than one tile.
const PLAYER_RADIUS: i32 = 10;

pub(crate) const GEMS: [Point; 3] = [Point::new(56, 104), Point::new(200, 160), Point::new(328, 104)];
/// The last place before the crawlway where the player fits.
pub(crate) const MOUTH: Point = Point::new(102, 40);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Point {
    pub x: i32,
    pub y: i32,
}

/// A square of the coarse grid: all that the shard knows of a position.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Cell {
    pub column: u8,
    pub row: u8,
}

impl Point {
    pub(crate) const fn new(x: i32, y: i32) -> Self {
        Self { x, y }
    }

    pub(crate) fn moved(self, (dx, dy): (i8, i8)) -> Self {
        Self::new(self.x + i32::from(dx), self.y + i32::from(dy))
    }

    pub(crate) fn distance(self, other: Self) -> i32 {
        (self.x - other.x).abs().max((self.y - other.y).abs())
    }

    pub(crate) fn cell(self) -> Cell {
        let index = |units: i32| (units / (TILE_SIZE * CELL_TILES)) as u8;
        Cell { column: index(self.x), row: index(self.y) }
    }

    /// Whether a player centred here is clear of the rock.
    pub(crate) fn has_room(self) -> bool {
        let tiles = |centre: i32| {
            (centre - PLAYER_RADIUS).div_euclid(TILE_SIZE)
                ..=(centre + PLAYER_RADIUS - 1).div_euclid(TILE_SIZE)
        };
        tiles(self.y).all(|row| tiles(self.x).all(|column| is_floor(column, row)))
    }
}

impl Cell {
    pub(crate) fn is_open(self) -> bool {
        let tiles = |index: u8| i32::from(index) * CELL_TILES..(i32::from(index) + 1) * CELL_TILES;
        tiles(self.row).any(|row| tiles(self.column).any(|column| is_floor(column, row)))
    }

    pub(crate) fn touches(self, other: Self) -> bool {
        self.column.abs_diff(other.column) <= 1 && self.row.abs_diff(other.row) <= 1
    }
}

fn is_floor(column: i32, row: i32) -> bool {
    let tile = || TILES.get(usize::try_from(row).ok()?)?.get(usize::try_from(column).ok()?);
    tile() == Some(&b'.')
}
