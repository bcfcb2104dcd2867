//! The client that a game loop calls.

use std::time::Duration;

use spotcheck::{
    Ending, proto,
    shard::{Config, Event, Shard, Ticket},
};

use crate::harness::*;

pub async fn next<T>(shard: &Shard, mut pick: impl FnMut(Event) -> Option<T>) -> T {
    eventually("an event", async || std::iter::from_fn(|| shard.poll()).find_map(&mut pick)).await
}

pub async fn open(shard: &Shard, clients: &Clients) -> Play {
    shard.open("v1", "ada", "");
    Play::granted(
        clients,
        next(shard, |event| if let Event::Opened(_, grant) = event { Some(*grant) } else { None }).await,
    )
}

/// Answers the next challenge through the shard, and returns its verdict.
pub async fn answer_next(shard: &Shard, play: &mut Play) -> (Option<Ticket>, proto::Verdict) {
    let challenge = next(shard, |event| if let Event::Challenge(it) = event { Some(it) } else { None }).await;
    let delivery = play.gate().deliver(challenge);
    shard.acknowledge(delivery.acknowledgement);
    play.recorder
        .answer(&delivery.challenge.unwrap())
        .chunks(1024)
        .for_each(|chunk| shard.relay(&chunk).unwrap());
    next(
        shard,
        |event| if let Event::Verdict(ticket, verdict) = event { Some((ticket, *verdict)) } else { None },
    )
    .await
}

#[tokio::test]
async fn it_surfaces_challenges_verdicts_and_the_close() {
    let world = World::new(policy()).await;
    let shard = Shard::start(Config::new(world.target.clone(), GAME)).unwrap();
    let mut play = open(&shard, &world).await;
    shard.forward(play.play_to(10).gate()).unwrap();
    assert_passed(&answer_next(&shard, &mut play).await.1);

    let ticket = shard.request_audit(play.step(&[1], 2).gate(), Some(10)).unwrap();
    let (own, verdict) = answer_next(&shard, &mut play).await;
    assert_eq!((own, verdict.cycle), (Some(ticket), Some(11)));

    shard.close(play.play_to(14).take_gate(), Ending::Clean);
    let closing =
        next(&shard, |event| if let Event::Closed(_, challenges) = event { Some(challenges) } else { None })
            .await;
    assert_eq!(closing.iter().map(|it| (it.from, it.to)).collect::<Vec<_>>(), [(10, 14)]);
}

#[tokio::test]
async fn through_an_outage_it_stays_bounded_and_loses_nothing() {
    let world = World::new(proto::Policy { coverage: Some(0.0), ..policy() }).await;
    let mut settings = Config::new(world.target.clone(), GAME);
    (settings.queue_bytes, settings.open_timeout) = (8192, Duration::from_secs(1));
    let shard = Shard::start(settings).unwrap();
    let mut play = Play::open(&world).await;
    let mut same_port = config(&world.url);
    same_port.listen = world.server.addresses().trusted;
    world.server.shutdown().await;

    let refused = (1..=100).filter(|&cycle| shard.forward(play.play_to(cycle).gate()).is_err()).count();
    assert!((1..100).contains(&refused), "{refused} of 100 were refused");
    let ticket = shard.open("v1", "bo", "");
    next(&shard, |event| matches!(event, Event::Unaudited(own, _) if own == ticket).then_some(())).await;

    let world = World::start(same_port).await;
    eventually("room in the queue", async || shard.forward(play.gate()).ok()).await;
    shard.flush().await;
    assert_eq!(count(&world.url, STORED_CYCLES).await, 100);
    assert!(count(&world.url, "SELECT count(*) FROM commitments").await < 10, "the runs were not merged");
    assert!(world.get("/metrics").await.1.contains(r#"spotcheck_sessions_unaudited_total{game="adding"} 1"#));
    assert!(tokio::task::spawn_blocking(|| shard.finish(PATIENCE)).await.unwrap());
}

#[tokio::test]
async fn what_the_service_refuses_is_reported_and_holds_nothing_up() {
    let (world, elsewhere) = (World::new(policy()).await, World::new(policy()).await);
    let shard = Shard::start(Config::new(world.target.clone(), GAME)).unwrap();
    let (mut stranger, mut play) = (Play::open(&elsewhere).await, open(&shard, &world).await);
    shard.forward(stranger.play_to(3).gate()).unwrap();
    shard.forward(play.play_to(3).gate()).unwrap();
    let dropped =
        next(
            &shard,
            |event| if let Event::Dropped(id, fault) = event { Some((id, fault.reason())) } else { None },
        )
        .await;
    assert_eq!(dropped, (Some(stranger.grant.session), proto::ErrorReason::SessionNotFound));
    assert_eq!(play.session().await.last_stored_cycle, 3);
}

#[tokio::test]
async fn a_session_that_cannot_be_moved_in_time_is_interrupted() {
    let world = World::new(policy()).await;
    let link = Proxy::new(vec![Backend::Tcp(world.server.addresses().trusted)]).await;
    let mut settings = Config::new(target(link.address), GAME);
    settings.open_timeout = Duration::from_millis(100);
    let mut play = Play::open(&world).await;
    link.set(Link::Dropped);
    let shard = Shard::start(settings).unwrap();
    shard.take_over(shard.hand_off(play.play_to(5).take_gate()));
    next(&shard, |event| matches!(event, Event::Unaudited(..)).then_some(())).await;
    link.set(Link::Up);
    await_count(
        &world.url,
        "SELECT count(*) FROM sessions WHERE ending = 'INTERRUPTED' AND committed = 5",
        1,
    )
    .await;
}
