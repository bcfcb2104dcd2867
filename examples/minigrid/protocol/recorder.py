"""The player's half: commit to every cycle, and keep what an audit may ask for."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from spotcheck.v1.evidence_pb2 import Challenge, Evidence, EvidenceChunk, EvidenceStep
from spotcheck.v1.session_pb2 import Parameters

from . import chunks, tags
from .wire import Commitment, Message


class OutOfOrderError(Exception):
    """A message came out of turn. Each must be applied once, in order."""

    def __init__(self, expected: int, got: int) -> None:
        super().__init__(f"message {got} came where message {expected} was due")


@dataclass
class _Stretch:
    """One audit cycle. steps[i] is cycle start + i, and the first has no diff."""

    start: int
    state: bytes
    steps: list[EvidenceStep]


class Recorder:
    """Records one session on the player's machine."""

    def __init__(self, client_key: bytes, parameters: Parameters, first: Message) -> None:
        """Starts from message 0, whose payload is the initial state."""
        if first.cycle != 0:
            raise OutOfOrderError(0, first.cycle)
        self.cycle = 0
        self._key = client_key
        self._length = parameters.audit_cycle_length
        # The completed audit cycles, and the current one.
        self._held: deque[_Stretch] = deque(maxlen=parameters.history + 1)
        # A gate that has served a message has every commitment from more than max_lag cycles before it.
        self._unacknowledged: deque[Commitment] = deque(maxlen=parameters.max_lag)
        self._begin_stretch(first, first.payload)

    def record(self, message: Message, diff: bytes, save_state: Callable[[], bytes]) -> Commitment:
        """Commits to the diff with which the game carried out the message.

        Once in each audit cycle this calls `save_state` for the canonical bytes of the state after the diff.
        """
        cycle = self.cycle + 1
        if message.cycle != cycle:
            raise OutOfOrderError(cycle, message.cycle)
        state = save_state() if cycle % self._length == 0 else None
        self.cycle = cycle
        self._held[-1].steps.append(EvidenceStep(payload=message.payload, message_tag=message.tag, diff=diff))
        state_tag = None
        if state is not None:
            self._begin_stretch(message, state)
            state_tag = tags.state_tag(self._key, cycle, message.tag, state)
        commitment = Commitment(cycle, tags.diff_tag(self._key, cycle, message.tag, diff), state_tag)
        self._unacknowledged.append(commitment)
        return commitment

    def unacknowledged(self) -> list[Commitment]:
        """The commitments to put in the next packet, oldest first."""
        return list(self._unacknowledged)

    def acknowledge(self, committed: int) -> None:
        """Takes note that the gate has accepted everything up to `committed`."""
        while self._unacknowledged and self._unacknowledged[0].cycle <= committed:
            self._unacknowledged.popleft()

    def answer(self, challenge: Challenge, chunk_bytes: int = 64 << 10) -> list[EvidenceChunk]:
        """Answers with as much of the range as is held. Call this before recording the next message."""
        evidence = self._evidence(challenge.from_cycle, challenge.to_cycle)
        return chunks.cut(self._key, challenge.audit_id, evidence.SerializeToString(), chunk_bytes)

    def _evidence(self, start: int, end: int) -> Evidence:
        start -= start % self._length
        wanted = [stretch for stretch in self._held if start <= stretch.start < end]
        if not wanted or end > self.cycle:
            return Evidence(not_held=True)
        evidence = Evidence(from_cycle=wanted[0].start, state=wanted[0].state, steps=wanted[0].steps[:1])
        for stretch in wanted:
            evidence.steps.extend(stretch.steps[1 : end - stretch.start + 1])
        return evidence

    def _begin_stretch(self, message: Message, state: bytes) -> None:
        first = EvidenceStep(payload=message.payload, message_tag=message.tag)
        self._held.append(_Stretch(message.cycle, state, [first]))
