//! What each end does with frames that are spoilt, misplaced or against the protocol.

use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

use super::{owned, parameters, table};
use crate::{
    FrameError::*,
    testing::{Forger, Table},
    *,
};

/// Every way to spoil `frame`, each with the error that it must get.
fn spoilt(frame: &[u8]) -> Vec<(Vec<u8>, Option<FrameError>)> {
    let cut = (0..frame.len()).map(|size| (frame[..size].to_vec(), Some(Damaged)));
    let flipped = (0..frame.len() * 8).map(|bit| {
        let mut frame = frame.to_vec();
        frame[bit / 8] ^= 1 << (bit % 8);
        (frame, (bit >= 8).then_some(Damaged))
    });
    let later = ([&[frame[0] + 0x20], &frame[1..]].concat(), Some(LaterVersion(2)));
    cut.chain(flipped).chain([later, ([frame, &[0]].concat(), Some(Damaged))]).collect()
}

#[test]
fn a_frame_that_is_spoilt_repeated_or_early_is_refused_and_records_nothing() {
    let Table { mut seat, mut player, .. } = table();
    let down =
        [b"a", b"b"].map(|payload| seat.serve(payload).then(|| owned(seat.outgoing()).remove(0)).unwrap());
    for (frame, error) in spoilt(&down[0]) {
        let refusal = player.receive(&frame).unwrap_err();
        assert!(error.is_none_or(|error| error == refusal) && player.next_message().is_none(), "{frame:?}");
    }
    assert_eq!(player.receive(&down[1]), Err(OutOfOrder));
    let up = down.each_ref().map(|frame| {
        assert_eq!([player.receive(frame), player.receive(frame)], [Ok(()), Err(OutOfOrder)]);
        assert!(player.next_message().is_some() && player.next_message().is_none());
        player.commit(b"diff", |_| ()).unwrap();
        owned(player.outgoing()).remove(0)
    });

    for (frame, error) in spoilt(&up[0]) {
        let refusal = seat.receive(&frame).unwrap_err();
        assert!(error.is_none_or(|error| error == refusal) && seat.committed() == 0, "{frame:?}");
    }
    assert_eq!([seat.receive(&up[1]), seat.receive(&down[0])], [Err(OutOfOrder), Err(Damaged)]);
    assert_eq!(
        [seat.receive(&up[0]), seat.receive(&up[0]), seat.receive(&up[1])],
        [Ok(()), Err(OutOfOrder), Ok(())]
    );
    assert_eq!(seat.committed(), 2);
}

#[test]
fn a_frame_from_fifteen_places_back_is_refused_too() {
    let mut table = table();
    assert!(table.seat.serve(b"a"));
    let old = owned(table.seat.outgoing()).remove(0);
    table.player.receive(&old).unwrap();
    for _ in 0..14 {
        assert!(table.seat.serve(b"a"));
        table.pass_frames(b"a");
        table.answer_call(std::time::Duration::from_secs(table.seat.served()), &[]);
    }
    assert_eq!(table.player.receive(&old), Err(Damaged));
}

#[test]
fn frames_of_another_seat_are_refused_at_both_ends() {
    let host = Host::new(HostConfig { service_timeout: Default::default(), .."game".into() }).unwrap();
    let mut tables = ["alice", "bob"].map(|name| Table {
        seat: host.join(name, "v1", b"start").unwrap(),
        player: Player::new(),
        host: host.clone(),
    });
    host.next_call(Default::default());
    for table in &mut tables {
        table.pass_frames(b"");
        table.pass_frames(b"");
    }
    let [alice, bob] = &mut tables;
    assert!(alice.seat.serve(b"a") && bob.seat.serve(b"a"));
    let down = owned(alice.seat.outgoing()).remove(0);
    assert_eq!([bob.player.receive(&down), alice.player.receive(&down)], [Err(Damaged), Ok(())]);
    alice.player.next_message();
    alice.player.commit(b"diff", |_| ()).unwrap();
    assert_eq!(bob.seat.receive(&owned(alice.player.outgoing())[0]), Err(Damaged));
    alice.seat.resume();
    assert_eq!(bob.player.receive(&owned(alice.seat.outgoing())[0]), Err(Damaged));
    bob.pass_frames(b"diff");
    assert_eq!(bob.seat.committed(), 1);
}

