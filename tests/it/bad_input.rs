//! What is refused, and what is left untouched by that.

use prost::Message;
use spotcheck::proto::{self, ErrorReason::*};
use tonic_types::StatusExt;

use crate::harness::*;

const UNKNOWN_ID: &str = "00000000-0000-7000-8000-000000000000";

#[tokio::test]
async fn a_bad_run_is_refused_alone_with_its_reason() {
    let world = World::new(policy()).await;
    let mut play = Play::open(&world).await;
    let good = play.play_to(12).run();
    let state_tag = |cycle, bytes| proto::StateTag { cycle, tag: vec![0; bytes].into() };
    let with_tags = |state_tags| proto::Run { state_tags, ..good.clone() };
    let bad = [
        (proto::Run { session_id: UNKNOWN_ID.into(), ..good.clone() }, SessionNotFound, "no session"),
        (proto::Run { session_id: "'; --".into(), ..good.clone() }, InvalidField, "session_id"),
        (proto::Run { first_cycle: 0, ..good.clone() }, InvalidField, "first_cycle"),
        (proto::Run { first_cycle: u64::MAX, ..good.clone() }, InvalidField, "first_cycle"),
        (proto::Run { diff_tags: vec![0; 17].into(), ..good.clone() }, InvalidField, "17 bytes"),
        (proto::Run { diff_tags: Default::default(), ..good.clone() }, InvalidField, "0 bytes"),
        (proto::Run { diff_tags: vec![0; 16 * 16_385].into(), ..good.clone() }, InvalidField, "16384"),
        (proto::Run { first_cycle: 20, ..good.clone() }, InvalidField, "can carry"),
        (with_tags(vec![state_tag(10, 15)]), InvalidField, "15 bytes"),
        (with_tags(vec![state_tag(0, 16)]), InvalidField, "multiple"),
        (with_tags(vec![state_tag(7, 16)]), InvalidField, "multiple"),
        (with_tags(vec![state_tag(u64::MAX, 16)]), InvalidField, "can carry"),
        (with_tags(vec![state_tag(10, 16), state_tag(10, 16)]), InvalidField, "order"),
    ];
    let runs = bad.iter().map(|(run, ..)| run.clone()).chain([good.clone()]).collect();
    let refusals = world
        .shard()
        .submit_commitments(proto::SubmitCommitmentsRequest { runs })
        .await
        .unwrap()
        .into_inner()
        .refusals;
    assert_eq!(refusals.len(), bad.len());
    for (index, (refusal, (_, reason, words))) in refusals.iter().zip(bad).enumerate() {
        assert!(
            refusal.index as usize == index && refusal.reason() == reason && refusal.message.contains(words),
            "{refusal:?}"
        );
    }
    assert_eq!(count(&world.url, "SELECT count(*) FROM commitments").await, 1);
    assert_eq!(play.session().await.last_stored_cycle, 12);
}

#[tokio::test]
async fn an_error_has_a_code_a_reason_and_a_field() {
    let world = World::new(policy()).await;
    let open = async |request| world.shard().open_session(request).await;
    for player in ["", "a\0b", &"x".repeat(257)] {
        let status = open(Play::request(player)).await.unwrap_err();
        let (info, field) =
            (status.get_details_error_info().unwrap(), status.get_details_bad_request().unwrap());
        assert_eq!(
            (status.code(), &*info.domain, &*info.reason),
            (tonic::Code::InvalidArgument, "spotcheck", "INVALID_FIELD")
        );
        assert_eq!(field.field_violations[0].field, "player_id");
    }
    assert_eq!(
        reason_of(open(proto::OpenSessionRequest { game: "chess".into(), ..Play::request("a") }).await),
        GameNotFound
    );
    assert_eq!(
        reason_of(open(proto::OpenSessionRequest { ruleset: "v9".into(), ..Play::request("a") }).await),
        RulesetNotFound
    );
}

