"""What a recorder holds, in memory and as the file that `spotcheck.v1.History` describes."""

import hashlib
from collections import deque
from collections.abc import Sequence
from uuid import UUID

from google.protobuf.message import DecodeError

from ._parameters import MAX_CYCLE, checked
from ._tags import TAG_BYTES
from ._wire import Challenge, Message
from .v1 import history_pb2
from .v1.evidence_pb2 import Evidence
from .v1.session_pb2 import Parameters

NOT_HELD = Evidence(not_held=True).SerializeToString()

_MAGIC = b"SPOTHIST"
_FORMAT = 1
_CHECKSUM_BYTES = 32
_DAMAGED = "the history is damaged"


class History:
    """The last audit cycles of one session: their states, messages and diffs. It holds no key.

    Get one from `Recorder.history` or `History.from_bytes`.
    """

    def __init__(self, session_id: str, parameters: Parameters, stretches: Sequence[Evidence] = ()) -> None:
        self._session = UUID(session_id)
        self._parameters = checked(parameters)
        # The completed audit cycles, and then the current one.
        self._stretches = deque(stretches)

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
        content = _MAGIC + bytes([_FORMAT]) + saved.SerializeToString()
        return content + hashlib.sha256(content).digest()

    @classmethod
    def from_bytes(cls, data: bytes) -> "History":
        """Reads what `to_bytes`, or any SDK, wrote. Raises ValueError for anything else."""
        if not data.startswith(_MAGIC):
            raise ValueError("the bytes are not a history")
        content, checksum = data[:-_CHECKSUM_BYTES], data[-_CHECKSUM_BYTES:]
        if len(content) <= len(_MAGIC) or hashlib.sha256(content).digest() != checksum:
            raise ValueError(_DAMAGED)
        if (version := content[len(_MAGIC)]) > _FORMAT:
            raise ValueError(f"the history has format {version}, from a later release")
        try:
            saved = history_pb2.History.FromString(bytes(content[len(_MAGIC) + 1 :]))
            history = cls(str(UUID(bytes=saved.session_id)), saved.parameters, saved.stretches)
        except (DecodeError, ValueError) as error:
            raise ValueError(_DAMAGED) from error
        if not _are_consecutive(saved.stretches, saved.parameters.audit_cycle_length):
            raise ValueError(_DAMAGED)
        return history

    def _push(self, message: Message, diff: bytes) -> None:
        self._stretches[-1].steps.add(payload=message.payload, message_tag=message.tag, diff=diff)

    def _begin_stretch(self, message: Message, state: bytes) -> None:
        self._stretches.append(Evidence(from_cycle=message.cycle, state=state))
        self._push(message, b"")
        if len(self._stretches) > self._parameters.history + 1:
            self._stretches.popleft()

    def _evidence(self, challenge: Challenge) -> bytes:
        """As much of the challenge's range as is held, or "not held"."""
        start = challenge.from_cycle - challenge.from_cycle % self._parameters.audit_cycle_length
        end = challenge.to_cycle
        wanted = [stretch for stretch in self._stretches if start <= stretch.from_cycle < end]
        if challenge.session_id != self.session_id or not wanted or end not in self.cycles:
            return NOT_HELD
        evidence = Evidence(from_cycle=wanted[0].from_cycle, state=wanted[0].state, steps=wanted[0].steps[:1])
        for stretch in wanted:
            evidence.steps.extend(stretch.steps[1 : end - stretch.from_cycle + 1])
        return evidence.SerializeToString()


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
