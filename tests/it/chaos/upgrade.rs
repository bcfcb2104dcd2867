//! Upgrading from the released program, which `make test-upgrade` builds and names in `RELEASED_SPOTCHECK`.

use std::{cell::Cell, collections::HashMap, path::PathBuf, time::Duration};

use nix::sys::signal::Signal::SIGTERM;
use prost::Message;
use spotcheck::{
    Challenge, Ending,
    proto::{self, Outcome::*, Reason::*},
};
use tokio::time::sleep;

use super::{bots::play_bare, follow_feed, ledger, stage::Stage};
use crate::harness::*;

fn released() -> PathBuf {
    std::env::var_os("RELEASED_SPOTCHECK").expect("run this with `make test-upgrade`").into()
}

async fn migrate(url: &str) {
    succeed(&mut spotcheck(&["migrate", "--database-url", url])).await;
}

/// The migration leaves the finished audits unchecked, so this holds them to its constraints too.
async fn validate_constraints(url: &str) {
    let validate = "DO $$ DECLARE name text; BEGIN
        FOR name IN SELECT conname FROM pg_constraint WHERE NOT convalidated AND conrelid = 'audits'::regclass LOOP
            EXECUTE format('ALTER TABLE audits VALIDATE CONSTRAINT %I', name);
        END LOOP;
    END $$";
    sql(url, validate).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn bots_play_through_a_rolling_upgrade_unharmed() {
    let mut stage = Stage::new(released()).await;
    let (mut fleet, admin, url) = (stage.bare_fleet(), stage.admin.clone(), stage.cluster.url());
    let (is_over, feed) = (Cell::new(false), Default::default());
    let more_verdicts = async || {
        let wanted = count(&url, "SELECT count(*) + 60 FROM verdicts").await;
        await_count(&url, &format!("SELECT least(count(*), {wanted}) FROM verdicts"), wanted).await;
    };
    let script = async {
        let upgrade = async {
            more_verdicts().await;
            migrate(&url).await;
            // Only released replicas are running, on the new schema.
            sleep(Duration::from_secs(3)).await;
            stage.program = PROGRAM.into();
            stop(&mut stage.replicas[0].child, SIGTERM).await;
            stage.start_replica(0).await;
            more_verdicts().await;
            stop(&mut stage.sidecars[0].child, SIGTERM).await;
            stage.start_sidecar(0).await;
            stop(&mut stage.replicas[1].child, SIGTERM).await;
            stage.start_replica(1).await;
            // One replica and one sidecar stay as released.
            for _ in 0..4 {
                more_verdicts().await;
            }
            is_over.set(true);
        };
        tokio::join!(play_bare(&mut fleet, 24, 1, &is_over), upgrade);
        stage.come_to_rest().await;
        ledger::check_records(&stage, fleet.notes.iter(), &feed).await
    };
    let findings = tokio::select! {
        findings = tokio::time::timeout(10 * PATIENCE, script) => findings.expect("the run did not end in time"),
        () = follow_feed(&admin, &feed) => unreachable!(),
    };
    println!("{findings:#?}");
    assert_eq!(findings.wrongs, Default::default());
    assert!(findings.honest_passed > 0 && findings.cheats_failed > 0, "the run proved nothing");
    validate_constraints(&url).await;
}

/// One session for each state that an audit can be in, by the name of its player.
struct Sessions {
    clients: Clients,
    plays: HashMap<&'static str, Play>,
}

impl Sessions {
    async fn open(&mut self, player: &'static str) -> &mut Play {
        let play = Play::open_with(&self.clients, Play::request(player)).await;
        self.plays.entry(player).or_insert(play)
    }

    fn of(&mut self, player: &str) -> &mut Play {
        self.plays.get_mut(player).unwrap()
    }

    async fn audit(&self, player: &str) -> proto::Audit {
        let filter = proto::AuditFilter { player_id: player.into(), ..Default::default() };
        self.clients.list(filter).await.pop().unwrap()
    }

    async fn await_verdict(&self, player: &str, outcome: proto::Outcome, reason: proto::Reason) {
        eventually(&format!("{player} to be {outcome:?}"), async || {
            let verdict = self.audit(player).await.verdict?;
            ((verdict.outcome(), verdict.reason()) == (outcome, reason)).then_some(())
        })
        .await;
    }

    /// Has the shard request an audit up to cycle 5, whose run it then keeps back.
    async fn request_early(&mut self, player: &'static str) {
        let play = self.open(player).await.play_to(5);
        let range = Some(proto::AuditRange { to_cycle: 5, start: None });
        let request =
            proto::ShardServiceRequestAuditRequest { session_id: play.id(), range, ..Default::default() };
        play.clients.shard().request_audit(request).await.unwrap();
    }

    /// Answers with the first run kept back, which it returns.
    async fn leave_hole(&mut self, player: &'static str) -> proto::Run {
        let play = self.open(player).await;
        let run = play.play_to(4).run();
        let challenge = play.challenged_at(10).await;
        play.answer(challenge).await;
        run
    }

    async fn answer(&mut self, player: &str, to: u64) {
        let play = self.of(player);
        let challenge = play.challenge(to).await;
        play.deliver(challenge).await;
        play.answer(challenge).await;
    }
}

fn halves(play: &Play, challenge: Challenge) -> Vec<proto::EvidenceChunk> {
    let evidence = play.evidence(challenge).encode_to_vec();
    let half = evidence.len().div_ceil(2);
    spotcheck::Answer::new(&play.grant.client_key, challenge.audit, evidence)
        .chunks(half)
        .map(Into::into)
        .collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn audits_in_every_state_survive_and_end_rightly() {
    let (url, rules) = (empty_database().await, Remote::new(Adding, "b1"));
    succeed(&mut run_by(&released(), &spotcheck(&["migrate", "--database-url", &url]))).await;
    let (ruleset, _serving) = rules.serve("b1").await;
    let rules_link = Proxy::to(&ruleset.endpoint).await;
    let ruleset =
        proto::Ruleset { name: "v1".into(), endpoint: target(rules_link.address).address, ..ruleset };
    let with = |policy| proto::Game { rulesets: vec![ruleset.clone()], ..game(GAME, policy) };
    let start_released =
        async |flags: &[&str]| Process::start(run_by(&released(), &Process::serve(&url)).args(flags)).await;

    let mut old = start_released(&["--keep-evidence", "1s"]).await;
    let mut all = Sessions { clients: old.clients().await, plays: HashMap::new() };
    all.clients.apply(with(hasty_policy())).await;
    all.open("expired").await.step(&[1], 2).verdict_at(10).await;
    await_count(&url, "SELECT count(*) FROM audits WHERE is_expired", 1).await;
    stop(&mut old.child, SIGTERM).await;

    // The audits that have a verdict.
    old = start_released(&[]).await;
    all.clients = old.clients().await;
    let _shard = all.clients.keep_watching();
    all.open("passed").await.verdict_at(10).await;
    all.open("failed").await.step(&[1], 2).verdict_at(10).await;
    all.open("silent-cheater").await.step(&[1], 2).challenged_at(10).await;
    all.open("crashed").await.play_to(5).close(Ending::Abandoned).await;
    all.open("undelivered").await.play_to(5).close(Ending::Clean).await;
    all.request_early("waited-too-long").await;
    let lost_run = all.leave_hole("lost-run").await;
    all.await_verdict("lost-run", Inconclusive, CommitmentsLost).await;
    rules_link.set(Link::Dropped);
    all.open("rules-were-down").await.verdict_at(10).await;
    rules_link.set(Link::Up);
    let judged = [
        ("expired", Failed, RuleViolation),
        ("passed", Passed, proto::Reason::Unspecified),
        ("failed", Failed, RuleViolation),
        ("silent-cheater", Suspect, Unanswered),
        ("crashed", Suspect, Abandoned),
        ("undelivered", Inconclusive, Undelivered),
        ("waited-too-long", Inconclusive, CommitmentsLost),
        ("rules-were-down", Inconclusive, RulesUnavailable),
    ];
    for (player, outcome, reason) in judged {
        all.await_verdict(player, outcome, reason).await;
    }

    // The audits that have none yet.
    all.clients.apply(with(proto::Policy { answer_deadline: millis(600_000), ..policy() })).await;
    all.request_early("waiting").await;
    all.open("challenging").await.play_to(10).forward().await;
    all.open("delivered").await.challenged_at(10).await;
    // The long message makes the evidence larger than the smallest chunk.
    let play = all.open("uploading").await.step(&[1; 3000], 1);
    let challenge = play.challenged_at(10).await;
    let mut chunks = halves(play, challenge);
    play.upload_chunk(chunks.remove(0)).await.unwrap();
    let delayed_run = all.leave_hole("delayed-run").await;
    await_count(&url, "SELECT count(*) FROM audits WHERE phase = 'CHECKING' AND runs_checked IS NOT NULL", 1)
        .await;
    rules.is_held.send_replace(true);
    all.open("checking").await.play_to(10).forward().await;
    all.answer("checking", 10).await;
    eventually("a worker in mid-audit", async || (rules.held_calls() > 0).then_some(())).await;
    assert_eq!(count(&url, "SELECT count(DISTINCT phase) FROM audits").await, 5);

    let stored = "SELECT hashtext(concat((SELECT array_agg(to_jsonb(it) - 'fingerprints' ORDER BY it::text) FROM commitments it),
        (SELECT array_agg(it ORDER BY it::text) FROM chunks it),
        (SELECT array_agg((audit_id, revision, outcome, reason, cycle) ORDER BY audit_id, revision) FROM verdicts),
        (SELECT array_agg((id, phase, outcome, reason) ORDER BY id) FROM audits)))::bigint";
    let before = count(&url, stored).await;
    migrate(&url).await;
    validate_constraints(&url).await;
    rules.is_held.send_replace(false);
    sleep(Duration::from_secs(2)).await;
    assert_eq!(count(&url, stored).await, before, "the released replica has judged, or something was lost");

    // The released replica and sidecar go on serving by themselves.
    let folder = tempfile::tempdir().unwrap();
    let mut sidecar = run_by(&released(), &Process::sidecar(&old.target().address, folder.path()));
    let sidecar = Process::start(sidecar.env("SPOTCHECK_TOKEN", ADMIN_TOKEN)).await;
    let play = all.open("joined-meanwhile").await;
    let direct = std::mem::replace(&mut play.clients, Clients::new(sidecar.target(), &sidecar.target()));
    play.play_to(10).forward().await.clients = direct;
    all.answer("joined-meanwhile", 10).await;
    all.answer("challenging", 10).await;
    all.answer("silent-cheater", 10).await;
    all.of("uploading").upload_chunk(chunks.remove(0)).await.unwrap();
    all.of("waiting").forward().await;
    all.of("lost-run").submit(lost_run).await;

    let new = Process::start(&mut Process::serve(&url)).await;
    all.clients = new.clients().await;
    all.plays.values_mut().for_each(|play| play.clients = all.clients.clone());
    all.of("delayed-run").submit(delayed_run).await;
    all.answer("delivered", 10).await;
    all.answer("waiting", 5).await;
    all.of("waited-too-long").forward().await;
    await_count(&url, "SELECT count(*) FROM audits WHERE NOT is_issued", 0).await;
    all.answer("waited-too-long", 5).await;
    for (player, clients) in [("crashed", all.clients.clone()), ("undelivered", old.clients().await)] {
        let next = Play::open_with(&clients, Play::request(player)).await;
        let answer = next.grant.owed[0].answer(&all.of(player).recorder.history().to_bytes());
        next.upload_chunk(answer.chunks(1024).next().unwrap().into()).await.unwrap();
    }
    let audits = Some(proto::rerun_audits_request::Audits::AuditId(all.audit("rules-were-down").await.id));
    old.clients()
        .await
        .audits()
        .rerun_audits(proto::RerunAuditsRequest { audits, ..Default::default() })
        .await
        .unwrap();

    for &player in all.plays.keys() {
        match player {
            "expired" | "failed" | "silent-cheater" => all.await_verdict(player, Failed, RuleViolation).await,
            _ => all.await_verdict(player, Passed, proto::Reason::Unspecified).await,
        }
    }
    let accused = "SELECT count(*) FROM verdicts v JOIN audits a ON a.id = audit_id WHERE v.outcome IN ('SUSPECT', 'FAILED')
        AND a.player_id NOT IN ('expired', 'failed', 'silent-cheater', 'crashed')";
    assert_eq!(count(&url, accused).await, 0);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_released_replica_never_judges_rules_that_are_not_resumable_from_a_snapshot() {
    let (url, folder) = (empty_database().await, tempfile::tempdir().unwrap());
    succeed(&mut run_by(&released(), &spotcheck(&["migrate", "--database-url", &url]))).await;
    let old = Process::start(&mut run_by(&released(), &Process::serve(&url))).await;
    let (ruleset, _serving) = Remote::new(Drifting, "b1").serve("b1").await;
    let file = format!(
        "[games.adding]\naudit_cycle_length = 10\nhistory = 3\nmax_lag = 4\ncoverage = 1\n[games.adding.rulesets.v1]\n\
         kind = 'grpc'\nbuild = 'b1'\nendpoint = '{}'\nresumable = false\nmax_cycles = 95",
        ruleset.endpoint
    );
    std::fs::write(folder.path().join("games.toml"), file).unwrap();
    let apply = async |replica: &Process| {
        let mut command = spotcheck(&["apply", "games.toml", "--server", &replica.target().address]);
        command.current_dir(&folder).env("SPOTCHECK_TOKEN", ADMIN_TOKEN).output().await.unwrap()
    };
    let clients = old.clients().await;
    assert!(String::from_utf8(apply(&old).await.stderr).unwrap().contains("too old for `resumable = false`"));
    migrate(&url).await;
    let mut new = Process::start(&mut Process::serve(&url)).await;
    let through_new = new.clients().await;
    assert!(apply(&new).await.status.success());
    let reference = Play::open(&through_new).await.grant.parameters;
    stop(&mut new.child, SIGTERM).await;

    // The released replica opens, draws, takes requests and closes all by itself.
    for (player, last, expected) in [("ada", 70, [10, 20, 35, 40, 70]), ("eve", 75, [10, 20, 35, 40, 75])] {
        let mut play = Play::open_with(&clients, Play::request(player)).await;
        assert_eq!(play.grant.parameters.history(), reference.history());
        play.play_to(62).step(&[1], if player == "eve" { 2 } else { 1 }).forward().await;
        let range = Some(proto::AuditRange { to_cycle: 35, start: None });
        let request =
            proto::ShardServiceRequestAuditRequest { session_id: play.id(), range, ..Default::default() };
        clients.shard().request_audit(request).await.unwrap();
        let mut challenges = play.play_to(last).close(Ending::Clean).await;
        challenges.sort_by_key(|challenge| challenge.to);
        assert_eq!(Vec::from_iter(challenges.iter().map(|it| (it.from, it.to))), expected.map(|to| (0, to)));
        for challenge in challenges {
            play.answer(play.deliver(challenge).await.unwrap()).await;
        }
    }
    assert_eq!(count(&url, "SELECT count(*) FROM verdicts").await, 0);
    let _new = Process::start(&mut Process::serve(&url)).await;
    await_count(&url, "SELECT count(*) FROM verdicts WHERE outcome = 'PASSED'", 9).await;
    await_count(&url, "SELECT count(*) FROM verdicts WHERE outcome = 'FAILED' AND cycle = 63", 1).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_session_that_spans_the_end_of_the_upgrade_is_judged_rightly() {
    let url = empty_database().await;
    succeed(&mut run_by(&released(), &spotcheck(&["migrate", "--database-url", &url]))).await;
    let mut old = Process::start(&mut run_by(&released(), &Process::serve(&url))).await;
    let (clients, (ruleset, _serving)) = (old.clients().await, Remote::new(Adding, "b1").serve("b1").await);
    let rulesets = vec![proto::Ruleset { name: "v1".into(), ..ruleset.clone() }];
    clients.apply(proto::Game { rulesets, ..game(GAME, policy()) }).await;
    let mut plays = Vec::new();
    for _ in 0..4 {
        let mut play = Play::open(&clients).await;
        let run = play.play_to(3).run();
        play.submit(run.clone()).await;
        plays.push((play, run));
    }

    let migrate = |flags: &[&str]| spotcheck(&[&["migrate", "--database-url", &url], flags].concat());
    assert!(succeed(&mut migrate(&[])).await.contains("migrate --finish"));
    let new = Process::start(&mut Process::serve(&url)).await;
    let clients = new.clients().await;
    for (play, _) in &mut plays {
        play.clients = clients.clone();
        play.play_to(6).forward().await;
    }
    assert_passed(&Play::open(&clients).await.verdict_at(10).await);
    assert!(fail(&mut migrate(&["--finish", "--wait", "7s"])).await.contains("still running"));
    let compact = "SELECT (SELECT count(fingerprints) FROM commitments) + (SELECT count(*) FROM passes)";
    assert_eq!(count(&url, compact).await, 0);

    stop(&mut old.child, SIGTERM).await;
    let (mut one, mut other) = (migrate(&["--finish"]), migrate(&["--finish"]));
    tokio::join!(succeed(&mut one), succeed(&mut other));
    eventually("the replica to notice", async || {
        plays[0].0.submit(plays[0].1.clone()).await;
        (count(&url, compact).await > 0).then_some(())
    })
    .await;
    // The first is honest. Each other changes a diff that was stored at another stage.
    for ((mut play, repeated), changed) in plays.into_iter().zip([None, Some(2), Some(5), Some(9)]) {
        play.submit(repeated).await;
        let change =
            |it: &mut proto::Evidence| changed.into_iter().for_each(|at| it.steps[at].diff = vec![0].into());
        let verdict = play.tampered_verdict_at(10, change).await;
        assert_eq!(
            (verdict.outcome(), verdict.cycle),
            (changed.map_or(Passed, |_| Failed), changed.map(|it| it as u64))
        );

        let folder = tempfile::tempdir().unwrap();
        let mut export =
            spotcheck(&["audits", "export", &verdict.audit_id, "--server", &new.target().address]);
        succeed(export.env("SPOTCHECK_TOKEN", ADMIN_TOKEN).current_dir(&folder)).await;
        let verify =
            spotcheck(&["verify", "--endpoint", &ruleset.endpoint, &format!("{}.case", verdict.audit_id)]);
        let found = json(run_by(&released(), &verify).current_dir(&folder)).await;
        assert_eq!((&found["is_replayed"], &found["agrees"]), (&true.into(), &true.into()), "{found}");
    }
}
