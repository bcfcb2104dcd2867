//! The mistakes that the self-check finds in rules.

use std::collections::HashMap;

use super::*;

/// The adding game with a flaw that shows from a sum of 6 on. Its state has a second part, which is never written.
struct Flawed(fn(&mut u8, &mut u8));

impl Rules for Flawed {
    type State = (u8, u8);

    fn start(&self, bytes: &[u8]) -> Result<(u8, u8), Rejection> {
        Ok((bytes[0], 0))
    }

    fn step(&self, (sum, unwritten): &mut (u8, u8), payload: &[u8], diff: &[u8]) -> Result<(), Rejection> {
        Adding.step(sum, payload, diff)?;
        if *sum >= 6 {
            self.0(sum, unwritten);
        }
        Ok(())
    }

    fn write_state(&self, (sum, _): &(u8, u8), out: &mut Vec<u8>) {
        out.push(*sum);
    }
}

/// Counts loot as `Adding` does, and from a sum of 6 on writes its inventory in the map's own order.
struct Inventory;

impl Rules for Inventory {
    type State = (u8, HashMap<u8, ()>);

    fn start(&self, bytes: &[u8]) -> Result<Self::State, Rejection> {
        Ok((bytes[0], (0..100).map(|item| (item, ())).collect()))
    }

    fn step(&self, (sum, _): &mut Self::State, payload: &[u8], diff: &[u8]) -> Result<(), Rejection> {
        Adding.step(sum, payload, diff)
    }

    fn write_state(&self, (sum, items): &Self::State, out: &mut Vec<u8>) {
        out.push(*sum);
        out.extend(items.keys().filter(|_| *sum >= 6));
    }
}

fn check(pair: &mut Pair, rules: &impl Rules) -> Option<(DiscrepancyKind, Cycle)> {
    pair.play_to(14).recorder.history().self_check(rules).err().map(|it| (it.kind, it.cycle))
}

#[test]
fn sound_rules_reproduce_an_honest_history() {
    assert_eq!(check(&mut Pair::new(4, 2, 1), &Adding), None);
}

#[test]
fn rules_that_depend_on_hash_map_order_are_caught_at_their_first_cycle() {
    assert_eq!(check(&mut Pair::new(4, 5, 1), &Inventory), Some((DiscrepancyKind::Nondeterministic, 6)));
}

/// A combo that is never written gives a point in each cycle, from a sum of 6 on.
fn play_with_combo(history: u32) -> (Pair, Flawed) {
    let mut pair = Pair::new(4, history, 1);
    for cycle in 1..=18 {
        pair.sum += u8::from(cycle > 6);
        pair.step(&[1], 1);
    }
    (pair, Flawed(|sum, combo| (*sum, *combo) = (*sum + *combo, 1)))
}

#[test]
fn a_state_that_drifts_when_it_is_read_back_is_named_with_the_way_out() {
    // The shorter history begins with the stretch that drifts.
    for history in [5, 2] {
        let (pair, rules) = play_with_combo(history);
        let found = pair.recorder.history().self_check(&rules).unwrap_err();
        assert_eq!((found.kind, found.cycle), (DiscrepancyKind::IncompleteState, 12));
        assert!(found.detail.contains("`resumable = false`"), "{found}");
        let from_start = pair.recorder.history().self_check_from_start(&rules).map_err(|it| it.kind);
        assert_eq!(from_start, if history == 5 { Ok(()) } else { Err(DiscrepancyKind::NoStart) });
    }
}

#[test]
fn evidence_that_would_be_too_large_is_named() {
    let mut pair = Pair::new(4, 5, 1);
    (0..6).for_each(|_| pair.step(&vec![1; 300_000], 1));
    assert_eq!(check(&mut pair, &Adding), Some((DiscrepancyKind::TooLarge, 4)));
}

#[test]
fn rules_that_part_from_the_client_are_caught_at_the_next_state_or_rejection() {
    assert_eq!(
        check(&mut Pair::new(4, 5, 1), &Flawed(|sum, _| *sum += 1)),
        Some((DiscrepancyKind::StateMismatch, 8))
    );
    let mut pair = Pair::new(4, 5, 1);
    pair.play_to(5).sum += 100;
    let found = pair.play_to(14).recorder.history().self_check_from_start(&Adding).unwrap_err();
    assert!(
        found.cycle == 8 && found.detail.ends_with("the client has 6c, and the rules have 08"),
        "{found}"
    );
    let mut pair = Pair::new(4, 5, 1);
    pair.play_to(9).step(&[1], 2);
    assert_eq!(check(&mut pair, &Adding), Some((DiscrepancyKind::Rejected, 10)));
}
