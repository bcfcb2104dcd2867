"""The game's server. It knows which room each player is in, and nothing of cells, walls or MiniGrid."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from uuid import uuid4

from google.protobuf.duration_pb2 import Duration

from spotcheck import Challenge, ClosedGate, Gate, Message
from spotcheck.v1 import shard_service_pb2 as api
from spotcheck.v1.session_pb2 import ENDING_CLEAN
from spotcheck.v1.shard_service_pb2_grpc import ShardServiceStub

from .rooms import Room
from .service import CALL_SECONDS, GAME, RULESET


@dataclass
class Seat:
    """What the shard keeps of one player."""

    gate: Gate
    room: Room
    send_challenge: Callable[[Challenge], None]

    def request(self, room: Room) -> Message:
        """Lets the player stay, or go next door. Whether it used a doorway, only an audit can tell."""
        granted = room if room.adjoins(self.room) else self.room
        message = self.gate.serve(granted.payload())
        self.room = granted
        return message


class Shard:
    """The seats, and their traffic with the service."""

    def __init__(self, service: ShardServiceStub) -> None:
        self.seats: dict[str, Seat] = {}
        self._service = service
        self._id = str(uuid4())
        self._cursor = ""

    def open_session(self, player: str) -> api.Grant:
        request = api.OpenSessionRequest(
            game=GAME, ruleset=RULESET, player_id=player, shard_id=self._id, request_id=str(uuid4())
        )
        return self._service.OpenSession(request, timeout=CALL_SECONDS).grant

    def sync(self) -> None:
        """Forwards the commitments so far, and delivers the challenges that are waiting."""
        self._submit(seat.gate.take_run() for seat in self.seats.values())
        request = api.WatchShardRequest(game=GAME, shard_id=self._id, cursor=self._cursor, wait=Duration())
        news = self._service.WatchShard(request, timeout=CALL_SECONDS)
        self._cursor = news.cursor
        self._deliver(news.challenges, {session_id: seat.gate for session_id, seat in self.seats.items()})

    def close_session(self, session_id: str) -> None:
        """The closing handshake: the last run, then the last challenges, and only then does the player go."""
        closed, run = self.seats[session_id].gate.close(ENDING_CLEAN)
        self._submit([run])
        request = api.CloseSessionRequest(counters=closed.counters, ending=closed.ending)
        self._deliver(
            self._service.CloseSession(request, timeout=CALL_SECONDS).challenges, {session_id: closed}
        )
        del self.seats[session_id]

    def _submit(self, taken: Iterable[api.Run | None]) -> None:
        runs = [run for run in taken if run is not None]
        if runs:
            request = api.SubmitCommitmentsRequest(runs=runs)
            if refusals := self._service.SubmitCommitments(request, timeout=CALL_SECONDS).refusals:
                raise RuntimeError(f"the service refused a run: {refusals[0].message}")

    def _deliver(self, challenges: Iterable[Challenge], gates: Mapping[str, Gate | ClosedGate]) -> None:
        request = api.AcknowledgeChallengesRequest()
        for challenge in challenges:
            if gate := gates.get(challenge.session_id):
                fitted, acknowledgement = gate.deliver(challenge)
                if fitted is not None:
                    self.seats[challenge.session_id].send_challenge(fitted)
                request.acknowledgements.append(acknowledgement)
        if not request.acknowledgements:
            return
        if refusals := self._service.AcknowledgeChallenges(request, timeout=CALL_SECONDS).refusals:
            raise RuntimeError(f"the service refused an acknowledgement: {refusals[0].message}")
