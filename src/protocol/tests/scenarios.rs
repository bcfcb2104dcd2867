//! Runs `tests/conformance/scenarios.json`, which its README describes.

use serde_json::{Value, json};

use super::{
    vectors::{array, bytes},
    *,
};

const SCENARIOS: &str = include_str!("../../../tests/conformance/scenarios.json");

struct Machine {
    grant: Grant,
    recorder: Option<Recorder>,
    gate: Option<Gate>,
    closed: Option<ClosedGate>,
}

fn number(value: &Value) -> u64 {
    value.as_u64().unwrap()
}

fn parameters(it: &Value) -> Result<Parameters, InvalidParameters> {
    let [length, history, max_lag] =
        ["audit_cycle_length", "history", "max_lag"].map(|name| number(&it[name]) as u32);
    Parameters::new(length, history, max_lag, number(&it["max_evidence_bytes"]))
}

fn challenge(it: &Value) -> Challenge {
    let (audit, session) = (
        it["audit_id"].as_str().unwrap().parse().unwrap(),
        it["session_id"].as_str().unwrap().parse().unwrap(),
    );
    Challenge { audit, session, from: number(&it["from_cycle"]), to: number(&it["to_cycle"]) }
}

fn run_json(run: Option<&Run>) -> Value {
    let state_tags = |run: &Run| {
        run.state_tags()
            .iter()
            .map(|(cycle, tag)| json!({"cycle": cycle, "tag": hex::encode(tag.0)}))
            .collect::<Vec<_>>()
    };
    run.map(|run| json!({"first_cycle": run.first_cycle(), "diff_tags": hex::encode(run.diff_tags()), "state_tags": state_tags(run)})).into()
}

fn answer_json(answer: &Answer) -> Value {
    let chunk = |it: Chunk| json!({"offset": it.offset, "total": it.total, "digest": hex::encode(it.digest), "tag": hex::encode(it.tag.0)});
    json!({"evidence": hex::encode(answer.evidence()), "chunks": answer.chunks(1024).map(chunk).collect::<Vec<_>>()})
}

impl Machine {
    fn step(&mut self, step: &Value) -> Value {
        match step["do"].as_str().unwrap().split_once('.').unwrap() {
            ("recorder", action) => self.recorder(action, step),
            ("gate", action) => self.gate(action, step),
            ("pass", "write") => hex::encode(self.grant.pass().to_bytes()).into(),
            ("pass", "read") => Pass::from_bytes(&bytes(&step["bytes"])).is_ok().into(),
            ("parameters", "check") => parameters(&step["parameters"]).err().map(|error| error.field).into(),
            ("owed", "answer") => {
                let owed = OwedChallenge {
                    challenge: challenge(&step["challenge"]),
                    client_key: self.grant.client_key.clone(),
                };
                answer_json(&owed.answer(&bytes(&step["file"])))
            }
            other => panic!("no such step: {other:?}"),
        }
    }

    fn recorder(&mut self, action: &str, step: &Value) -> Value {
        let payload = step.get("payload").map(bytes).unwrap_or_default();
        let message =
            || Message { cycle: number(&step["cycle"]), payload: &payload, tag: Tag(array(&step["tag"])) };
        match (action, &mut self.recorder) {
            ("start", recorder) => {
                *recorder = Recorder::new(&self.grant.pass(), message()).ok();
                if recorder.is_some() { "ok" } else { "out_of_order" }.into()
            }
            ("record", Some(recorder)) => match recorder
                .record(message(), &bytes(&step["diff"]), |out| out.extend(bytes(&step["state"])))
            {
                Ok(it) => {
                    json!({"cycle": it.cycle, "diff_tag": hex::encode(it.diff_tag.0), "state_tag": it.state_tag.map(|tag| hex::encode(tag.0))})
                }
                Err(_) => "out_of_order".into(),
            },
            ("acknowledge", Some(recorder)) => {
                recorder.acknowledge(number(&step["committed"]));
                recorder.unacknowledged().map(|it| it.cycle).collect()
            }
            ("answer", Some(recorder)) => answer_json(&recorder.answer(&challenge(&step["challenge"]))),
            ("save", Some(recorder)) => hex::encode(recorder.history().to_bytes()).into(),
            _ => panic!("no such step now: {step}"),
        }
    }

