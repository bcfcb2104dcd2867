//! Requests, answers and verdicts that share a commit still each get their own result.

use std::time::Duration;

use futures_util::future::join_all;
use spotcheck::{
    Challenge,
    proto::{self, ErrorReason, Outcome, Reason},
};
use sqlx::{AssertSqlSafe, Executor, PgConnection};
use tonic::Status;

use crate::harness::*;

const WAITING_FOR_LOCKS: &str =
    "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";

/// Holds the locks of `statement` until it is dropped.
async fn hold(world: &World, statement: &str) -> PgConnection {
    let mut db = connect(&world.url).await;
    db.execute(AssertSqlSafe(format!("BEGIN; {statement}"))).await.unwrap();
    db
}

/// Keeps the first write to `table` waiting, so that the rest of `work` gathers behind it.
async fn gathered<T>(world: &World, table: &str, work: impl Future<Output = T>) -> T {
    let blocker = hold(world, &format!("LOCK {table} IN SHARE MODE")).await;
    let release = async {
        eventually("a write to wait", async || {
            (count(&world.url, WAITING_FOR_LOCKS).await > 0).then_some(())
        })
        .await;
        tokio::time::sleep(Duration::from_secs(1)).await;
        drop(blocker);
    };
    tokio::join!(work, release).0
}

/// Each has played to cycle 10. The player with index `n` has sent that in `n + 1` runs.
async fn players(world: &World, count: u64) -> Vec<Play> {
    let open = async |index| {
        let mut play = Play::open_with(world, Play::request(&format!("player-{index}"))).await;
        for cycle in 10 - index..=10 {
            play.play_to(cycle).forward().await;
        }
        play
    };
    join_all((0..count).map(open)).await
}

async fn challenges(players: &[Play]) -> Vec<Challenge> {
    join_all(players.iter().map(async |play| play.deliver(play.challenge(10).await).await.unwrap())).await
}

async fn request(play: &Play, to_cycle: u64, request_id: &str) -> Result<proto::Audit, Status> {
    let range = Some(proto::AuditRange { to_cycle, start: None });
    let request = proto::RequestAuditRequest { session_id: play.id(), range, request_id: request_id.into() };
    Ok(play.clients.audits().request_audit(request).await?.into_inner().audit.unwrap())
}

async fn assert_shared_a_commit(world: &World, table: &str) {
    assert!(
        count(&world.url, &format!("SELECT count(*) - count(DISTINCT xmin::text) FROM {table}")).await > 0
    );
}

fn undrawn() -> proto::Policy {
    proto::Policy { coverage: Some(0.0), ..policy() }
}

#[tokio::test]
async fn each_request_gets_its_own_audit_or_refusal() {
    let world = World::new(undrawn()).await;
    let players = players(&world, 8).await;
    let requests = players.iter().zip(4..).map(|(play, to)| request(play, to, ""));
    let replies = gathered(&world, "audits", join_all(requests)).await;
    for ((play, to), reply) in players.iter().zip(4..).zip(replies) {
        if to > 10 {
            assert_eq!(reason_of(reply), ErrorReason::NotCommitted);
        } else {
            assert_eq!(reply.map(|audit| (audit.session_id, audit.to_cycle)).unwrap(), (play.id(), to));
        }
    }
    assert_shared_a_commit(&world, "audits").await;
}

#[tokio::test]
async fn a_request_that_is_repeated_within_a_group_begins_one_audit() {
    let world = World::new(undrawn()).await;
    let players = players(&world, 2).await;
    let repeats = async {
        await_count(&world.url, &format!("{WAITING_FOR_LOCKS} AND query ~ 'INSERT INTO audits'"), 1).await;
        join_all((0..4).map(|_| request(&players[1], 10, "00000000-0000-4000-8000-000000000001"))).await
    };
    let (_, replies) =
        gathered(&world, "audits", async { tokio::join!(request(&players[0], 10, ""), repeats) }).await;
    let ids: Vec<_> = replies.into_iter().map(|reply| reply.unwrap().id).collect();
    assert!(ids.iter().all(|id| *id == ids[0]), "{ids:?}");
    assert_eq!(count(&world.url, "SELECT count(*) FROM audits").await, 2);
}

#[tokio::test]
async fn a_member_that_the_database_refuses_fails_nobody_else() {
    let world = World::new(undrawn()).await;
    let players = players(&world, 8).await;
    sql(&world.url, "ALTER TABLE audits ADD CHECK (player_id <> 'player-7')").await;
    let mut replies =
        gathered(&world, "audits", join_all(players.iter().map(|play| request(play, 10, "")))).await;
    assert_eq!(reason_of(replies.pop().unwrap()), ErrorReason::Internal);
    assert!(replies.iter().all(Result::is_ok), "{replies:?}");
}

#[tokio::test]
async fn each_answer_is_stored_once_with_its_own_audit() {
    let world = World::new(policy()).await;
    // The chunks of a pass would be packed away at once.
    sql(&world.url, "UPDATE service SET format = 1, catalog_version = catalog_version + 1").await;
    let players = players(&world, 8).await;
    let challenges = challenges(&players).await;
    let twice =
        players.iter().zip(&challenges).cycle().take(16).map(|(play, &challenge)| play.answer(challenge));
    gathered(&world, "chunks", join_all(twice)).await;
    for challenge in challenges {
        assert_passed(&world.verdict(challenge.audit).await);
    }
    assert_eq!(count(&world.url, "SELECT count(*) FROM chunks").await, 8);
    assert_shared_a_commit(&world, "chunks").await;
}

