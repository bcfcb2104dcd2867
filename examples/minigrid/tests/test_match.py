import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from fourrooms.match import Result
from fourrooms.report import surprise
from fourrooms.rooms import Room
from fourrooms.shard import Seat
from spotcheck import Gate
from spotcheck.v1 import audit_pb2 as audit
from spotcheck.v1.shard_service_pb2 import Grant

EXAMPLE = Path(__file__).parents[1]


def python(*arguments, **environment):
    environment = os.environ | {"PYTHONPATH": "../../sdk/python/src"} | environment
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=EXAMPLE, env=environment, capture_output=True, text=True, timeout=600)


def test_the_example_prints_what_the_readme_shows_and_leaves_nothing_behind():
    with TemporaryDirectory() as folder:
        # As /tmp is: under root, PostgreSQL runs as another user, who must be able to remove its own folder.
        os.chmod(folder, 0o1777)
        run = python("-m", "fourrooms", TMPDIR=folder)
        assert run.returncode == 0, run.stdout + run.stderr
        assert f"```text\n{run.stdout}```" in (EXAMPLE / "README.md").read_text()
        assert os.listdir(folder) == []


def test_a_missing_binary_is_explained(tmp_path):
    run = python("-m", "fourrooms", SPOTCHECK=str(tmp_path / "absent"))
    assert run.returncode == 1
    assert "set SPOTCHECK" in run.stderr


def test_the_shard_does_not_load_minigrid():
    assert python("-c", "import sys, fourrooms.shard; print('minigrid' in sys.modules)").stdout == "False\n"


def test_the_shard_grants_only_a_room_next_door():
    parameters = {"audit_cycle_length": 50, "history": 2, "max_lag": 2, "max_evidence_bytes": 1024}
    gate, _ = Gate.open(Grant(protocol_version=1, parameters=parameters, server_key=bytes(32)), b"")
    seat = Seat(gate, Room.NORTH_WEST, print)
    assert seat.request(Room.SOUTH_EAST).payload == Room.NORTH_WEST.payload()
    assert seat.request(Room.NORTH_EAST).payload == Room.NORTH_EAST.payload()


def failed_at(cycle):
    return audit.Verdict(
        outcome=audit.OUTCOME_FAILED, reason=audit.REASON_RULE_VIOLATION, cycle=cycle, to_cycle=9
    )


@pytest.mark.parametrize(
    ("cheats", "verdict", "complaint"),
    [
        (False, audit.Verdict(outcome=audit.OUTCOME_PASSED, to_cycle=8), "8 of 9 cycles"),
        (False, audit.Verdict(outcome=audit.OUTCOME_INCONCLUSIVE, to_cycle=9), "did not pass"),
        (False, failed_at(5), "did not pass"),
        (True, audit.Verdict(outcome=audit.OUTCOME_PASSED, to_cycle=9), "failed at cycle 5"),
        (True, failed_at(6), "failed at cycle 5"),
    ],
)
def test_a_wrong_verdict_is_reported(cheats, verdict, complaint):
    result = Result(
        "player", cycles=9, room_changes=[5], wall_cycle=5 if cheats else None, verdicts=[verdict]
    )
    assert complaint in surprise(result, cheats)
