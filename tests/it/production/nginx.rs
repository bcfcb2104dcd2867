//! nginx before the replicas, with a limit on the size of a request.

use std::time::Duration;

use spotcheck::{Event, Host, Player, proto};

use super::*;

fn undrawn() -> proto::Policy {
    proto::Policy { coverage: Some(0.0), audit_cycle_length: Some(10_000), ..policy() }
}

fn long_run(session: String, number: u64) -> proto::Run {
    let diff_tags = vec![number as u8 + 1; 16 * 9000].into();
    proto::Run { session_id: session, first_cycle: 1, diff_tags, state_tags: Vec::new() }
}

/// A sidecar behind nginx, whose spool is filled by `fill` during an outage and then has to drain.
async fn drains(settings: &str, fill: impl AsyncFnOnce(&Clients, Vec<String>)) {
    let (world, folder) = (World::new(undrawn()).await, tempfile::tempdir().unwrap());
    let link = Proxy::to(&world.target.address).await;
    let nginx = Nginx::before(link.address, settings).await;
    let sidecar = Process::start(&mut Process::sidecar(&target(nginx.address).address, folder.path())).await;
    let clients = Clients::new(sidecar.target(), &sidecar.target());
    let mut sessions = Vec::new();
    for _ in 0..24 {
        sessions.push(Play::open(&clients).await.id());
    }
    link.set(Link::Dropped);
    fill(&clients, sessions).await;
    link.set(Link::Up);
    let page = eventually("an empty spool", async || {
        Some(sidecar.get("/metrics").await.1).filter(|page| metric(page, "spotcheck_spool_bytes") == 0.0)
    });
    assert_eq!(metric(&page.await, "spotcheck_spool_dropped_total"), 0.0);
    assert_eq!(count(&world.url, STORED_CYCLES).await, 24 * 9000);
}

#[tokio::test]
async fn a_spool_of_runs_drains_in_parts_that_the_proxy_takes() {
    for settings in ["", "client_max_body_size 100k;"] {
        drains(settings, async |clients, sessions| {
            let runs =
                sessions.into_iter().zip(0..).map(|(session, number)| long_run(session, number)).collect();
            clients.shard().submit_commitments(proto::SubmitCommitmentsRequest { runs }).await.unwrap();
        })
        .await;
    }
}

#[tokio::test]
async fn a_hosts_spooled_call_drains_in_parts_that_the_proxy_takes() {
    for settings in ["", "client_max_body_size 100k;"] {
        drains(settings, async |clients, sessions| {
            let report = |(session_id, number): (String, u64)| proto::SessionReport {
                runs: vec![long_run(session_id.clone(), number)],
                counters: Some(proto::GateCounters {
                    session_id,
                    served: 9000,
                    committed: 9000,
                    ..Default::default()
                }),
                ..Default::default()
            };
            let (game, shard_id, reports) =
                (GAME.into(), SHARD.into(), sessions.into_iter().zip(0..).map(report).collect());
            let request = proto::ExchangeRequest { game, shard_id, reports, ..Default::default() };
            assert!(clients.shard().exchange(request).await.unwrap().into_inner().is_spooled);
        })
        .await;
    }
}

/// Two seats answer with a megabyte each, by way of `host`.
async fn large_answers_pass(host: Host) {
    let mut seats: Vec<_> =
        ["ada", "bo"].map(|id| (host.join(id, "v1", &[0; 8]).unwrap(), Player::new(), 0u64)).into();
    let (payload, mut passes) = (vec![1; 100 << 10], 0);
    eventually("two passes", async || {
        for (seat, player, sum) in &mut seats {
            if seat.served() < 10 {
                let _ = seat.serve(&payload);
            }
            seat.outgoing().for_each(|frame| player.receive(frame).unwrap());
            while let Some(message) = player.next_message() {
                if message.cycle > 0 {
                    *sum += 1;
                    player.commit(&[1], |state| state.extend(sum.to_be_bytes())).unwrap();
                }
            }
            player.outgoing().for_each(|frame| seat.receive(frame).unwrap());
        }
        for event in host.poll().unwrap() {
            assert!(
                matches!(&event, Event::Verdict(it) if it.outcome == spotcheck::Outcome::Passed),
                "{event:?}"
            );
            passes += 1;
        }
        (passes == 2).then_some(())
    })
    .await;
    assert!(tokio::task::spawn_blocking(move || host.finish(Duration::from_secs(30))).await.unwrap());
}

#[tokio::test]
async fn a_hosts_evidence_gets_through_with_a_sidecar_and_without() {
    let world = World::new(proto::Policy { max_evidence_bytes: Some(4 << 20), ..policy() }).await;
    let nginx = Nginx::before(world.server.addresses().trusted, "client_max_body_size 200k;").await;
    large_answers_pass(Host::connect(target(nginx.address), GAME).unwrap()).await;

    let (nginx, folder) = (
        Nginx::before(world.server.addresses().trusted, "client_max_body_size 50k;").await,
        tempfile::tempdir().unwrap(),
    );
    let sidecar = Process::start(&mut Process::sidecar(&target(nginx.address).address, folder.path())).await;
    large_answers_pass(Host::connect(sidecar.target(), GAME).unwrap()).await;
}

#[tokio::test]
async fn a_chunk_that_cannot_be_cut_is_dropped_with_its_cause_and_blocks_nothing() {
    let (world, folder) = (World::new(policy()).await, tempfile::tempdir().unwrap());
    let nginx = Nginx::before(world.server.addresses().trusted, "").await;
    let upstream = target(nginx.address).address;
    let mut command = Process::sidecar(&upstream, folder.path());
    let log = Log::of(&mut command);
    let sidecar = Process::start(&mut command).await;
    let mut play = Play::open(&world).await;
    let challenge = play.challenged_at(10).await;
    let huge = spotcheck::Answer::new(&play.grant.client_key, challenge.audit, vec![0; 1 << 20]);
    for chunk in huge.chunks(1 << 20).chain(play.recorder.answer(&challenge).chunks(4096)) {
        let request = proto::RelayEvidenceRequest { chunk: Some(chunk.into()) };
        Clients::new(sidecar.target(), &sidecar.target()).shard().relay_evidence(request).await.unwrap();
    }
    assert_passed(&world.verdict(challenge.audit).await);
    log.await_line("client_max_body_size").await;
    assert_has(&doctor_finds("warning", &["--server", &upstream]).await, "client_max_body_size");
    assert_has(&doctor_finds("ok", &["--server", &world.target.address]).await, "proxy");
}
