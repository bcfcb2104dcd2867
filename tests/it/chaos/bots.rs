//! Bots at 30 cycles a second, with new ones in place of those that leave, until the faults are over.

use std::{cell::Cell, collections::HashMap, time::Duration};

use rand::{RngExt, SeedableRng, seq::IndexedRandom};
use spotcheck::{
    Cycle, Host,
    testing::{BareFleet, Behaviour, Fleet, LinkQuality, Notes, Visit},
};

use super::Rng;
use crate::harness::eventually;

/// A hold that has been settled, and the player's place among the notes.
pub struct PlacedHold {
    pub id: String,
    pub player: usize,
    pub from: Cycle,
    pub to: Cycle,
}

enum Turn {
    End,
    WindUp,
    Join(Behaviour, Visit<'static>),
    Move(usize),
    /// A hold or a requested audit.
    Audit(usize),
    Play,
}

fn next_turn(notes: &[Notes], at_once: usize, is_over: bool, rng: &mut Rng) -> Turn {
    let playing: Vec<_> = (0..notes.len()).filter(|&it| !notes[it].has_left).collect();
    match (playing.choose(rng), rng.random_range(0..60)) {
        (None, _) if is_over => Turn::End,
        _ if is_over => Turn::WindUp,
        _ if playing.len() < at_once => {
            let behaviour =
                if rng.random() { Behaviour::Honest } else { Behaviour::ALL[rng.random_range(1..10)] };
            let (ruleset, cycles) = (if rng.random() { "v1" } else { "remote" }, rng.random_range(10..900));
            Turn::Join(
                behaviour,
                Visit { ruleset, cycles, quality: LinkQuality::rough(0.1), seed: rng.random() },
            )
        }
        (Some(&player), 0) => Turn::Move(player),
        (Some(&player), 1) => Turn::Audit(player),
        _ => Turn::Play,
    }
}

/// Returns once the service or a sidecar has all that the Hosts had to say.
pub async fn play(fleet: &mut Fleet, at_once: usize, seed: u64, is_over: &Cell<bool>) -> Vec<PlacedHold> {
    let (mut rng, mut ticks) = (Rng::seed_from_u64(seed), tokio::time::interval(Duration::from_secs(1) / 30));
    let (mut open, mut settled) = (HashMap::<usize, PlacedHold>::new(), Vec::new());
    loop {
        ticks.tick().await;
        let holder = match next_turn(&fleet.notes, at_once, is_over.get(), &mut rng) {
            Turn::End => break,
            Turn::WindUp => {
                fleet.wind_up();
                None
            }
            Turn::Join(behaviour, visit) => {
                Some(fleet.join(behaviour, visit).unwrap()).filter(|_| rng.random_ratio(1, 3))
            }
            Turn::Move(player) => fleet.move_on(player).map(|()| None).unwrap(),
            Turn::Audit(player) => Some(player),
            Turn::Play => None,
        };
        if let Some(player) = holder.filter(|player| !open.contains_key(player)) {
            let seat = fleet.seat(player).unwrap();
            let (id, from) = (seat.hold().unwrap().id().into(), seat.served());
            open.insert(player, PlacedHold { id, player, from, to: from + rng.random_range(1..150) });
        }
        fleet.tick().unwrap();
        for (player, held) in open
            .extract_if(|&player, held| fleet.seat(player).is_some_and(|it| it.served() == held.to))
            .collect::<Vec<_>>()
        {
            fleet.seat(player).unwrap().settle(&held.id);
            settled.push(held);
        }
    }
    fleet.hosts.iter().for_each(Host::shutdown);
    eventually("the Hosts to finish", async || fleet.hosts.iter().all(Host::is_finished).then_some(())).await;
    fleet.tick().unwrap();
    settled
}

/// As `play`, on bare gates.
pub async fn play_bare(fleet: &mut BareFleet, at_once: usize, seed: u64, is_over: &Cell<bool>) {
    let (mut rng, mut ticks) =
        (Rng::seed_from_u64(!seed), tokio::time::interval(Duration::from_secs(1) / 30));
    for tick in 0.. {
        ticks.tick().await;
        match next_turn(&fleet.notes, at_once, is_over.get(), &mut rng) {
            Turn::End => break,
            Turn::WindUp => fleet.wind_up(),
            Turn::Join(behaviour, visit) => fleet.join(behaviour, visit),
            Turn::Move(player) => fleet.move_on(player),
            Turn::Audit(player) => _ = fleet.request_audit(player),
            Turn::Play => {}
        }
        fleet.tick();
        fleet.forward(tick % 10, 10);
    }
    fleet.settle().await;
}
