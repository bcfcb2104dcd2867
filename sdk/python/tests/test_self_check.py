"""`spotcheck verify` on a history that Python saved."""

import json
import os
import subprocess
from uuid import uuid4

from games import offline_grant

from spotcheck import Gate, Pass, Recorder, serve_rules

WAIT, LOOT = b"w", b"l"
UNITS = 32


class Looting:
    """The state is each unit's gold. Loot is dealt out in turn, and each unit gets more than the last."""

    def __init__(self, order):
        self.order = order

    def start(self, data):
        # As in many engines, a unit gets a fresh handle whenever it is loaded.
        return {uuid4(): gold for gold in data}

    def step(self, units, payload, diff):
        if payload == LOOT:
            for share, handle in enumerate(self.order(units)):
                units[handle] += share
        return units

    def write_state(self, units):
        return bytes(units.values())


def verify(rules, folder):
    grant = offline_grant()
    gate, first = Gate.open(grant, bytes(UNITS))
    recorder, units = Recorder(Pass.from_grant(grant), first), rules.start(first.payload)
    for payload in [WAIT] * 6 + [LOOT] + [WAIT] * 3:
        rules.step(units, payload, b"")
        gate.accept(recorder.record(gate.serve(payload), b"", lambda: rules.write_state(units)))
    file = folder / "session.history"
    file.write_bytes(recorder.history.to_bytes())
    with serve_rules(rules, "looting") as endpoint:
        command = [os.environ["SPOTCHECK"], "verify", file, "--endpoint", endpoint, "--build", "looting"]
        run = subprocess.run([*command, "--json"], stdout=subprocess.PIPE, timeout=60)
    return run.returncode, json.loads(run.stdout)


def test_rules_that_walk_a_set_are_caught_at_the_first_cycle_where_it_matters(tmp_path):
    code, report = verify(Looting(order=set), tmp_path)
    assert (code, report["discrepancy"]["kind"], report["discrepancy"]["cycle"]) == (3, "NONDETERMINISTIC", 7)


def test_the_same_rules_pass_with_a_list(tmp_path):
    assert verify(Looting(order=list), tmp_path) == (
        0,
        {"from_cycle": 0, "to_cycle": 10, "discrepancy": None},
    )
