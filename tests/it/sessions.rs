//! Opening, moving, closing and requesting.

use spotcheck::{
    Ending, Gate,
    proto::{self, ErrorReason, Outcome, Phase, Reason, audit_range::Start},
};

use crate::harness::*;

const REQUEST_ID: &str = "00000000-0000-4000-8000-000000000001";
const OTHER_REQUEST_ID: &str = "00000000-0000-4000-8000-000000000002";

fn undrawn() -> proto::Policy {
    proto::Policy { coverage: Some(0.0), ..policy() }
}

#[tokio::test]
async fn opening_is_safe_to_retry_and_each_session_has_its_own_keys() {
    let world = World::new(policy()).await;
    let request = proto::OpenSessionRequest { request_id: REQUEST_ID.into(), ..Play::request("ada") };
    let open = async |request| {
        world.shard().open_session(request).await.map(|reply| reply.into_inner().grant.unwrap())
    };
    let (first, again) = (open(request.clone()).await.unwrap(), open(request.clone()).await.unwrap());
    assert_eq!(first, again);
    let other = open(Play::request("ada")).await.unwrap();
    assert!(first.server_key != first.client_key && first.client_key != other.client_key);
    assert_eq!(
        reason_of(open(proto::OpenSessionRequest { player_id: "bo".into(), ..request }).await),
        ErrorReason::RequestIdReused
    );
}

#[tokio::test]
async fn a_session_keeps_its_parameters_and_follows_the_coverage() {
    let world = World::new(undrawn()).await;
    let mut play = Play::open(&world).await;
    world.apply(game(GAME, proto::Policy { audit_cycle_length: Some(50), ..policy() })).await;
    assert_passed(&play.verdict_at(10).await);
    assert_eq!(Play::open(&world).await.grant.parameters.audit_cycle_length(), 50);
}

#[tokio::test]
async fn repeated_and_overlapping_runs_draw_once_and_pass() {
    let world = World::new(policy()).await;
    let mut play = Play::open(&world).await;
    let early: proto::Run = play.play_to(7).gate().run().unwrap().clone().into();
    let whole = play.play_to(19).run();
    for run in [&whole, &early, &whole] {
        play.submit(run.clone()).await;
    }
    assert_eq!(world.list(Default::default()).await.len(), 1);
    let challenge = play.challenge(10).await;
    play.answer(challenge).await;
    assert_passed(&world.verdict(challenge.audit).await);
}

#[tokio::test]
async fn nothing_is_drawn_until_its_stretch_is_sealed() {
    let world = World::new(policy()).await;
    let mut play = Play::open(&world).await;
    play.recorder.hash_states_in_background();
    play.play_to(18).forward().await;
    assert_eq!(world.list(Default::default()).await, []);
    play.play_to(19).forward().await;
    assert_eq!(world.list(Default::default()).await.len(), 1);
}

#[tokio::test]
async fn a_challenge_is_offered_to_its_own_shard_until_acknowledged() {
    let world = World::new(policy()).await;
    let mut play = Play::open(&world).await;
    let challenge = play.play_to(10).forward().await.challenge(10).await;
    let offers = async |shard| {
        world.shard().watch_shard(watch_request(shard, 1000)).await.unwrap().into_inner().challenges
    };
    assert_eq!(offers("another").await, []);
    for _ in 0..2 {
        let offer = eventually("an offer", async || offers(SHARD).await.pop()).await;
        assert_eq!((offer.audit_id, offer.session_id), (challenge.audit.to_string(), play.id()));
    }
    play.deliver(challenge).await;
    assert_eq!([offers(SHARD).await, offers(SHARD).await].concat(), []);
}

#[tokio::test]
async fn a_session_moves_with_messages_in_flight_and_its_handoff_works_once() {
    let world = World::new(policy()).await;
    let mut play = Play::open(&world).await;
    let open = play.play_to(13).forward().await.challenge(10).await;
    let in_flight = [play.record(&[1], 1), play.record(&[1], 1)];
    let (handoff, _) = play.take_gate().hand_off();
    let counters = Some(handoff.counters().into());
    let request =
        proto::TakeOverSessionRequest { counters, shard_id: "shard-2".into(), request_id: REQUEST_ID.into() };
    let grant = world.shard().take_over_session(request.clone()).await.unwrap().into_inner().grant.unwrap();
    assert_eq!(
        world.shard().take_over_session(request.clone()).await.unwrap().into_inner().grant.unwrap(),
        grant
    );

    let second_use = proto::TakeOverSessionRequest { request_id: OTHER_REQUEST_ID.into(), ..request.clone() };
    assert_eq!(reason_of(world.shard().take_over_session(second_use).await), ErrorReason::StaleEpoch);
    let old_close =
        proto::CloseSessionRequest { counters: request.counters, ending: proto::Ending::Abandoned.into() };
    assert_eq!(reason_of(world.shard().close_session(old_close).await), ErrorReason::StaleEpoch);

    // The old shard's acknowledgement comes late, and the challenge may have been lost in the move.
    let acknowledgements = vec![proto::Acknowledgement { audit_id: open.audit.to_string(), next_cycle: 14 }];
    world
        .shard()
        .acknowledge_challenges(proto::AcknowledgeChallengesRequest { acknowledgements })
        .await
        .unwrap();
    let offers =
        world.shard().watch_shard(watch_request("shard-2", 1000)).await.unwrap().into_inner().challenges;
    assert_eq!(offers[0].audit_id, open.audit.to_string());
    play.put_gate(Gate::resume(&grant.try_into().unwrap(), handoff).unwrap());
    in_flight.into_iter().for_each(|commitment| play.gate().accept(commitment).unwrap());
    assert_passed(&play.verdict_at(20).await);
}

