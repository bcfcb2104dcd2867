"""The scenarios, and the vectors that a session can reach.

The library exports no bare tag function, so a chunk of 64 bytes and the largest cycles are out of reach. The
scenarios cover chunk tags, and the default window is the service's.
"""

import json
import struct
from uuid import UUID

import pytest
from machine import CONFORMANCE, SUITE, Machine

VECTORS = json.loads((CONFORMANCE / "vectors.json").read_text())


def vectors(least, most):
    found = [it for it in VECTORS["cycles"] if least <= int(it["cycle"]) <= most]
    assert found
    return pytest.mark.parametrize("vector", found, ids=lambda it: it["cycle"])


@pytest.mark.parametrize("scenario", SUITE["scenarios"], ids=lambda it: it["name"])
def test_scenario(library, scenario):
    with Machine(library, **scenario["parameters"]) as machine:
        for step in scenario["steps"]:
            fields = {name: value for name, value in step.items() if name != "expect"}
            assert machine.step(**fields) == step["expect"], step


@vectors(0, 2**48)
def test_message_tag(library, vector):
    cycle = int(vector["cycle"])
    with Machine(library, VECTORS) as machine:
        if cycle == 0:
            message = machine.gate_open(vector["payload"])
        else:
            handoff = struct.pack(">B16sIQQQ", 1, UUID(SUITE["session_id"]).bytes, 0, cycle - 1, cycle - 1, 0)
            machine.gate_resume(handoff.hex(), 1)
            message = machine.gate_serve(vector["payload"])
    assert message == {"cycle": cycle, "tag": vector["message_tag"]}


@vectors(1, 100_000)
def test_diff_and_state_tags(library, vector):
    cycle, filler = int(vector["cycle"]), {"payload": "", "tag": "00" * 16}
    with Machine(library, VECTORS, audit_cycle_length=max(cycle, 2)) as machine:
        machine.recorder_start(cycle=0, **filler)
        for earlier in range(1, cycle):
            machine.recorder_record("", None, cycle=earlier, **filler)
        message = {"cycle": cycle, "payload": vector["payload"], "tag": vector["message_tag"]}
        commitment = machine.recorder_record(vector["diff"], vector["state"], **message)
    # No stretch is so short that cycle 1 has a state tag.
    state_tag = vector["state_tag"] if cycle > 1 else None
    assert commitment == {"cycle": cycle, "diff_tag": vector["diff_tag"], "state_tag": state_tag}
