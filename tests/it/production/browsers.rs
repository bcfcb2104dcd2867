//! The preflight that a browser makes before a page may upload evidence.

use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::*;

#[tokio::test]
async fn the_headers_of_stock_clients_pass_for_an_allowed_origin_alone() {
    let world =
        World::with(policy(), |config| config.allowed_origins = vec!["https://game.example".into()]).await;
    let preflight = async |origin: &str, headers: &str| {
        let (mut stream, mut reply) =
            (tokio::net::TcpStream::connect(world.server.addresses().player).await.unwrap(), String::new());
        let request = format!(
            "OPTIONS /spotcheck.v1.EvidenceService/UploadEvidence HTTP/1.1\r\nHost: spotcheck\r\nConnection: close\r\n\
             Origin: {origin}\r\nAccess-Control-Request-Method: POST\r\nAccess-Control-Request-Headers: {headers}\r\n\r\n"
        );
        stream.write_all(request.as_bytes()).await.unwrap();
        stream.read_to_string(&mut reply).await.map(|_| reply).unwrap()
    };
    for headers in [
        "content-type,grpc-timeout,x-grpc-web,x-user-agent",
        "content-type,grpc-accept-encoding,grpc-encoding,x-grpc-web",
        "baggage,content-type,sentry-trace,traceparent,x-grpc-web",
    ] {
        let reply = preflight("https://game.example", headers).await;
        assert!(reply.contains(&format!("access-control-allow-headers: {headers}\r\n")), "{reply}");
        assert!(reply.contains("access-control-allow-origin: https://game.example\r\n"), "{reply}");
        assert!(!preflight("https://other.example", headers).await.contains("access-control-allow-origin"));
    }
}
