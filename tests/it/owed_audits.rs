//! Challenges that a player's next session is handed.

use spotcheck::{
    Ending,
    proto::{self, Outcome::*, Reason::*},
};

use crate::harness::*;

/// Leaves with one challenge delivered and one not, and returns their ids and the saved history.
async fn crash(world: &World, player: &str, added: u8) -> ([String; 2], Vec<u8>) {
    let mut play = Play::open_with(world, Play::request(player)).await;
    let delivered = play.challenged_at(10).await;
    let undelivered = play.step(&[1], added).play_to(14).close(Ending::Abandoned).await[0];
    let (ids, _shard) = ([delivered, undelivered].map(|it| it.audit.to_string()), world.keep_watching());
    for id in &ids {
        assert_verdict(&world.verdict(id).await, Suspect, Abandoned, None);
    }
    (ids, play.recorder.history().to_bytes())
}

/// Returns how many challenges were owed.
async fn come_back(world: &World, player: &str, saved: &[u8]) -> usize {
    let play = Play::open_with(world, Play::request(player)).await;
    for chunk in play.grant.owed.iter().flat_map(|owed| owed.answer(saved).chunks(1024).collect::<Vec<_>>()) {
        play.upload_chunk(chunk.into()).await.unwrap();
    }
    play.grant.owed.len()
}

#[tokio::test]
async fn an_honest_player_who_crashed_is_cleared() {
    let world = World::new(hasty_policy()).await;
    let (audits, saved) = crash(&world, "ada", 1).await;
    assert_eq!(come_back(&world, "bo", &saved).await, 0);
    assert_eq!(come_back(&world, "ada", &saved).await, 2);
    for audit in audits {
        assert_passed(&world.revision(audit, 2).await);
    }
    let standing = crate::steering::standing(&world, "ada").await;
    assert_eq!((standing.outcomes.unwrap().suspect, standing.raise_expire_time), (0, None));
    assert_eq!(come_back(&world, "ada", &saved).await, 0);
}

#[tokio::test]
async fn one_who_quit_to_hide_a_cheat_is_failed_or_stays_suspect() {
    let world = World::new(hasty_policy()).await;
    let ([_, cheated], saved) = crash(&world, "eve", 5).await;
    assert_eq!(Play::open_with(&world, Play::request("eve")).await.grant.owed.len(), 2);
    assert_eq!(world.verdict(&cheated).await.outcome(), Suspect);
    come_back(&world, "eve", &saved).await;
    assert_verdict(&world.revision(cheated, 2).await, Failed, RuleViolation, Some(11));
}

#[tokio::test]
async fn a_damaged_file_answers_not_held() {
    let world = World::new(hasty_policy()).await;
    let (audits, mut saved) = crash(&world, "ada", 1).await;
    saved[100] ^= 1;
    come_back(&world, "ada", &saved).await;
    for audit in audits {
        assert_verdict(&world.revision(audit, 2).await, Suspect, EvidenceNotHeld, None);
    }
}

#[tokio::test]
async fn a_player_whose_shard_failed_is_not_suspect_for_having_saved_nothing() {
    let world = World::new(proto::Policy { silence_timeout: millis(1000), ..hasty_policy() }).await;
    let mut audits = Vec::new();
    for closes in [true, false] {
        let mut play = Play::open(&world).await;
        audits.push(play.challenged_at(10).await.audit);
        if closes {
            play.close(Ending::Interrupted).await;
        }
    }
    await_count(&world.url, "SELECT count(*) FROM audits a JOIN sessions s ON s.id = session_id WHERE phase = 'DONE' AND ending IS NOT NULL", 2).await;
    assert_eq!(come_back(&world, "player-1", &[]).await, 2);
    for audit in audits {
        assert_verdict(&world.verdict(audit).await, Inconclusive, Undelivered, None);
    }
}

#[tokio::test]
async fn a_session_that_is_still_open_owes_nothing_to_another() {
    let world = World::new(policy()).await;
    Play::open(&world).await.challenged_at(10).await;
    assert_eq!(come_back(&world, "player-1", &[]).await, 0);
}
