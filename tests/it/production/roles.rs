//! Replicas whose role does not own the schema.

use std::time::Duration;

use spotcheck::server;
use sqlx::{Executor, migrate::Migrator};

use super::*;

const PARTITIONS: &str = "SELECT count(*) FROM pg_inherits WHERE inhparent = 'commitments'::regclass";

#[tokio::test]
async fn the_ordinary_grants_are_enough_for_partitions_retention_and_erasure() {
    let url = migrated_database().await;
    sql(
        &url,
        "REVOKE ALL ON SCHEMA public FROM PUBLIC; REVOKE ALL ON ALL FUNCTIONS IN SCHEMA public FROM PUBLIC",
    )
    .await;
    sql(&url, "CREATE TABLE commitments_20200101 PARTITION OF commitments FOR VALUES FROM ('2020-01-01') TO ('2020-01-02')").await;
    let mut config = config(&restricted_role(&url).await);
    let moment = Duration::from_secs(3);
    (config.retention.passed_audits, config.retention.unneeded_commitments) = (moment, Some(moment));
    let world = World::start(config).await;
    world.apply(game(GAME, policy())).await;
    await_count(&url, PARTITIONS, 3).await;

    // This is how the database looks when the partitions that `migrate` made have run out.
    sql(&url, "SELECT drop_partitions('-5 days')").await;
    let mut play = Play::open(&world).await;
    assert_passed(&play.verdict_at(10).await);
    play.step(&[1], 2).verdict_at(20).await;
    await_count(&url, "SELECT count(*) FROM passes", 0).await;
    succeed(&mut spotcheck(&[
        "players",
        "erase",
        "player-1",
        "--game",
        GAME,
        "--server",
        &world.target.address,
    ]))
    .await;
    assert_eq!(count(&url, "SELECT count(*) FROM commitments").await, 0);
    assert_has(&doctor_finds("ok", &["--no-server", "--database-url", &world.url]).await, "grants");
}

#[tokio::test]
async fn a_role_that_may_not_delete_commitments_cannot_drop_their_partitions() {
    let url = migrated_database().await;
    let mut db = connect(&role_without_grants(&url).await).await;
    let own_table = "CREATE TEMPORARY TABLE commitments ();";
    for statement in ["SELECT drop_partitions('-5 days')", "SELECT drop_partitions_as_owner('-5 days')"] {
        for preparation in ["", own_table] {
            let attempt = format!("{preparation} {statement}; DROP TABLE IF EXISTS pg_temp.commitments");
            let _ = db.execute(sqlx::AssertSqlSafe(attempt)).await;
            assert_eq!(count(&url, PARTITIONS).await, 3, "{preparation} {statement}");
        }
    }
}

#[tokio::test]
async fn a_migration_gives_the_replicas_role_its_new_tables() {
    let url = empty_database().await;
    let first = Migrator::new(std::path::Path::new("migrations")).await.unwrap();
    first.run_to(1, &mut connect(&url).await).await.unwrap();
    let restricted = role_without_grants(&url).await;
    sql(&url, "GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO replica").await;
    sql(&url, "ALTER DEFAULT PRIVILEGES REVOKE EXECUTE ON FUNCTIONS FROM PUBLIC").await;
    let refusal = fail(&mut spotcheck(&["migrate", "--database-url", &restricted])).await;
    assert!(refusal.contains("run this as the role that owns the database"), "{refusal}");

    server::migrate(&url).await.unwrap();
    assert_has(&doctor_finds("ok", &["--no-server", "--database-url", &restricted]).await, "grants");
    let world = World::start(config(&restricted)).await;
    world.apply(game(GAME, policy())).await;
    assert_passed(&Play::open(&world).await.verdict_at(10).await);
}
