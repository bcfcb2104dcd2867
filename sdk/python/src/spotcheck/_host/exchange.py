"""The Host's one call to the service: when to make it, what goes into it, and what to do with the reply."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

from google.protobuf.message import DecodeError

from .._wire import Challenge
from ..v1 import shard_service_pb2 as api
from .context import Context
from .events import read_verdict
from .seat import SETTLED, Failure, SeatState
from .wire import read_challenge

# The time between two calls: while a player waits, while there is anything to say, and while there is not.
_HURRIED = 25
_ROUTINE = 250
_IDLE = 1000
# A call takes no more seats once its reports, or its evidence, have reached these.
_CALL_BYTES = 1 << 20
_CALL_ITEMS = 2000
# A proxy may refuse a call for its size. So each failure halves the room in a call, down to this, and each
# reply adds to it.
_LEAST_CALL_BYTES = 32 << 10
_MAX_PAUSED = 10_000
# Verdicts are left with the service while this many events are unread.
_MAX_EVENTS = 65_536
# Past this many seats, those that have ended are forgotten before the service has heard all of them.
_MAX_SEATS = 100_000


@dataclass
class _Call:
    """The call that is under way, with the seat of each of its items."""

    is_leaving: bool
    # Each with the request id of its session.
    reports: list[tuple[SeatState, str, api.SessionReport]] = field(default_factory=list)
    evidence: list[tuple[SeatState, api.EvidencePiece]] = field(default_factory=list)

    def read_reply(self, data: bytes) -> api.ExchangeResponse | None:
        try:
            reply = api.ExchangeResponse.FromString(data)
        except DecodeError:
            return None
        has_each_result = (len(reply.reports), len(reply.evidence)) == (len(self.reports), len(self.evidence))
        return reply if has_each_result and (reply.is_spooled or reply.cursor) else None


class Exchange:
    def __init__(self, context: Context, shard_id: str) -> None:
        self.shard_id = shard_id
        self.seats: list[SeatState] = []
        self.is_shutting_down = False
        self.is_finished = False
        # The players who were in the middle of answering when the Host aborted.
        self.cut_off: list[str] = []
        self._context = context
        self._cursor = ""
        self._call: _Call | None = None
        self._swept_at = self._called_at = -math.inf
        self._failure: Failure | None = None
        self._is_spooling = False
        # The last call had no room for everything.
        self._has_backlog = False
        self._room = _CALL_BYTES

    def next_call(self) -> bytes | None:
        now = self._context.now
        is_hurried = self._has_backlog or self.is_shutting_down or now < self._context.hurry_until
        if self.is_finished or now - self._swept_at < (_HURRIED if is_hurried else _ROUTINE):
            return None
        self._sweep()
        is_leaving = self.is_shutting_down and not self.seats
        if not self._is_due(is_leaving):
            return None
        call = self._call = self._gather(_Call(is_leaving))
        self._called_at = now
        paused = [seat.joiner.player_id for seat in self.seats if seat.deserves_pause] + self.cut_off
        request = api.ExchangeRequest(
            game=self._context.game,
            shard_id=self.shard_id,
            reports=[report for _, _, report in call.reports],
            evidence=[piece for _, piece in call.evidence],
            watch=api.Watch(
                cursor=self._cursor, paused_player_ids=paused[:_MAX_PAUSED], is_leaving=is_leaving
            ),
        )
        return request.SerializeToString()

    def fail(self, cause: str, is_outage: bool) -> None:
        if self._call is None:
            return
        call, self._call = self._call, None
        for seat, request_id, report in call.reports:
            seat.note_result(request_id, report, api.ItemResult(), has_all_challenges=False)
        self._room = max(self._room // 2, _LEAST_CALL_BYTES)
        self._note_failure(cause, is_outage)

    def reply(self, data: bytes) -> None:
        if self._call is None:
            return
        reply = self._call.read_reply(data)
        if reply is None:
            cause = "its reply is not that of Exchange, so the sidecar or the service may be too old"
            self.fail(cause, is_outage=False)
            return
        call, self._call = self._call, None
        if reply.outage:
            self._note_failure(reply.outage, is_outage=True)
        else:
            self._failure = None
        self._room = min(self._room + self._room // 8, _CALL_BYTES)
        self._is_spooling, self.is_finished = reply.is_spooled, call.is_leaving
        self._context.max_cycle_rate = reply.max_cycle_rate or self._context.max_cycle_rate

        # The challenges go onto the streams before any seat learns that it may run on.
        self._pass_news_on(reply)
        for (seat, request_id, report), result in zip(call.reports, reply.reports, strict=True):
            seat.note_result(request_id, report, result, has_all_challenges=not reply.has_more_challenges)
        for (seat, piece), result in zip(call.evidence, reply.evidence, strict=True):
            if result.progress in SETTLED:
                seat.answers.note_delivered(piece)
        if reply.cursor and len(self._context.events) < _MAX_EVENTS:
            self._cursor = reply.cursor
            self._context.events.extend(map(read_verdict, reply.verdicts))

    def _sweep(self) -> None:
        self._swept_at = self._context.now
        for seat in self.seats:
            seat.sweep(self._failure)
            # A shutdown waits for a hold's first result alone, and not even for that in an outage.
            for session in seat.sessions if self.is_shutting_down else []:
                is_delivered = self._is_spooling and session.end is not None and session.end.is_reported
                session.holds = [it for it in session.holds if it.result_at is None and not is_delivered]
        # The reply to a call that is under way may bring a seat a session to close.
        if self._call is None:
            is_crowded = len(self.seats) > _MAX_SEATS
            self.seats = [it for it in self.seats if not (it.is_finished or (is_crowded and it.is_gone))]

    def _is_due(self, is_leaving: bool) -> bool:
        now = self._context.now
        waited = now - self._called_at
        # Calls that keep failing come once a second, after a first few that are quicker.
        pause = min(max(now - self._failure.since, _ROUTINE), _IDLE) if self._failure else 0
        if self._call is not None or waited < pause:
            return False
        is_routine = waited >= _ROUTINE or self._has_backlog
        eager = (seat for seat in self.seats if is_routine or now < seat.hurry_until)
        return (
            waited >= _IDLE
            or is_leaving
            or any(it.has_something_to_say(not self._is_spooling) for it in eager)
        )

    def _gather(self, call: _Call) -> _Call:
        report_bytes = items = evidence_bytes = 0
        left_out = []
        for place, seat in enumerate(self.seats):
            if report_bytes >= self._room or items >= _CALL_ITEMS:
                left_out.append(place)
                break
            for request_id, report in seat.take_reports(not self._is_spooling):
                report_bytes += report.ByteSize()
                items += 1 + len(report.runs) + len(report.holds)
                items += len(report.acknowledgements) + len(report.owed_audit_ids)
                call.reports.append((seat, request_id, report))
            for piece in seat.answers.pieces:
                if evidence_bytes >= self._room or len(call.evidence) >= _CALL_ITEMS:
                    left_out.append(place)
                    break
                evidence_bytes += len(piece.data)
                call.evidence.append((seat, piece))
        self._has_backlog = bool(left_out)
        if left_out:
            # The next call begins with those that were left out.
            self.seats = self.seats[left_out[0] :] + self.seats[: left_out[0]]
        return call

    def _note_failure(self, cause: str, is_outage: bool) -> None:
        earlier = self._failure
        if not is_outage and (earlier is None or earlier.is_outage):
            self._context.report_error(f"the service refuses this Host: {cause}")
        self._failure = Failure(cause, is_outage, earlier.since if earlier else self._context.now)

    def _pass_news_on(self, reply: api.ExchangeResponse) -> None:
        challenges: defaultdict[str, list[Challenge]] = defaultdict(list)
        own = [(it.session_id, it) for it in reply.challenges]
        for session_id, offered in own + [(it.session_id, it.challenge) for it in reply.owed]:
            if (challenge := read_challenge(offered)) is not None:
                challenges[session_id].append(challenge)
        judged = {it.audit_id for it in reply.verdicts}
        for seat in self.seats if challenges or judged else []:
            seat.answers.note_verdicts(judged)
            for session in seat.sessions:
                for challenge in challenges.get(session.grant.session_id, []):
                    seat.deliver(session, challenge)
