//! What is deleted, and what outlives it.

use std::time::Duration;

use spotcheck::{
    Ending,
    proto::{self, ErrorReason, Outcome},
};

use crate::harness::*;

const MOMENT: Duration = Duration::from_secs(1);
/// Moves every run into a partition of long ago.
const AGE_COMMITMENTS: &str = "CREATE TABLE commitments_20200101 PARTITION OF commitments
        FOR VALUES FROM ('2020-01-01Z') TO ('2020-01-02Z');
    UPDATE commitments SET stored_at = '2020-01-01 12:00Z'";

#[tokio::test]
async fn old_partitions_go_whole_and_audits_keep_what_they_need() {
    let world = World::with(hasty_policy(), |config| config.retention.passed_audits = 10 * MOMENT).await;
    let mut play = Play::open(&world).await;
    let failed = play.step(&[1], 2).verdict_at(10).await;
    let (unanswered, _shard) = (play.challenged_at(20).await, world.keep_watching());
    assert_eq!(world.verdict(unanswered.audit).await.outcome(), Outcome::Suspect);

    sql(&world.url, AGE_COMMITMENTS).await;
    await_count(&world.url, "SELECT count(*) FROM pg_class WHERE relname = 'commitments_20200101'", 0).await;
    assert_eq!(count(&world.url, "SELECT count(*) FROM commitments").await, 0);
    let kept = format!(
        "SELECT count(*) FROM chunks JOIN audit_commitments USING (audit_id) WHERE audit_id = '{}'",
        failed.audit_id
    );
    assert_eq!(count(&world.url, &kept).await, 1);
    play.answer(unanswered).await;
    assert_passed(&world.revision(unanswered.audit, 2).await);
}

#[tokio::test]
async fn passed_audits_go_and_then_their_sessions() {
    let world = World::with(policy(), |config| {
        (config.retention.passed_audits, config.retention.commitments) = (3 * MOMENT, MOMENT)
    })
    .await;
    for added in [1, 2] {
        let mut play = Play::open(&world).await;
        play.step(&[1], added).verdict_at(10).await;
        play.close(Ending::Clean).await;
    }
    let _still_playing = Play::open(&world).await;
    await_count(&world.url, "SELECT count(*) FROM sessions", 2).await;
    assert_eq!(
        count(
            &world.url,
            "SELECT count(*) FROM audits a JOIN chunks c ON c.audit_id = a.id WHERE outcome = 'FAILED'"
        )
        .await,
        1
    );
    assert_eq!(count(&world.url, "SELECT count(*) FROM chunks").await, 1);
}

#[tokio::test]
async fn the_evidence_of_the_rest_goes_and_their_verdicts_stand_for_good() {
    let world = World::with(hasty_policy(), |config| config.retention.evidence = MOMENT).await;
    let mut play = Play::open(&world).await;
    assert_passed(&play.verdict_at(10).await);
    let failed = play.step(&[1], 2).verdict_at(20).await;
    let (unanswered, _shard) = (play.challenged_at(30).await, world.keep_watching());
    await_count(&world.url, "SELECT count(*) FROM audits WHERE is_expired", 2).await;
    play.answer(unanswered).await;
    assert_eq!(count(&world.url, "SELECT count(*) FROM chunks").await, 1);
    assert_eq!(world.verdict(&failed.audit_id).await, failed);
    assert_eq!(world.verdict(unanswered.audit).await.outcome(), Outcome::Suspect);
}

#[tokio::test]
async fn erasing_a_player_leaves_nothing_of_theirs_and_all_of_everyone_elses() {
    let world = World::new(policy()).await;
    world.apply(game("other", policy())).await;
    let mut plays = Vec::new();
    for (game, player) in [(GAME, "ada"), (GAME, "ada"), (GAME, "bo"), ("other", "ada")] {
        let mut play =
            Play::open_with(&world, proto::OpenSessionRequest { game: game.into(), ..Play::request(player) })
                .await;
        play.step(&[1], 2).verdict_at(10).await;
        plays.push(play);
    }
    let mut erase =
        spotcheck(&["players", "erase", "ada", "--game", GAME, "--server", &world.target.address]);
    assert_eq!(json(&mut erase).await["sessions"], 2);
    for table in ["sessions", "commitments", "audits", "audit_commitments", "uploads", "chunks", "verdicts"] {
        assert_eq!(count(&world.url, &format!("SELECT count(*) FROM {table}")).await, 2, "{table}");
    }
    assert_eq!(
        count(&world.url, "SELECT count(*) FROM sessions WHERE (game, player_id) = ('adding', 'ada')").await,
        0
    );
    let runs = vec![plays[0].play_to(12).run()];
    let reply = world.shard().submit_commitments(proto::SubmitCommitmentsRequest { runs }).await.unwrap();
    assert_eq!(reply.get_ref().refusals[0].reason(), ErrorReason::SessionNotFound);
}
