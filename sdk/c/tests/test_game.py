"""The example game, under valgrind, against the real server and the WebAssembly rules.

Sessions last whole audit cycles, so that the hashing thread's timing cannot change which ranges are audited.
"""

import json
import os
import subprocess
import time
from uuid import uuid4

import pytest
from carrier import PATIENCE_SECONDS, Carrier

VALGRIND = ["valgrind", "--quiet", "--error-exitcode=99", "--leak-check=full"]
VALGRIND += ["--show-leak-kinds=all", "--errors-for-leak-kinds=all"]
PASSED = ("PASSED", "UNSPECIFIED", 0, "")


@pytest.fixture
def play(service, games, tmp_path):
    player = str(uuid4())

    def play(how, cycles, leaving="stay", linking="shared"):
        command = [*VALGRIND, games[linking], tmp_path, how, str(cycles), leaving]
        return Carrier(service, player).run(command)

    return play


def verdicts(service, session):
    """The verdict on each stretch, by its first and last cycles."""
    found, deadline = {}, time.monotonic() + PATIENCE_SECONDS
    for audit in service.call("AuditService/ListAudits", filter={"session_id": session}).audits:
        while service.name("Phase", audit.phase) != "DONE":
            assert time.monotonic() < deadline, audit
            audit = service.call("ShardService/AwaitAudit", audit_id=audit.id, wait={"seconds": 5}).audit
        it = audit.verdict
        names = service.name("Outcome", it.outcome), service.name("Reason", it.reason)
        found[it.from_cycle, it.to_cycle] = (*names, it.cycle, it.rule)
    return found


def verify(history, *rules):
    command = [os.environ["SPOTCHECK"], "verify", history, "--json", *rules]
    done = subprocess.run(command, stdout=subprocess.PIPE, timeout=PATIENCE_SECONDS)
    return done.returncode, json.loads(done.stdout)


@pytest.mark.parametrize("linking", ["shared", "static"])
def test_an_honest_player_passes_through_a_handoff(service, games, play, tmp_path, linking):
    needed = subprocess.check_output(["readelf", "--dynamic", games[linking]], text=True)
    assert ("libspotcheck.so.1" in needed) == (linking == "shared")

    session = play("honest", 700, linking=linking)
    assert verdicts(service, session) == {(at, at + 100): PASSED for at in range(0, 700, 100)}
    stored = service.call("AuditService/GetSession", session_id=session).session
    assert (service.name("Ending", stored.ending), stored.counters.epoch) == ("CLEAN", 1)

    for rules in (["--module", os.environ["TUNNEL_WASM"]], ["--build", "tunnel-1"]):
        report = {"from_cycle": 0, "to_cycle": 700, "discrepancy": None}
        assert verify(tmp_path / f"{session}.history", *rules) == (0, report)


@pytest.mark.parametrize(
    ("cheat", "verdict", "kind"),
    [
        ("speed-hack", ("FAILED", "RULE_VIOLATION", 120, "speed"), "REJECTED"),
        ("long-arm", ("FAILED", "RULE_VIOLATION", 120, "pick-up"), "REJECTED"),
        ("memory-edit", ("FAILED", "STATE_MISMATCH", 200, ""), "STATE_MISMATCH"),
    ],
)
def test_a_cheat_fails(service, play, tmp_path, cheat, verdict, kind):
    session = play(cheat, 300, linking="static")
    found = verdicts(service, session)
    assert (found[0, 100], found[100, 200]) == (PASSED, verdict)
    code, report = verify(tmp_path / f"{session}.history", "--module", os.environ["TUNNEL_WASM"])
    assert (code, report["discrepancy"]["kind"], report["discrepancy"]["cycle"]) == (3, kind, verdict[2])


@pytest.mark.parametrize(
    ("how", "keeps_file", "verdict"),
    [
        ("honest", True, PASSED),
        ("speed-hack", True, ("FAILED", "RULE_VIOLATION", 120, "speed")),
        ("speed-hack", False, ("SUSPECT", "EVIDENCE_NOT_HELD", 0, "")),
    ],
)
def test_the_next_session_answers_for_one_that_quit(service, play, tmp_path, how, keeps_file, verdict):
    session = play(how, 200, "quit")
    if not keeps_file:
        (tmp_path / f"{session}.history").unlink()
    play("honest", 1)
    assert verdicts(service, session) == {(0, 100): PASSED, (100, 199): verdict}
