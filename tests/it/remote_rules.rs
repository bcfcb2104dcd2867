//! Rules behind `RulesService`.

use spotcheck::proto::{self, Outcome::*, Reason::*};

use crate::harness::*;

async fn world_with(ruleset: proto::Ruleset, policy: proto::Policy) -> World {
    let world = World::new(policy).await;
    world.apply(proto::Game { rulesets: vec![ruleset], ..game(GAME, policy) }).await;
    world
}

async fn open(world: &World) -> Play {
    Play::open_with(world, proto::OpenSessionRequest { ruleset: "remote".into(), ..Play::request("ada") })
        .await
}

#[tokio::test]
async fn remote_rules_give_the_verdicts_that_native_ones_do() {
    let (ruleset, _rules) = Remote::new(Adding, "b1").serve("b1").await;
    let world = world_with(ruleset, policy()).await;
    assert_passed(&open(&world).await.verdict_at(20).await);
    let verdict = open(&world).await.play_to(13).step(&[1], 2).verdict_at(20).await;
    assert_verdict(&verdict, Failed, RuleViolation, Some(14));
    assert_eq!(verdict.rule, "amount");
    assert_verdict(&open(&world).await.step(&[], 0).verdict_at(10).await, Inconclusive, BadMessage, Some(1));
    assert_verdict(
        &open(&world).await.step(&[1], Adding::POISON).verdict_at(10).await,
        Suspect,
        RulesCrashed,
        None,
    );
    let mut editor = open(&world).await;
    editor.sum = 7;
    assert_verdict(&editor.verdict_at(10).await, Failed, StateMismatch, Some(10));
}

#[tokio::test]
async fn another_build_fails_nobody() {
    let (ruleset, _rules) = Remote::new(Adding, "b2").serve("b1").await;
    let world = world_with(ruleset, hasty_policy()).await;
    let verdict = open(&world).await.step(&[1], 2).verdict_at(10).await;
    assert_verdict(&verdict, Inconclusive, RulesUnavailable, None);
    assert!(verdict.detail.contains("b2"), "{verdict:?}");
}

#[tokio::test]
async fn rules_that_are_down_are_unavailable_and_tags_still_convict() {
    let (ruleset, mut rules) = Remote::new(Adding, "b1").serve("b1").await;
    rules.shutdown().await;
    let world = world_with(ruleset, hasty_policy()).await;
    assert_verdict(&open(&world).await.verdict_at(10).await, Inconclusive, RulesUnavailable, None);
    let verdict = open(&world).await.tampered_verdict_at(10, |it| it.steps[2].diff = vec![0].into()).await;
    assert_verdict(&verdict, Failed, DiffMismatch, Some(2));
}

#[tokio::test]
async fn a_proxy_with_no_rules_behind_it_makes_nobody_suspect() {
    let (ruleset, _rules) = Remote::new(Adding, "b1").serve("b1").await;
    let proxy = Proxy::new(Vec::new()).await;
    let ruleset = proto::Ruleset { endpoint: target(proxy.address).address, ..ruleset };
    let world = world_with(ruleset, proto::Policy { grace_period: millis(2000), ..policy() }).await;
    assert_verdict(&open(&world).await.verdict_at(10).await, Inconclusive, RulesUnavailable, None);
}

#[tokio::test]
async fn a_rerun_that_cannot_reach_its_rules_leaves_the_verdict() {
    let (ruleset, mut rules) = Remote::new(Adding, "b1").serve("b1").await;
    rules.shutdown().await;
    let world = world_with(ruleset, hasty_policy()).await;
    let verdict = Play::open(&world).await.step(&[1], 2).verdict_at(10).await;
    let audits = Some(proto::rerun_audits_request::Audits::AuditId(verdict.audit_id.clone()));
    world
        .audits()
        .rerun_audits(proto::RerunAuditsRequest { audits, ruleset: "remote".into(), ..Default::default() })
        .await
        .unwrap();
    assert_eq!(world.verdict(&verdict.audit_id).await, verdict);
}
