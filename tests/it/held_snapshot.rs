//! A snapshot that is held open, as a backup holds one, keeps vacuum from cleaning the queues.

use sqlx::Executor;

use crate::harness::*;

/// What an hour of play leaves behind: dead rows in every index that is polled, finished audits, and statistics of those.
const DEAD_ROWS: &str = "
    INSERT INTO audits (id, session_id, game, player_id, match_id, shard_id, origin, from_cycle, to_cycle, phase, is_issued,
        offer_at, due_at, queued_at, version)
    SELECT gen_random_uuid(), id, game, player_id, match_id, shard_id, 'SHARD', 0, 10, 'CHALLENGING', true, long_ago, long_ago, long_ago, 1
    FROM sessions, generate_series(1, 20000), (SELECT now() - interval '1 hour') past (long_ago);
    INSERT INTO verdicts (audit_id, revision, game, shard_id, outcome, ruleset, is_trial, rule, detail, from_cycle, to_cycle, created_at)
    SELECT id, 1, game, shard_id, 'PASSED', 'v1', false, '', '', 0, 10, queued_at FROM audits;
    DELETE FROM audits;
    INSERT INTO audits (id, session_id, game, player_id, match_id, shard_id, origin, from_cycle, to_cycle, phase, is_issued,
        revision, outcome, ruleset, version)
    SELECT lpad(to_hex(n), 32, '0')::uuid, id, game, player_id, match_id, shard_id, 'SHARD', 0, 5, 'DONE', true, 1, 'PASSED', 'v1', 1
    FROM sessions, generate_series(1, 20000) n;
    ANALYZE audits;
    DO $$ BEGIN FOR pulse IN 1..2000 LOOP UPDATE service SET pulsed_at = pulsed_at + interval '1 microsecond'; END LOOP; END $$";

#[tokio::test]
async fn polls_do_not_read_what_vacuum_has_had_to_leave() {
    let world = World::new(policy()).await;
    let (mut play, mut backup) = (Play::open(&world).await, connect(&world.url).await);
    backup.execute("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT FROM audits").await.unwrap();
    sql(&world.url, DEAD_ROWS).await;
    let _shard = world.keep_watching();
    assert_passed(&play.verdict_at(10).await);

    for (index, dead_rows) in [
        ("audits_due", 20_000),
        ("audits_on_shard", 20_000),
        ("verdicts_in_feed", 20_000),
        ("service_by_pulse", 2000),
    ] {
        let of_index =
            |column| format!("SELECT {column} FROM pg_stat_user_indexes WHERE indexrelname = '{index}'");
        let totals = async || {
            (
                count(&world.url, &of_index("idx_scan")).await,
                count(&world.url, &of_index("idx_tup_read")).await,
            )
        };
        let (scans_before, read_before) = totals().await;
        let (scans, read) =
            eventually(index, async || Some(totals().await).filter(|it| it.0 >= scans_before + 50)).await;
        let rows_a_scan = (read - read_before) / (scans - scans_before);
        assert!(rows_a_scan < dead_rows / 4, "a scan of {index} reads {rows_a_scan} entries");
    }
}