#[tokio::test]
async fn absurd_cycle_numbers_are_refused() {
    let world = World::new(policy()).await;
    let mut play = Play::open(&world).await;
    let audit_id = play.play_to(10).forward().await.challenge(10).await.audit.to_string();
    for (served, committed, last_state_tag) in [(u64::MAX, 0, 0), (5, 6, 0), (20, 15, 20), (20, 20, 7)] {
        let counters =
            Some(proto::GateCounters { session_id: play.id(), epoch: 0, served, committed, last_state_tag });
        let request = proto::CloseSessionRequest { counters, ending: proto::Ending::Clean.into() };
        assert_eq!(reason_of(world.shard().close_session(request).await), InvalidField);
    }
    for to_cycle in [0, u64::MAX] {
        let range = Some(proto::AuditRange { to_cycle, start: None });
        let request =
            proto::ShardServiceRequestAuditRequest { session_id: play.id(), range, ..Default::default() };
        assert_eq!(reason_of(world.shard().request_audit(request).await), InvalidField);
    }
    let items = [(&*audit_id, 0), (&audit_id, u64::MAX), (UNKNOWN_ID, 11), (&audit_id, 11)];
    let acknowledgements =
        items.map(|(id, next_cycle)| proto::Acknowledgement { audit_id: id.into(), next_cycle }).into();
    let reply = world
        .shard()
        .acknowledge_challenges(proto::AcknowledgeChallengesRequest { acknowledgements })
        .await
        .unwrap();
    let reasons: Vec<_> = reply.get_ref().refusals.iter().map(proto::Refusal::reason).collect();
    assert_eq!(reasons, [InvalidField, InvalidField, AuditNotFound]);
    assert_eq!(world.audit(audit_id).await.audit.unwrap().phase(), proto::Phase::Delivered);
}

#[tokio::test]
async fn an_absurd_wait_is_no_wait() {
    let world = World::new(policy()).await;
    let wait = Some(prost_types::Duration { seconds: i64::MIN, nanos: i32::MIN });
    let reply = world.shard().watch_shard(proto::WatchShardRequest { wait, ..watch_request(SHARD, 0) }).await;
    assert_eq!(reply.unwrap().into_inner().challenges, []);
}

#[tokio::test]
async fn a_close_at_a_huge_cycle_draws_only_what_a_client_could_hold() {
    let world = World::new(policy()).await;
    let (session_id, cycle) = (Play::open(&world).await.id(), 100_000_000_000_000);
    let counters = Some(proto::GateCounters {
        session_id,
        epoch: 0,
        served: cycle,
        committed: cycle,
        last_state_tag: cycle,
    });
    let reply = world
        .shard()
        .close_session(proto::CloseSessionRequest { counters, ending: proto::Ending::Clean.into() })
        .await;
    assert_eq!(reply.unwrap().into_inner().challenges.len(), 3);
}

#[tokio::test]
async fn nobody_can_frame_a_player_with_chunks_of_their_own() {
    let world = World::new(policy()).await;
    let (mut victim, stranger) = (Play::open(&world).await, Play::open(&world).await);
    let challenge = victim.challenged_at(10).await;
    let own = victim.chunks(challenge.audit, vec![1; 50]).remove(0);
    for (chunk, reason) in [
        (stranger.chunks(challenge.audit, vec![0xff; 50]).remove(0), BadChunkTag),
        (proto::EvidenceChunk { total: u64::MAX, ..own.clone() }, BadChunkTag),
        (proto::EvidenceChunk { offset: u64::MAX, ..own.clone() }, InvalidField),
        (proto::EvidenceChunk { digest: Default::default(), ..own.clone() }, InvalidField),
        (proto::EvidenceChunk { audit_id: UNKNOWN_ID.into(), ..own }, AuditNotFound),
    ] {
        assert_eq!(reason_of(victim.upload_chunk(chunk).await), reason);
    }
    assert_eq!(count(&world.url, "SELECT count(*) FROM uploads").await, 0);
    victim.answer(challenge).await;
    assert_passed(&world.verdict(challenge.audit).await);
}

#[tokio::test]
async fn chunks_may_come_in_any_order_repeated_and_cut_anew() {
    let world = World::new(policy()).await;
    let mut play = Play::open(&world).await;
    let challenge = play.step(&[1; 5000], 1).challenged_at(10).await;
    let answer = play.recorder.answer(&challenge);
    let (small, large): (Vec<_>, Vec<_>) = (answer.chunks(1024).collect(), answer.chunks(1500).collect());
    for chunk in [&small[5], &small[2], &small[2], &large[1], &large[2], &small[4], &small[1]] {
        assert!(!play.upload_chunk(chunk.clone().into()).await.unwrap());
    }
    assert!(play.upload_chunk(large[0].clone().into()).await.unwrap());
    assert_passed(&world.verdict(challenge.audit).await);
}

