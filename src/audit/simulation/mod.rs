//! The real state machine, against clients that choose adversarially and faults on our side, held to both laws.
//!
//! `JUSTICE_AUDITS` sets the length of the run, and `JUSTICE_SEED` its first seed. A failure names its seed.

mod client;
mod laws;
mod rules;
pub(crate) mod service;
mod world;

use std::{
    collections::BTreeMap,
    panic::{catch_unwind, resume_unwind},
    sync::atomic::{AtomicU64, Ordering},
};

use rand::rngs::Xoshiro256PlusPlus as Rng;

use self::{service::Observer, world::World};
use super::Event;
use crate::protocol::verdict::Reason;

/// Plays one world to its end, and returns the reason of every verdict, by audit.
pub(crate) fn play(seed: u64, observer: Observer<'_>) -> Vec<Vec<Option<Reason>>> {
    let mut world = World::new(seed, observer);
    world.play();
    world.settle();
    // The operator's way out of a quarantine: promote the ruleset, and rerun what was judged in trial.
    world.promote();
    world.settle();
    for record in 0..world.service.records.len() {
        if let Some(verdict) =
            world.service.records[record].audit.verdict().filter(|verdict| verdict.is_trial)
        {
            assert_ne!(
                verdict.reason,
                Some(Reason::Unanswered),
                "seed {seed}: silence in a quarantine does not count"
            );
            world.service.step(record, Event::Rerun { ruleset: None });
        }
    }
    world.settle();
    if let Err(problem) = world.check_laws() {
        panic!("seed {seed}: {problem}");
    }
    let reasons = |record: &service::Record| record.revisions.iter().map(|it| it.1.verdict.reason).collect();
    world.service.records.iter().map(reasons).collect()
}

#[test]
fn no_choice_helps_a_cheater_and_no_other_act_harms_a_player() {
    let setting = |name, usual| std::env::var(name).map_or(usual, |value| value.parse().unwrap());
    let (wanted, first_seed) = (setting("JUSTICE_AUDITS", 40_000), setting("JUSTICE_SEED", 0));
    let (seeds, audits) = (AtomicU64::new(first_seed), AtomicU64::new(0));
    let seen = std::sync::Mutex::new(BTreeMap::<String, u64>::new());
    let run = || {
        while audits.load(Ordering::Relaxed) < wanted {
            let verdicts = play(seeds.fetch_add(1, Ordering::Relaxed), &mut |_| ());
            audits.fetch_add(verdicts.len() as u64, Ordering::Relaxed);
            let mut seen = seen.lock().unwrap();
            for reason in verdicts.into_iter().flatten() {
                *seen.entry(reason.map_or("Passed".into(), |it| format!("{it:?}"))).or_default() += 1;
            }
        }
    };
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(|| {
                // A failure stops the other threads too.
                if let Err(failure) = catch_unwind(run) {
                    audits.store(wanted, Ordering::Relaxed);
                    resume_unwind(failure);
                }
            });
        }
    });
    let seen = seen.into_inner().unwrap();
    println!("{audits:?} audits in seeds {first_seed} to {}: {seen:#?}", seeds.into_inner() - 1);
    let expected = "Passed RuleViolation StateMismatch MalformedEvidence Unanswered Abandoned EvidenceNotHeld \
        EvidenceTooLarge RulesCrashed Undelivered DeliveredTooLate CommitmentsLost BadMessage RulesUnavailable \
        KeyUnavailable";
    for name in expected.split_whitespace() {
        assert!(seen.contains_key(name), "no audit was {name}");
    }
}

/// In this world the service is down for a moment between two polls, and a player who has left gives up its upload.
#[test]
fn an_outage_too_short_to_show_between_two_polls_harms_nobody() {
    assert!(!play(13_814, &mut |_| ()).is_empty());
}
