//! Which stretches are drawn, and how often.

use super::*;
use crate::protocol::{
    draw::{DrawKey, Stretch, sealed_by},
    run::Outline,
};

fn stretch(index: u64) -> Stretch {
    Stretch { index: index as i64, from: index * 4, to: index * 4 + 4 }
}

#[test]
fn the_share_drawn_is_the_coverage() {
    const STRETCHES: u64 = 20_000;
    for coverage in [0.0, 0.05, 0.5, 1.0] {
        let hits =
            (0..STRETCHES).filter(|&index| DrawKey([5; 32]).hits(&stretch(index), coverage)).count() as f64;
        let expected = coverage * STRETCHES as f64;
        assert!(
            (hits - expected).abs() <= 4.0 * (expected * (1.0 - coverage)).sqrt(),
            "{hits} at {coverage}"
        );
    }
}

#[test]
fn sessions_are_drawn_independently() {
    let agree = (0..1000)
        .filter(|&it| DrawKey([5; 32]).hits(&stretch(it), 0.5) == DrawKey([6; 32]).hits(&stretch(it), 0.5));
    assert!((430..570).contains(&agree.count()));
}

#[test]
fn a_stretch_is_sealed_by_its_closing_tag_or_its_last_carrier_and_no_sooner() {
    let mut pair = Pair::new(4, 2, 1);
    let parameters = pair.grant.parameters;
    let sealed = pair.play_to(11).runs.iter().flat_map(|run| {
        sealed_by(&run.outline(), &parameters).map(|it| (run.first_cycle(), it)).collect::<Vec<_>>()
    });
    assert_eq!(
        sealed.collect::<Vec<_>>(),
        [(4, stretch(0)), (7, stretch(0)), (8, stretch(1)), (11, stretch(1))]
    );
}

#[test]
fn closing_draws_the_tail_from_a_state_that_is_committed() {
    let parameters = grant(4, 2, 1).parameters;
    let left = |committed, last_state_tag| {
        let counters = Counters {
            session: SessionId::from_bytes([0; 16]),
            epoch: 0,
            served: committed,
            committed,
            last_state_tag,
        };
        DrawKey([5; 32])
            .hits_at_ending(&counters, 0, &parameters, 1.0)
            .iter()
            .map(|it| (it.from, it.to))
            .collect::<Vec<_>>()
    };
    assert_eq!(left(0, 0), []);
    assert_eq!(left(3, 0), [(0, 3)]);
    assert_eq!(left(6, 4), [(0, 4), (4, 6)]);
    assert_eq!(left(6, 0), [(0, 4), (0, 6)]);
    assert_eq!(left(1 << 40, 1 << 40).len(), 2);
}

#[test]
fn what_an_ending_leaves_is_drawn_apart_from_its_whole_stretch_and_only_once() {
    let parameters = grant(4, 2, 1).parameters;
    let counters = Counters { served: 2, committed: 2, ..Counters::new(SessionId::from_bytes([0; 16]), 0) };
    let agree = (0..=255).map(|byte| DrawKey([byte; 32])).filter(|key| {
        key.hits(&stretch(0), 0.5) == key.hits_at_ending(&counters, 0, &parameters, 0.5).is_empty()
    });
    assert!((96..160).contains(&agree.count()));
    assert_eq!(DrawKey([5; 32]).hits_at_ending(&counters, 2, &parameters, 1.0), []);
}

/// The audits that the draw opens in a session of this many cycles, whose rules are not resumable.
fn drawn_from_start(key: &DrawKey, cycles: Cycle, coverage: f64) -> Vec<Stretch> {
    let parameters = grant(4, 2, 1).parameters.for_whole_sessions(1030);
    let last_state_tag = parameters.boundary(cycles);
    let played =
        Outline { first_cycle: 1, last_cycle: cycles, state_tags: (4..=cycles).step_by(4).collect() };
    let counters = Counters {
        served: cycles,
        committed: cycles,
        last_state_tag,
        ..Counters::new(SessionId::from_bytes([0; 16]), 0)
    };
    let mut hits: Vec<_> = sealed_by(&played, &parameters).filter(|it| key.hits(it, coverage)).collect();
    hits.extend(key.hits_at_ending(&counters, 0, &parameters, coverage));
    hits.sort();
    hits.dedup();
    hits
}

#[test]
fn from_the_start_a_cheat_is_drawn_at_least_at_the_coverage_for_at_most_three_times_its_cost() {
    const SESSIONS: u64 = 4000;
    let keys = (0..SESSIONS).map(|seed| DrawKey([seed.to_be_bytes(); 4].concat().try_into().unwrap()));
    // The cost is highest just after a length has doubled, and the chance lowest for a cheat in the last cycle.
    for (cycles, coverage) in
        [(3, 0.05), (513, 0.05), (513, 0.5), (512, 0.5), (700, 0.5), (1032, 0.5), (1100, 0.5)]
    {
        let sessions: Vec<_> = keys.clone().map(|key| drawn_from_start(&key, cycles, coverage)).collect();
        let (last, noise) = (cycles.min(1032), 4.0 * (coverage / SESSIONS as f64).sqrt());
        assert!(sessions.iter().flatten().all(|audit| audit.from == 0 && audit.to <= last));
        for cheat in [1, last / 2, last] {
            let caught =
                sessions.iter().filter(|audits| audits.iter().any(|audit| audit.to >= cheat)).count();
            assert!(caught as f64 / SESSIONS as f64 >= coverage - noise, "{caught} at {cheat} of {cycles}");
        }
        let replayed = sessions.iter().flatten().map(|audit| audit.to).sum::<u64>() as f64 / SESSIONS as f64;
        assert!(replayed <= (3.0 * coverage + 2.0 * noise) * cycles as f64, "{replayed} of {cycles}");
    }
    // Each draw hits with the chance of the coverage, so what is drawn at a coverage of 1 bounds the expectation exactly.
    for cycles in 1..1100 {
        let all = drawn_from_start(&DrawKey([5; 32]), cycles, 1.0);
        assert_eq!(all.iter().map(|audit| audit.to).max(), Some(cycles.min(1032)), "{cycles}");
        assert!(all.iter().map(|audit| audit.to).sum::<u64>() <= 3 * cycles, "{cycles}");
    }
}