/// A chunk that is tagged correctly, whatever it claims.
fn tagged(play: &Play, chunk: proto::EvidenceChunk) -> proto::EvidenceChunk {
    use hmac::{KeyInit, Mac};
    let audit: spotcheck::AuditId = chunk.audit_id.parse().unwrap();
    let input = [
        &[4][..],
        audit.as_bytes(),
        &chunk.offset.to_be_bytes(),
        &chunk.total.to_be_bytes(),
        &chunk.digest,
        &chunk.data,
    ];
    let mac = hmac::Hmac::<sha2::Sha256>::new_from_slice(play.grant.client_key.as_bytes())
        .unwrap()
        .chain_update(input.concat());
    proto::EvidenceChunk { tag: mac.finalize().into_bytes()[..16].to_vec().into(), ..chunk }
}

#[tokio::test]
async fn an_upload_that_misses_its_digest_is_no_answer() {
    let world = World::new(policy()).await;
    let mut play = Play::open(&world).await;
    let challenge = play.step(&[1; 1500], 1).challenged_at(10).await;
    let chunks = play.chunks(challenge.audit, play.evidence(challenge).encode_to_vec());
    play.upload_chunk(tagged(
        &play,
        proto::EvidenceChunk { data: vec![0; 1024].into(), ..chunks[0].clone() },
    ))
    .await
    .unwrap();
    assert_eq!(reason_of(play.upload_chunk(chunks[1].clone()).await), DigestMismatch);
    assert_eq!(count(&world.url, "SELECT count(*) FROM uploads").await, 1, "it must count against the limit");
    play.answer(challenge).await;
    assert_passed(&world.verdict(challenge.audit).await);
}

#[tokio::test]
async fn evidence_of_an_absurd_size_is_too_large() {
    let world = World::new(policy()).await;
    let mut play = Play::open(&world).await;
    let challenge = play.challenged_at(10).await;
    let chunk = play.chunks(challenge.audit, vec![1; 9]).remove(0);
    let chunk = tagged(&play, proto::EvidenceChunk { offset: u64::MAX - 9, total: u64::MAX, ..chunk });
    assert_eq!(reason_of(play.upload_chunk(chunk).await), EvidenceTooLarge);
    assert_eq!(world.verdict(challenge.audit).await.reason(), proto::Reason::EvidenceTooLarge);
}

#[tokio::test]
async fn truncated_uploads_are_no_answer_and_are_limited() {
    let world = World::new(hasty_policy()).await;
    let mut play = Play::open(&world).await;
    let challenge = play.challenged_at(10).await;
    for upload in 0..40 {
        let result = play.upload_chunk(play.chunks(challenge.audit, vec![upload; 2000]).remove(0)).await;
        if upload < 4 { assert!(!result.unwrap()) } else { assert_eq!(reason_of(result), UploadLimit) }
    }
    let _shard = world.keep_watching();
    assert_eq!(world.verdict(challenge.audit).await.reason(), proto::Reason::Unanswered);
}

#[tokio::test]
async fn an_impossible_policy_or_a_changed_ruleset_applies_nothing() {
    let world = World::new(policy()).await;
    let apply = async |second| {
        let games = vec![game("first", policy()), second];
        world.admin().apply_games(proto::ApplyGamesRequest { games }).await
    };
    for (policy, field) in [
        (proto::Policy { coverage: Some(f64::NAN), ..policy() }, "coverage"),
        (proto::Policy { coverage: Some(1.5), ..policy() }, "coverage"),
        (proto::Policy { audit_cycle_length: Some(0), ..policy() }, "audit_cycle_length"),
        (proto::Policy { history: Some(2), max_lag: Some(9), ..policy() }, "max_lag"),
        (
            proto::Policy {
                answer_deadline: Some(prost_types::Duration { seconds: i64::MIN, nanos: -1 }),
                ..policy()
            },
            "answer_deadline",
        ),
    ] {
        let status = apply(game("second", policy)).await.unwrap_err();
        assert_eq!(status.get_details_bad_request().unwrap().field_violations[0].field, field);
    }
    let mut changed = game(GAME, policy());
    changed.rulesets[0].build = "tunnel-1".into();
    assert_eq!(reason_of(apply(changed).await), RulesetImmutable);
    let games = world.admin().list_games(proto::ListGamesRequest {}).await.unwrap().into_inner().games;
    assert_eq!(games.iter().map(|game| &*game.name).collect::<Vec<_>>(), [GAME]);
}
