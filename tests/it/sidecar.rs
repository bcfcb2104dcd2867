//! `spotcheck sidecar`, as a real process.

use std::time::Duration;

use nix::sys::signal::Signal;
use spotcheck::{
    Ending,
    proto::{self, ErrorReason},
    shard::{Config, Event, Shard},
    testing::{BareFleet, Behaviour, LinkQuality, Visit},
};

use crate::{
    harness::*,
    shard_client::{answer_next, next, open},
};

/// A replica, and a sidecar that reaches it through a link that can be cut.
struct Pod {
    world: World,
    link: Proxy,
    folder: tempfile::TempDir,
    sidecar: Process,
    flags: &'static [&'static str],
}

impl Pod {
    async fn new(policy: proto::Policy, flags: &'static [&'static str]) -> Self {
        let (world, folder) = (World::new(policy).await, tempfile::tempdir().unwrap());
        let link = Proxy::new(vec![Backend::Tcp(world.server.addresses().trusted)]).await;
        let sidecar =
            Process::start(Process::sidecar(&target(link.address).address, folder.path()).args(flags)).await;
        Self { world, link, folder, sidecar, flags }
    }

    async fn restart(&mut self, signal: Signal) {
        stop(&mut self.sidecar.child, signal).await;
        let mut command = Process::sidecar(&target(self.link.address).address, self.folder.path());
        self.sidecar = Process::start(command.args(self.flags)).await;
    }

    fn clients(&self) -> Clients {
        Clients::new(self.sidecar.target(), &self.sidecar.target())
    }

    /// A session whose calls go to the sidecar.
    async fn play(&self) -> Play {
        Play::open(&self.clients()).await
    }
}

fn undrawn() -> proto::Policy {
    proto::Policy { coverage: Some(0.0), ..policy() }
}

#[tokio::test]
async fn a_whole_session_goes_through_it() {
    let pod = Pod::new(policy(), &[]).await;
    let shard = Shard::start(Config::new(pod.sidecar.target(), GAME)).unwrap();
    let mut play = open(&shard, &pod.world).await;
    shard.forward(play.play_to(10).gate()).unwrap();
    assert_passed(&answer_next(&shard, &mut play).await.1);
    let ticket = shard.request_audit(play.play_to(12).gate(), None).unwrap();
    assert_eq!(answer_next(&shard, &mut play).await.0, Some(ticket));
    shard.close(play.take_gate(), Ending::Clean);
    let closing =
        next(&shard, |event| if let Event::Closed(_, challenges) = event { Some(challenges) } else { None })
            .await;
    assert_eq!(closing.iter().map(|it| it.to).collect::<Vec<_>>(), [12]);
}

#[tokio::test]
async fn it_merges_calls_up_to_a_seal_or_another_call_of_the_session() {
    let mut pod = Pod::new(undrawn(), &["--merge-interval", "1h"]).await;
    let mut plays = [pod.play().await, pod.play().await, pod.play().await];
    let url = pod.world.url.clone();
    let runs = |condition: &str| format!("SELECT count(*) FROM commitments WHERE {condition}");
    for cycle in 1..=15 {
        for play in &mut plays {
            play.play_to(cycle).forward().await;
        }
    }
    await_count(&url, &runs("(first_cycle, last_cycle) = (1, 10)"), 3).await;
    plays[0].close(Ending::Clean).await;
    // This request names a cycle that has yet to be played.
    let range = Some(proto::AuditRange { to_cycle: 17, start: None });
    let request =
        proto::ShardServiceRequestAuditRequest { session_id: plays[1].id(), range, ..Default::default() };
    pod.clients().shard().request_audit(request).await.unwrap();
    plays[1].play_to(17).forward().await;
    await_count(&url, &runs("last_cycle = 17"), 1).await;
    assert_eq!(
        (count(&url, &runs("(first_cycle, last_cycle) = (11, 15)")).await, count(&url, &runs("true")).await),
        (2, 6)
    );

    // What was being held is still in the spool.
    pod.flags = &["--merge-interval", "100ms"];
    pod.restart(Signal::SIGKILL).await;
    await_count(&url, STORED_CYCLES, 15 + 17 + 15).await;
}

