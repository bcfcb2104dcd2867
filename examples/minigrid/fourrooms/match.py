"""One match: seat the players, pass their packets to and fro, and fetch what the service made of them."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field

from spotcheck import Gate, Pass
from spotcheck.v1.audit_pb2 import PHASE_DONE, Verdict
from spotcheck.v1.audit_service_pb2 import AuditFilter, ListAuditsRequest
from spotcheck.v1.audit_service_pb2_grpc import AuditServiceStub
from spotcheck.v1.evidence_pb2_grpc import EvidenceServiceStub
from spotcheck.v1.shard_service_pb2_grpc import ShardServiceStub

from .bots import Bot
from .client import Client
from .engine import Engine
from .service import CALL_SECONDS, Server, ServerError
from .shard import Seat, Shard

_TURNS_PER_SYNC = 30
_VERDICT_SECONDS = 60
_POLL_SECONDS = 0.1


@dataclass
class Result:
    """What one player did, as an onlooker saw it, and the service's verdicts in cycle order."""

    name: str
    cycles: int = 0
    # The cycles at which the shard let it change rooms.
    room_changes: list[int] = field(default_factory=list)
    # The first cycle at which it stood inside a wall. Neither the shard nor the service is told.
    wall_cycle: int | None = None
    verdicts: list[Verdict] = field(default_factory=list)


class _Player:
    """Stands in for the lobby, which picks the level, and for the link between one client and the shard."""

    def __init__(self, name: str, bot: Bot, level: int, shard: Shard, uploads: EvidenceServiceStub) -> None:
        self._level = Engine(level)
        grant = shard.open_session(name)
        gate, first = Gate.open(grant, self._level.save())
        self._client = Client(bot, Pass.from_grant(grant), first, uploads)
        self._seat = shard.seats[grant.session_id] = Seat(gate, self._level.pose.room, self._client.answer)
        self.session_id = grant.session_id
        self.result = Result(name)

    def take_turn(self) -> None:
        room_before = self._seat.room
        message = self._seat.request(self._client.move())
        self._seat.gate.accept(self._client.confirm(message))

        self.result.cycles = message.cycle
        if self._seat.room != room_before:
            self.result.room_changes.append(message.cycle)
        if self.result.wall_cycle is None and not self._level.is_open(self._client.engine.pose.cell):
            self.result.wall_cycle = message.cycle


def play(server: Server, bots: Mapping[str, Bot], turns: int) -> list[Result]:
    """Lets each bot play a level of its own, and waits for every verdict."""
    shard, uploads = Shard(ShardServiceStub(server.trusted)), EvidenceServiceStub(server.player)
    players = [_Player(name, bot, level, shard, uploads) for level, (name, bot) in enumerate(bots.items(), 1)]
    for turn in range(1, turns + 1):
        for player in players:
            player.take_turn()
        if turn % _TURNS_PER_SYNC == 0:
            shard.sync()
    for player in players:
        shard.close_session(player.session_id)
    for player in players:
        player.result.verdicts = _await_verdicts(AuditServiceStub(server.trusted), player.session_id)
    return [player.result for player in players]


def _await_verdicts(service: AuditServiceStub, session_id: str) -> list[Verdict]:
    request = ListAuditsRequest(filter=AuditFilter(session_id=session_id), page_size=1000)
    deadline = time.monotonic() + _VERDICT_SECONDS
    while time.monotonic() < deadline:
        audits = service.ListAudits(request, timeout=CALL_SECONDS).audits
        if all(audit.phase == PHASE_DONE for audit in audits):
            return sorted((audit.verdict for audit in audits), key=lambda verdict: verdict.from_cycle)
        time.sleep(_POLL_SECONDS)
    raise ServerError(f"session {session_id} still has open audits after {_VERDICT_SECONDS} s")
