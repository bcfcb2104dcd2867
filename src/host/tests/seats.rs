//! Seats in play and in outages, on a clock that the tests move.

use std::time::Duration;

use super::{parameters, table};
use crate::{testing::Table, *};

fn at(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

#[test]
fn a_cycle_allocates_nothing_and_adds_at_most_24_bytes_each_way() {
    let (mut table, data) =
        (Table::new(Parameters::new(20, 60, 4, 1 << 20).unwrap(), b"start", 1024), [7; 1000]);
    let (mut down, mut up) = (0, 0);
    for second in 1..=6 {
        let play = || {
            (down, up) = (0, 0);
            for _ in 0..600 {
                let is_served = table.seat.serve(&data);
                let bytes = table.pass_frames(&data);
                (down, up) =
                    (down + bytes.0 - data.len() * usize::from(is_served && bytes.0 > 1000), up + bytes.1);
            }
        };
        let allocations = allocation_counter::measure(play).count_total;
        assert!(second < 6 || allocations == 0, "{allocations}");
        table.answer_call(at(1000 * second), &[]);
    }
    assert!(table.seat.committed() == 3600 && down <= 24 * 600 && up <= 24 * 600, "{down} and {up}");
}

#[test]
fn in_an_outage_a_seat_within_the_rate_plays_on_and_a_faster_one_is_held_to_its_history() {
    for (interval, is_stalled) in [(7, false), (6, true), (0, true)] {
        let mut table = table();
        for tick in 0..2000 {
            if table.host.next_call(at(tick * interval)).is_some() {
                table.host.call_failed(CallFailure::Outage("down".into()));
            }
            let _ = table.seat.serve(b"message");
            table.pass_frames(b"diff");
        }
        assert_eq!(
            (table.seat.is_stalled(), table.seat.served() < 2000),
            (is_stalled, is_stalled),
            "{interval}"
        );
        if interval == 0 {
            let challenge = Challenge {
                audit: AuditId::from_bytes([1; 16]),
                session: table.seat.session().unwrap(),
                from: 0,
                to: 4,
            };
            let evidence = table.player.history().unwrap().evidence(&challenge);
            assert_ne!(evidence, protocol::evidence::not_held());
        }
        table.answer_call(at(20_000), &[]).unwrap();
        assert!(!table.seat.is_stalled());
    }
}

#[test]
fn a_thousand_seats_in_steady_play_make_at_most_five_calls_a_second() {
    let short_history = Parameters::new(200, 2, 32, 1 << 20).unwrap();
    for parameters in [Parameters::default(), short_history] {
        let calls = calls_in_three_seconds_of_steady_play(parameters);
        assert!((9..=15).contains(&calls), "{calls} with a history of {}", parameters.history());
    }
}

fn calls_in_three_seconds_of_steady_play(parameters: Parameters) -> u64 {
    let (table, mut calls) = (Table::new(parameters, b"start", 1024), 0);
    let seat = |_| Table {
        seat: table.host.take_over(&Table::handoff(parameters, b"start")).unwrap(),
        player: Player::new(),
        host: table.host.clone(),
    };
    let mut tables: Vec<_> = (0..1000).map(seat).collect();
    for tick in 0..300 {
        for table in tables.iter_mut().take(10 * tick as usize) {
            assert!(table.seat.serve(b"message"));
            table.pass_frames(b"diff");
        }
        calls += u64::from(table.answer_call(at(tick * 1000 / 30), &[]).is_some() && tick >= 210);
    }
    calls
}

#[test]
fn a_value_past_its_limit_is_an_error_that_names_it() {
    let mut table = table();
    let error = |result: Result<(), SetupError>| result.unwrap_err().to_string();
    assert!(error(Host::new("").map(drop)).contains("game"));
    assert!(
        error(Host::new(HostConfig { max_frame_bytes: 63, .."game".into() }).map(drop))
            .contains("max_frame_bytes")
    );
    assert!(error(table.host.join(&"a".repeat(257), "v1", b"").map(drop)).contains("player_id"));
    assert!(error(table.host.join("alice", "\0", b"").map(drop)).contains("ruleset"));
    let large = vec![0; MAX_MESSAGE_BYTES + 1];
    assert!(error(table.seat.restart(&large)).contains("first state"));
    assert!(!table.seat.serve(&large) && error(table.host.poll().map(drop)).contains("a message has"));

    let holds: Vec<_> = (0..64).map(|_| table.seat.hold().unwrap()).collect();
    assert!(error(table.seat.hold().map(drop)).contains("64 holds"));
    assert!(error(table.seat.hold_with_id(holds[0].id()).map(drop)).contains("already"));

    let handoff = Table::handoff(parameters(), b"start");
    for size in 0..handoff.len() {
        assert!(error(table.host.take_over(&handoff[..size]).map(drop)).contains("handoff"));
    }
    table.host.shutdown();
    assert!(error(table.host.join("alice", "v1", b"").map(drop)).contains("shut down"));
}

#[test]
fn a_reply_that_is_not_from_exchange_is_a_mistake_in_the_set_up() {
    let table = table();
    table.host.next_call(at(0)).unwrap();
    table.host.call_succeeded(b"");
    assert!(table.host.poll().unwrap_err().to_string().contains("too old"));
}
