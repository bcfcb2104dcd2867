//! Bots play through sidecars and three replicas while everything is killed, paused and cut off.
//!
//! `CHAOS_FAULTS` and `CHAOS_SEED` choose the run. The seed fixes the faults and the bots, but not their timing. With
//! `CHAOS_POOL_MODE`, the replicas have a restricted role, PgBouncer in that mode behind them, and nginx before them.
//! `CHAOS_PROGRAM` names another build of the program, such as an optimised one.

mod bots;
mod cluster;
mod faults;
mod ledger;
mod stage;
mod upgrade;

use std::{cell::Cell, time::Duration};

use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus as Rng, seq::SliceRandom};
use spotcheck::proto;

use self::{faults::Fault, ledger::Findings, stage::Stage};
use crate::harness::*;

fn setting(name: &str, usual: u64) -> u64 {
    std::env::var(name).map_or(usual, |value| value.parse().unwrap())
}

/// Collects the feed through every fault, by its cursor.
async fn follow_feed(clients: &Clients, seen: &std::cell::RefCell<Vec<(String, u32)>>) {
    let mut request = proto::WatchVerdictsRequest { from_oldest: true, ..Default::default() };
    loop {
        if let Ok(mut replies) =
            clients.audits().watch_verdicts(request.clone()).await.map(tonic::Response::into_inner)
        {
            while let Ok(Some(reply)) = replies.message().await {
                seen.borrow_mut().extend(reply.verdicts.into_iter().map(|it| (it.audit_id, it.revision)));
                request.cursor = reply.cursor;
            }
        }
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
}

/// The bots play on after the last fault until the query `until` counts something.
async fn run(faults: &[Fault], seed: u64, until: Option<&str>) -> Findings {
    let program = std::env::var("CHAOS_PROGRAM").unwrap_or(PROGRAM.into());
    let pool_mode = std::env::var("CHAOS_POOL_MODE").ok().filter(|mode| !mode.is_empty());
    let (mut stage, mut rng) = (Stage::with(program.into(), pool_mode).await, Rng::seed_from_u64(seed));
    let (mut fleet, mut bare, admin) = (stage.fleet(), stage.bare_fleet(), stage.admin.clone());
    let (is_over, feed) = (Cell::new(false), Default::default());
    let script = async {
        let inflict = async {
            for (index, fault) in faults.iter().enumerate() {
                tokio::time::sleep(Duration::from_millis(rng.random_range(300..1500))).await;
                println!("fault {} of {}: {fault:?}", index + 1, faults.len());
                fault.inflict(&mut stage, &mut rng).await;
            }
            if let Some(query) = until {
                eventually(query, async || (count(&stage.cluster.url(), query).await > 0).then_some(()))
                    .await;
            }
            is_over.set(true);
        };
        let (holds, ..) = tokio::join!(
            bots::play(&mut fleet, 18, seed, &is_over),
            bots::play_bare(&mut bare, 6, seed, &is_over),
            inflict
        );
        stage.come_to_rest().await;
        let mut findings = ledger::check_records(&stage, fleet.notes.iter().chain(&bare.notes), &feed).await;
        ledger::check_holds(&stage, &fleet, &holds, &mut findings).await;
        findings
    };
    let bound = Duration::from_secs(300 + 20 * faults.len() as u64);
    let findings = tokio::select! {
        findings = tokio::time::timeout(bound, script) => findings.expect("the run did not end in time"),
        () = follow_feed(&admin, &feed) => unreachable!(),
    };
    println!("seed {seed}, {} faults: {findings:#?}", faults.len());
    findings
}

#[tokio::test(flavor = "multi_thread")]
async fn nothing_is_lost_and_nobody_is_wronged() {
    let (count, seed) = (setting("CHAOS_FAULTS", Fault::ALL.len() as u64) as usize, setting("CHAOS_SEED", 1));
    let mut faults: Vec<_> = Fault::ALL.into_iter().cycle().take(count).collect();
    faults.shuffle(&mut Rng::seed_from_u64(seed));
    // On a busy machine the faults of a short run can leave no time in which a hold is audited.
    let findings = run(&faults, seed, Some("SELECT count(*) FROM holds WHERE outcome = 'PASSED'")).await;
    assert_eq!(findings.wrongs, Default::default());
    assert!(
        findings.honest_passed > 0 && findings.cheats_failed > 0 && findings.holds_cleared > 0,
        "the run proved nothing"
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_restore_to_an_earlier_time_wrongs_nobody_and_no_cursor_skips_a_verdict() {
    let passes_after_it = "SELECT count(*) FROM verdicts, service
        WHERE outcome = 'PASSED' AND created_at > steady_since + interval '3 s' AND position > upper(skipped)";
    let Findings { wrongs, .. } = run(&[Fault::RestoreToEarlierTime], 1, Some(passes_after_it)).await;
    // What the gap held is gone, and a verdict that was given in it may be given again.
    let ledger::Wrongs { commitments_lost, holds_misreported, repeated_by_the_feed, .. } = wrongs;
    assert!(commitments_lost > 0);
    assert_eq!(
        wrongs,
        ledger::Wrongs { commitments_lost, holds_misreported, repeated_by_the_feed, ..Default::default() }
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn the_ledger_does_notice_when_durability_is_broken() {
    assert!(run(&[Fault::LoseSpools], 1, None).await.wrongs.commitments_lost > 0);
    assert!(run(&[Fault::CrashUnloggedPostgres], 1, None).await.wrongs.commitments_lost > 0);
}
