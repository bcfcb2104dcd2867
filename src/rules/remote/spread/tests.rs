//! Real `RulesService`s on loopback, behind a name whose addresses the test decides.

use hyper_util::{rt::TokioExecutor, server::conn::auto, service::TowerToHyperService};
use tokio::{net::TcpListener, runtime::Runtime};
use tonic::{Request, Response, Status};

use super::*;
use crate::{
    proto::{
        ReplayRequest, ReplayResponse, replay_response,
        rules_service_server::{RulesService, RulesServiceServer},
    },
    protocol::replay::{Part, Replayer, Stop},
    rules::remote::RemoteRules,
};

/// Its every state is its own number.
struct Numbered(u8);

#[tonic::async_trait]
impl RulesService for Numbered {
    async fn replay(&self, _: Request<ReplayRequest>) -> Result<Response<ReplayResponse>, Status> {
        let result = Some(replay_response::Result::State(vec![self.0].into()));
        Ok(Response::new(ReplayResponse { build: "b1".into(), result, ..Default::default() }))
    }
}

async fn serve(number: u8) -> SocketAddr {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    tokio::spawn(async move {
        while let Ok((stream, _)) = listener.accept().await {
            let service = TowerToHyperService::new(RulesServiceServer::new(Numbered(number)));
            let builder = auto::Builder::new(TokioExecutor::new());
            tokio::spawn(
                builder.serve_connection(hyper_util::rt::TokioIo::new(stream), service).into_owned(),
            );
        }
    });
    address
}

#[test]
fn calls_use_every_address_pass_over_a_dead_one_and_follow_the_name() {
    let runtime = Runtime::new().unwrap();
    let [first, second, third] = [0, 1, 2].map(|number| runtime.block_on(serve(number)));
    // A socket that is bound and does not listen refuses connections, and keeps its port from others.
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let dead = socket.local_addr().unwrap();

    let name = Arc::new(Mutex::new(None));
    let answer = Arc::clone(&name);
    let resolve = Box::new(move || answer.lock().unwrap().clone().ok_or(io::Error::other("no such name")));
    let spread = Arc::new(Spread {
        resolve,
        ..runtime.block_on(async { Spread::new(RulesKind::Grpc, "http://rules:1") }).unwrap()
    });
    let rules = RemoteRules {
        spread: Arc::clone(&spread),
        build: "b1".into(),
        call_timeout: Duration::from_secs(60),
    };
    let replayer = Replayer { rules: &rules, length: 2, is_match: false };
    let calls_after = |addresses: Option<Vec<SocketAddr>>| {
        *name.lock().unwrap() = addresses;
        spread.members().resolved_at = Some(Instant::now() - MEMORY);
        let mut calls = [0; 3];
        for _ in 0..24 {
            match replayer.play(&[], Part { from: 0, steps: &[], wants_summary: false }) {
                Ok(reached) => calls[usize::from(reached.state[0])] += 1,
                Err(Stop::Fault(RulesFault::Unavailable(cause))) => return Err(cause),
                Err(stop) => panic!("{stop:?}"),
            }
        }
        Ok(calls)
    };
    assert!(calls_after(None).unwrap_err().contains("no such name"));
    assert_eq!(calls_after(Some(vec![first, second, third])), Ok([8, 8, 8]));
    assert_eq!(calls_after(Some(vec![dead, second, third])), Ok([0, 12, 12]));
    assert_eq!(calls_after(None), Ok([0, 12, 12]));
    assert_eq!(calls_after(Some(vec![first])), Ok([24, 0, 0]));
    assert!(calls_after(Some(vec![dead])).is_err());
}