#[tokio::test]
async fn a_run_that_the_service_refuses_takes_no_other_with_it() {
    let mut pod = Pod::new(undrawn(), &["--merge-interval", "1h"]).await;
    let mut play = pod.play().await;
    let bad = play.play_to(3).forward().await.play_to(6).run();
    play.submit(proto::Run {
        state_tags: vec![proto::StateTag { cycle: 5, tag: vec![0; 16].into() }],
        ..bad
    })
    .await;
    play.play_to(9).forward().await;
    pod.flags = &["--merge-interval", "100ms"];
    pod.restart(Signal::SIGKILL).await;
    await_count(&pod.world.url, STORED_CYCLES, 6).await;
    let dropped = async || {
        metric(
            &pod.sidecar.get("/metrics").await.1,
            r#"spotcheck_spool_dropped_total{kind="run",reason="INVALID_FIELD"}"#,
        )
    };
    eventually("the count", async || (dropped().await == 1.0).then_some(())).await;
}

#[tokio::test]
async fn it_is_ready_with_the_upstream_down_and_drains_after_being_killed() {
    let mut pod = Pod::new(undrawn(), &["--shutdown-timeout", "200ms"]).await;
    let mut play = pod.play().await;
    pod.link.set(Link::Dropped);
    for (cycle, signal) in [(20, Signal::SIGKILL), (40, Signal::SIGTERM), (60, Signal::SIGKILL)] {
        play.play_to(cycle).forward().await;
        pod.restart(signal).await;
        play.clients = pod.clients();
        assert_eq!(pod.sidecar.get("/readyz").await.0, 200);
    }
    assert_eq!(play.close(Ending::Clean).await, []);
    assert_eq!(count(&pod.world.url, STORED_CYCLES).await, 0);
    pod.link.set(Link::Up);
    await_count(&pod.world.url, "SELECT count(*) FROM sessions WHERE ending = 'CLEAN'", 1).await;
    assert_eq!(count(&pod.world.url, STORED_CYCLES).await, 60);
}

#[tokio::test]
async fn sigterm_flushes_what_was_waiting_to_be_merged() {
    let mut pod = Pod::new(undrawn(), &["--merge-interval", "1h"]).await;
    pod.play().await.play_to(7).forward().await;
    assert!(stop(&mut pod.sidecar.child, Signal::SIGTERM).await.success());
    assert_eq!(count(&pod.world.url, STORED_CYCLES).await, 7);
}

