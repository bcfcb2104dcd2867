//! The steering of a bot, which chooses where in the map it goes next.

use crate::tunnel::{
    coarse::Crossing,
    map::{GEMS, Point},
    rules::{DRINK_PRICE, SPRINT, SPRINT_COST, WALK},
    wire::{Action, Event, State, Update},
};

pub(crate) const HOME: Point = Point::new(56, 40);
const FAR_END: Point = Point::new(328, 40);
const LONG_WAY: &[Point] =
    &[HOME, Point::new(56, 160), Point::new(328, 160), FAR_END, Point::new(328, 160), Point::new(56, 160)];
const CRAWLWAY: &[Point] = &[FAR_END, HOME];
/// How far ahead a bot asks the shard for the next cell.
const LOOKAHEAD: i32 = 40;

/// Goes back and forth between the caves.
pub(crate) struct Pilot {
    ignores_rock: bool,
    waypoint: usize,
    pub crossing: Option<Crossing>,
}

impl Pilot {
    pub(crate) fn new(ignores_rock: bool) -> Self {
        Self { ignores_rock, waypoint: 0, crossing: None }
    }

    /// An action that is legal in all but, if this pilot ignores rock, collision.
    pub(crate) fn steer(&mut self, state: &State, update: Update, hurries: bool) -> Action {
        let pick = (0..GEMS.len() as u8).find(|&gem| state.can_pick(gem));
        let mut action = Action { step: (0, 0), pick, drink: state.gems >= DRINK_PRICE };
        self.crossing = None;
        if matches!(update.event, Event::Teleport(_)) {
            self.waypoint = 0;
            return action;
        }
        let (route, at) = (if self.ignores_rock { CRAWLWAY } else { LONG_WAY }, state.position);
        if at == route[self.waypoint] {
            self.waypoint = (self.waypoint + 1) % route.len();
        }
        let goal = route[self.waypoint];
        let towards = |most: i32| {
            let along = |distance: i32| distance.clamp(-most, most) as i8;
            [(along(goal.x - at.x), 0), (0, along(goal.y - at.y))]
        };
        let pace = if hurries && state.stamina >= SPRINT_COST { SPRINT } else { WALK };
        let mut ways = towards(pace.into()).into_iter().zip(towards(LOOKAHEAD));
        if let Some((step, ahead)) =
            ways.find(|&(step, _)| step != (0, 0) && (self.ignores_rock || at.moved(step).has_room()))
        {
            let (from, to) = (at.cell(), at.moved(ahead).cell());
            self.crossing = (from != to).then_some(Crossing { from, to });
            if [from, update.cell].contains(&at.moved(step).cell()) {
                action.step = step;
            }
        }
        action
    }
}

/// A step that is too long, and otherwise legal. It follows `heading` where there is room.
pub(crate) fn dash(at: Point, heading: (i8, i8)) -> (i8, i8) {
    const DASH: i8 = SPRINT as i8 + 4;
    let ways = [
        (heading.0.signum() * DASH, heading.1.signum() * DASH),
        (DASH, 0),
        (-DASH, 0),
        (0, DASH),
        (0, -DASH),
    ];
    let is_clear =
        |&step: &(i8, i8)| step != (0, 0) && at.moved(step).has_room() && at.moved(step).cell() == at.cell();
    ways.into_iter().find(is_clear).unwrap_or((DASH, 0))
}
