use super::*;
use crate::protocol::draw::{DrawKey, Stretch, left_at_close, sealed_by};

fn stretch(index: u64) -> Stretch {
    Stretch { index, from: index * 4, to: index * 4 + 4 }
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
    let sealed = pair
        .play_to(11)
        .runs
        .iter()
        .flat_map(|run| sealed_by(run, &parameters).map(|it| (run.first_cycle(), it)));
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
        left_at_close(&counters, &parameters).map(|it| (it.from, it.to)).collect::<Vec<_>>()
    };
    assert_eq!(left(0, 0), []);
    assert_eq!(left(3, 0), [(0, 3)]);
    assert_eq!(left(6, 4), [(0, 4), (4, 6)]);
    assert_eq!(left(6, 0), [(0, 4), (0, 6)]);
    assert_eq!(left(1 << 40, 1 << 40).len(), 2);
}
