//! What the checker finds in honest, cheated and tampered evidence.

use super::*;
use crate::protocol::{
    checker::Checker,
    evidence::Evidence,
    ledger::Ledger,
    verdict::{Finding, Reason},
};

type Found = Option<(Reason, Cycle)>;

/// Checks the recorder's answer, after `tamper` has had it.
fn check_tampered(pair: &Pair, from: Cycle, to: Cycle, tamper: impl FnOnce(&mut Evidence<'_>)) -> Found {
    let bytes = pair.evidence(from, to);
    let mut evidence = Evidence::read(&bytes, 1000).unwrap();
    tamper(&mut evidence);
    let ledger = Ledger::new(pair.grant.parameters, from, to, pair.gate.committed(), &pair.runs);
    let finding = Checker::new(&pair.grant.server_key, &pair.grant.client_key, &ledger, &Adding)
        .check(&evidence)
        .unwrap()
        .finding;
    finding.reason.zip(finding.cycle)
}

fn check(pair: &Pair, from: Cycle, to: Cycle) -> Found {
    check_tampered(pair, from, to, |_| ())
}

fn played_to(cycle: Cycle) -> Pair {
    let mut pair = Pair::new(4, 10, 1);
    pair.play_to(cycle);
    pair
}

#[test]
fn every_range_of_honest_play_passes() {
    let pair = played_to(14);
    for from in [0, 4, 8, 12] {
        (from + 1..=14).for_each(|to| assert_eq!(check(&pair, from, to), None, "{from} to {to}"));
    }
}

#[test]
fn step_one_finds_forged_and_replayed_messages() {
    let pair = played_to(12);
    assert_eq!(
        check_tampered(&pair, 4, 12, |it| it.steps[2].payload = &[9]),
        Some((Reason::ForgedMessage, 6))
    );
    assert_eq!(
        check_tampered(&pair, 4, 12, |it| it.steps[3] = it.steps[2]),
        Some((Reason::ForgedMessage, 7))
    );
    assert_eq!(
        check_tampered(&pair, 4, 12, |it| it.steps[0].payload = &[9]),
        Some((Reason::ForgedMessage, 4))
    );
}

#[test]
fn step_one_finds_a_rewritten_diff() {
    assert_eq!(
        check_tampered(&played_to(3), 0, 3, |it| it.steps[2].diff = &[0]),
        Some((Reason::DiffMismatch, 2))
    );
}

#[test]
fn step_two_finds_an_invented_start_state() {
    let pair = played_to(7);
    assert_eq!(check_tampered(&pair, 0, 3, |it| it.state = &[50]), Some((Reason::StateMismatch, 0)));
    assert_eq!(check_tampered(&pair, 4, 7, |it| it.state = &[50]), Some((Reason::StateMismatch, 4)));
}

#[test]
fn step_three_finds_an_impossible_start_state() {
    let mut pair = played_to(2);
    pair.sum = 220;
    assert_eq!(check(pair.play_to(7), 4, 7), Some((Reason::RuleViolation, 4)));
}

#[test]
fn step_four_finds_an_illegal_diff() {
    let mut pair = played_to(5);
    pair.step(&[1], 2);
    assert_eq!(check(pair.play_to(12), 0, 12), Some((Reason::RuleViolation, 6)));
}

#[test]
fn step_five_finds_an_edited_state_at_every_boundary_up_to_the_last() {
    for (edit, boundary) in [(1, 4), (5, 8), (11, 12)] {
        let mut pair = played_to(edit);
        pair.sum += 10;
        assert_eq!(check(pair.play_to(12), 0, 12), Some((Reason::StateMismatch, boundary)));
    }
}

#[test]
fn tags_are_checked_before_the_replay() {
    let mut pair = played_to(1);
    pair.step(&[1], 2);
    assert_eq!(
        check_tampered(pair.play_to(8), 0, 8, |it| it.steps[7].diff = &[0]),
        Some((Reason::DiffMismatch, 7))
    );
}

#[test]
fn the_shard_is_blamed_for_its_messages_and_for_the_initial_state() {
    let mut pair = played_to(2);
    pair.step(&[], 0);
    assert_eq!(check(&pair, 0, 3), Some((Reason::BadMessage, 3)));
    assert_eq!(check(Pair::starting_at(grant(4, 2, 1), 220).play_to(2), 0, 2), Some((Reason::BadMessage, 0)));
}

#[test]
fn a_hole_rules_out_a_pass_but_not_a_failure() {
    let mut pair = played_to(5);
    pair.step(&[1], 2);
    pair.runs.remove(1);
    assert_eq!(check(&pair, 0, 5), Some((Reason::CommitmentsLost, 2)));
    assert_eq!(check(&pair, 0, 6), Some((Reason::RuleViolation, 6)));
}

#[test]
fn a_state_tag_that_is_lost_differs_from_one_that_is_not_due() {
    let mut pair = Pair::new(4, 10, 1);
    pair.recorder.hash_states_in_background();
    assert_eq!(check(pair.play_to(6), 0, 4), None);
    pair.play_to(9).runs.remove(6);
    assert_eq!(check(&pair, 0, 4), Some((Reason::CommitmentsLost, 7)));
}

#[test]
fn a_faulty_gate_makes_a_player_suspect_and_never_failed() {
    let mut pair = played_to(8);
    pair.runs.insert(0, Run { diff_tags: vec![9; 16], ..pair.runs[1].clone() });
    assert_eq!(check(&pair, 0, 4), Some((Reason::ConflictingCommitment, 2)));
    assert_eq!(check(&pair, 4, 8), None);
    pair.runs.iter_mut().for_each(|run| run.state_tags.clear());
    assert_eq!(check(&pair, 4, 8), Some((Reason::MissingStateTag, 4)));
}

#[test]
fn the_words_of_the_rules_are_cut_to_fit() {
    let finding = Finding::new(Reason::RuleViolation, "é".repeat(600)).under_rule("a\0b");
    assert_eq!((finding.detail.len(), finding.rule.as_str()), (1024, "a?b"));
}
