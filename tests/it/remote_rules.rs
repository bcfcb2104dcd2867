//! Rules behind `RulesService`.

use hyper_util::{
    rt::{TokioExecutor, TokioIo},
    server::conn::auto,
    service::TowerToHyperService,
};
use spotcheck::{
    Rules,
    proto::{
        self,
        Outcome::*,
        Reason::*,
        replay_response,
        rules_service_server::{RulesService, RulesServiceServer},
    },
};
use tokio::{net::TcpListener, task::JoinSet};
use tonic::{Request, Response, Status};

use crate::harness::*;

/// The adding game, as the build that it holds.
pub struct Remote(pub &'static str);

#[tonic::async_trait]
impl RulesService for Remote {
    async fn replay(
        &self,
        request: Request<proto::ReplayRequest>,
    ) -> Result<Response<proto::ReplayResponse>, Status> {
        let request = request.into_inner();
        if self.0 == "stuck" {
            std::future::pending::<()>().await;
        }
        let reply =
            |result| Ok(Response::new(proto::ReplayResponse { build: self.0.into(), result: Some(result) }));
        let mut sum = Adding.start(&request.state).unwrap();
        for (cycle, step) in (request.from_cycle + 1..).zip(&request.steps) {
            if step.diff[..] == [Adding::POISON] {
                return Err(Status::internal("null pointer"));
            }
            if let Err(error) = Adding.step(&mut sum, &step.payload, &step.diff) {
                let kind = if error.blames_shard {
                    replay_response::Result::BadMessage
                } else {
                    replay_response::Result::Violation
                };
                return reply(kind(proto::Rejection { cycle, rule: error.rule, detail: error.detail }));
            }
        }
        reply(replay_response::Result::State(sum.to_be_bytes().to_vec().into()))
    }
}

/// Serves the rules until the tasks are dropped, and returns a ruleset that expects `build` of them.
pub async fn serve(rules: Remote, build: &str) -> (proto::Ruleset, JoinSet<()>) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let endpoint = format!("http://{}", listener.local_addr().unwrap());
    let (service, mut task) = (TowerToHyperService::new(RulesServiceServer::new(rules)), JoinSet::new());
    task.spawn(async move {
        let mut connections = JoinSet::new();
        while let Ok((stream, _)) = listener.accept().await {
            let connection = auto::Builder::new(TokioExecutor::new())
                .serve_connection(TokioIo::new(stream), service.clone())
                .into_owned();
            connections.spawn(connection);
        }
    });
    (
        proto::Ruleset {
            name: "remote".into(),
            kind: proto::RulesKind::Grpc.into(),
            build: build.into(),
            endpoint,
        },
        task,
    )
}

async fn world_with(ruleset: proto::Ruleset, policy: proto::Policy) -> World {
    let world = World::new(policy).await;
    world.apply(proto::Game { rulesets: vec![ruleset], ..game(GAME, policy) }).await;
    world
}

async fn open(world: &World) -> Play {
    Play::open_with(world, proto::OpenSessionRequest { ruleset: "remote".into(), ..Play::request("ada") })
        .await
}

#[tokio::test]
async fn remote_rules_give_the_verdicts_that_native_ones_do() {
    let (ruleset, _rules) = serve(Remote("b1"), "b1").await;
    let world = world_with(ruleset, policy()).await;
    assert_passed(&open(&world).await.verdict_at(20).await);
    let verdict = open(&world).await.play_to(13).step(&[1], 2).verdict_at(20).await;
    assert_verdict(&verdict, Failed, RuleViolation, Some(14));
    assert_eq!(verdict.rule, "amount");
    assert_verdict(&open(&world).await.step(&[], 0).verdict_at(10).await, Inconclusive, BadMessage, Some(1));
    assert_verdict(
        &open(&world).await.step(&[1], Adding::POISON).verdict_at(10).await,
        Suspect,
        RulesCrashed,
        None,
    );
    let mut editor = open(&world).await;
    editor.sum = 7;
    assert_verdict(&editor.verdict_at(10).await, Failed, StateMismatch, Some(10));
}

#[tokio::test]
async fn another_build_fails_nobody() {
    let (ruleset, _rules) = serve(Remote("b2"), "b1").await;
    let world = world_with(ruleset, hasty_policy()).await;
    let verdict = open(&world).await.step(&[1], 2).verdict_at(10).await;
    assert_verdict(&verdict, Inconclusive, RulesUnavailable, None);
    assert!(verdict.detail.contains("b2"), "{verdict:?}");
}

#[tokio::test]
async fn rules_that_are_down_are_unavailable_and_tags_still_convict() {
    let (ruleset, mut rules) = serve(Remote("b1"), "b1").await;
    rules.shutdown().await;
    let world = world_with(ruleset, hasty_policy()).await;
    assert_verdict(&open(&world).await.verdict_at(10).await, Inconclusive, RulesUnavailable, None);
    let verdict = open(&world).await.tampered_verdict_at(10, |it| it.steps[2].diff = vec![0].into()).await;
    assert_verdict(&verdict, Failed, DiffMismatch, Some(2));
}
