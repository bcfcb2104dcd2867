//! Taking verdicts back, keeping them for good, and forgetting a player.

use std::time::Duration;

use super::*;

#[tokio::test(flavor = "multi_thread")]
async fn one_command_pardons_a_platform_and_another_lists_who_is_clear() {
    let world = World::new(proto::Policy { coverage: Some(1.0), ..policy() }).await;
    let pardoned = fail_once(&world, "ada", &["platform=ps5"]).await;
    for (player, platform) in [("bo", "platform=ps5"), ("eve", "platform=ps5"), ("eve", "platform=pc")] {
        fail_once(&world, player, &[platform]).await;
    }
    let pardon = "audits pardon --game adding --label platform=ps5 --because";
    assert!(fail(command(&world, pardon).arg(" ")).await.contains("reason is required"));
    let reply = json(command(&world, pardon).arg("a bug on one platform")).await;
    assert_eq!(
        (&reply["pardoned"], &reply["cleared_player_ids"]),
        (&3.into(), &serde_json::json!(["ada", "bo"]))
    );
    assert_eq!(json(command(&world, pardon).arg("again")).await["pardoned"], 0);
    assert_eq!(players_in(&world, "players list --game adding --cleared --since 1h").await, ["bo", "ada"]);
    assert_eq!(players_in(&world, "players list --game adding --flagged").await, ["eve"]);

    let verdict = world.revision(&pardoned.audit_id, 2).await;
    assert_verdict(&verdict, Inconclusive, Pardoned, None);
    assert_eq!(verdict.detail, "a bug on one platform");
    assert_eq!(count(&world.url, "SELECT count(*) FROM coverages WHERE raised_until > now()").await, 1);

    // The evidence is still there for an appeal, and only a rerun that names the audit takes the pardon back.
    let request = proto::GetBadCycleRequest { audit_id: verdict.audit_id.clone() };
    let bad = world.audits().get_bad_cycle(request).await.unwrap().into_inner();
    assert_eq!((bad.cycle, &bad.payload[..], &bad.diff[..]), (Some(4), &[1][..], &[2][..]));
    assert_eq!(
        json(&mut command(&world, "audits rerun --game adding --label platform=ps5")).await["queued"],
        0
    );
    succeed(&mut command(&world, &format!("audits rerun {}", verdict.audit_id))).await;
    assert_verdict(&world.revision(&verdict.audit_id, 3).await, Failed, RuleViolation, Some(4));
    assert!(record(&world, "ada").await.is_flagged);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_pardon_outlasts_a_check_that_is_under_way_and_evidence_that_comes_later() {
    let rules = Remote::new(Adding, "b1");
    let (ruleset, _serving) = rules.serve("b1").await;
    let rulesets = vec![proto::Ruleset { name: "v1".into(), ..ruleset }];
    let world = World::of(proto::Game { rulesets, ..game(GAME, hasty_policy()) }).await;
    let (mut play, _shard) = (join(&world, "eve", &[]).await, world.keep_watching());
    let challenges = [play.step(&[1], 2).challenged_at(10).await, play.step(&[1], 2).challenged_at(20).await];
    await_record(&world, "eve", |it| it.suspect == 2).await;
    rules.is_held.send_replace(true);
    play.answer(challenges[0]).await;
    eventually("a check", async || (rules.held_calls() == 1).then_some(())).await;
    succeed(&mut command(&world, "audits pardon --game adding --player eve --because mercy")).await;
    play.answer(challenges[1]).await;
    rules.is_held.send_replace(false);
    await_count(
        &world.url,
        "SELECT count(*) FROM audits WHERE leased_until IS NOT NULL OR due_at IS NOT NULL",
        0,
    )
    .await;
    for challenge in challenges {
        assert_verdict(&world.verdict(challenge.audit).await, Inconclusive, Pardoned, None);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_pinned_audit_outlives_retention_and_not_the_erasing_of_its_player() {
    let kept = Duration::from_secs(6);
    let world =
        World::with(policy(), |it| (it.retention.passed_audits, it.retention.evidence) = (kept, kept)).await;
    let pin =
        async |audit_id, pinned| world.audits().pin_audit(proto::PinAuditRequest { audit_id, pinned }).await;
    let mut audits = Vec::new();
    for (added, is_pinned) in [(1, true), (2, true), (1, false), (2, false)] {
        let mut play = join(&world, "ada", &["platform=pc"]).await;
        let challenge = play.step(&[1], added).challenged_at(10).await;
        pin(challenge.audit.to_string(), is_pinned).await.unwrap();
        play.answer(challenge).await;
        audits.push(challenge.audit.to_string());
    }
    await_count(&world.url, "SELECT count(*) FROM audits WHERE is_expired", 1).await;
    await_count(&world.url, "SELECT count(*) FROM audits", 3).await;
    let with_evidence =
        "SELECT count(*) FROM (SELECT audit_id FROM chunks UNION SELECT audit_id FROM passes) kept";
    assert_eq!(count(&world.url, with_evidence).await, 2);
    assert_eq!(reason_of(pin(audits[3].clone(), true).await), proto::ErrorReason::EvidenceExpired);
    succeed(&mut command(&world, &format!("audits unpin {}", audits[1]))).await;
    await_count(&world.url, "SELECT count(*) FROM audits WHERE is_expired", 2).await;

    succeed(&mut command(&world, "players erase ada --game adding")).await;
    for table in
        ["audits", "players", "marks", "audit_labels", "last_draws", "player_reviews", "closed_sessions"]
    {
        assert_eq!(count(&world.url, &format!("SELECT count(*) FROM {table}")).await, 0, "{table}");
    }
}