#[tokio::test]
async fn a_full_spool_refuses_runs_says_so_and_keeps_what_it_took() {
    let pod = Pod::new(undrawn(), &["--spool-bytes", "5400"]).await;
    let (mut play, mut taken) = (pod.play().await, 0);
    pod.link.set(Link::Dropped);
    let refusal = loop {
        let runs = vec![play.play_to(taken + 10).run()];
        match pod.clients().shard().submit_commitments(proto::SubmitCommitmentsRequest { runs }).await {
            Ok(_) if taken < 1000 => taken += 10,
            result => break result,
        }
    };
    assert_eq!(reason_of(refusal), ErrorReason::Overloaded);
    let metrics = pod.sidecar.get("/metrics").await.1;
    assert_eq!(metric(&metrics, r#"spotcheck_spool_refused_total{kind="run"}"#), 1.0);
    assert!((3000.0..=4096.0).contains(&metric(&metrics, "spotcheck_spool_bytes")), "{metrics}");
    play.close(Ending::Interrupted).await;

    pod.link.set(Link::Up);
    await_count(&pod.world.url, STORED_CYCLES, taken as i64).await;
    eventually("room", async || {
        (metric(&pod.sidecar.get("/metrics").await.1, "spotcheck_spool_bytes") == 0.0).then_some(())
    })
    .await;
}

#[tokio::test]
async fn a_paused_sidecar_makes_nobody_suspect() {
    let pod = Pod::new(proto::Policy { answer_deadline: millis(4000), ..policy() }, &[]).await;
    let shard = Shard::start(Config::new(pod.sidecar.target(), GAME)).unwrap();
    let mut play = open(&shard, &pod.world).await;
    let challenge = play.challenged_at(10).await;
    send(&pod.sidecar.child, Signal::SIGSTOP);
    play.recorder.answer(&challenge).chunks(1024).for_each(|chunk| shard.relay(&chunk).unwrap());
    await_count(&pod.world.url, "SELECT count(*) FROM audits WHERE delivered_at < now() - interval '5 s'", 1)
        .await;
    send(&pod.sidecar.child, Signal::SIGCONT);
    let verdict = pod.world.verdict(challenge.audit).await;
    assert_eq!((verdict.outcome(), verdict.revision), (proto::Outcome::Passed, 1));
}

#[tokio::test]
async fn it_refuses_an_open_address_and_a_spool_that_is_in_use() {
    let pod = Pod::new(policy(), &[]).await;
    let second = || Process::sidecar(&pod.world.target.address, pod.folder.path());
    assert!(fail(second().args(["--listen", "0.0.0.0:7470"])).await.contains("loopback"));
    assert!(fail(&mut second()).await.contains("cannot open the spool"));
    pod.play().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_minute_without_anything_upstream_costs_the_game_no_stall_and_no_commitment() {
    const PLAYERS: u64 = 10;
    const TICKS: u64 = 60 * 30;
    let pod = Pod::new(policy(), &[]).await;
    pod.world
        .apply(proto::Game {
            name: "tunnel".into(),
            ..tunnel(proto::Policy { coverage: Some(1.0), ..Default::default() })
        })
        .await;
    let mut config = Config::new(pod.sidecar.target(), "tunnel");
    config.open_timeout = PATIENCE;
    let mut fleet = BareFleet::new(vec![Shard::start(config).unwrap()], pod.world.player.clone());
    for seed in 0..PLAYERS {
        fleet.join(
            Behaviour::Honest,
            Visit { ruleset: "v1", cycles: u64::MAX, quality: LinkQuality::default(), seed },
        );
    }
    while fleet.is_waiting() {
        fleet.settle().await;
    }

    pod.link.set(Link::BlackHole);
    let mut ticks = tokio::time::interval(Duration::from_secs(1) / 30);
    for tick in 0..TICKS {
        ticks.tick().await;
        fleet.tick();
        fleet.forward(tick as usize % 30, 30);
    }
    // Each tick served every player a message, whose commitment came back in the next.
    assert!(fleet.notes.iter().all(|player| player.committed == TICKS - 1));
    assert_eq!(count(&pod.world.url, STORED_CYCLES).await, 0);
    assert!(
        metric(&pod.sidecar.get("/metrics").await.1, "spotcheck_spool_bytes")
            > (16 * PLAYERS * (TICKS - 90)) as f64
    );

    pod.link.set(Link::Up);
    fleet.forward(0, 1);
    await_count(&pod.world.url, STORED_CYCLES, (PLAYERS * (TICKS - 1)) as i64).await;
    eventually("every audit to pass", async || {
        fleet.tick();
        (fleet.verdicts.len() as u64 >= PLAYERS * 8).then_some(())
    })
    .await;
    fleet.verdicts.iter().for_each(assert_passed);
    assert!(fleet.faults.is_empty(), "{:?}", fleet.faults);
}

#[tokio::test]
async fn it_acknowledges_nothing_and_exits_when_its_disk_is_full() {
    let (world, folder) = (World::new(undrawn()).await, tempfile::tempdir().unwrap());
    let mut command =
        under_limits(&Process::sidecar(&world.target.address, folder.path()), "trap '' XFSZ; ulimit -f 6000");
    let mut sidecar = Process::start(&mut command).await;
    let run = proto::Run {
        session_id: Play::open(&world).await.id(),
        first_cycle: 1,
        diff_tags: vec![1; 1 << 18].into(),
        state_tags: Vec::new(),
    };
    let request = proto::SubmitCommitmentsRequest { runs: vec![run; 16] };
    let reply = Clients::new(sidecar.target(), &sidecar.target()).shard().submit_commitments(request).await;
    assert_eq!(reason_of(reply), ErrorReason::Unavailable);
    assert_eq!(tokio::time::timeout(PATIENCE, sidecar.child.wait()).await.unwrap().unwrap().code(), Some(1));
}

#[tokio::test]
async fn relayed_evidence_that_is_stuck_holds_no_commitment_up() {
    let pod = Pod::new(policy(), &["--merge-interval", "100ms"]).await;
    let mut play = Play::open(&pod.world).await;
    let challenge = play.challenged_at(10).await;
    sql(&pod.world.url, "ALTER TABLE chunks ADD CHECK (false)").await;
    let chunk = play.chunks(challenge.audit, vec![1]).pop();
    pod.clients().shard().relay_evidence(proto::RelayEvidenceRequest { chunk }).await.unwrap();
    play.clients = pod.clients();
    play.play_to(15).forward().await;
    await_count(&pod.world.url, STORED_CYCLES, 15).await;
}
