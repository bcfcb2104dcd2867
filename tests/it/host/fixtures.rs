//! The stored formats that came after the first release: writing their fixtures, and opening them.
//!
//! The database has four sessions of one player. The first has passed under a hold, and the second has failed at cycle 20. The
//! third is in mid-handoff at cycle 14. The fourth has left at cycle 25, and its end is still in the spool.

use std::{fs, path::Path};

use spotcheck::{server, testing::Installation};

use super::*;

const FOLDER: &str = "tests/compatibility/2";
const SPOOL_FILES: [&str; 2] = ["spool.redb", "evidence.redb"];

fn file(name: &str) -> String {
    format!("{FOLDER}/{name}")
}

/// Has the Host say all that it has left to say.
async fn finish(game: &mut Game) {
    game.host.shutdown();
    game.until("the Host to finish", |it| it.host.is_finished().then_some(())).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "`make fixtures` runs this, to write files that are then committed"]
async fn write_fixtures() {
    let (world, spool) = (World::new(policy()).await, tempfile::tempdir().unwrap());
    fs::create_dir_all(FOLDER).unwrap();
    let mut honest = Game::join(&world);
    let hold = honest.seat.hold_with_id("prize").unwrap();
    honest.play_to(30).await;
    hold.settle();
    assert!(honest.hold_result().await.is_cleared);
    finish(&mut honest).await;

    let mut cheater = Game::join(&world);
    cheater.edits_at = Some(15);
    cheater.play_to(20).await;
    finish(&mut cheater).await;
    await_count(&world.url, "SELECT count(*) FROM players WHERE flagged_at IS NOT NULL", 1).await;
    let failed = world.list(only(proto::Outcome::Failed)).await.remove(0);
    fs::copy(crate::case_files::export(&world, &failed.id).await.0, file("cheater.case")).unwrap();

    let mut moving = Game::join(&world);
    moving.play_to(14).await;
    fs::write(file("seat.handoff"), moving.seat.hand_off().unwrap()).unwrap();
    finish(&mut moving).await;

    let mut spooled = Game::join(&world);
    spooled.play_to(5).await;
    let mut sidecar = Process::sidecar(&target(free_address()).address, spool.path());
    let mut sidecar = Process::start(sidecar.args(["--shutdown-timeout", "100ms"])).await;
    spooled.clients = Clients::new(sidecar.target(), &sidecar.target());
    spooled.play_to(25).await;
    finish(&mut spooled).await;
    stop(&mut sidecar.child, nix::sys::signal::Signal::SIGTERM).await;
    for name in SPOOL_FILES {
        fs::copy(spool.path().join("spool").join(name), file(name)).unwrap();
    }

    let url = world.url.clone();
    world.server.shutdown().await;
    let mut dump =
        tokio::process::Command::new(Installation::find(spool.path()).unwrap().bin().join("pg_dump"));
    let dump = succeed(dump.args(["--no-owner", "--no-privileges", "--inserts", &url])).await;
    // Commands of `psql` are left out, and so is a setting that PostgreSQL 15 lacks.
    let is_portable = |line: &&str| !line.starts_with('\\') && !line.starts_with("SET transaction_timeout");
    fs::write(file("database.sql"), dump.lines().filter(is_portable).collect::<Vec<_>>().join("\n")).unwrap();
}

fn only(outcome: proto::Outcome) -> proto::AuditFilter {
    proto::AuditFilter { outcome: outcome.into(), ..Default::default() }
}

async fn restored() -> World {
    let url = empty_database().await;
    sql(&url, &fs::read_to_string(file("database.sql")).unwrap()).await;
    server::migrate(&url).await.expect("after a change to an unreleased migration, run `make fixtures`");
    let (mut config, ages) = (config(&url), Duration::from_hours(100 * 365 * 24));
    (config.retention.commitments, config.retention.passed_audits, config.retention.evidence) =
        (ages, ages, ages);
    World::start(config).await
}

#[tokio::test]
async fn the_database_keeps_its_hold_and_its_packed_evidence_gives_the_same_verdicts() {
    let world = restored().await;
    assert!(count(&world.url, "SELECT count(*) FROM passes").await > 0);
    assert!(count(&world.url, "SELECT count(fingerprints) FROM commitments").await > 0);
    let request = proto::GetHoldRequest { game: GAME.into(), hold_id: "prize".into() };
    let hold = world.audits().get_hold(request).await.unwrap().into_inner().hold.unwrap();
    assert_eq!(hold.state.as_deref(), Some(&30_u64.to_be_bytes()[..]));

    world.apply(game_again(policy())).await;
    for outcome in [proto::Outcome::Passed, proto::Outcome::Failed] {
        let audits = world.list(only(outcome)).await;
        assert!(!audits.is_empty());
        for verdict in audits.into_iter().filter_map(|audit| audit.verdict) {
            assert_verdict(&world.rerun(&verdict, "again").await, outcome, verdict.reason(), verdict.cycle);
        }
    }
}

#[tokio::test]
async fn the_spool_delivers_its_hosts_calls() {
    let (world, folder) = (restored().await, tempfile::tempdir().unwrap());
    fs::create_dir(folder.path().join("spool")).unwrap();
    for name in SPOOL_FILES {
        fs::copy(file(name), folder.path().join("spool").join(name)).unwrap();
    }
    let closed =
        "SELECT count(*) FROM sessions WHERE committed = 25 AND last_stored_cycle(id, opened_at) = 25";
    assert_eq!(count(&world.url, closed).await, 0);
    let _sidecar = Process::start(&mut Process::sidecar(&world.target.address, folder.path())).await;
    await_count(&world.url, closed, 1).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn the_handoff_goes_on_at_a_new_host() {
    let world = restored().await;
    let host = Host::connect(world.target.clone(), GAME).unwrap();
    let seat = host.take_over(&fs::read(file("seat.handoff")).unwrap()).unwrap();
    assert_eq!(seat.served(), 14);
    drop(seat);
    await_count(&world.url, "SELECT count(*) FROM sessions WHERE served = 14 AND ending = 'ABANDONED'", 1)
        .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn the_case_file_gives_its_verdict() {
    let (ruleset, _rules) = Remote::new(Adding, "adding-1").serve("adding-1").await;
    let mut verify = spotcheck(&["verify", "--endpoint", &ruleset.endpoint]);
    let found = json(verify.arg(Path::new(&file("cheater.case")))).await;
    assert_eq!((&found["agrees"], &found["verdict"]["cycle"]), (&true.into(), &20.into()));
}
