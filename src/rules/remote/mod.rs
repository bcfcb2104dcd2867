//! Rules behind a game's `RulesService` and `MatchRulesService`: what their calls hold, whichever way they travel.

mod connector;
mod grpc;
mod http;
mod spread;

use std::{sync::Arc, time::Duration};

use prost::bytes::Bytes;
use tokio::time::timeout;

pub(super) use self::spread::Spread;
use self::spread::{Connection, Unreachable};
use crate::{
    proto::{self, replay_response},
    protocol::{
        replay::{Call, Reached, Replay, RulesFault, Stop, Visit},
        rules::Rejection,
    },
};

/// A reply holds one state, which has to fit into evidence.
const MAX_REPLY_BYTES: usize = 128 << 20;
const PROBE_TIMEOUT: Duration = Duration::from_secs(3);
const NO_MATCHES: &str =
    "the rules do not serve MatchRulesService, which `resumable = false` needs; a later SDK does";

#[derive(Clone)]
pub(super) struct RemoteRules {
    pub spread: Arc<Spread>,
    pub build: String,
    pub call_timeout: Duration,
}

/// One call on its way.
struct Exchange<'a> {
    rules: &'a RemoteRules,
    call: Call<'a>,
}

/// Why a call has ended early.
enum Failure {
    Unreachable(Unreachable),
    Stop(Stop),
}

impl RemoteRules {
    /// Begins a match with no parts, and says so if the rules answer that they serve none.
    pub(super) fn refusal_of_matches(self) -> Option<String> {
        let call = Call { state: &[], parts: &[], is_match: true, length: 0 };
        let probe = Self { call_timeout: PROBE_TIMEOUT, ..self };
        match probe.replay(call, &mut |_, _| std::ops::ControlFlow::Continue(())) {
            Err(Stop::Fault(RulesFault::Unavailable(cause))) if cause == NO_MATCHES => Some(cause),
            _ => None,
        }
    }
}

impl Replay for RemoteRules {
    fn replay(&self, call: Call<'_>, visit: Visit<'_>) -> Result<(), Stop> {
        let (exchange, runtime) = (Exchange { rules: self, call }, &self.spread.runtime);
        self.spread.call(|connection| {
            let result = match connection {
                Connection::Grpc(channel) => {
                    runtime.block_on(grpc::replay(channel.clone(), &exchange, visit))
                }
                Connection::Http(client) => runtime.block_on(client.replay(&exchange, visit)),
            };
            match result {
                Ok(()) => Ok(Ok(())),
                Err(Failure::Stop(stop)) => Ok(Err(stop)),
                Err(Failure::Unreachable(cause)) => Err(cause),
            }
        })?
    }
}

impl Exchange<'_> {
    /// The request for the part at `place`.
    fn request(&self, place: usize) -> proto::ReplayRequest {
        let (part, copy) = (&self.call.parts[place], Bytes::copy_from_slice);
        let steps =
            part.steps.iter().map(|it| proto::ReplayStep { payload: copy(it.payload), diff: copy(it.diff) });
        proto::ReplayRequest {
            build: self.rules.build.clone(),
            from_cycle: part.from,
            state: if place == 0 { copy(self.call.state) } else { Bytes::new() },
            steps: steps.collect(),
            wants_summary: part.wants_summary,
        }
    }

    /// Reads the reply to the part at `place`, and shows its state to `visit`. Returns whether to go on.
    fn take(
        &self,
        place: usize,
        reply: Option<proto::ReplayResponse>,
        visit: Visit<'_>,
    ) -> Result<bool, Failure> {
        let reply = reply.ok_or_else(|| crashed("the rules ended the match before its last part"))?;
        let (part, build) = (&self.call.parts[place], &self.rules.build);
        if reply.build != *build {
            let problem =
                format!("the rules are of build {:?}, and the ruleset names {build:?}", reply.build);
            return Err(RulesFault::Unavailable(problem).into());
        }
        let (cycle, rejection) = match reply.result {
            Some(replay_response::Result::State(state)) => {
                let summary = if part.wants_summary { reply.summary } else { String::new() };
                return Ok(visit(part.to(), Reached { state: state.into(), summary }).is_continue());
            }
            Some(replay_response::Result::Violation(it)) => {
                (it.cycle, Rejection::violation(it.rule, it.detail))
            }
            Some(replay_response::Result::BadMessage(it)) => {
                (it.cycle, Rejection::bad_message(it.rule, it.detail))
            }
            None => return Err(crashed("the rules' reply has no result")),
        };
        // Only the first part has a start state that could be rejected.
        if !(part.from + u64::from(place > 0)..=part.to()).contains(&cycle) {
            return Err(crashed(format!("the rules reject cycle {cycle}, which they were not asked about")));
        }
        Err(Failure::Stop(Stop::Rejected(cycle, rejection)))
    }

    async fn in_time<T>(&self, reply: impl Future<Output = T>) -> Result<T, Failure> {
        timeout(self.rules.call_timeout, reply).await.map_err(|_| {
            let limit = humantime::format_duration(self.rules.call_timeout);
            RulesFault::TimedOut(format!(
                "the rules did not answer in time: the ruleset's call_timeout is {limit}"
            ))
            .into()
        })
    }

    /// The fault of rules that do not have the call.
    fn not_served(&self, cause: String) -> Failure {
        RulesFault::Unavailable(if self.call.is_match { NO_MATCHES.into() } else { cause }).into()
    }
}

impl From<RulesFault> for Failure {
    fn from(fault: RulesFault) -> Self {
        Self::Stop(fault.into())
    }
}

fn crashed(problem: impl Into<String>) -> Failure {
    RulesFault::Crashed(problem.into()).into()
}
