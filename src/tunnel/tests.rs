//! What Tunnel's shard and rules each accept.

use super::{
    coarse::{CellPosition, Crossing},
    map::{Cell, MOUTH, Point},
    rules::{Tunnel, WALK},
    wire::{Action, Event, State, Update},
};
use crate::Rules;

/// The rule that `action` breaks, where the shard has granted the player's own cell.
fn broken_rule(mut state: State, event: Event, action: Action) -> Option<String> {
    let update = Update { cell: state.position.cell(), event };
    Tunnel.step(&mut state, &update.to_bytes(), &action.to_bytes()).err().map(|rejection| rejection.rule)
}

fn step(dx: i8, dy: i8) -> Action {
    Action { step: (dx, dy), ..Action::default() }
}

#[test]
fn the_shard_alone_accepts_the_path_through_the_crawlway() {
    let (mut state, mut shard) = (State::at(MOUTH), CellPosition::new(MOUTH.cell()));
    let (east, mut collisions) = (step(WALK as i8, 0), 0);
    while state.position.x < 328 {
        let crossing = Crossing { from: state.position.cell(), to: state.position.moved(east.step).cell() };
        assert!(shard.request(crossing), "the shard refused {crossing:?}");
        let update = shard.update(Event::Nothing);
        collisions += u32::from(state.permits(update, east).is_err_and(|it| it.rule == "collision"));
        state.apply(update, east);
    }
    assert!(state.position.has_room());
    assert_eq!(collisions, 44);
}

#[test]
fn the_shard_refuses_solid_and_distant_cells() {
    let from = Cell { column: 1, row: 1 };
    assert!(!CellPosition::new(from).request(Crossing { from, to: Cell { column: 2, row: 1 } }));
    assert!(!CellPosition::new(from).request(Crossing { from, to: Cell { column: 4, row: 1 } }));
}

#[test]
fn a_jump_that_the_shard_ordered_passes_and_an_invented_one_fails() {
    let state = State::at(Point::new(40, 40));
    assert_eq!(broken_rule(state, Event::Teleport(Point::new(328, 40)), step(0, 0)), None);
    assert_eq!(broken_rule(state, Event::Nothing, step(0, 20)).as_deref(), Some("speed"));
}

#[test]
fn each_rule_is_enforced() {
    let state = State::at(Point::new(60, 40));
    let rule = |state, action| broken_rule(state, Event::Nothing, action).unwrap_or_default();
    assert_eq!(rule(state, step(-8, 0)), "");
    assert_eq!(rule(State { stamina: 2, ..state }, step(-8, 0)), "stamina");
    assert_eq!(rule(state, step(4, 0)), "cell");
    assert_eq!(rule(state, Action { drink: true, ..step(0, 0) }), "gems");
    let (at_gem, pick) = (State::at(Point::new(56, 104)), |gem| Action { pick: Some(gem), ..step(0, 0) });
    assert_eq!(rule(at_gem, pick(0)), "");
    for (state, gem) in [(state, 0), (State { taken: 1, ..at_gem }, 0), (at_gem, 200)] {
        assert_eq!(rule(state, pick(gem)), "pick-up");
    }
}
