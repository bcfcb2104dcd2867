"""Sessions against the real server."""

import time
from uuid import uuid4

import grpc
import pytest
from games import NO_PROXY, Adding, Table

from spotcheck import Gate, Handoff, OwedChallenge, serve_rules
from spotcheck.v1 import shard_service_pb2 as api
from spotcheck.v1.audit_pb2 import Outcome, Reason
from spotcheck.v1.evidence_pb2 import UploadEvidenceRequest
from spotcheck.v1.evidence_pb2_grpc import EvidenceServiceStub
from spotcheck.v1.session_pb2 import ENDING_ABANDONED, ENDING_CLEAN
from spotcheck.v1.shard_service_pb2_grpc import ShardServiceStub

GAMES = """
[games.adding]
coverage = 1.0
audit_cycle_length = 10
answer_deadline = "3s"
trial_threshold = 1.0
rulesets.v1 = {{ kind = "grpc", build = "adding-1", endpoint = "{endpoint}" }}
"""
PASSED = ("PASSED", "UNSPECIFIED", 0)


class Shard:
    def __init__(self, service, uploads):
        self.service, self.uploads, self.id = service, uploads, str(uuid4())

    def open(self, player=None):
        request = api.OpenSessionRequest(
            game="adding", ruleset="v1", player_id=player or str(uuid4()), shard_id=self.id
        )
        return Table(self.service.OpenSession(request, timeout=30).grant)

    def forward(self, run):
        request = api.SubmitCommitmentsRequest(runs=[run])
        assert not self.service.SubmitCommitments(request, timeout=30).refusals

    def upload(self, answer):
        for chunk in answer.chunks(1 << 20):
            self.uploads.UploadEvidence(UploadEvidenceRequest(chunk=chunk), timeout=30)

    def close(self, table, ending=ENDING_CLEAN):
        """Returns the audits' ids, in cycle order."""
        closed, run = table.gate.close(ending)
        self.forward(run)
        request = api.CloseSessionRequest(counters=closed.counters, ending=closed.ending)
        challenges = self.service.CloseSession(request, timeout=30).challenges
        for challenge, acknowledgement in map(closed.deliver, challenges):
            if ending == ENDING_CLEAN:
                self.upload(table.recorder.answer(challenge))
            request = api.AcknowledgeChallengesRequest(acknowledgements=[acknowledgement])
            assert not self.service.AcknowledgeChallenges(request, timeout=30).refusals
        return [it.audit_id for it in sorted(challenges, key=lambda it: it.to_cycle)]

    def verdicts(self, audits, revision=1):
        deadline, cursor = time.monotonic() + 60, ""
        while time.monotonic() < deadline:
            requests = [api.AwaitAuditRequest(audit_id=audit) for audit in audits]
            found = [self.service.AwaitAudit(it, timeout=30).audit.verdict for it in requests]
            if all(it.revision >= revision for it in found):
                return [(Outcome.Name(it.outcome)[8:], Reason.Name(it.reason)[7:], it.cycle) for it in found]
            wait = {"nanos": 100_000_000}
            request = api.WatchShardRequest(game="adding", shard_id=self.id, cursor=cursor, wait=wait)
            cursor = self.service.WatchShard(request, timeout=30).cursor
        pytest.fail(f"no revision {revision} in time: {found}")


@pytest.fixture(scope="module")
def shard(addresses, apply):
    with (
        serve_rules(Adding(), "adding-1") as endpoint,
        grpc.insecure_channel(addresses["listen"], NO_PROXY) as trusted,
        grpc.insecure_channel(addresses["player_listen"], NO_PROXY) as player,
    ):
        apply(GAMES.format(endpoint=endpoint))
        yield Shard(ShardServiceStub(trusted), EvidenceServiceStub(player))


def test_honest_play_passes(shard):
    assert shard.verdicts(shard.close(shard.open().play(25))) == [PASSED] * 3


def test_a_cheat_fails_at_its_cycle(shard):
    table = shard.open().play(12).play(1, diff=b"\2").play(12)
    assert shard.verdicts(shard.close(table)) == [PASSED, ("FAILED", "RULE_VIOLATION", 13), PASSED]


def test_an_edited_state_fails(shard):
    table = shard.open().play(5)
    table.total += 100
    assert shard.verdicts(shard.close(table.play(5))) == [("FAILED", "STATE_MISMATCH", 10)]


def test_a_diff_padded_past_grpcs_usual_limit_still_fails(shard):
    table = shard.open().play(1, diff=bytes(5 << 20))
    assert shard.verdicts(shard.close(table)) == [("FAILED", "RULE_VIOLATION", 1)]


def test_a_bad_message_is_not_the_players_fault(shard):
    table = shard.open().play(2).play(1, payload=b"")
    assert shard.verdicts(shard.close(table)) == [("INCONCLUSIVE", "BAD_MESSAGE", 3)]


def test_a_session_moves_with_a_message_in_flight(shard):
    table, other = shard.open().play(9), Shard(shard.service, shard.uploads)
    in_flight = table.gate.serve(b"\1")
    handoff, run = table.gate.hand_off()
    shard.forward(run)
    handoff = Handoff.from_bytes(handoff.to_bytes())
    request = api.TakeOverSessionRequest(
        counters=handoff.counters, shard_id=other.id, request_id=str(uuid4())
    )
    table.gate = Gate.resume(other.service.TakeOverSession(request, timeout=30).grant, handoff)
    table.carry_out(in_flight)
    assert other.verdicts(other.close(table.play(5))) == [PASSED] * 2


@pytest.mark.parametrize(
    ("diff", "lost_bytes", "revised"),
    [
        (b"\1", 0, PASSED),
        (b"\2", 0, ("FAILED", "RULE_VIOLATION", 5)),
        (b"\1", 1, ("SUSPECT", "EVIDENCE_NOT_HELD", 0)),
    ],
    ids=["honest", "quit to hide a cheat", "damaged file"],
)
def test_a_crash_is_settled_by_the_next_session(shard, diff, lost_bytes, revised):
    player = str(uuid4())
    table = shard.open(player).play(4).play(1, diff=diff)
    saved = table.recorder.history.to_bytes()
    audits = shard.close(table, ENDING_ABANDONED)
    assert shard.verdicts(audits) == [("SUSPECT", "ABANDONED", 0)]

    (owed,) = shard.open(player).grant.owed
    shard.upload(OwedChallenge.from_bytes(owed.SerializeToString()).answer(saved[: len(saved) - lost_bytes]))
    assert shard.verdicts(audits, revision=2) == [revised]
