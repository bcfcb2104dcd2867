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
async fn only_needed_commitments_are_kept_and_owed_late_and_rerun_audits_still_work() {
    let undrawn = || proto::Policy { coverage: Some(0.0), raised_coverage: Some(0.0), ..hasty_policy() };
    let world =
        World::with(hasty_policy(), |config| config.retention.unneeded_commitments = Some(MOMENT / 4)).await;
    let (mut play, _shard) = (Play::open(&world).await, world.keep_watching());
    let passed = play.verdict_at(10).await;
    let late = play.challenged_at(20).await;
    let late_answer = play.recorder.answer(&late);
    assert_eq!(world.verdict(late.audit).await.outcome(), Outcome::Suspect);
    world.apply(game(GAME, undrawn())).await;
    for cycle in (30..=200).step_by(10) {
        play.play_to(cycle).forward().await;
    }
    // What stays is the unanswered stretch with its neighbours, and the history of three with two stretches before it.
    let ends = async || {
        let query = sqlx::query_scalar::<_, i64>("SELECT last_cycle FROM commitments ORDER BY 1");
        query.fetch_all(&mut connect(&world.url).await).await.unwrap()
    };
    let kept = [10, 20, 30, 160, 170, 180, 190, 200];
    eventually("the trim", async || (ends().await == kept).then_some(())).await;
    assert_passed(&play.requested_verdict(170, 205).await);

    play.upload_chunk(late_answer.chunks(1024).next().unwrap().into()).await.unwrap();
    assert_passed(&world.revision(late.audit, 2).await);
    world.apply(game(GAME, hasty_policy())).await;
    let owed = play.play_to(208).close(Ending::Abandoned).await[0];
    assert_eq!(world.verdict(owed.audit).await.outcome(), Outcome::Suspect);
    await_count(&world.url, "SELECT count(*) FROM sessions_to_trim", 0).await;
    assert_eq!(ends().await, [190, 200, 205, 208]);

    let next = Play::open(&world).await;
    let answer = next.grant.owed[0].answer(&play.recorder.history().to_bytes());
    next.upload_chunk(answer.chunks(1024).next().unwrap().into()).await.unwrap();
    assert_passed(&world.revision(owed.audit, 2).await);
    world.apply(game_again(hasty_policy())).await;
    assert_passed(&world.rerun(&passed, "again").await);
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
    assert_eq!(count(&world.url, "SELECT count(*) FROM passes").await, 0);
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
    assert_eq!(count(&world.url, "SELECT count(*) FROM chunks").await, 0);
    assert_eq!(count(&world.url, "SELECT count(*) FROM passes").await, 1);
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