    fn gate(&mut self, action: &str, step: &Value) -> Value {
        let payload = step.get("payload").map(bytes).unwrap_or_default();
        let served =
            |message: Message<'_>| json!({"cycle": message.cycle, "tag": hex::encode(message.tag.0)});
        match (action, &mut self.gate) {
            ("open", gate) => {
                let (opened, first) = Gate::open(&self.grant, &payload);
                *gate = Some(opened);
                served(first)
            }
            ("serve", Some(gate)) => gate.serve(&payload).map_or("stalled".into(), served),
            ("accept", Some(gate)) => {
                let state_tag = step["state_tag"].as_str().map(|_| Tag(array(&step["state_tag"])));
                match gate.accept(Commitment {
                    cycle: number(&step["cycle"]),
                    diff_tag: Tag(array(&step["diff_tag"])),
                    state_tag,
                }) {
                    Ok(()) => "ok",
                    Err(NotAccepted::Repeated) => "repeated",
                    Err(NotAccepted::Early) => "early",
                    Err(NotAccepted::NotServed) => "not_served",
                    Err(NotAccepted::StateTagDue) => "state_tag_due",
                }
                .into()
            }
            ("take_run", Some(gate)) => (run_json(gate.run()), gate.clear_run()).0,
            ("deliver", gate) => {
                let asked = challenge(&step["challenge"]);
                let delivery = gate
                    .as_ref()
                    .map_or_else(|| self.closed.as_ref().unwrap().deliver(asked), |gate| gate.deliver(asked));
                json!({"from_cycle": delivery.challenge.map(|it| it.from), "next_cycle": delivery.acknowledgement.next_cycle})
            }
            ("hand_off", gate) => {
                let (handoff, run) = gate.take().unwrap().hand_off();
                json!({"handoff": hex::encode(handoff.into_bytes()), "run": run_json(run.as_ref())})
            }
            ("resume", gate) => {
                let grant = Grant { epoch: number(&step["epoch"]) as u32, ..self.grant.clone() };
                let resumed = Handoff::from_bytes(&bytes(&step["handoff"])).map_err(|_| "invalid_handoff");
                let resumed =
                    resumed.and_then(|handoff| Gate::resume(&grant, handoff).map_err(|_| "wrong_grant"));
                resumed.map(|resumed| *gate = Some(resumed)).err().unwrap_or("ok").into()
            }
            ("close", gate) => {
                let names = [
                    (Ending::Clean, "clean"),
                    (Ending::Abandoned, "abandoned"),
                    (Ending::Interrupted, "interrupted"),
                ];
                let (closed, run) =
                    gate.take().unwrap().close(names.iter().find(|it| step["ending"] == it.1).unwrap().0);
                let (Counters { epoch, served, committed, last_state_tag, .. }, ending) =
                    (closed.counters(), closed.ending());
                self.closed = Some(closed);
                json!({
                    "ending": names.iter().find(|it| it.0 == ending).unwrap().1, "epoch": epoch, "served": served,
                    "committed": committed, "last_state_tag": last_state_tag, "run": run_json(run.as_ref()),
                })
            }
            _ => panic!("no such step now: {step}"),
        }
    }
}

#[test]
fn every_step_of_every_scenario_gives_what_is_expected() {
    let (suite, mut steps): (Value, _) = (serde_json::from_str(SCENARIOS).unwrap(), 0);
    for scenario in suite["scenarios"].as_array().unwrap() {
        let (server_key, client_key) = (
            ServerKey::from_bytes(array(&suite["server_key"])),
            ClientKey::from_bytes(array(&suite["client_key"])),
        );
        let session = suite["session_id"].as_str().unwrap().parse().unwrap();
        let grant =
            Grant::new(session, 0, parameters(&scenario["parameters"]).unwrap(), server_key, client_key);
        let mut machine = Machine { grant, recorder: None, gate: None, closed: None };
        for step in scenario["steps"].as_array().unwrap() {
            assert_eq!(machine.step(step), step["expect"], "{}: {step}", scenario["name"]);
            steps += 1;
        }
    }
    assert!(steps > 100);
}
