//! Lists, the feed, and the service's own pages.

use futures_util::{StreamExt, stream};
use spotcheck::proto::{self, ErrorReason, Outcome};
use tonic_health::pb::{
    HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient,
};
use tonic_reflection::pb::v1::{
    ServerReflectionRequest, server_reflection_client::ServerReflectionClient,
    server_reflection_request::MessageRequest, server_reflection_response::MessageResponse,
};

use crate::harness::*;

#[tokio::test]
async fn sessions_and_audits_are_found_by_player_match_and_outcome() {
    let world = World::new(policy()).await;
    let hostile = "'); DROP TABLE sessions; --%\n";
    for (player, match_id, added) in [("ada", "m1", 1), ("ada", "m2", 2), (hostile, "m2", 1)] {
        let request = proto::OpenSessionRequest { match_id: match_id.into(), ..Play::request(player) };
        Play::open_with(&world, request).await.step(&[1], added).verdict_at(10).await;
    }
    for (player, match_id, expected) in
        [("ada", "", 2), ("", "m2", 2), ("ada", "m2", 1), (hostile, "", 1), ("%", "", 0), ("", "", 3)]
    {
        let (player_id, match_id) = (player.to_owned(), match_id.to_owned());
        let request = proto::ListSessionsRequest {
            player_id: player_id.clone(),
            match_id: match_id.clone(),
            ..Default::default()
        };
        assert_eq!(
            world.audits().list_sessions(request).await.unwrap().into_inner().sessions.len(),
            expected
        );
        assert_eq!(
            world.list(proto::AuditFilter { player_id, match_id, ..Default::default() }).await.len(),
            expected
        );
    }
    let failed =
        world.list(proto::AuditFilter { outcome: Outcome::Failed.into(), ..Default::default() }).await;
    assert_eq!(failed.iter().map(|audit| &*audit.match_id).collect::<Vec<_>>(), ["m2"]);
    assert_eq!(
        world
            .list(proto::AuditFilter { reason: proto::Reason::RuleViolation.into(), ..Default::default() })
            .await,
        failed
    );
}

#[tokio::test]
async fn pages_skip_and_repeat_nothing_while_audits_are_added() {
    let world = World::new(policy()).await;
    let mut play = Play::open(&world).await;
    play.play_to(70).forward().await;
    let expected = world.list(Default::default()).await;
    let mut request = proto::ListAuditsRequest { page_size: 3, ..Default::default() };
    let mut seen = Vec::new();
    for turn in 1..=3 {
        let page = world.audits().list_audits(request.clone()).await.unwrap().into_inner();
        assert_eq!(page.next_page_token.is_empty(), turn == 3);
        seen.extend(page.audits);
        request.page_token = page.next_page_token;
        play.play_to(70 + 10 * turn).forward().await;
        if turn == 1 {
            let filter = Some(proto::AuditFilter { unfinished: true, ..Default::default() });
            let other_query = proto::ListAuditsRequest { filter, ..request.clone() };
            assert_eq!(reason_of(world.audits().list_audits(other_query).await), ErrorReason::InvalidField);
        }
    }
    assert_eq!((seen.len(), seen), (7, expected));
}

#[tokio::test]
async fn the_feed_resumes_from_its_cursor() {
    let world = World::new(policy()).await;
    let mut play = Play::open(&world).await;
    let watch = async |cursor, from_oldest| {
        let request = proto::WatchVerdictsRequest { game: GAME.into(), cursor, from_oldest };
        let mut replies = world.audits().watch_verdicts(request).await.unwrap().into_inner();
        assert_eq!(replies.message().await.unwrap().unwrap().verdicts, []);
        replies
    };
    let mut live = watch(String::new(), false).await;
    let first = play.verdict_at(10).await;
    let reply = live.message().await.unwrap().unwrap();
    assert_eq!(reply.verdicts, std::slice::from_ref(&first));
    let second = play.verdict_at(20).await;
    assert_eq!(watch(reply.cursor, false).await.message().await.unwrap().unwrap().verdicts, [second]);
    assert_eq!(watch(String::new(), true).await.message().await.unwrap().unwrap().verdicts[0], first);
}

#[tokio::test]
async fn health_reflection_and_metrics_answer() {
    let world = World::new(policy()).await;
    Play::open(&world).await.verdict_at(10).await;
    let connection = world.target.connect().unwrap();
    let health = HealthClient::new(connection.clone()).check(HealthCheckRequest::default()).await.unwrap();
    assert_eq!(health.get_ref().status(), ServingStatus::Serving);

    let request = ServerReflectionRequest {
        host: String::new(),
        message_request: Some(MessageRequest::ListServices(String::new())),
    };
    let replies = ServerReflectionClient::new(connection)
        .server_reflection_info(stream::iter([request]))
        .await
        .unwrap();
    let reply = replies.into_inner().next().await.unwrap().unwrap().message_response;
    let Some(MessageResponse::ListServicesResponse(list)) = reply else { panic!("{reply:?}") };
    assert!(list.service.iter().any(|service| service.name == "spotcheck.v1.ShardService"));

    assert_eq!((world.get("/livez").await.0, world.get("/readyz").await.0), (200, 200));
    let passed = r#"spotcheck_verdicts_total{game="adding",outcome="PASSED",reason="",trial="false"} 1"#;
    let metrics = eventually("the count", async || {
        Some(world.get("/metrics").await.1).filter(|it| it.contains(passed))
    })
    .await;
    assert!(metrics.contains(r#"spotcheck_commitments_total{game="adding"} 10"#), "{metrics}");
}