#[tokio::test]
async fn a_short_session_is_audited_at_its_close_which_is_safe_to_retry() {
    let world = World::new(policy()).await;
    let mut play = Play::open(&world).await;
    let challenges = play.play_to(3).close(Ending::Clean).await;
    let session = play.session().await.session.unwrap();
    assert_eq!(session.ending(), proto::Ending::Clean);
    let again = proto::CloseSessionRequest { counters: session.counters, ending: session.ending };
    let again = world.shard().close_session(again).await.unwrap().into_inner().challenges;
    assert_eq!((again.len(), challenges.len(), challenges[0].to), (1, 1, 3));
    play.answer(play.deliver(challenges[0]).await.unwrap()).await;
    assert_passed(&world.verdict(challenges[0].audit).await);
}

#[tokio::test]
async fn a_player_who_never_commits_is_suspect_where_the_shard_cannot_stall() {
    let world = World::new(undrawn()).await;
    let play = Play::open(&world).await;
    let counters = Some(proto::GateCounters { session_id: play.id(), served: 95, ..Default::default() });
    world
        .shard()
        .close_session(proto::CloseSessionRequest { counters, ending: proto::Ending::Clean.into() })
        .await
        .unwrap();
    assert_verdict(
        &world.verdict(play.challenge(95).await.audit).await,
        Outcome::Suspect,
        Reason::Abandoned,
        None,
    );
}

#[tokio::test]
async fn a_silent_session_is_interrupted_and_its_late_runs_are_still_stored() {
    let world = World::new(proto::Policy { silence_timeout: millis(200), ..undrawn() }).await;
    let mut play = Play::open(&world).await;
    play.play_to(3).forward().await;
    eventually("the interruption", async || {
        (play.session().await.session?.ending() == proto::Ending::Interrupted).then_some(())
    })
    .await;
    play.play_to(8).close(Ending::Clean).await;
    let stored = play.session().await;
    assert_eq!((stored.last_stored_cycle, stored.session.unwrap().ending()), (8, proto::Ending::Clean));
}

#[tokio::test]
async fn an_operator_chooses_among_stored_cycles() {
    let world = World::new(undrawn()).await;
    let mut play = Play::open(&world).await;
    let request = async |id, to_cycle, start| {
        let request = proto::RequestAuditRequest {
            session_id: id,
            range: Some(proto::AuditRange { to_cycle, start }),
            ..Default::default()
        };
        let audit = world.audits().request_audit(request).await?.into_inner().audit.unwrap();
        Ok((audit.from_cycle, audit.to_cycle))
    };
    assert_eq!(reason_of(request(play.id(), 0, None).await), ErrorReason::NotCommitted);
    play.recorder.hash_states_in_background();
    play.play_to(55).forward().await;
    assert_eq!(request(play.id(), 0, None).await.unwrap(), (30, 55));
    assert_eq!(request(play.id(), 0, Some(Start::AllHeld(true))).await.unwrap(), (20, 55));
    assert_eq!(request(play.id(), 48, Some(Start::FromCycle(43))).await.unwrap(), (40, 48));
    // The tag of state 50 is still in the making.
    assert_eq!(request(play.id(), 55, Some(Start::FromCycle(50))).await.unwrap(), (40, 55));
    assert_eq!(reason_of(request(play.id(), 56, None).await), ErrorReason::NotCommitted);
    assert_eq!(reason_of(request(play.id(), 15, None).await), ErrorReason::InvalidField);
    assert_eq!(
        reason_of(request(play.id(), 40, Some(Start::FromCycle(u64::MAX))).await),
        ErrorReason::InvalidField
    );
    play.close(Ending::Clean).await;
    assert_eq!(reason_of(request(play.id(), 0, None).await), ErrorReason::SessionClosed);
}

#[tokio::test]
async fn a_shards_request_waits_for_its_cycle_and_can_be_awaited() {
    let world = World::new(undrawn()).await;
    let mut play = Play::open(&world).await;
    let range = Some(proto::AuditRange { to_cycle: 14, start: None });
    let request = proto::ShardServiceRequestAuditRequest {
        session_id: play.id(),
        range,
        request_id: REQUEST_ID.into(),
    };
    let audit = world.shard().request_audit(request.clone()).await.unwrap().into_inner().audit.unwrap();
    assert_eq!((audit.phase(), audit.origin()), (Phase::Waiting, proto::Origin::Shard));
    assert_eq!(world.shard().request_audit(request).await.unwrap().into_inner().audit.unwrap().id, audit.id);

    let challenge = play.challenged_at(14).await;
    let mut client = world.shard();
    let awaiting = client.await_audit(proto::AwaitAuditRequest { audit_id: audit.id, wait: millis(10_000) });
    let (awaited, ()) = tokio::join!(awaiting, play.answer(challenge));
    assert_passed(&awaited.unwrap().into_inner().audit.unwrap().verdict.unwrap());
}

#[tokio::test]
async fn a_request_for_a_cycle_that_never_comes_is_inconclusive() {
    let world = World::new(hasty_policy()).await;
    let range = Some(proto::AuditRange { to_cycle: 1 << 47, start: Some(Start::AllHeld(true)) });
    let request = proto::ShardServiceRequestAuditRequest {
        session_id: Play::open(&world).await.id(),
        range,
        ..Default::default()
    };
    let audit = world.shard().request_audit(request).await.unwrap().into_inner().audit.unwrap();
    assert_verdict(
        &world.verdict(audit.id).await,
        Outcome::Inconclusive,
        Reason::CommitmentsLost,
        Some(1 << 47),
    );
}
