//! PgBouncer before the database, and few connections. `make test-pgbouncer` runs the tests of its transaction mode.

use futures_util::future::join_all;
use spotcheck::{proto, server};

use super::*;

/// Players, a reader of lists and a shard all keep the replica busy at once.
async fn keep_busy(world: &World) {
    world.apply(game(GAME, policy())).await;
    let _shard = world.keep_watching();
    let play = async |player: usize| {
        let mut play = Play::open_with(world, Play::request(&format!("player-{player}"))).await;
        for to in [10, 20, 30] {
            assert_passed(&play.verdict_at(to).await);
        }
        assert_eq!(play.step(&[1], 2).verdict_at(40).await.outcome(), proto::Outcome::Failed);
        play.close(spotcheck::Ending::Clean).await;
    };
    join_all((0..16).map(play)).await;
}

#[tokio::test]
async fn a_replica_works_with_five_connections_and_opens_no_more() {
    let url = migrated_database().await;
    sql(&url, "DO $$ BEGIN CREATE ROLE five LOGIN CONNECTION LIMIT 5 IN ROLE pg_read_all_data, pg_write_all_data; END $$").await;
    let mut config = config(&url.replace("//spotcheck@", "//five@"));
    config.database_connections = 5;
    keep_busy(&World::start(config).await).await;
    let error = fail(Process::serve(&url).args(["--database-connections", "4"])).await;
    assert!(error.contains("database_connections must be from 5 to 200"), "{error}");
}

#[tokio::test]
async fn a_pooler_with_fewer_connections_than_a_replica_wants_starves_no_kind_of_work() {
    let url = migrated_database().await;
    let pooler = PgBouncer::before(Backend::of_database(&url), &["default_pool_size = 3"]).await;
    keep_busy(&World::start(config(&pooler.url(&url))).await).await;
}

#[tokio::test]
async fn a_pooler_that_loses_prepared_statements_is_named() {
    let url = migrated_database().await;
    let pooler =
        PgBouncer::before(Backend::of_database(&url), &["pool_mode = transaction", "default_pool_size = 1"])
            .await;
    // Debian's PgBouncer is too old to carry them. A later one has to be told not to.
    let version =
        succeed(Command::new("sh").args(["-c", "PATH=$PATH:/usr/sbin; ${PGBOUNCER:-pgbouncer} --version"]))
            .await;
    let minor: u32 = version.split('.').nth(1).unwrap().parse().unwrap();
    let pooler = match minor {
        ..21 => pooler,
        _ => {
            PgBouncer::before(
                Backend::of_database(&url),
                &["pool_mode = transaction", "max_prepared_statements = 0"],
            )
            .await
        }
    };
    assert_has(
        &doctor_finds("problem", &["--no-server", "--database-url", &pooler.url(&url)]).await,
        "PgBouncer 1.21",
    );
}

mod transaction_mode {
    use super::*;

    const SETTINGS: [&str; 3] =
        ["pool_mode = transaction", "max_prepared_statements = 200", "default_pool_size = 4"];

    #[tokio::test]
    async fn everything_works_with_no_setting_on_the_role_and_none_is_left_behind() {
        let url = empty_database().await;
        let tune = "DO $$ BEGIN
            EXECUTE format('ALTER DATABASE %I SET default_transaction_isolation = serializable', current_database());
            EXECUTE format('ALTER DATABASE %I SET synchronous_commit = off', current_database());
        END $$";
        sql(&url, tune).await;
        let pooler = PgBouncer::before(Backend::of_database(&url), &SETTINGS).await;
        let pooled = pooler.url(&url);
        join_all((0..3).map(async |_| server::migrate(&pooled).await.unwrap())).await;
        server::finish_upgrade(&pooled, PATIENCE).await.unwrap();
        let under_our_settings = "ALTER TABLE audits ADD CHECK (
            current_setting('transaction_isolation') = 'read committed' AND current_setting('enable_seqscan') = 'off'
            AND current_setting('jit') = 'off' AND current_setting('synchronous_commit') = 'on'
        )";
        sql(&url, under_our_settings).await;

        let worlds = [World::start(config(&pooled)).await, World::start(config(&pooled)).await];
        keep_busy(&worlds[0]).await;
        assert_has(&doctor_finds("ok", &["--no-server", "--database-url", &pooled]).await, "pooler");
        let left = "SELECT count(*) FROM pg_settings, pg_sleep(0.2) WHERE source = 'session' AND name ~ 'seqscan|jit|plan_cache|isolation'
            AND name <> 'transaction_isolation'";
        assert_eq!(join_all((0..4).map(|_| count(&pooled, left))).await, [0; 4]);
        let locks = "SELECT count(*) FROM pg_locks JOIN pg_database d ON d.oid = database
            WHERE locktype = 'advisory' AND datname = current_database()";
        await_count(&url, locks, 0).await;
    }

    #[tokio::test]
    async fn a_server_that_turns_read_only_behind_the_pooler_is_not_believed() {
        let url = migrated_database().await;
        let pooler = PgBouncer::before(
            Backend::of_database(&url),
            &[&SETTINGS[..], &["server_lifetime = 0"]].concat(),
        )
        .await;
        let world = World::start(config(&pooler.url(&url))).await;
        let read_only = "DO $$ BEGIN
            EXECUTE format('ALTER DATABASE %I SET default_transaction_read_only = on', current_database());
        END $$";
        let request = proto::GetSessionRequest { session_id: "00000000-0000-7000-8000-000000000000".into() };
        let reason = async || reason_of(world.audits().get_session(request.clone()).await);
        assert_eq!(reason().await, proto::ErrorReason::SessionNotFound);
        sql(&url, read_only).await;
        eventually("a refusal", async || (reason().await == proto::ErrorReason::Unavailable).then_some(()))
            .await;
    }
}
