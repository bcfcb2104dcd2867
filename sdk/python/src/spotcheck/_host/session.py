"""One session of a seat: its gate, and what the service has yet to hear of it."""

import secrets
from copy import copy
from dataclasses import dataclass
from typing import NamedTuple, cast
from uuid import uuid4

from .._gate import MAX_RUN_CYCLES, PROTOCOL_VERSION, Gate
from .._parameters import held_since
from .._tags import KEY_BYTES, TAG_BYTES
from .._wire import Challenge, Commitment
from ..v1 import session_pb2
from ..v1.hold_pb2 import Hold
from ..v1.session_pb2 import GateCounters
from ..v1.shard_service_pb2 import Grant, HoldReport, Run, SessionReport, UnauditedReport
from .context import Context, Joiner
from .errors import violation
from .events import Ending, read_hold
from .limit import SeatLimit
from .pace import Pace

MAX_HOLDS = 64
# Commitments that seal no stretch are sent after this long.
_RUN_INTERVAL = 10_000
# An outage drops the oldest run past this many, which together still pass a proxy's usual limit of 1 MiB.
_MAX_RUNS = 3
# For how long the Host looks out for a better result of a hold that was not cleared.
_FOLLOW_UP = 600_000


@dataclass(eq=False)
class HoldState:
    id: str
    from_cycle: int
    to_cycle: int | None = None
    revision: int = 0
    # When its first result came.
    result_at: int | None = None

    def report(self) -> HoldReport:
        return HoldReport(
            id=self.id, from_cycle=self.from_cycle, to_cycle=self.to_cycle, revision=self.revision
        )


@dataclass
class End:
    """How a session stopped being played on this Host."""

    # None if it has moved to another Host.
    ending: Ending | None
    at: int
    # The player was not kept waiting for its closing challenges, so it is not blamed for missing them.
    is_late: bool
    is_reported: bool = False


class _UnauditedPlay(NamedTuple):
    since: int
    after_cycle: int


