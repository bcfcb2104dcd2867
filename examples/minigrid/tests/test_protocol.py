from uuid import uuid4

import pytest

from protocol import Commitment, Gate, OutOfOrderError, Recorder, StalledError
from spotcheck.v1.evidence_pb2 import Challenge, Evidence
from spotcheck.v1.session_pb2 import Parameters
from spotcheck.v1.shard_service_pb2 import Grant

TAG = bytes(16)


def session(cycles=0):
    """A gate and a recorder after so many cycles. Audit cycles have 4, of which 2 are kept."""
    parameters = Parameters(audit_cycle_length=4, history=2, max_lag=2)
    grant = Grant(protocol_version=1, parameters=parameters, server_key=b"s" * 32, client_key=b"c" * 32)
    gate = Gate(grant, b"state 0")
    recorder = Recorder(grant.client_key, parameters, gate.first)
    for cycle in range(1, cycles + 1):
        state = b"state %d" % cycle
        assert gate.accept(recorder.record(gate.serve(b"go"), bytes([cycle]), lambda state=state: state))
    return gate, recorder


def challenge(start, end):
    return Challenge(audit_id=str(uuid4()), from_cycle=start, to_cycle=end)


def evidence(recorder, start, end):
    return Evidence.FromString(b"".join(chunk.data for chunk in recorder.answer(challenge(start, end))))


def test_the_gate_stalls_until_the_player_commits():
    gate, _ = session()
    gate.serve(b"")
    gate.serve(b"")
    with pytest.raises(StalledError):
        gate.serve(b"")
    assert gate.accept(Commitment(1, TAG))
    assert gate.serve(b"").cycle == 3


def test_the_gate_takes_only_the_next_served_cycle():
    gate, _ = session()
    assert not gate.accept(Commitment(1, TAG))
    gate.serve(b"")
    gate.serve(b"")
    assert [gate.accept(Commitment(cycle, TAG)) for cycle in (2, 1, 1, 2, 3)] == [
        False,
        True,
        False,
        True,
        False,
    ]


@pytest.mark.parametrize("commitment", [Commitment(4, TAG[1:], TAG), Commitment(4, TAG, b"")])
def test_the_gate_refuses_tags_of_the_wrong_size(commitment):
    gate, _ = session(3)
    gate.serve(b"")
    assert not gate.accept(commitment)


def test_a_state_tag_may_come_late_but_not_early_and_must_come():
    gate, _ = session()
    for cycle in range(1, 7):
        gate.serve(b"")
        assert gate.accept(Commitment(cycle, TAG, b"e" * 16 if cycle < 4 else None))
    gate.serve(b"")
    assert not gate.accept(Commitment(7, TAG))
    assert gate.accept(Commitment(7, TAG, TAG))
    assert [(it.cycle, it.tag) for it in gate.take_run().state_tags] == [(4, TAG)]


def test_each_run_starts_where_the_last_ended():
    gate, _ = session(5)
    run = gate.take_run()
    assert (run.first_cycle, len(run.diff_tags)) == (1, 5 * 16)
    assert gate.take_run() is None
    gate.accept(Commitment(gate.serve(b"").cycle, TAG))
    assert gate.take_run().first_cycle == 6


def test_a_late_challenge_shrinks_to_what_the_player_must_hold():
    gate, _ = session(15)
    fitted, acknowledgement = gate.deliver(challenge(0, 12))
    assert (fitted.from_cycle, acknowledgement.next_cycle) == (8, 16)
    assert gate.deliver(challenge(0, 8))[0] is None


def test_the_recorder_refuses_a_message_out_of_turn():
    gate, recorder = session()
    gate.serve(b"")
    with pytest.raises(OutOfOrderError):
        recorder.record(gate.serve(b""), b"", bytes)


def test_commitments_are_repeated_until_acknowledged():
    _, recorder = session(5)
    assert [it.cycle for it in recorder.unacknowledged()] == [4, 5]
    recorder.acknowledge(4)
    assert [it.cycle for it in recorder.unacknowledged()] == [5]


def test_evidence_starts_at_the_oldest_state_held_and_spans_audit_cycles():
    answer = evidence(session(13)[1], 0, 10)
    assert (answer.from_cycle, answer.state) == (4, b"state 4")
    assert [step.diff for step in answer.steps] == [b"", *(bytes([cycle]) for cycle in range(5, 11))]


@pytest.mark.parametrize(("start", "end"), [(0, 4), (12, 14)])
def test_cycles_forgotten_or_not_yet_played_are_not_held(start, end):
    assert evidence(session(13)[1], start, end) == Evidence(not_held=True)
