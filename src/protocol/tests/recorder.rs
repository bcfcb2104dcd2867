//! What a recorder commits to, keeps and answers.

use super::*;
use crate::protocol::evidence::Evidence;

#[test]
fn a_message_cannot_be_skipped_or_applied_twice() {
    let mut pair = Pair::new(4, 2, 2);
    let (first, second) = (pair.gate.serve(&[1]).unwrap(), pair.gate.serve(&[1]).unwrap());
    assert_eq!(pair.recorder.record(second, &[0], |_| ()), Err(OutOfOrder { expected: 1, got: 2 }));
    pair.recorder.record(first, &[0], |_| ()).unwrap();
    assert_eq!(pair.recorder.record(first, &[0], |_| ()), Err(OutOfOrder { expected: 2, got: 1 }));
}

#[test]
fn commitments_are_repeated_until_acknowledged() {
    let mut pair = Pair::new(10, 2, 4);
    let made = [(); 3].map(|()| pair.record(&[1], 1));
    pair.recorder.acknowledge(1);
    assert_eq!(pair.recorder.unacknowledged().collect::<Vec<_>>(), made[1..]);
    made.into_iter().for_each(|commitment| pair.gate.accept(commitment).unwrap());
    assert_eq!(pair.play_to(50).recorder.unacknowledged().len(), 4);
}

#[test]
fn it_holds_what_any_challenge_can_oblige_it_to() {
    let mut pair = Pair::new(4, 2, 1);
    for cycle in 1..40 {
        let obliged = pair.play_to(cycle).grant.parameters.held_since(cycle + 1);
        let bytes = pair.evidence(obliged, cycle);
        let evidence = Evidence::read(&bytes, 100).unwrap();
        assert_eq!((evidence.from, evidence.state), (obliged, &[obliged as u8][..]));
        assert_eq!(evidence.steps.len() as u64, cycle - obliged + 1);
    }
}

#[test]
fn it_answers_with_what_is_left_or_says_that_nothing_is() {
    let mut pair = Pair::new(4, 2, 1);
    pair.play_to(17);
    assert_eq!(Evidence::read(&pair.evidence(0, 12), 100).unwrap().from, 8);
    for (from, to) in [(0, 8), (16, 18), (Cycle::MAX, 3)] {
        assert!(Evidence::read(&pair.evidence(from, to), 100).unwrap().not_held);
    }
}

#[test]
fn a_state_tag_from_the_background_rides_as_early_as_it_can() {
    let expected = Pair::new(5, 2, 1).play_to(5).runs[4].state_tags()[0];
    let mut pair = Pair::new(5, 2, 1);
    pair.recorder.hash_states_in_background();
    let job = pair.play_to(6).recorder.take_state_job().unwrap();
    assert!(pair.recorder.take_state_job().is_none());
    std::thread::spawn(|| job.run()).join().unwrap();
    let carriers: Vec<_> = pair
        .play_to(9)
        .runs
        .iter()
        .filter(|run| run.state_tags() == [expected])
        .map(Run::first_cycle)
        .collect();
    assert_eq!(carriers, [7]);
}

#[test]
fn a_state_tag_that_nobody_makes_is_made_on_its_last_carrier() {
    let mut pair = Pair::new(5, 2, 1);
    pair.recorder.hash_states_in_background();
    let carriers: Vec<_> = pair
        .play_to(15)
        .runs
        .iter()
        .filter(|run| !run.state_tags().is_empty())
        .map(Run::first_cycle)
        .collect();
    assert_eq!(carriers, [9, 14]);
}
