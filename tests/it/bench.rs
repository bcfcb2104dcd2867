//! `spotcheck bench` works and checks itself. What it measures is not for a test to judge.

use spotcheck::{testing::Case, *};

use crate::harness::*;

async fn bench(flags: &str) -> serde_json::Value {
    let url = empty_database().await;
    json(
        spotcheck(&["bench", "--database-url", &url, "--sessions", "20", "--seconds", "1"])
            .args(flags.split(' ')),
    )
    .await
}

#[tokio::test]
async fn ingest_finds_all_that_it_counted_in_the_database() {
    for flags in ["--baselines --replicas 2", "--sidecar --run-length 1"] {
        let figures = bench(&format!("ingest --rounds 1 --callers 2 --batch 5 {flags}")).await;
        assert!(figures["commitments_acknowledged"].as_f64() > Some(0.0));
        assert_eq!(figures["commitments_in_database"], figures["commitments_acknowledged"]);
    }
}

#[tokio::test]
async fn audit_and_play_get_verdicts() {
    let figures = bench("audit --rounds 1 --audit-cycle-length 5 --preload 1").await;
    assert!(figures["audits_finished_before"].as_f64() > Some(0.0), "{figures}");
    let mut play = spotcheck(&[
        "bench",
        "play",
        "--sessions",
        "50",
        "--seconds",
        "8",
        "--coverage",
        "1",
        "--database-url",
    ]);
    let figures = json(play.arg(empty_database().await)).await;
    assert!(figures["audits_passed"].as_f64() > Some(0.0), "{figures}");
    assert!(bench("hold").await["holds_cleared"].as_f64() > Some(0.0));
}

#[tokio::test]
async fn a_benchmark_that_takes_turns_ends_when_it_is_given_none() {
    let mut command =
        spotcheck(&["bench", "ingest", "--take-turns", "--sessions", "2", "--seconds", "1", "--batch", "2"]);
    assert!(fail(command.args(["--database-url", &empty_database().await])).await.contains("no more turns"));
}

#[tokio::test(flavor = "multi_thread")]
async fn ingest_measures_a_given_server_and_fails_if_that_loses_commitments() {
    let world = World::new(policy()).await;
    let mut command = spotcheck(&[
        "bench",
        "ingest",
        "--server",
        &world.target.address,
        "--sessions",
        "4",
        "--seconds",
        "1",
    ]);
    command.args(["--rounds", "1", "--callers", "1", "--batch", "2"]);
    assert!(json(&mut command).await["commitments_acknowledged"].as_f64() > Some(0.0));
    let lose = "CREATE FUNCTION lose() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RETURN NULL; END $$;
        CREATE TRIGGER lose BEFORE INSERT ON commitments FOR EACH ROW EXECUTE FUNCTION lose()";
    sql(&world.url, lose).await;
    assert!(fail(&mut command).await.contains("was acknowledged, and is not stored"));
}

#[test]
fn a_cycle_allocates_nothing_once_the_history_is_full() {
    let (grant, data) = (Case::grant(Parameters::new(10, 2, 4, 4096).unwrap()), [7; 64]);
    let (mut gate, first) = Gate::open(&grant, &data);
    let mut recorder = Recorder::new(&grant.pass(), first).unwrap();
    let mut play_a_while = || {
        for _ in 0..100 {
            let commitment =
                recorder.record(gate.serve(&data).unwrap(), &data, |out| out.extend(data)).unwrap();
            gate.accept(commitment).unwrap();
        }
        gate.clear_run();
    };
    assert!(allocation_counter::measure(&mut play_a_while).count_total > 0);
    assert_eq!(allocation_counter::measure(play_a_while).count_total, 0);
}

/// These are counts of bytes, which hold on any machine where the bots can keep their pace.
#[tokio::test]
async fn the_plan_agrees_with_what_a_game_stores_and_logs() {
    let played = json(&mut spotcheck(&["bench", "play", "--sessions", "300", "--seconds", "80"])).await;
    let tunnel = ["--message-bytes", "2", "--diff-bytes", "4", "--state-bytes", "7"];
    let plan = json(spotcheck(&["plan", "--players", "1"]).args(tunnel)).await;
    let planned = |name: &str| plan[name].as_f64().unwrap();
    for (figure, planned) in [
        (
            "stored_bytes_per_player_hour",
            (planned("commitment_bytes_per_day") + planned("audit_bytes_per_day")) / 24.0,
        ),
        ("wal_bytes_per_player_hour", planned("wal_bytes_per_second") * 3600.0),
    ] {
        let ratio = planned / played[figure].as_f64().unwrap();
        assert!((0.8..=1.2).contains(&ratio), "{figure} is planned as {planned}: {played}");
    }
}
