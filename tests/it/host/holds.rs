//! Holds, and the states that they give.

use super::*;

fn undrawn() -> proto::Policy {
    proto::Policy { coverage: Some(0.0), ..policy() }
}

fn sum(state: &Option<Vec<u8>>) -> Option<u64> {
    state.as_ref().map(|bytes| u64::from_be_bytes(bytes[..].try_into().unwrap()))
}

async fn fetch(world: &World, id: &str) -> Result<proto::Hold, tonic::Status> {
    let request = proto::GetHoldRequest { game: GAME.into(), hold_id: id.into() };
    Ok(world.audits().get_hold(request).await?.into_inner().hold.unwrap())
}

/// Holds the cycles after `from` up to `to` in a new session.
async fn hold(world: &World, (from, to): (Cycle, Cycle), edits_at: Option<Cycle>) -> HoldResult {
    let mut game = Game::join(world);
    game.edits_at = edits_at;
    game.play_to(from).await;
    let hold = game.seat.hold().unwrap();
    game.play_to(to).await;
    hold.settle();
    let result = game.hold_result().await;
    let is_failure = |event: &Event| matches!(event, Event::Verdict(it) if it.outcome == Outcome::Failed);
    assert!(result.outcome != Outcome::Failed || game.events.iter().any(is_failure), "its verdict is late");
    assert_eq!(result.summary.is_some(), result.state.is_some());
    assert_eq!((result.id.as_str(), result.player_id.as_str()), (hold.id(), "alice"));
    result
}