#[test]
fn a_player_that_breaks_the_protocol_is_refused_until_a_restart() {
    let commitment = [&[33][..], &[7; 16]].concat();
    let answer = [&[114, 7][..], &[7; 56]].concat();
    let confirmation = [&[18, 1][..], &[1; 8]].concat();
    for content in
        [&commitment[..], &answer, &confirmation, &[4, 8, 0], &[2, 6], &[0], &[0xff; 5], &[0xff, 0x7f]]
    {
        let Table { mut seat, mut player, .. } = Table::new(parameters(), b"start", 1024);
        let greeting = owned(seat.outgoing()).remove(0);
        player.receive(&greeting).unwrap();
        seat.receive(&owned(player.outgoing())[0]).unwrap();
        let mut forger = Forger::new(&greeting, true);
        // A kind from a later release is skipped.
        assert_eq!(seat.receive(&forger.frame(&[6, 200, 1, 2])), Ok(()));
        forger.count += 1;
        assert!(matches!(seat.receive(&forger.frame(content)), Err(Violation(_))), "{content:?}");
        forger.count += 1;
        assert!(matches!(seat.receive(&forger.frame(&[])), Err(Violation(_))));

        seat.restart(b"again").unwrap();
        player.receive(&owned(seat.outgoing())[0]).unwrap();
        assert_eq!(seat.receive(&owned(player.outgoing())[0]), Ok(()));
    }
}

#[test]
fn a_player_that_confirms_nothing_is_stalled_before_it_fills_the_hosts_memory() {
    let Table { mut seat, .. } =
        Table::new(Parameters::new(1000, 10, 1000, 1 << 20).unwrap(), b"start", 1024);
    let served = (0..1000).take_while(|_| seat.serve(&[0; 1 << 20])).count();
    assert_eq!(served, 4);
}

#[test]
fn every_message_arrives_once_over_a_channel_that_keeps_breaking() {
    for seed in 0..200 {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let Table { host, mut seat, mut player } =
            Table::new(parameters(), &[0; 300], rng.random_range(64..200));
        let (mut down, mut up) = <(Vec<Vec<u8>>, Vec<Vec<u8>>)>::default();
        let (payload, mut next) = (|cycle: Cycle| vec![cycle as u8; (cycle * 37 % 300) as usize], 0);
        // Without a service the seat would be held to its history.
        while seat.committed() < 14 {
            match rng.random_range(0..60) {
                0 => (down, up, ()) = (Vec::new(), Vec::new(), seat.resume()),
                1 => seat.resume(),
                2 => (down, seat) = (Vec::new(), host.take_over(&seat.hand_off().unwrap()).unwrap()),
                3..15 if seat.served() < 14 => _ = seat.serve(&payload(seat.served() + 1)),
                15..35 if !down.is_empty() => player.receive(&down.remove(0)).unwrap(),
                35..55 if !up.is_empty() => seat.receive(&up.remove(0)).unwrap(),
                _ => {
                    while let Some(message) = player.next_message() {
                        assert!(
                            message.cycle == next && (next == 0 || message.payload == payload(next)),
                            "seed {seed}"
                        );
                        assert_eq!(player.commit(b"diff", |_| ()).is_ok(), next > 0);
                        next += 1;
                    }
                }
            }
            down.extend(owned(seat.outgoing()));
            up.extend(owned(player.outgoing()));
            assert!(down.iter().chain(&up).all(|frame| frame.len() < 200));
        }
    }
}
