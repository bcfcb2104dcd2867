//! The compact forms: fingerprints in place of diff tags, packed passes, and answers that are judged where they arrive.

use spotcheck::{
    Ending, Tag,
    proto::{self, Outcome::*, Progress, Reason::*},
    server::MasterKey,
};

use crate::{case_files::export, harness::*};

/// What `spotcheck verify` makes of an audit's case file.
async fn verify(world: &World, verdict: &proto::Verdict) -> serde_json::Value {
    let ((file, _folder), (rules, _serving)) =
        (export(world, &verdict.audit_id).await, Remote::new(Adding, "adding-1").serve("adding-1").await);
    let found = json(spotcheck(&["verify", "--endpoint", &rules.endpoint]).arg(file)).await;
    assert_eq!((&found["is_replayed"], &found["agrees"]), (&true.into(), &true.into()), "{found}");
    found
}

#[tokio::test(flavor = "multi_thread")]
async fn four_bytes_are_stored_for_a_cycle_and_a_changed_diff_fails_at_its_own() {
    let world = World::new(policy()).await;
    for changed in 1..=10 {
        let mut play = Play::open(&world).await;
        let verdict = play.tampered_verdict_at(10, |it| it.steps[changed].diff = vec![0].into()).await;
        assert_verdict(&verdict, Failed, DiffMismatch, Some(changed as u64));
        assert_eq!(verify(&world, &verdict).await["verdict"]["cycle"], changed);
    }
    let mut play = Play::open(&world).await;
    let run = play.play_to(7).run();
    let fingerprint = fingerprints_of(play.grant.session);
    let expected: Vec<_> =
        run.diff_tags.as_chunks().0.iter().flat_map(|tag| fingerprint(Tag(*tag))).collect();
    play.submit(run).await;
    let stored = format!(
        "SELECT count(*) FROM commitments WHERE diff_tags = '' AND fingerprints = '\\x{}'",
        hex::encode(expected)
    );
    assert_eq!(count(&world.url, &stored).await, 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_replica_without_the_key_stores_whole_tags_which_agree_and_conflict_with_fingerprints_as_before() {
    let world = World::new(policy()).await;
    let mut keyless = config(&world.url);
    keyless.master_key = MasterKey::from_bytes([2; 32]);
    let keyless = World::start(keyless).await;
    for (is_changed, outcome, reason, cycle) in
        [(false, Passed, proto::Reason::Unspecified, None), (true, Suspect, ConflictingCommitment, Some(3))]
    {
        let mut play = Play::open(&world).await;
        let run = play.play_to(6).run();
        let mut tags = run.diff_tags.to_vec();
        tags[2 * 16] ^= u8::from(is_changed);
        play.submit(run.clone()).await;
        play.clients = Clients::clone(&keyless);
        play.submit(proto::Run { diff_tags: tags.into(), ..run }).await;
        play.play_to(8).forward().await.clients = Clients::clone(&world);
        let whole =
            format!("SELECT sum(length(diff_tags)) FROM commitments WHERE session_id = '{}'", play.id());
        assert_eq!(count(&world.url, &whole).await, 8 * 16);
        let verdict = play.verdict_at(10).await;
        assert_verdict(&verdict, outcome, reason, cycle);
        verify(&world, &verdict).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_pass_keeps_one_small_row_that_is_enough_to_export_and_to_rerun() {
    let world = World::new(policy()).await;
    let mut play = Play::open(&world).await;
    let verdict = play.step(&[1; 20_000], 1).verdict_at(10).await;
    assert_passed(&verdict);
    let others = "SELECT (SELECT count(*) FROM chunks) + (SELECT count(*) FROM uploads) + (SELECT count(*) FROM audit_commitments)";
    assert_eq!(count(&world.url, others).await, 0);
    assert_eq!(
        count(&world.url, "SELECT count(*) FROM passes WHERE length(evidence) + length(runs) < 200").await,
        1
    );

    sql(&world.url, "DELETE FROM commitments").await;
    verify(&world, &verdict).await;
    world.apply(game_again(policy())).await;
    assert_passed(&world.rerun(&verdict, "again").await);
    world
        .apply(proto::Game {
            rulesets: vec![proto::Ruleset { name: "tunnel".into(), ..tunnel(policy()).rulesets.remove(0) }],
            ..game(GAME, policy())
        })
        .await;
    let verdict = world.rerun(&world.verdict(&verdict.audit_id).await, "tunnel").await;
    assert_verdict(&verdict, Inconclusive, BadMessage, Some(0));
    assert_passed(&world.rerun(&verdict, "v1").await);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_whole_answer_in_a_hosts_call_passes_with_one_write_and_any_other_goes_to_a_worker() {
    let world = World::new(policy()).await;
    // Only an answer that a worker is to check is ever stored as an upload.
    let note = "CREATE TABLE uploaded (audit_id uuid);
        CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN INSERT INTO uploaded VALUES (NEW.audit_id); RETURN NULL; END $$;
        CREATE TRIGGER note AFTER INSERT ON uploads FOR EACH ROW EXECUTE FUNCTION note()";
    sql(&world.url, note).await;
    let answer = async |added: u8| {
        let mut play = Play::open(&world).await;
        let challenge = play.play_to(4).step(&[1], added).play_to(10).forward().await.challenge(10).await;
        let evidence = play.evidence(challenge);
        while play.answer_as_host(challenge, &evidence).await != Progress::Stored {}
        let audit = format!("FROM audits WHERE id = '{}'", challenge.audit);
        assert_eq!(count(&world.url, &format!("SELECT delivered_before {audit}")).await, 11);
        let uploads = format!("SELECT count(*) FROM uploaded WHERE audit_id = '{}'", challenge.audit);
        let verdict = world.verdict(challenge.audit).await;
        (
            verdict,
            count(&world.url, &uploads).await,
            count(&world.url, &format!("SELECT version {audit}")).await,
        )
    };
    // A busy machine can make any one answer miss its moment.
    eventually("an answer that is judged on arrival", async || {
        let (verdict, uploads, version) = answer(1).await;
        assert_passed(&verdict);
        ((uploads, version) == (0, 2)).then_some(())
    })
    .await;
    let (verdict, uploads, _) = answer(2).await;
    assert_verdict(&verdict, Failed, RuleViolation, Some(5));
    assert_eq!(uploads, 1);
    assert_verdict(&answer(Adding::POISON).await.0, Suspect, RulesCrashed, None);
}

#[tokio::test]
async fn evidence_with_a_chunk_that_cannot_be_read_is_not_held_against_its_player() {
    let world = World::new(policy()).await;
    let hide = "CREATE TABLE hidden (LIKE chunks);
        CREATE FUNCTION hide() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN INSERT INTO hidden SELECT NEW.*; RETURN NULL; END $$;
        CREATE TRIGGER hide BEFORE INSERT ON chunks FOR EACH ROW EXECUTE FUNCTION hide()";
    sql(&world.url, hide).await;
    let mut play = Play::open(&world).await;
    let challenge = play.challenged_at(10).await;
    play.answer(challenge).await;
    await_count(&world.url, "SELECT count(*) FROM audits WHERE lost_leases > 0 OR revision > 0", 1).await;
    sql(&world.url, "DROP TRIGGER hide ON chunks; INSERT INTO chunks TABLE hidden").await;
    let verdict = world.verdict(challenge.audit).await;
    assert_eq!((verdict.outcome(), verdict.revision), (Passed, 1));
    play.close(Ending::Clean).await;
}
