//! What a gate serves, accepts and forwards.

use super::*;
use crate::protocol::run::MAX_RUN_CYCLES;

#[test]
fn only_the_next_cycle_is_accepted_and_only_once_served() {
    let mut pair = Pair::new(10, 2, 4);
    let (first, second) = (pair.record(&[1], 1), pair.record(&[1], 1));
    assert_eq!(pair.gate.accept(second), Err(NotAccepted::Early));
    assert_eq!(pair.gate.accept(first), Ok(()));
    assert_eq!(pair.gate.accept(Commitment { diff_tag: Tag([9; 16]), ..first }), Err(NotAccepted::Repeated));
    assert_eq!(pair.gate.accept(second), Ok(()));
    for cycle in [3, Cycle::MAX] {
        assert_eq!(pair.gate.accept(Commitment { cycle, ..second }), Err(NotAccepted::NotServed));
    }
    assert_eq!(pair.gate.run().unwrap().diff_tags(), [first.diff_tag.0, second.diff_tag.0].concat());
}

#[test]
fn a_player_who_is_max_lag_behind_is_not_served() {
    let mut pair = Pair::new(10, 2, 3);
    let oldest = [(); 3].map(|()| pair.record(&[1], 1))[0];
    assert_eq!(pair.gate.serve(&[1]), Err(Stalled));
    pair.gate.accept(oldest).unwrap();
    assert_eq!(pair.gate.serve(&[1]).unwrap().cycle, 4);
}

#[test]
fn only_the_first_state_tag_of_an_audit_cycle_is_kept_and_none_before_the_first_boundary() {
    let mut pair = Pair::new(3, 2, 1);
    for cycle in 1..=7 {
        let commitment = pair.record(&[1], 1);
        pair.gate.accept(Commitment { state_tag: Some(Tag([cycle; 16])), ..commitment }).unwrap();
    }
    assert_eq!(pair.gate.run().unwrap().state_tags(), [(3, Tag([3; 16])), (6, Tag([6; 16]))]);
}

#[test]
fn the_last_carrier_is_refused_without_the_state_tag() {
    let mut pair = Pair::new(3, 2, 1);
    pair.play_to(2);
    let boundary = pair.record(&[1], 1);
    pair.gate.accept(Commitment { state_tag: None, ..boundary }).unwrap();
    pair.play_to(4);
    let last = pair.record(&[1], 1);
    assert_eq!(pair.gate.accept(last), Err(NotAccepted::StateTagDue));
    assert_eq!(pair.gate.accept(Commitment { state_tag: boundary.state_tag, ..last }), Ok(()));
    assert_eq!(pair.gate.run().unwrap().state_tags(), [(3, boundary.state_tag.unwrap())]);
}

#[test]
fn a_gate_that_is_never_emptied_plays_on_in_bounded_memory() {
    let mut pair = Pair::new(1000, 2, 1);
    for _ in 0..MAX_RUN_CYCLES + 5 {
        let commitment = pair.record(&[1], 0);
        pair.gate.accept(commitment).unwrap();
    }
    let run = pair.gate.run().unwrap();
    assert_eq!((run.first_cycle(), run.cycles()), (MAX_RUN_CYCLES as u64 + 1, 5));
}

#[test]
fn a_challenge_is_raised_to_what_is_held_or_comes_too_late() {
    let mut pair = Pair::new(4, 2, 1);
    let challenge = Challenge { audit: AUDIT, session: pair.grant.session, from: 0, to: 8 };
    assert_eq!(pair.play_to(10).gate.deliver(challenge).challenge, Some(challenge));
    assert_eq!(pair.play_to(11).gate.deliver(challenge).challenge, Some(Challenge { from: 4, ..challenge }));
    let late = pair.play_to(15).gate.deliver(challenge);
    assert_eq!((late.challenge, late.acknowledgement.next_cycle), (None, 16));
}

#[test]
fn a_handoff_carries_the_counters_and_needs_the_next_grant() {
    let mut pair = Pair::new(4, 3, 4);
    pair.play_to(5);
    let in_flight = pair.record(&[1], 1);
    let bytes = pair.gate.hand_off().0.into_bytes();
    let handoff = || Handoff::from_bytes(&bytes).unwrap();
    assert_eq!(Gate::resume(&pair.grant, handoff()).err(), Some(WrongGrant));

    let mut gate = Gate::resume(&Grant { epoch: 1, ..pair.grant }, handoff()).unwrap();
    assert_eq!(gate.accept(in_flight), Ok(()));
    assert_eq!(gate.serve(&[1]).unwrap().cycle, 7);
    assert_eq!(gate.run().unwrap().first_cycle(), 6);
    for length in 0..bytes.len() {
        assert_eq!(Handoff::from_bytes(&bytes[..length]), Err(InvalidHandoff));
    }
}

#[test]
fn leaving_with_uncommitted_messages_is_not_clean() {
    let mut pair = Pair::new(4, 2, 1);
    pair.record(&[1], 1);
    assert_eq!(pair.gate.close(Ending::Clean).0.ending(), Ending::Abandoned);
    assert_eq!(Pair::new(4, 2, 1).gate.close(Ending::Clean).0.ending(), Ending::Clean);
}

#[test]
fn impossible_parameters_are_refused_by_name() {
    let field = |length, history, lag, bytes| {
        Parameters::new(length, history, lag, bytes).err().map(|error| error.field)
    };
    assert_eq!(field(1, 20, 1, 4096), Some("audit_cycle_length"));
    assert_eq!(field(200, 1, 1, 4096), Some("history"));
    assert_eq!(field(200, u32::MAX, 1, 4096), Some("history"));
    assert_eq!(field(200, 2, 0, 4096), Some("max_lag"));
    assert_eq!(field(200, 2, 199, 4096), Some("max_lag"));
    assert_eq!(field(200, 2, 198, 4096), None);
    assert_eq!(field(200, 2, 1, u64::MAX), Some("max_evidence_bytes"));
}