#[tokio::test]
async fn each_verdict_is_stored_with_its_own_finding_and_runs() {
    let world = World::new(policy()).await;
    let mut players = players(&world, 6).await;
    for cycle in [3, 7] {
        let mut play = Play::open(&world).await;
        play.play_to(cycle - 1).step(&[], 0).play_to(10).forward().await;
        players.push(play);
    }
    let challenges = challenges(&players).await;
    let answers = players.iter().zip(&challenges).map(|(play, &challenge)| play.answer(challenge));
    gathered(&world, "verdicts", join_all(answers)).await;
    let verdicts = join_all(challenges.iter().map(|challenge| world.verdict(challenge.audit))).await;
    verdicts[..6].iter().for_each(assert_passed);
    assert_verdict(&verdicts[6], Outcome::Inconclusive, Reason::BadMessage, Some(3));
    assert_verdict(&verdicts[7], Outcome::Inconclusive, Reason::BadMessage, Some(7));
    let with_their_own_runs =
        "SELECT count(DISTINCT a.id) FROM audits a JOIN commitments c USING (session_id)
        WHERE (SELECT position(c.fingerprints IN runs) > 0 FROM passes WHERE audit_id = a.id)
            OR (SELECT state_tags = ARRAY[c.state_tags] FROM audit_commitments WHERE audit_id = a.id)";
    assert_eq!(count(&world.url, with_their_own_runs).await, 8);
    assert_shared_a_commit(&world, "passes").await;
}

#[tokio::test]
async fn a_locked_row_holds_up_only_its_own_request_and_answer() {
    let world = World::new(policy()).await;
    let players = players(&world, 2).await;
    let challenges = challenges(&players).await;
    let lock =
        "SELECT FROM audits a JOIN sessions s ON s.id = session_id WHERE s.player_id = 'player-0' FOR UPDATE";
    let blocker = hold(&world, lock).await;
    let other = async {
        await_count(&world.url, WAITING_FOR_LOCKS, 2).await;
        request(&players[1], 10, "").await.unwrap();
        players[1].answer(challenges[1]).await;
        assert_passed(&world.verdict(challenges[1].audit).await);
        drop(blocker);
    };
    tokio::join!(request(&players[0], 10, ""), players[0].answer(challenges[0]), other).0.unwrap();
    assert_passed(&world.verdict(challenges[0].audit).await);
}

#[tokio::test]
async fn a_verdict_whose_audit_is_locked_waits_alone() {
    let world = World::new(policy()).await;
    let players = players(&world, 2).await;
    let challenges = challenges(&players).await;
    let keeps_the_worker = hold(&world, "LOCK commitments").await;
    players[0].answer(challenges[0]).await;
    let leased = "SELECT count(*) FROM audits WHERE phase = 'CHECKING' AND leased_until IS NOT NULL";
    await_count(&world.url, leased, 1).await;
    let blocker = hold(&world, "SELECT FROM audits WHERE player_id = 'player-0' FOR UPDATE").await;
    drop(keeps_the_worker);
    await_count(&world.url, &format!("{WAITING_FOR_LOCKS} AND query ~ '^SELECT FROM audits'"), 1).await;
    players[1].answer(challenges[1]).await;
    assert_passed(&world.verdict(challenges[1].audit).await);
    assert_eq!(count(&world.url, &format!("{WAITING_FOR_LOCKS} AND query ~ '^SELECT FROM audits'")).await, 1);
    drop(blocker);
    assert_passed(&world.verdict(challenges[0].audit).await);
}

#[tokio::test]
async fn a_piece_that_is_always_too_slow_for_its_call_is_confirmed_to_the_next() {
    let world = World::new(policy()).await;
    let play = players(&world, 1).await.remove(0);
    let audit_id = challenges(std::slice::from_ref(&play)).await[0].audit.to_string();
    let slow_down = "CREATE FUNCTION slow() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep(0.6); RETURN NULL; END';
        CREATE TRIGGER slow AFTER INSERT ON chunks EXECUTE FUNCTION slow()";
    sql(&world.url, slow_down).await;
    let (digest, data) = (vec![7; 32].into(), vec![1; 50].into());
    let evidence = vec![proto::EvidencePiece { audit_id, offset: 0, total: 100, digest, data }];
    let call =
        proto::ExchangeRequest { game: GAME.into(), shard_id: "slow".into(), evidence, ..Default::default() };
    let send =
        async || world.shard().exchange(call.clone()).await.unwrap().into_inner().evidence[0].progress();

    assert_eq!(send().await, proto::Progress::Retry);
    await_count(&world.url, "SELECT count(*) FROM chunks", 1).await;
    // Storing the piece once more would now wait for ever.
    let _blocker = hold(&world, "SELECT FROM audits FOR UPDATE").await;
    eventually("the confirmation", async || (send().await == proto::Progress::Stored).then_some(())).await;
}
