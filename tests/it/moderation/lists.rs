//! Filters, labels, and lists for spreadsheets.

use super::*;

#[tokio::test(flavor = "multi_thread")]
async fn audits_and_players_are_found_by_time_rule_label_and_trial() {
    let world = World::new(proto::Policy { trial_threshold: Some(1.0), ..policy() }).await;
    join(&world, "ada", &["platform=pc", "region=eu"]).await.verdict_at(10).await;
    fail_once(&world, "bo", &["platform=ps5", "region=eu"]).await;
    fail_once(&world, "bo", &["platform=ps5", "region=eu"]).await;
    let mut editor = join(&world, "cy", &["platform=ps5"]).await;
    editor.sum = 7;
    let middle = world
        .audit(editor.verdict_at(10).await.audit_id)
        .await
        .audit
        .unwrap()
        .verdict
        .unwrap()
        .create_time
        .unwrap();
    succeed(&mut command(&world, "rulesets trial v1 --game adding")).await;
    fail_once(&world, "di", &["platform=pc"]).await;

    for (flags, audits, players) in [
        ("--rule amount", "di bo bo", "bo di"),
        ("--label platform=ps5", "cy bo bo", "bo cy"),
        ("--label platform=ps5 --label region=eu", "bo bo", "bo"),
        ("--label platform=pc", "di ada", "di"),
        ("--trial", "di", "di"),
        ("--trial false --outcome failed", "cy bo bo", "bo cy"),
        (&format!("--since {middle}"), "di", "di"),
        (&format!("--until {middle} --since 1h"), "cy bo bo ada", "bo cy"),
        ("--until 2001-01-01", "", ""),
    ] {
        assert_eq!(
            players_in(&world, &format!("audits list --game adding {flags}")).await.join(" "),
            audits,
            "{flags}"
        );
        assert_eq!(
            players_in(&world, &format!("players list --game adding {flags}")).await.join(" "),
            players,
            "{flags}"
        );
    }
    let (status, page) = world.get("/api/v1/players?game=adding&labels=platform%3Dps5&labels=region%3Deu&start_time=2020-01-01T00:00:00Z").await;
    assert!(status == 200 && page.contains(r#""player_id":"bo""#) && !page.contains(r#""cy""#), "{page}");

    let labels = json(&mut command(&world, "labels --game adding")).await;
    let row = |it: &serde_json::Value| {
        format!("{} {} {}", it["label"], it["outcomes"]["passed"], it["outcomes"]["failed"])
    };
    let rows = Vec::from_iter(labels["labels"].as_array().unwrap().iter().map(row));
    assert_eq!(rows, [r#""platform=pc" 1 0"#, r#""platform=ps5" 0 3"#, r#""region=eu" 1 2"#]);
    assert!(
        succeed(&mut command(&world, "players list --game adding --flagged"))
            .await
            .contains("FAILED (ruleset quarantined)")
    );

    succeed(&mut command(&world, "rulesets promote v1 --game adding")).await;
    assert_eq!(json(&mut command(&world, "audits rerun --game adding --trial")).await["queued"], 1);
    await_record(&world, "di", |it| it.is_flagged).await;
    assert_eq!(players_in(&world, "audits list --game adding --trial").await, [""; 0]);
}

#[tokio::test]
async fn labels_past_their_limits_are_refused_with_the_cause() {
    let world = World::new(policy()).await;
    let nine = Vec::from_iter((0..9).map(|key| format!("{key}=x")));
    for (labels, words) in [
        (nine, "may have 8"),
        (vec!["a=1".into(), "a=2".into()], "twice"),
        (vec!["ps5".into()], "key=value"),
        (vec!["a=\0".into()], "control character"),
        (vec![format!("a={}", "x".repeat(65))], "64 bytes"),
    ] {
        let status = world
            .shard()
            .open_session(proto::OpenSessionRequest { labels, ..Play::request("ada") })
            .await
            .unwrap_err();
        assert!(status.message().starts_with("labels") && status.message().contains(words), "{status}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_list_pages_through_everything_and_its_ids_stay_text_in_a_spreadsheet() {
    let world = World::new(policy()).await;
    for player in ["76561198000000001", "=cmd|' /C calc'!A0", "-=Sniper=-", "say \"hi\",\nbo"] {
        fail_once(&world, player, &[]).await;
    }
    sql(
        &world.url,
        "INSERT INTO players (game, player_id) SELECT 'adding', 'p' || n FROM generate_series(1, 2100) n",
    )
    .await;
    let all = players_in(&world, "players list --game adding --all").await;
    assert_eq!((all.len(), std::collections::BTreeSet::from_iter(&all).len()), (2104, 2104));

    let csv = succeed(&mut command(&world, "players list --game adding --all --csv")).await;
    let records: Vec<_> =
        csv::Reader::from_reader(csv.as_bytes()).records().map(|it| it.unwrap()[0].to_owned()).collect();
    assert_eq!(records[..4], ["say \"hi\",\nbo", "'-=Sniper=-", "'=cmd|' /C calc'!A0", "'76561198000000001"]);
    assert!(csv.starts_with("\"player\",\"flagged\"") && records.len() == 2104);
    assert_eq!(players_in(&world, "audits list --player -=Sniper=-").await, ["-=Sniper=-"]);
    assert!(
        succeed(&mut command(&world, "players show -=Sniper=- --game adding"))
            .await
            .contains("This player is flagged.")
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_watch_prints_each_verdict_that_it_is_asked_for() {
    use tokio::io::{AsyncBufReadExt, BufReader};
    let world = World::new(policy()).await;
    let first = fail_once(&world, "eve", &[]).await;
    let mut watch = command(&world, "verdicts watch --from-oldest --outcome failed,inconclusive");
    let mut watch = watch.stdout(std::process::Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(watch.stdout.take().unwrap()).lines();
    assert!(lines.next_line().await.unwrap().unwrap().ends_with("eve  FAILED  RULE_VIOLATION  amount"));
    join(&world, "ada", &[]).await.verdict_at(10).await;
    succeed(&mut command(&world, &format!("audits pardon {} --because lag", first.audit_id))).await;
    assert!(lines.next_line().await.unwrap().unwrap().ends_with("eve  INCONCLUSIVE  PARDONED"));
}
