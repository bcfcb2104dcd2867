"""What a recorder holds, in memory and as the file that `spotcheck.v1.History` describes."""

from collections import deque
from collections.abc import Sequence
from uuid import UUID

from google.protobuf.message import DecodeError

from ._envelope import Envelope
from ._parameters import MAX_CYCLE, checked
from ._tags import TAG_BYTES
from ._wire import Challenge, Message
from .v1 import history_pb2
from .v1.evidence_pb2 import Evidence
from .v1.session_pb2 import Parameters

_NOT_HELD = Evidence(not_held=True).SerializeToString()
_ENVELOPE = Envelope("history", b"SPOTHIST")
# A history keeps more than its parameters ask only while it is no larger than this.
_MAX_KEPT_BYTES = 64 << 20


class History:
    """The last stretches of one session: their states, messages and diffs. It holds no key.

    Get one from `Recorder.history` or `History.from_bytes`.
    """

    def __init__(self, session_id: str, parameters: Parameters, stretches: Sequence[Evidence] = ()) -> None:
        self._session = UUID(session_id)
        self._parameters = checked(parameters)
        # The completed stretches, and then the current one.
        self._stretches = deque(stretches)
        self._completed_bytes = sum(it.ByteSize() for it in list(self._stretches)[:-1])
        # The stretches from this cycle on are wanted for a hold, however old they are.
        self._kept_from: int | None = None

    @property
    def session_id(self) -> str:
        """The session that it is of. Name its file after this."""
        return str(self._session)

    @property
    def cycles(self) -> range:
        """From the cycle of its oldest state to the last one recorded."""
        current = self._stretches[-1]
        return range(self._stretches[0].from_cycle, current.from_cycle + len(current.steps))

    def to_bytes(self) -> bytes:
        """The content of a checksummed file. Save it when the game exits or crashes, and now and then."""
        saved = history_pb2.History(
            session_id=self._session.bytes, parameters=self._parameters, stretches=self._stretches
        )
        return _ENVELOPE.seal(saved.SerializeToString())

    @classmethod
    def from_bytes(cls, data: bytes) -> "History":
        """Reads what `to_bytes`, or any SDK, wrote. Raises ValueError for anything else."""
        content = _ENVELOPE.open(data)
        try:
            saved = history_pb2.History.FromString(content)
            history = cls(str(UUID(bytes=saved.session_id)), saved.parameters, saved.stretches)
        except (DecodeError, ValueError) as error:
            raise _ENVELOPE.damaged() from error
        if not _are_consecutive(saved.stretches, saved.parameters.audit_cycle_length):
            raise _ENVELOPE.damaged()
        return history

    def _push(self, message: Message, diff: bytes) -> None:
        self._stretches[-1].steps.add(payload=message.payload, message_tag=message.tag, diff=diff)

    def _begin_stretch(self, message: Message, state: bytes) -> None:
        while len(self._stretches) > self._parameters.history and not self._is_kept(self._stretches[0]):
            self._completed_bytes -= self._stretches.popleft().ByteSize()
        if self._stretches:
            self._completed_bytes += self._stretches[-1].ByteSize()
        self._stretches.append(Evidence(from_cycle=message.cycle, state=state))
        self._push(message, b"")

    def _keep_from(self, cycle: int | None) -> None:
        """Keeps the stretches from this cycle on, beyond what the parameters ask, while there is room."""
        self._kept_from = cycle

    def _is_kept(self, stretch: Evidence) -> bool:
        is_wanted = self._kept_from is not None and stretch.from_cycle >= self._kept_from
        return is_wanted and self._completed_bytes <= _MAX_KEPT_BYTES

    def _evidence(self, challenge: Challenge) -> bytes:
        """As much of the challenge's range as is held, or "not held"."""
        start = challenge.from_cycle - challenge.from_cycle % self._parameters.audit_cycle_length
        end = challenge.to_cycle
        wanted = [stretch for stretch in self._stretches if start <= stretch.from_cycle < end]
        if challenge.session_id != self.session_id or not wanted or end not in self.cycles:
            return _NOT_HELD
        evidence = Evidence(from_cycle=wanted[0].from_cycle, state=wanted[0].state, steps=wanted[0].steps[:1])
        for stretch in wanted:
            evidence.steps.extend(stretch.steps[1 : end - stretch.from_cycle + 1])
        return evidence.SerializeToString()


def saved_evidence(saved: bytes, challenge: Challenge) -> bytes:
    """The evidence in a history's file, or "not held" if the bytes are no such file."""
    try:
        return History.from_bytes(saved)._evidence(challenge)
    except ValueError:
        return _NOT_HELD


def _are_consecutive(stretches: Sequence[Evidence], length: int) -> bool:
    if not stretches:
        return False
    start, last = stretches[0].from_cycle, stretches[-1]
    return (
        start % length == 0
        and last.from_cycle <= MAX_CYCLE
        and 1 <= len(last.steps) <= length
        and all(len(it.steps) == length + 1 for it in stretches[:-1])
        and all(it.from_cycle == start + index * length for index, it in enumerate(stretches))
        and all(len(step.message_tag) == TAG_BYTES for it in stretches for step in it.steps)
    )
