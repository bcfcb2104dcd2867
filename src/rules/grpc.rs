//! Rules behind a game's `RulesService`.

use std::{
    sync::{Mutex, PoisonError},
    time::{Duration, Instant},
};

use prost::bytes::Bytes;
use tokio::runtime::Handle;
use tonic::{
    Code, Status,
    transport::{Channel, Endpoint},
};

use crate::{
    proto::{self, replay_response, rules_service_client::RulesServiceClient},
    protocol::{
        Cycle,
        evidence::Step,
        rules::{Rejection, Replay, RulesFault, Stop},
    },
};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const CALL_TIMEOUT: Duration = Duration::from_secs(30);
/// After a failure, each call is preceded by an empty one for this long.
const DOUBT: Duration = Duration::from_mins(5);
/// A reply holds one state, which has to fit into evidence.
const MAX_REPLY_BYTES: usize = 128 << 20;

pub(super) struct GrpcRules {
    client: RulesServiceClient<Channel>,
    build: String,
    runtime: Handle,
    failed_at: Mutex<Option<Instant>>,
}

impl GrpcRules {
    pub(super) fn new(endpoint: &str, build: &str) -> Result<Self, RulesFault> {
        let endpoint =
            Endpoint::new(endpoint.to_owned()).map_err(|error| RulesFault::Unavailable(error.to_string()))?;
        let channel =
            endpoint.connect_timeout(CONNECT_TIMEOUT).http2_keep_alive_interval(CALL_TIMEOUT).connect_lazy();
        let client = RulesServiceClient::new(channel).max_decoding_message_size(MAX_REPLY_BYTES);
        Ok(Self { client, build: build.to_owned(), runtime: Handle::current(), failed_at: Mutex::default() })
    }

    /// A service that is going down, or a proxy with nothing behind it, fails just as one does that this evidence has
    /// crashed. So a failure is a crash only if the service was seen to work immediately before.
    fn call_with_care(&self, request: proto::ReplayRequest) -> Result<proto::ReplayResponse, RulesFault> {
        let failed_at = || self.failed_at.lock().unwrap_or_else(PoisonError::into_inner);
        let is_doubted = failed_at().is_some_and(|at| at.elapsed() < DOUBT);
        let probe = |state| {
            self.call(proto::ReplayRequest {
                build: self.build.clone(),
                from_cycle: request.from_cycle,
                state,
                steps: Vec::new(),
            })
        };
        if is_doubted {
            probe(request.state.clone())
                .or_else(|_| probe(Bytes::new()))
                .map_err(|fault| RulesFault::Unavailable(fault.to_string()))?;
        }
        self.call(request).map_err(|fault| {
            *failed_at() = Some(Instant::now());
            if is_doubted { fault } else { RulesFault::Unavailable(fault.to_string()) }
        })
    }

    fn call(&self, request: proto::ReplayRequest) -> Result<proto::ReplayResponse, RulesFault> {
        let mut client = self.client.clone();
        match self
            .runtime
            .block_on(async { tokio::time::timeout(CALL_TIMEOUT, client.replay(request)).await })
        {
            Ok(reply) => reply.map(tonic::Response::into_inner).map_err(|status| fault(&status)),
            // A slow service is slow for everyone, and that must not make anyone suspect.
            Err(_) => Err(RulesFault::Unavailable("the rules did not answer in time".into())),
        }
    }
}

impl Replay for GrpcRules {
    fn replay(&self, from: Cycle, state: &[u8], steps: &[Step<'_>]) -> Result<Vec<u8>, Stop> {
        let copy = Bytes::copy_from_slice;
        let request = proto::ReplayRequest {
            build: self.build.clone(),
            from_cycle: from,
            state: copy(state),
            steps: steps
                .iter()
                .map(|it| proto::ReplayStep { payload: copy(it.payload), diff: copy(it.diff) })
                .collect(),
        };
        let reply = self.call_with_care(request).map_err(Stop::Fault)?;
        let unusable = |problem: String| Err(Stop::Fault(RulesFault::Unavailable(problem)));
        if reply.build != self.build {
            return unusable(format!(
                "the rules are of build {:?}, and the ruleset names {:?}",
                reply.build, self.build
            ));
        }
        let (cycle, rejection) = match reply.result {
            Some(replay_response::Result::State(state)) => return Ok(state.into()),
            Some(replay_response::Result::Violation(it)) => {
                (it.cycle, Rejection::violation(it.rule, it.detail))
            }
            Some(replay_response::Result::BadMessage(it)) => {
                (it.cycle, Rejection::bad_message(it.rule, it.detail))
            }
            None => return unusable("the rules' reply has no result".into()),
        };
        if !(from..=from + steps.len() as Cycle).contains(&cycle) {
            return unusable(format!("the rules reject cycle {cycle}, which they were not asked about"));
        }
        Err(Stop::Rejected(cycle, rejection))
    }
}

/// Only a failure that this evidence can have caused is a crash.
fn fault(status: &Status) -> RulesFault {
    let text = format!("{:?}: {}", status.code(), status.message());
    match status.code() {
        Code::Unavailable
        | Code::ResourceExhausted
        | Code::DeadlineExceeded
        | Code::OutOfRange
        | Code::Unimplemented
        | Code::Unauthenticated
        | Code::PermissionDenied => RulesFault::Unavailable(text),
        _ => RulesFault::Crashed(text),
    }
}
