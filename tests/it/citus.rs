//! A coordinator and two workers of Citus, with the certificates that Citus makes for itself. `make test-citus` runs this.

use std::{
    net::TcpListener,
    path::PathBuf,
    process::{Child, Stdio},
    time::Duration,
};

use nix::{
    sys::signal::{Signal, kill},
    unistd::Pid,
};
use spotcheck::{
    proto::{self, Outcome::*, Reason::*},
    testing::Installation,
};
use sqlx::{Connection, PgConnection};

use crate::{case_files::export, harness::*};

struct Node {
    folder: PathBuf,
    port: u16,
    process: Child,
}

impl Node {
    async fn new(installation: &Installation, folder: PathBuf) -> Self {
        let mut initdb = installation.command(installation.bin().join("initdb"));
        initdb
            .args(["-U", "spotcheck", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync", "-D"])
            .arg(&folder);
        assert!(initdb.output().unwrap().status.success());
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        Self { process: Self::start(installation, &folder, port).await, folder, port }
    }

    async fn start(installation: &Installation, folder: &PathBuf, port: u16) -> Child {
        let settings =
            ["listen_addresses=127.0.0.1", "shared_preload_libraries=citus", "citus.recover_2pc_interval=2s"];
        let mut command = installation.command(installation.bin().join("postgres"));
        command
            .arg("-D")
            .arg(folder)
            .arg("-k")
            .arg(folder)
            .args(["-p", &port.to_string()])
            .stderr(Stdio::null());
        let mut process = command.args(settings.iter().flat_map(|setting| ["-c", setting])).spawn().unwrap();
        eventually("PostgreSQL", async || {
            let bin = installation.bin().display();
            assert!(
                process.try_wait().unwrap().is_none(),
                "the PostgreSQL in {bin} does not start with Citus; install Citus 13 there"
            );
            PgConnection::connect(&url(port, "postgres")).await.ok()
        })
        .await;
        process
    }

    /// It gets no time to write anything, so it has to recover from its log.
    fn crash(&mut self) {
        if self.process.try_wait().unwrap().is_none() {
            kill(Pid::from_raw(self.process.id() as i32), Signal::SIGQUIT).unwrap();
            self.process.wait().unwrap();
        }
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        self.crash();
    }
}

fn url(port: u16, database: &str) -> String {
    format!("postgres://spotcheck@127.0.0.1:{port}/{database}")
}

struct Cluster {
    /// The coordinator is the first.
    nodes: Vec<Node>,
    url: String,
    installation: Installation,
    _scratch: tempfile::TempDir,
}

impl Cluster {
    /// Migrated, and not yet distributed.
    async fn new() -> Self {
        let scratch = Installation::scratch_folder().unwrap();
        let (installation, mut nodes) = (Installation::find(scratch.path()).unwrap(), Vec::new());
        for name in ["coordinator", "worker-1", "worker-2"] {
            nodes.push(Node::new(&installation, scratch.path().join(name)).await);
        }
        sql(&url(nodes[0].port, "postgres"), "CREATE DATABASE game").await;
        let url = url(nodes[0].port, "game");
        succeed(&mut spotcheck(&["migrate", "--database-url", &url])).await;
        Self { nodes, url, installation, _scratch: scratch }
    }

    async fn distribute(&self) {
        let workers = self.nodes[1..].iter().map(|node| format!("127.0.0.1:{}", node.port));
        succeed(spotcheck(&["distribute", "--database-url", &self.url]).args(workers)).await;
    }

    /// How many workers have rows of the table.
    async fn workers_with(&self, table: &str) -> i64 {
        let query = format!(
            "SELECT count(DISTINCT nodeport) FROM run_command_on_placements('{table}', 'SELECT count(*) FROM %s') WHERE result <> '0'"
        );
        count(&self.url, &query).await
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_demo_catches_its_cheaters_over_tls() {
    let cluster = Cluster::new().await;
    cluster.distribute().await;
    cluster.distribute().await;
    println!(
        "{}",
        succeed(&mut spotcheck(&["demo", "--database-url", &format!("{}?sslmode=require", cluster.url)]))
            .await
    );
    for table in ["commitments", "passes", "chunks"] {
        assert_eq!(cluster.workers_with(table).await, 2, "{table}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_workers_crash_loses_nothing_and_harms_nobody() {
    let mut cluster = Cluster::new().await;
    cluster.distribute().await;
    let world = World::start(config(&cluster.url)).await;
    world.apply(game(GAME, policy())).await;
    let clients = Clients::clone(&world);
    let play = async |player: usize| {
        let mut play = Play::open_with(&clients, Play::request(&format!("player-{player}"))).await;
        for cycle in (10..=200).step_by(10) {
            let runs = vec![play.step(&[1], 1 + u8::from(player == 0)).play_to(cycle).run()];
            let submit = async || {
                clients
                    .shard()
                    .submit_commitments(proto::SubmitCommitmentsRequest { runs: runs.clone() })
                    .await
            };
            assert_eq!(
                eventually("an acknowledgement", async || submit().await.ok()).await.into_inner().refusals,
                []
            );
            let challenge = play.deliver(play.challenge(cycle).await).await.unwrap();
            let chunk = play.recorder.answer(&challenge).chunks(4096).next().unwrap();
            eventually("an upload", async || play.upload_chunk(chunk.clone().into()).await.ok()).await;
        }
    };
    let crashes = async {
        for (worker, cycles) in [(1, 300), (2, 900)] {
            await_count(&cluster.url, &format!("SELECT least(10 * count(*), {cycles}) FROM audits"), cycles)
                .await;
            let node = &mut cluster.nodes[worker];
            node.crash();
            tokio::time::sleep(Duration::from_secs(2)).await;
            node.process = Node::start(&cluster.installation, &node.folder, node.port).await;
        }
    };
    tokio::join!(futures_util::future::join_all((0..8).map(play)), crashes);

    let verdicts = |condition: &str| format!("SELECT count(*) FROM audits WHERE {condition}");
    await_count(&world.url, &verdicts("outcome = 'PASSED'"), 7 * 20).await;
    await_count(&world.url, &verdicts("outcome = 'FAILED' AND player_id = 'player-0'"), 20).await;
    assert_eq!(
        count(&world.url, "SELECT count(*) FROM verdicts WHERE outcome IN ('FAILED', 'SUSPECT')").await,
        20
    );
    let cycles = "SELECT sum(cycles)::bigint FROM (SELECT DISTINCT session_id, last_cycle, length(fingerprints) / 4 FROM commitments) r (id, last, cycles)";
    assert_eq!(count(&world.url, cycles).await, 8 * 200);
}

#[tokio::test(flavor = "multi_thread")]
async fn what_was_stored_moves_and_partitions_retention_and_erasure_work() {
    let cluster = Cluster::new().await;
    let start = async |change: fn(&mut spotcheck::server::Retention)| {
        let mut config = config(&cluster.url);
        change(&mut config.retention);
        World::start(config).await
    };
    let rows = async |table: &str| count(&cluster.url, &format!("SELECT count(*) FROM {table}")).await;
    let world = start(|_| ()).await;
    world.apply(game(GAME, policy())).await;
    world.apply(game_again(policy())).await;
    let mut verdicts = Vec::new();
    for player in ["ada", "bo"] {
        let mut play = Play::open_with(&world, Play::request(player)).await;
        verdicts.extend([play.verdict_at(10).await, play.step(&[1], 2).verdict_at(20).await]);
        if player == "ada" {
            cluster.distribute().await;
        }
    }
    assert_passed(&world.rerun(&verdicts[0], "again").await);
    assert_verdict(&world.rerun(&verdicts[1], "again").await, Failed, RuleViolation, Some(11));
    export(&world, &verdicts[0].audit_id).await;
    succeed(&mut spotcheck(&["players", "erase", "ada", "--game", GAME, "--server", &world.target.address]))
        .await;
    assert_eq!([rows("commitments").await, rows("passes").await, rows("chunks").await], [2, 1, 1]);

    sql(&cluster.url, "SELECT drop_partitions('-5 days')").await;
    assert_passed(&Play::open(&world).await.verdict_at(10).await);
    assert_eq!((rows("commitments").await, cluster.workers_with("commitments").await), (1, 1));
    world.server.shutdown().await;

    let world = start(|it| {
        let moment = Duration::from_secs(1);
        (it.passed_audits, it.evidence, it.unneeded_commitments) = (moment, moment, Some(moment));
    })
    .await;
    world.apply(game(GAME, proto::Policy { coverage: Some(0.0), ..policy() })).await;
    Play::open(&world).await.play_to(10).close(spotcheck::Ending::Clean).await;
    for (table, left) in [("passes", 0), ("chunks", 0), ("commitments", 1)] {
        await_count(&cluster.url, &format!("SELECT count(*) FROM {table}"), left).await;
    }
}