#[tokio::test]
async fn a_hold_that_is_far_longer_than_the_history_clears_an_honest_player_with_the_right_state() {
    let world = World::new(undrawn()).await;
    for to in [300, 301, 309, 1] {
        let result = hold(&world, (0, to), None).await;
        assert!(result.is_cleared && result.outcome == Outcome::Passed, "{result:?}");
        assert_eq!(
            [&result.state, &result.start_state, &result.end_state].map(sum),
            [Some(to), Some(0), Some(to)]
        );
        assert_eq!(result.summary, Some(format!(r#"{{"sum":{to}}}"#)));
    }
}

#[tokio::test]
async fn an_edit_at_any_cycle_of_a_hold_is_never_paid() {
    let short =
        proto::Policy { audit_cycle_length: Some(4), history: Some(2), max_lag: Some(1), ..undrawn() };
    let world =
        World::new(proto::Policy { trial_threshold: Some(1.0), raised_coverage: Some(0.0), ..short }).await;
    // Every cycle of a short hold, and some of one that is ten times the history.
    for (to, cycle) in (0..=18).map(|cycle| (18, cycle)).chain([0, 39, 40, 41, 80].map(|cycle| (82, cycle))) {
        let result = hold(&world, (0, to), Some(cycle)).await;
        // After the last state tag the client has not committed to its edit, and the rules' state lacks it.
        let expected = (cycle > to / 4 * 4).then_some(to);
        assert_eq!((sum(&result.state), sum(&result.end_state)), (expected, expected), "{cycle}");
        assert_eq!(
            result.outcome,
            if expected.is_some() { Outcome::Passed } else { Outcome::Failed },
            "{cycle}"
        );
    }
}

#[tokio::test]
async fn a_state_that_was_edited_before_a_hold_never_comes_back_as_the_rules_own() {
    let world = World::new(undrawn()).await;
    let result = hold(&world, (25, 47), Some(7)).await;
    assert!(result.is_cleared);
    assert_eq!(
        [&result.state, &result.start_state, &result.end_state].map(sum),
        [None, Some(1025), Some(1047)]
    );

    // Nor does it when holds cover all but the stretch with the edit.
    let mut game = Game::join(&world);
    game.edits_at = Some(15);
    let mut states = Vec::new();
    for (from, to) in [(0, 10), (20, 30), (30, 44)] {
        game.play_to(from).await;
        let hold = game.seat.hold().unwrap();
        game.play_to(to).await;
        hold.settle();
        states.push(sum(&game.hold_result().await.state));
    }
    assert_eq!(states, [Some(10), None, None]);
}

#[tokio::test]
async fn holds_that_follow_one_another_each_give_the_state() {
    let world = World::new(undrawn()).await;
    let mut game = Game::join(&world);
    for to in [7, 9, 20, 64] {
        let hold = game.seat.hold().unwrap();
        game.play_to(to).await;
        hold.settle();
        assert_eq!(sum(&game.hold_result().await.state), Some(to));
    }
}

#[tokio::test]
async fn a_hold_outlasts_an_outage_of_five_minutes_and_its_result_outlasts_the_host() {
    // The service's clock is real, so the Host is silent for longer than each of these.
    let waits = proto::Policy {
        silence_timeout: millis(1000),
        answer_deadline: millis(1000),
        grace_period: millis(1000),
        ..undrawn()
    };
    let world = World::new(proto::Policy { audit_cycle_length: Some(100), ..waits }).await;
    let mut game = Game::join(&world);
    let hold = game.seat.hold_with_id("chest-7").unwrap();
    game.play_to(150).await;
    assert_eq!(fetch(&world, "chest-7").await.unwrap().revision, 0);

    game.is_service_down = true;
    assert_eq!(game.play_to(150 + 5 * 60 * 30).await, 0);
    tokio::time::sleep(Duration::from_secs(4)).await;
    game.is_service_down = false;
    game.play_to(9300).await;
    hold.settle();
    let mut result = game.hold_result().await;
    while !result.is_cleared {
        result = game.hold_result().await;
    }
    assert_eq!(sum(&result.state), Some(9300));
    drop(game);

    let fetched = fetch(&world, "chest-7").await.unwrap();
    assert!(fetched.is_cleared && fetched.is_final && fetched.player_id == "alice");
    assert_eq!(fetched.state.as_deref(), result.state.as_deref());
    assert_eq!(reason_of(fetch(&world, "chest-8").await), proto::ErrorReason::HoldNotFound);
    assert_eq!(
        count(&world.url, "SELECT count(*) FROM verdicts WHERE outcome IN ('SUSPECT', 'FAILED')").await,
        0
    );
}

#[tokio::test]
async fn an_owed_answer_revises_the_result_of_a_hold_whose_host_has_died() {
    let world =
        World::new(proto::Policy { coverage: Some(0.0), silence_timeout: millis(1000), ..hasty_policy() })
            .await;
    let mut game = Game::join(&world);
    let hold = game.seat.hold_with_id("chest-7").unwrap();
    game.play_to(7).await;
    hold.settle();
    game.player.save().unwrap();
    game.is_frozen = true;
    game.tick().await;
    let store = Arc::clone(&game.store);
    drop(game);
    let revision = async |revision| fetch(&world, "chest-7").await.ok().filter(|it| it.revision == revision);
    let first = eventually("a result", async || revision(1).await).await;
    assert!(!first.is_cleared && !first.is_final && first.state.is_none());

    let mut next = Game::join_with(&world, store);
    let second = eventually("the revision", async || {
        next.tick().await;
        revision(2).await
    });
    assert_eq!(sum(&second.await.state.map(Vec::from)), Some(7));
}

#[tokio::test]
async fn a_hold_is_not_cleared_if_it_is_unsettled_or_its_id_is_taken() {
    let world = World::new(undrawn()).await;
    let mut details = Vec::new();
    for settles in [false, true] {
        let mut game = Game::join(&world);
        let hold = game.seat.hold_with_id("chest-7").unwrap();
        game.play_to(15).await;
        if settles {
            hold.settle()
        } else {
            game.seat.leave()
        }
        let result = game.hold_result().await;
        assert!(!result.is_cleared && result.end_state.is_none());
        details.push(result.detail);
    }
    assert!(
        details[0].contains("before the hold was settled") && details[1].contains("already"),
        "{details:?}"
    );
}

#[tokio::test]
async fn devices_of_one_player_do_not_disturb_each_others_holds() {
    let world = World::new(undrawn()).await;
    let device = async |delay| {
        tokio::time::sleep(Duration::from_millis(delay)).await;
        for _ in 0..3 {
            assert_eq!(sum(&hold(&world, (0, 64), None).await.state), Some(64));
        }
    };
    futures_util::future::join_all([0, 100, 200, 300, 400].map(device)).await;
}
