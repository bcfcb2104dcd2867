//! What the first release stored. Every later build must open it, and judge it the same.
//!
//! In the database, `honest` has passed and `cheater` has failed at cycle 14. `crashed` has abandoned a session, whose
//! history it saved. The end of the session of `spooled` is still in the spool, with the answer to its challenge.

use std::time::Duration;

use spotcheck::{
    History,
    proto::{
        self,
        Outcome::{Failed, Passed},
        Reason::{RuleViolation, Unspecified},
    },
    server::{self, Access},
};

use crate::harness::*;

const FOLDER: &str = "tests/compatibility/1";

fn read(name: &str) -> Vec<u8> {
    std::fs::read(format!("{FOLDER}/{name}")).unwrap()
}

async fn restored() -> World {
    let url = empty_database().await;
    sql(&url, &String::from_utf8(read("database.sql")).unwrap()).await;
    server::migrate(&url).await.unwrap();
    sql(&url, "UPDATE service SET format_1_seen_at = '2000-01-01'").await;
    server::finish_upgrade(&url, Duration::ZERO).await.unwrap();
    // Move it to the present, as far as owed challenges are concerned: they go by the time in an audit's id.
    let renew = "SET session_replication_role = replica;
        CREATE TEMP TABLE renewed AS SELECT id AS old,
            (lpad(to_hex((extract(epoch FROM now()) * 1000)::bigint), 12, '0') || substr(replace(id::text, '-', ''), 13))::uuid AS new
            FROM audits WHERE player_id = 'crashed';
        UPDATE audits SET id = new FROM renewed WHERE id = old;
        UPDATE verdicts SET audit_id = new FROM renewed WHERE audit_id = old;
        UPDATE audit_commitments SET audit_id = new FROM renewed WHERE audit_id = old";
    sql(&url, renew).await;
    let (mut config, ages) = (config(&url), Duration::from_hours(100 * 365 * 24));
    (config.retention.commitments, config.retention.passed_audits, config.retention.evidence) =
        (ages, ages, ages);
    config.access = Access::Tokens(Some(ADMIN_TOKEN.into()));
    World::start(config).await
}

async fn audit_of(world: &World, player: &str) -> proto::Audit {
    world.list(proto::AuditFilter { player_id: player.into(), ..Default::default() }).await.remove(0)
}

#[tokio::test]
async fn the_database_keeps_its_verdicts_and_its_evidence_gives_them_again() {
    let world = restored().await;
    world.apply(game_again(policy())).await;
    for (player, outcome, reason, cycle) in
        [("honest", Passed, Unspecified, None), ("cheater", Failed, RuleViolation, Some(14))]
    {
        let verdict = audit_of(&world, player).await.verdict.unwrap();
        assert_verdict(&verdict, outcome, reason, cycle);
        assert_verdict(&world.rerun(&verdict, "again").await, outcome, reason, cycle);
    }
}

#[tokio::test]
async fn the_database_s_failures_flag_their_players_and_are_found_by_their_rule() {
    let world = restored().await;
    await_count(
        &world.url,
        "SELECT count(*) FROM players WHERE flagged_at IS NOT NULL AND player_id = 'cheater'",
        1,
    )
    .await;
    assert_eq!(world.list(proto::AuditFilter { rule: "amount".into(), ..Default::default() }).await.len(), 1);
    await_count(&world.url, "SELECT count(*) FROM backfills", 0).await;
}

#[tokio::test]
async fn the_spool_is_delivered_with_the_token_that_was_stored() {
    let (world, folder) = (restored().await, tempfile::tempdir().unwrap());
    std::fs::create_dir(folder.path().join("spool")).unwrap();
    for name in ["spool.redb", "evidence.redb"] {
        std::fs::write(folder.path().join("spool").join(name), read(name)).unwrap();
    }
    let mut sidecar = Process::sidecar(&world.target.address, folder.path());
    let _sidecar = Process::start(sidecar.args(["--token-file", &format!("{FOLDER}/shard.token")])).await;
    await_count(
        &world.url,
        "SELECT count(*) FROM sessions WHERE player_id = 'spooled' AND committed = 19",
        1,
    )
    .await;
    await_count(
        &world.url,
        "SELECT count(*) FROM audits WHERE player_id = 'spooled' AND outcome = 'PASSED'",
        1,
    )
    .await;
    assert_eq!(
        count(&world.url, "SELECT count(*) FROM audits WHERE player_id = 'spooled' AND origin = 'SHARD'")
            .await,
        1
    );
}

#[tokio::test]
async fn the_history_file_clears_its_player() {
    let (world, saved) = (restored().await, read("crashed.history"));
    assert_eq!(History::from_bytes(&saved).unwrap().self_check(&Adding), Ok(()));
    let play = Play::open_with(&world, Play::request("crashed")).await;
    play.upload_chunk(play.grant.owed[0].answer(&saved).chunks(1024).next().unwrap().into()).await.unwrap();
    assert_passed(&world.revision(audit_of(&world, "crashed").await.id, 2).await);
}

#[tokio::test]
async fn the_case_file_gives_its_verdict_under_the_module_within_it() {
    let found = json(&mut spotcheck(&["verify", &format!("{FOLDER}/cheater.case")])).await;
    assert_eq!((&found["agrees"], &found["verdict"]["cycle"]), (&true.into(), &14.into()));
}
