"""Runs the conformance suite, which its README describes."""

import json
from pathlib import Path
from uuid import UUID

import pytest

from spotcheck import (
    Challenge,
    Commitment,
    Gate,
    Handoff,
    Message,
    OutOfOrderError,
    OwedChallenge,
    Pass,
    Recorder,
    StalledError,
    _tags,
)
from spotcheck.v1.session_pb2 import Ending, Parameters
from spotcheck.v1.shard_service_pb2 import Grant

FOLDER = Path(__file__).parents[1] / "conformance"
VECTORS = json.loads((FOLDER / "vectors.json").read_text())
SUITE = json.loads((FOLDER / "scenarios.json").read_text())
unhex = bytes.fromhex


@pytest.mark.parametrize("vector", VECTORS["cycles"], ids=lambda vector: vector["cycle"])
def test_cycle_tags(vector):
    cycle, key = int(vector["cycle"]), unhex(VECTORS["client_key"])
    given = {name: unhex(text) for name, text in vector.items() if name != "cycle"}
    assert _tags.message_tag(unhex(VECTORS["server_key"]), cycle, given["payload"]) == given["message_tag"]
    if cycle > 0:
        assert _tags.diff_tag(key, cycle, given["message_tag"], given["diff"]) == given["diff_tag"]
        assert _tags.state_tag(key, cycle, given["message_tag"], given["state"]) == given["state_tag"]


@pytest.mark.parametrize("chunk", VECTORS["evidence"]["chunks"], ids=lambda chunk: chunk["offset"])
def test_chunk_tags(chunk):
    key, whole = unhex(VECTORS["client_key"]), VECTORS["evidence"]
    audit, digest = str(UUID(whole["audit_id"])), unhex(whole["digest"])
    tag = _tags.chunk_tag(key, audit, chunk["offset"], whole["total"], digest, unhex(chunk["data"]))
    assert tag.hex() == chunk["tag"]


@pytest.mark.parametrize("scenario", SUITE["scenarios"], ids=lambda scenario: scenario["name"])
def test_scenario(scenario):
    machine = Machine(scenario["parameters"])
    assert scenario["steps"]
    for step in scenario["steps"]:
        assert getattr(machine, step["do"].replace(".", "_"))(step) == step["expect"], step


def message(step):
    return Message(step["cycle"], unhex(step["payload"]), unhex(step["tag"]))


def served(it):
    return {"cycle": it.cycle, "tag": it.tag.hex()}


def run_json(run):
    if run is None:
        return None
    state_tags = [{"cycle": it.cycle, "tag": it.tag.hex()} for it in run.state_tags]
    return {"first_cycle": run.first_cycle, "diff_tags": run.diff_tags.hex(), "state_tags": state_tags}


def answer_json(answer):
    chunks = list(answer.chunks(1024))
    assert b"".join(it.data for it in chunks) == answer.evidence
    heads = [
        {"offset": it.offset, "total": it.total, "digest": it.digest.hex(), "tag": it.tag.hex()}
        for it in chunks
    ]
    return {"evidence": answer.evidence.hex(), "chunks": heads}


class Machine:
    def __init__(self, parameters):
        keys = {name: unhex(SUITE[name]) for name in ("server_key", "client_key")}
        self.grant = Grant(session_id=SUITE["session_id"], protocol_version=1, parameters=parameters, **keys)

    def recorder_start(self, step):
        try:
            self.recorder = Recorder(Pass.from_grant(self.grant), message(step))
        except OutOfOrderError:
            return "out_of_order"
        return "ok"

    def recorder_record(self, step):
        try:
            it = self.recorder.record(message(step), unhex(step["diff"]), lambda: unhex(step["state"]))
        except OutOfOrderError:
            return "out_of_order"
        return {
            "cycle": it.cycle,
            "diff_tag": it.diff_tag.hex(),
            "state_tag": it.state_tag and it.state_tag.hex(),
        }

    def recorder_acknowledge(self, step):
        self.recorder.acknowledge(step["committed"])
        return [it.cycle for it in self.recorder.unacknowledged()]

    def recorder_answer(self, step):
        return answer_json(self.recorder.answer(Challenge(**step["challenge"])))

    def recorder_save(self, step):
        return self.recorder.history.to_bytes().hex()

    def owed_answer(self, step):
        owed = OwedChallenge(Challenge(**step["challenge"]), self.grant.client_key)
        return answer_json(owed.answer(unhex(step["file"])))

    def gate_open(self, step):
        self.gate, first = Gate.open(self.grant, unhex(step["payload"]))
        return served(first)

    def gate_serve(self, step):
        try:
            return served(self.gate.serve(unhex(step["payload"])))
        except StalledError:
            return "stalled"

    def gate_accept(self, step):
        state_tag = step["state_tag"] and unhex(step["state_tag"])
        refusal = self.gate.accept(Commitment(step["cycle"], unhex(step["diff_tag"]), state_tag))
        return "ok" if refusal is None else refusal.name.lower()

    def gate_take_run(self, step):
        return run_json(self.gate.take_run())

    def gate_deliver(self, step):
        fitted, acknowledgement = self.gate.deliver(Challenge(**step["challenge"]))
        return {"from_cycle": fitted and fitted.from_cycle, "next_cycle": acknowledgement.next_cycle}

    def gate_hand_off(self, step):
        handoff, run = self.gate.hand_off()
        return {"handoff": handoff.to_bytes().hex(), "run": run_json(run)}

    def gate_resume(self, step):
        self.grant.epoch = step["epoch"]
        try:
            handoff = Handoff.from_bytes(unhex(step["handoff"]))
        except ValueError:
            return "invalid_handoff"
        try:
            self.gate = Gate.resume(self.grant, handoff)
        except ValueError:
            return "wrong_grant"
        return "ok"

    def gate_close(self, step):
        self.gate, run = self.gate.close(Ending.Value(f"ENDING_{step['ending'].upper()}"))
        ending = Ending.Name(self.gate.ending).removeprefix("ENDING_").lower()
        names = ("epoch", "served", "committed", "last_state_tag")
        return {"ending": ending, "run": run_json(run)} | {
            it: getattr(self.gate.counters, it) for it in names
        }

    def pass_write(self, step):
        return Pass.from_grant(self.grant).to_bytes().hex()

    def pass_read(self, step):
        try:
            Pass.from_bytes(unhex(step["bytes"]))
        except ValueError:
            return False
        return True

    def parameters_check(self, step):
        try:
            Pass(self.grant.session_id, Parameters(**step["parameters"]), self.grant.client_key)
        except ValueError as error:
            return str(error).split()[0]
        return None