class Session:
    def __init__(
        self,
        context: Context,
        joiner: Joiner,
        request_id: str,
        grant: Grant,
        counters: GateCounters | None = None,
    ) -> None:
        # It names the session before it has opened, and its unaudited play if it has any.
        self.request_id = request_id
        self.grant = grant
        self.gate = Gate(grant, counters or GateCounters(session_id=grant.session_id))
        self.pace = Pace(grant.parameters, context.now)
        self.limit = SeatLimit(grant.parameters)
        # Where the gate stood when it last gave up a run, and when that was.
        self.taken, self._taken_at = copy(self.gate._counters), context.now
        self.runs: list[Run] = []
        self.holds: list[HoldState] = []
        self.is_taking_over = False
        self.end: End | None = None
        # The service or a sidecar has yet to be sent something.
        self.has_news = False
        self._context, self._joiner = context, joiner
        self._unaudited: _UnauditedPlay | None = None
        # The message that followed each challenge, by audit, or None for an owed one.
        self._acknowledgements: dict[str, int | None] = {}
        # The client has refused a challenge, and the service has yet to hear of it.
        self._has_refused = False

    @property
    def is_audited(self) -> bool:
        return self._unaudited is None

    @property
    def is_closing(self) -> bool:
        """Whether the player still has to wait for the challenges that the close brings."""
        return self.is_audited and self.end is not None and not (self.end.is_reported or self.end.is_late)

    @property
    def awaits_result(self) -> bool:
        return any(hold.result_at is None and self._is_due(hold) for hold in self.holds)

    @property
    def is_finished(self) -> bool:
        """Whether it has nothing left to say or to hear."""
        has_more = self.runs or self._acknowledgements or self.holds or self.has_news
        return not has_more and self.end is not None and self.end.is_reported

    def go_unaudited(self) -> None:
        self._unaudited = _UnauditedPlay(self._context.now, self.gate.served)
        self.runs.clear()
        self._acknowledgements.clear()
        # After its end there is no play left to report.
        self.has_news = self.end is None
        if self.end:
            self.end.is_reported = True

    def accept(self, tags: bytes) -> None:
        committed = self.gate.committed
        if committed - self.taken.committed == MAX_RUN_CYCLES:
            self.take_run()
        if self.gate.accept(Commitment(committed + 1, tags[:TAG_BYTES], tags[TAG_BYTES:] or None)):
            raise violation("a commitment has no message, or lacks its state tag")

    def acknowledge(self, audit_id: str, is_owed: bool) -> None:
        if self.is_audited:
            self._acknowledgements.setdefault(audit_id, None if is_owed else self.gate.served + 1)
            self.has_news = True

    def binds_from(self, challenge: Challenge) -> int | None:
        """The next message, if this challenge is one that the client cannot fail to answer at once."""
        next_cycle = self.gate.served + 1
        is_live = challenge.session_id == self.grant.session_id and not self.end
        is_held = held_since(self.grant.parameters, next_cycle) < challenge.to_cycle
        return next_cycle if is_live and is_held else None

    def note_refusal(self) -> None:
        self._has_refused = self.has_news = True

    def take_run(self) -> None:
        """Has the gate give up its commitments, so that the next report carries them."""
        if self.end:
            return
        run = self.gate.take_run()
        if run is not None and self.is_audited:
            if self.runs and _cycles(self.runs[-1]) + _cycles(run) <= MAX_RUN_CYCLES:
                # A message does not free the bytes of a field that is replaced, so this is a copy.
                last = self.runs[-1] = copy(self.runs[-1])
                last.diff_tags += run.diff_tags
                last.state_tags.extend(run.state_tags)
            else:
                self.runs.append(run)
            del self.runs[:-_MAX_RUNS]
        self.taken, self._taken_at = copy(self.gate._counters), self._context.now
        self.has_news |= self.is_audited

    def stop(self, ending: Ending | None) -> None:
        """Stops the gate for good. None means that the session has moved on."""
        if not self.end:
            self.take_run()
            if ending is Ending.CLEAN and self.taken.committed < self.taken.served:
                ending = Ending.ABANDONED
            self.end = End(ending, self._context.now, is_late=ending is None)
            self.has_news = True

    def stop_for_restart(self) -> None:
        """Withdraws the messages without a commitment. The player stays for the closing challenges."""
        self.stop(Ending.CLEAN)
        self.taken.served = self.taken.committed
        self.end = End(Ending.CLEAN, self._context.now, is_late=False)

    def sweep(self) -> bool:
        """Does what the time calls for. Returns whether that has made a hold due."""
        now = self._context.now
        newly_committed = range(self.taken.committed + 1, self.gate.committed + 1)
        settles = any(it.to_cycle is not None and it.to_cycle in newly_committed for it in self.holds)
        is_stale = bool(newly_committed) and now >= self._taken_at + _RUN_INTERVAL
        if settles or is_stale or self.gate._counters.last_state_tag > self.taken.last_state_tag:
            self.take_run()
        if self.end and not self.end.is_reported:
            self.end.is_late |= now > self.end.at + self._context.timeout
        self.holds = [it for it in self.holds if it.result_at is None or now < it.result_at + _FOLLOW_UP]
        if not self.is_audited:
            for hold in [it for it in self.holds if self.end or it.to_cycle is not None]:
                self.holds.remove(hold)
                self._context.fail_hold(hold.id, "the play was not audited", self._joiner)
        return settles

    def has_report(self, wants_news: bool) -> bool:
        """`wants_news` is false while calls end in a sidecar's spool, where a mere question is of no use."""
        if self.has_news or not (wants_news and self.is_audited):
            return self.has_news
        awaits_draws = not self.end and self.pace.drawn_up_to < self.taken.last_state_tag
        return awaits_draws or any(map(self._is_due, self.holds))

    def take_report(self) -> SessionReport:
        self.has_news = False
        if self._unaudited is not None:
            since, after_cycle = self._unaudited
            unaudited = UnauditedReport(
                id=self.request_id,
                player_id=self._joiner.player_id,
                match_id=self._joiner.match_id,
                age_ms=self._context.now - since,
                length_ms=max(self.end.at - since, 0) if self.end else None,
                cycles=self.gate.served - after_cycle,
            )
            return SessionReport(unaudited=unaudited)
        holds = [hold.report() for hold in self.holds]
        report = SessionReport(
            counters=self.taken, runs=self.runs, is_taking_over=self.is_taking_over, holds=holds
        )
        report.has_refused = self._has_refused
        for audit_id, next_cycle in self._acknowledgements.items():
            if next_cycle is None:
                report.owed_audit_ids.append(audit_id)
            else:
                report.acknowledgements.add(audit_id=audit_id, next_cycle=next_cycle)
        if self.end and self.end.ending and not self.end.is_reported:
            report.ending = cast(session_pb2.Ending.ValueType, self.end.ending.value)
            report.is_late = self.end.is_late
        return report

    def note_delivered(self, report: SessionReport, is_spooled: bool) -> None:
        """Lets go of what `report` carried, which the service or a sidecar now has."""
        self.runs = [
            run for run in self.runs if run.first_cycle + _cycles(run) > report.counters.committed + 1
        ]
        for audit_id in [*(it.audit_id for it in report.acknowledgements), *report.owed_audit_ids]:
            self._acknowledgements.pop(audit_id, None)
        self.is_taking_over &= not report.is_taking_over
        self._has_refused &= not report.has_refused
        had_end = report.ending or report.unaudited.HasField("length_ms")
        if self.end and (had_end or self.end.ending is None):
            self.end.is_reported = True
            self.end.is_late |= is_spooled

    def note_result(self, result: Hold) -> None:
        hold = next((it for it in self.holds if it.id == result.id and it.revision < result.revision), None)
        if hold is None:
            return
        hold.revision = result.revision
        if hold.result_at is None:
            hold.result_at = self._context.now
        if result.is_final:
            self.holds.remove(hold)
        self._context.events.append(read_hold(result, self._joiner.player_id))

    def _is_due(self, hold: HoldState) -> bool:
        """Whether the service has been given all that it needs to decide this hold."""
        return self.end is not None or (hold.to_cycle is not None and hold.to_cycle <= self.taken.committed)


def made_up_grant(context: Context) -> Grant:
    """A grant that no service knows, so that unaudited play takes the same path as any other."""
    return Grant(
        session_id=str(uuid4()),
        protocol_version=PROTOCOL_VERSION,
        parameters=context.parameters,
        server_key=secrets.token_bytes(KEY_BYTES),
        client_key=secrets.token_bytes(KEY_BYTES),
    )


def _cycles(run: Run) -> int:
    return len(run.diff_tags) // TAG_BYTES
