//! Saving a history, and reading it back.

use super::*;
use crate::protocol::evidence::not_held;

fn owed(pair: &Pair, from: Cycle, to: Cycle) -> OwedChallenge {
    OwedChallenge {
        challenge: Challenge { audit: AUDIT, session: pair.grant.session, from, to },
        client_key: pair.grant.client_key.clone(),
    }
}

#[test]
fn a_saved_history_answers_as_its_recorder_did() {
    let mut pair = Pair::new(4, 2, 1);
    for cycle in 1..20 {
        let saved = pair.play_to(cycle).recorder.history().to_bytes();
        assert_eq!(History::from_bytes(&saved).unwrap().to_bytes(), saved);
        for from in (0..cycle).step_by(4) {
            assert_eq!(owed(&pair, from, cycle).answer(&saved).evidence(), pair.evidence(from, cycle));
        }
    }
}

#[test]
fn a_file_with_any_byte_changed_or_cut_off_answers_not_held() {
    let mut pair = Pair::new(4, 2, 1);
    let saved = pair.play_to(6).recorder.history().to_bytes();
    for place in 0..saved.len() {
        let mut changed = saved.clone();
        changed[place] ^= 1;
        for damaged in [&changed[..], &saved[..place]] {
            assert_eq!(owed(&pair, 0, 6).answer(damaged).evidence(), not_held());
        }
    }
}

#[test]
fn a_file_of_another_session_or_from_too_early_answers_not_held() {
    let mut pair = Pair::new(4, 2, 1);
    let saved = pair.play_to(6).recorder.history().to_bytes();
    assert_eq!(owed(&pair, 0, 7).answer(&saved).evidence(), not_held());
    pair.grant.session = SessionId::from_bytes([9; 16]);
    assert_eq!(owed(&pair, 0, 6).answer(&saved).evidence(), not_held());
}

#[test]
fn a_pass_survives_its_journey_and_nothing_else_is_one() {
    let bytes = grant(4, 2, 1).pass().to_bytes();
    assert_eq!(Pass::from_bytes(&bytes).unwrap().to_bytes(), bytes);
    assert!((0..bytes.len()).all(|length| Pass::from_bytes(&bytes[..length]).is_err()));
}
