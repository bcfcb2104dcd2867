//! A dump that is restored while a shard and a reader of the feed keep running. `chaos` has a restore to a point in time.

use std::time::Duration;

use spotcheck::proto::{self, ErrorReason, Outcome, Phase, Reason};

use super::*;

async fn verdicts_after(world: &World, cursor: &mut String, count: usize) -> Vec<String> {
    let request = proto::WatchVerdictsRequest {
        cursor: cursor.clone(),
        from_oldest: cursor.is_empty(),
        ..Default::default()
    };
    let (mut replies, mut ids) =
        (world.audits().watch_verdicts(request).await.unwrap().into_inner(), Vec::new());
    while ids.len() < count {
        let reply = replies.message().await.unwrap().expect("the feed has skipped a verdict");
        ids.extend(reply.verdicts.into_iter().map(|it| it.audit_id));
        *cursor = reply.cursor;
    }
    ids
}

#[tokio::test]
async fn a_restored_dump_harms_nobody_and_no_cursor_skips_a_verdict() {
    let (folder, direct) = (SharedFolder::new(), migrated_database().await);
    let (link, url) = Proxy::of_database(&direct).await;
    let world = World::start(config(&url)).await;
    world.apply(game(GAME, proto::Policy { answer_deadline: millis(2000), ..policy() })).await;
    let (mut stays, mut runs_on, mut leaves) =
        (Play::open(&world).await, Play::open(&world).await, Play::open(&world).await);
    let before = stays.verdict_at(10).await;
    let challenges =
        [stays.challenged_at(20).await, runs_on.challenged_at(10).await, leaves.challenged_at(10).await];
    let with_programs = format!("PATH={}:$PATH", folder.installation.bin().display());
    let dump = code_in_manual("backups.md", "Making a dump");
    folder.run(&format!("{with_programs} SPOTCHECK_DATABASE_URL='{direct}'\n{dump}")).await;

    // All of this will be lost.
    for (play, challenge) in [&stays, &runs_on, &leaves].into_iter().zip(challenges) {
        play.answer(challenge).await;
    }
    runs_on.play_to(80).forward().await;
    leaves.close(spotcheck::Ending::Clean).await;
    let mut newcomer = Play::open(&world).await;
    let (mut cursor, mut poll) = (String::new(), watch_request(SHARD, 100));
    verdicts_after(&world, &mut cursor, 4).await;
    poll.cursor = world.shard().watch_shard(poll.clone()).await.unwrap().into_inner().cursor;

    let fresh = PrivatePostgres::start(None, &["fsync=off"]).unwrap();
    let name = url.split(['/', '?']).nth(3).unwrap();
    sql(&fresh.url("postgres"), &format!("CREATE DATABASE {name}")).await;
    let (restored, restore) = (fresh.url(name), code_in_manual("backups.md", "Restoring a dump"));
    folder.run(&format!("{with_programs} SPOTCHECK_DATABASE_URL='{restored}'\n{restore}")).await;
    await_count(&restored, "SELECT count(*) FROM service WHERE pulsed_at < now() - interval '5 s'", 1).await;
    link.point_at(vec![Backend::of_database(&restored)]);
    link.set(Link::Dropped);
    await_count(&direct, "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'spotcheck'", 0).await;
    link.set(Link::Up);

    // The shard polls for longer than the deadline, and is offered every challenge again.
    let (started, mut offered) = (std::time::Instant::now(), std::collections::HashSet::new());
    eventually("the challenges", async || {
        let reply = world.shard().watch_shard(poll.clone()).await.ok()?.into_inner();
        poll.cursor = reply.cursor;
        offered.extend(reply.challenges.into_iter().map(|it| it.audit_id));
        (offered.len() == 3 && started.elapsed() > Duration::from_secs(4)).then_some(())
    })
    .await;
    stays.answer(stays.deliver(challenges[0]).await.unwrap()).await;
    assert_passed(&world.verdict(challenges[0].audit).await);
    assert_eq!(runs_on.deliver(challenges[1]).await, None);
    assert_verdict(
        &world.verdict(challenges[1].audit).await,
        Outcome::Inconclusive,
        Reason::DeliveredTooLate,
        None,
    );
    assert_eq!(world.audit(challenges[2].audit).await.audit.unwrap().phase(), Phase::Challenging);
    assert_eq!(
        count(&restored, "SELECT count(*) FROM verdicts WHERE outcome IN ('FAILED', 'SUSPECT')").await,
        0
    );

    assert_eq!(
        verdicts_after(&world, &mut cursor, 2).await,
        [0, 1].map(|it| challenges[it].audit.to_string())
    );
    assert_eq!(world.verdict(&before.audit_id).await, before);
    crate::case_files::export(&world, &before.audit_id).await;
    let request = proto::SubmitCommitmentsRequest { runs: vec![newcomer.play_to(5).run()] };
    let refusals = world.shard().submit_commitments(request).await.unwrap().into_inner().refusals;
    assert_eq!(refusals[0].reason(), ErrorReason::SessionNotFound);
}
