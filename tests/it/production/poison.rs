//! An item that the service will not take, in a queue with others behind it.

use spotcheck::{
    proto::{self, Role},
    shard::{Config, Shard},
};

use super::*;

async fn refuse_runs_to_cycle_7(world: &World) {
    sql(&world.url, "ALTER TABLE commitments ADD CONSTRAINT poison CHECK (last_cycle <> 7)").await;
}

async fn assert_only_delayed(world: &World) {
    await_count(&world.url, STORED_CYCLES, 5 + 6 + 8).await;
    sql(&world.url, "ALTER TABLE commitments DROP CONSTRAINT poison").await;
    await_count(&world.url, STORED_CYCLES, 5 + 6 + 7 + 8).await;
}

#[tokio::test]
async fn a_run_on_which_the_service_fails_waits_alone_in_the_spool() {
    let (world, folder) = (World::new(policy()).await, tempfile::tempdir().unwrap());
    let mut command = Process::sidecar(&world.target.address, folder.path());
    let sidecar = Process::start(command.args(["--merge-interval", "100ms"])).await;
    refuse_runs_to_cycle_7(&world).await;
    for cycle in [5, 7, 6, 8] {
        Play::open(&Clients::new(sidecar.target(), &sidecar.target())).await.play_to(cycle).forward().await;
    }
    assert_only_delayed(&world).await;
    assert!(metric(&sidecar.get("/metrics").await.1, "spotcheck_spool_postponed_total") > 0.0);
}

#[tokio::test]
async fn a_run_on_which_the_service_fails_waits_alone_in_a_shards_queue() {
    let world = World::new(policy()).await;
    let shard = Shard::start(Config::new(world.target.clone(), GAME)).unwrap();
    refuse_runs_to_cycle_7(&world).await;
    for cycle in [5, 7, 6, 8] {
        shard.forward(Play::open(&world).await.play_to(cycle).gate()).unwrap();
    }
    assert_only_delayed(&world).await;
}

#[tokio::test]
async fn a_host_of_another_game_does_not_block_the_spool() {
    let (replica, folder) =
        (Process::start(&mut Process::serve(&migrated_database().await)).await, tempfile::tempdir().unwrap());
    let admin = replica.clients().await;
    admin.apply(tunnel(policy())).await;
    let (link, token) = (Proxy::to(&admin.target.address).await, admin.token(Role::Shard, GAME).await.secret);
    let sidecar = Process::start(
        Process::sidecar(&target(link.address).address, folder.path()).args(["--token", &token]),
    )
    .await;
    let mut play = Play::open(&admin).await;
    let report = proto::SessionReport {
        counters: Some(proto::GateCounters {
            session_id: play.id(),
            served: 5,
            committed: 5,
            ..Default::default()
        }),
        runs: vec![play.play_to(5).run()],
        ..Default::default()
    };
    link.set(Link::Dropped);
    for game in ["another", GAME] {
        let (game, shard_id, reports) = (game.into(), SHARD.into(), vec![report.clone()]);
        let request = proto::ExchangeRequest { game, shard_id, reports, ..Default::default() };
        Clients::new(sidecar.target(), &sidecar.target()).shard().exchange(request).await.unwrap();
    }
    link.set(Link::Up);
    eventually("the run", async || (play.session().await.last_stored_cycle == 5).then_some(())).await;
}
