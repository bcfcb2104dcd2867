//! Several replicas on one database.

use std::time::Duration;

use spotcheck::{
    proto,
    shard::{Config, Shard},
};
use sqlx::Executor;

use crate::harness::*;

#[tokio::test]
async fn a_session_opened_on_one_fed_through_a_second_and_answered_on_a_third_gets_one_verdict() {
    let first = World::new(policy()).await;
    let (second, third) = (World::start(config(&first.url)).await, World::start(config(&first.url)).await);
    let mut play = Play::open(&first).await;
    play.clients = second.clone();
    let challenge = play.step(&[1; 3000], 1).challenged_at(10).await;
    let chunks: Vec<_> = play.recorder.answer(&challenge).chunks(1024).collect();
    for (chunk, replica) in chunks.into_iter().zip([&third, &first, &second, &third]) {
        play.clients = (*replica).clone();
        play.upload_chunk(chunk.into()).await.unwrap();
    }
    assert_passed(&first.verdict(challenge.audit).await);
    assert_eq!(count(&first.url, "SELECT count(*) FROM verdicts").await, 1);
}

#[tokio::test]
async fn a_replica_added_under_load_gets_traffic() {
    let short_lived =
        |config: &mut spotcheck::server::Config| config.limits.connection_age = Duration::from_millis(500);
    let first = World::with(proto::Policy { coverage: Some(0.0), ..policy() }, short_lived).await;
    let backend = |world: &World| Backend::Tcp(world.server.addresses().trusted);
    let balancer = Proxy::new(vec![backend(&first)]).await;
    let shard = Shard::start(Config::new(target(balancer.address), GAME)).unwrap();
    let (mut play, mut cycle) = (Play::open(&first).await, 0);
    let mut feed_until_served_by = async |world: &World| {
        eventually("traffic", async || {
            cycle += 1;
            shard.forward(play.play_to(cycle).gate()).unwrap();
            (metric(&world.get("/metrics").await.1, "spotcheck_commitments_total") > 0.0).then_some(())
        })
        .await;
    };
    feed_until_served_by(&first).await;
    let second = World::start(config(&first.url)).await;
    balancer.point_at(vec![backend(&first), backend(&second)]);
    feed_until_served_by(&second).await;
    shard.flush().await;
    assert_eq!(count(&first.url, STORED_CYCLES).await as u64, cycle);
}

#[tokio::test]
async fn the_feed_has_no_gap_when_a_verdict_commits_after_a_later_one() {
    let first = World::new(policy()).await;
    let second = World::start(config(&first.url)).await;
    let slow = Play::open(&first).await.challenged_at(10).await.audit;
    let mut writer = connect(&first.url).await;
    let insert = format!(
        "BEGIN; INSERT INTO verdicts (audit_id, revision, game, shard_id, outcome, rule, detail, from_cycle, to_cycle,
             ruleset, is_trial)
         VALUES ('{slow}', 1, '{GAME}', '', 'PASSED', '', '', 0, 10, 'v1', false)"
    );
    writer.execute(sqlx::AssertSqlSafe(insert)).await.unwrap();
    let quick = Play::open(&first).await.verdict_at(10).await.audit_id;

    let next = async |world: &World, cursor| {
        let request = proto::WatchVerdictsRequest { game: GAME.into(), cursor, from_oldest: true };
        let mut replies = world.audits().watch_verdicts(request).await.unwrap().into_inner();
        replies.message().await.unwrap();
        let reply = replies.message().await.unwrap().unwrap();
        (reply.verdicts.into_iter().map(|verdict| verdict.audit_id).collect::<Vec<_>>(), reply.cursor)
    };
    let (seen, cursor) = next(&first, String::new()).await;
    assert_eq!(seen, [quick]);
    writer.execute("COMMIT").await.unwrap();
    assert_eq!(next(&second, cursor).await.0, [slow.to_string()]);
}

#[tokio::test]
async fn a_worker_that_has_lost_its_lease_writes_nothing() {
    let (world, rules) = (World::new(policy()).await, Remote::new(Adding, "b1"));
    let (ruleset, _serving) = rules.serve("b1").await;
    world.apply(proto::Game { rulesets: vec![ruleset], ..game(GAME, policy()) }).await;
    rules.is_held.send_replace(true);
    let mut play = Play::open_with(
        &world,
        proto::OpenSessionRequest { ruleset: "remote".into(), ..Play::request("ada") },
    )
    .await;
    let challenge = play.challenged_at(10).await;
    play.answer(challenge).await;
    eventually("a worker", async || (rules.held_calls() == 1).then_some(())).await;
    eventually("a second worker", async || {
        sql(&world.url, "UPDATE audits SET leased_until = now() WHERE lost_leases = 0").await;
        (rules.held_calls() == 2).then_some(())
    })
    .await;
    rules.is_held.send_replace(false);
    assert_passed(&world.verdict(challenge.audit).await);
    world.server.shutdown().await;
    assert_eq!(count(&world.url, "SELECT count(*) FROM verdicts").await, 1);
}
