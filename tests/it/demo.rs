//! `spotcheck demo`.

use std::process::Stdio;

use nix::sys::signal::Signal;
use serde_json::Value;
use tokio::io::{AsyncBufReadExt, BufReader};

use crate::harness::*;

async fn demo(flags: &str) -> Value {
    json(spotcheck(&["demo", "--database-url", &empty_database().await]).args(flags.split_whitespace())).await
}

fn figure(tally: &Value, name: &str) -> u64 {
    tally[name].as_u64().unwrap()
}

async fn assert_everyone_gets_their_due(flags: &str) {
    let report = demo(&format!("--coverage 1 --loss 0.2 --players 30 {flags}")).await;
    let tallies = report["behaviours"].as_array().unwrap();
    assert_eq!(tallies.len(), 10);
    for tally in tallies {
        let figures = ["players", "caught", "stalled", "passed", "failed", "suspect", "inconclusive"]
            .map(|it| figure(tally, it));
        let stretches = figure(tally, "stretches");
        match tally["name"].as_str().unwrap() {
            "honest" => assert_eq!(figures, [3, 0, 0, stretches, 0, 0, 0], "{tally}"),
            "withhold-commitments" => assert_eq!(figures, [3, 0, 3, 0, 0, 0, 0], "{tally}"),
            "ignore-challenge" | "quit-when-challenged" => {
                assert!(matches!(figures, [3, 0, 0, 0, 0, (3..), 0]), "{tally}")
            }
            _ => assert!(
                matches!(figures, [3, 3, 0, passed, failed, 0, 0] if passed + failed == stretches),
                "{tally}"
            ),
        }
    }
    for session in report["sessions"].as_array().unwrap() {
        assert_eq!(session["first_failure"], session["first_cheat"], "{session}");
        let reasons: &[&str] = match session["behaviour"].as_str().unwrap() {
            "noclip" | "speed" => &["RULE_VIOLATION"],
            "edit-state" => &["RULE_VIOLATION", "STATE_MISMATCH"],
            "rewrite-history" => &["DIFF_MISMATCH"],
            "forge-message" | "replay-message" => &["FORGED_MESSAGE"],
            _ => continue,
        };
        assert!(reasons.contains(&session["first_failure"]["reason"].as_str().unwrap()), "{session}");
    }
}

#[tokio::test]
async fn at_full_coverage_everyone_gets_their_due() {
    assert_everyone_gets_their_due("--cycles 900").await;
}

#[tokio::test]
async fn the_same_holds_with_the_papers_settings() {
    assert_everyone_gets_their_due("--cycles 700 --history 2 --max-lag 1 --seed 2").await;
    assert_everyone_gets_their_due("--cycles 40 --history 2 --max-lag 1 --audit-cycle-length 3 --seed 3")
        .await;
}

#[tokio::test]
async fn the_same_holds_for_sessions_shorter_than_a_stretch() {
    assert_everyone_gets_their_due("--cycles 60 --seed 4").await;
    assert_everyone_gets_their_due("--cycles 1 --seed 5").await;
}

#[tokio::test]
async fn the_share_of_stretches_audited_is_the_coverage() {
    // Long sessions are drawn as they go, and short ones at their close.
    for flags in ["--players 30 --cycles 1000 --audit-cycle-length 10", "--players 600 --cycles 5"] {
        let report = demo(&format!("--coverage 0.25 {flags}")).await;
        let sum = |name| {
            report["behaviours"].as_array().unwrap().iter().map(|it| figure(it, name)).sum::<u64>() as f64
        };
        let (stretches, audits) =
            (sum("stretches"), ["passed", "failed", "suspect", "inconclusive"].map(sum).iter().sum::<f64>());
        // The draw is secret, so it has no seed. Five standard deviations are exceeded once in a million runs.
        assert!(
            (audits - stretches * 0.25).abs() < 5.0 * (stretches * 0.25 * 0.75).sqrt(),
            "{audits} of {stretches}"
        );
    }
}

/// A folder like `/tmp`.
fn open_folder() -> tempfile::TempDir {
    let folder = tempfile::tempdir_in("/tmp").unwrap();
    std::fs::set_permissions(&folder, std::os::unix::fs::PermissionsExt::from_mode(0o1777)).unwrap();
    folder
}

#[tokio::test]
async fn it_explains_a_failure_and_cleans_up() {
    let scratch = open_folder();
    let text = succeed(
        spotcheck(&["demo", "--players", "2", "--cycles", "50", "--coverage", "1"])
            .env("TMPDIR", scratch.path()),
    )
    .await;
    assert!(text.contains("noclip-2") && text.contains("into the rock at (106, 40)"), "{text}");
    assert_eq!(scratch.path().read_dir().unwrap().count(), 0);
}

#[tokio::test]
async fn it_cleans_up_when_interrupted_or_killed() {
    for signal in [Signal::SIGINT, Signal::SIGKILL] {
        let scratch = open_folder();
        let mut command = spotcheck(&["demo", "--cycles", "1000000"]);
        let mut child = command.env("TMPDIR", scratch.path()).stderr(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(child.stderr.take().unwrap()).lines();
        while !lines.next_line().await.unwrap().unwrap().contains("bots play") {}
        let folder = scratch.path().read_dir().unwrap().next().unwrap().unwrap().path();
        let postgres = nix::unistd::Pid::from_raw(
            std::fs::read_to_string(folder.join("pid")).unwrap().trim().parse().unwrap(),
        );

        let status = stop(&mut child, signal).await;
        if signal == Signal::SIGINT {
            assert!(status.code() == Some(130) && !folder.exists());
        }
        eventually("the clean-up", async || (!folder.exists()).then_some(())).await;
        assert!(nix::sys::signal::kill(postgres, None).is_err());
    }
}

#[tokio::test]
async fn bad_flags_and_a_missing_postgres_are_explained() {
    assert!(fail(&mut spotcheck(&["demo", "--coverage", "2"])).await.contains("from 0 to 1"));
    assert!(
        fail(&mut spotcheck(&["demo", "--history", "2", "--max-lag", "500"]))
            .await
            .contains("no time to arrive")
    );
    assert!(
        fail(spotcheck(&["demo"]).env("SPOTCHECK_PG_BIN", "/nowhere")).await.contains("SPOTCHECK_PG_BIN")
    );
}
