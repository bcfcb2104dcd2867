//! `/api/v1/`.

use serde_json::Value;
use spotcheck::proto::Role;

use crate::{access::guarded, harness::*};

async fn ask(world: &World, request: &str, token: &str) -> (u16, Value) {
    let headers = if token.is_empty() { String::new() } else { format!("Authorization: Bearer {token}\r\n") };
    let (status, body) =
        http(world.server.addresses().http, &request.replace(" /", " /api/v1/"), &headers).await.unwrap();
    (status, if body.contains("SPOTCASE") { Value::Null } else { serde_json::from_str(&body).unwrap() })
}

#[tokio::test]
async fn every_route_heeds_the_role_and_the_game_of_its_token() {
    let world = guarded(policy()).await;
    let mut play = Play::open(&world).await;
    let (audit, session) = (play.verdict_at(10).await.audit_id, play.id());
    let routes = [
        "GET /me".into(),
        "GET /games".into(),
        format!("GET /statistics?game={GAME}"),
        format!("GET /audits?game={GAME}"),
        format!("GET /audits/{audit}"),
        format!("GET /sessions?game={GAME}"),
        format!("GET /sessions/{session}"),
        format!("GET /standing?game={GAME}&player_id=player-1"),
        format!("GET /actions?game={GAME}"),
        format!("GET /players?game={GAME}"),
        format!("GET /players/suggestions?game={GAME}&player_id=player-2"),
        format!("GET /labels?game={GAME}"),
        format!("GET /audits/{audit}/bad-cycle"),
        format!("POST /sessions/{session}/audits"),
        format!("POST /audits/{audit}/pardon?reason=why"),
        format!("POST /audits/{audit}/pin?pinned=true"),
        format!("POST /audits/{audit}/export"),
    ];
    assert_eq!(routes.len(), std::fs::read_to_string("src/api/json.rs").unwrap().matches("Service/").count());
    let revoked = world.token(Role::Admin, "").await;
    world
        .admin()
        .revoke_token(spotcheck::proto::RevokeTokenRequest { token_id: revoked.token.unwrap().id })
        .await
        .unwrap();
    let stranger = world.token(Role::Admin, "other").await.secret;
    for route in &routes {
        for (role, reads, writes) in [
            (Role::Shard, 403, 403),
            (Role::Viewer, 200, 403),
            (Role::Operator, 200, 200),
            (Role::Admin, 200, 200),
        ] {
            let status = ask(&world, route, &world.token(role, GAME).await.secret).await.0;
            assert_eq!(status, if route.starts_with("GET") { reads } else { writes }, "{role:?} {route}");
        }
        for token in ["", "guess", &revoked.secret] {
            assert_eq!(ask(&world, route, token).await.0, 401, "{route}");
        }
        let (status, body) = ask(&world, route, &stranger).await;
        let is_about_own_game = ["GET /me", "GET /games"].contains(&route.as_str());
        assert!(matches!(status, 403 | 404) || is_about_own_game, "{route}: {body}");
        assert!(status != 200 || !body.to_string().contains(r#""adding""#), "{route}: {body}");
    }
}

#[tokio::test]
async fn queries_filter_page_and_name_their_mistakes() {
    let world = World::new(policy()).await;
    let mut play = Play::open_with(&world, Play::request("a&b =</script>")).await;
    play.verdict_at(10).await;
    play.step(&[1], 2).verdict_at(20).await;
    let get = async |query: &str| ask(&world, &format!("GET /{query}"), "").await;
    let failed = get("audits?outcome=failed&player_id=a%26b+%3D%3C/script%3E").await.1;
    assert_eq!(
        (&failed["audits"][0]["verdict"]["cycle"], failed["audits"].as_array().unwrap().len()),
        (&11.into(), 1)
    );
    let token = get("audits?page_size=1").await.1["next_page_token"].as_str().unwrap().to_owned();
    assert_eq!(get(&format!("audits?page_size=1&page_token={token}")).await.1["audits"][0]["to_cycle"], 10);
    assert_eq!(get("statistics?game=adding&window=24h").await.1["period"], "720s");
    for (query, words) in [
        ("audits?outcom=failed", "outcom is not"),
        ("audits?outcome=lost", "outcome has"),
        ("statistics", "game is required"),
    ] {
        let (status, body) = get(query).await;
        assert!(status == 400 && body["error"]["message"].as_str().unwrap().contains(words), "{body}");
    }
}

#[tokio::test]
async fn a_server_without_tokens_does_not_answer_other_sites() {
    let world = World::new(policy()).await;
    let address = world.server.addresses().http;
    for (headers, status) in
        [(format!("Origin: http://{address}\r\n"), 200), ("Origin: http://elsewhere.example\r\n".into(), 403)]
    {
        assert_eq!(http(address, "GET /api/v1/games", &headers).await.unwrap().0, status);
    }
}
