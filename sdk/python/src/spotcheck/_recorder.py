"""The player's half: commit to every cycle, and keep what an audit may ask for."""

from collections import deque
from collections.abc import Callable

from . import _tags
from ._chunk import Answer
from ._history import History
from ._pass import Pass
from ._wire import Challenge, Commitment, Message


class OutOfOrderError(Exception):
    """A message came out of turn, and was not recorded. Each must be applied once, in order."""

    def __init__(self, expected: int, got: int) -> None:
        super().__init__(expected, got)
        self.expected = expected
        self.got = got

    def __str__(self) -> str:
        return f"message {self.got} came where message {self.expected} was due"


class Recorder:
    """Records one session on the player's machine. Use it from one thread at a time."""

    def __init__(self, pass_: Pass, first: Message) -> None:
        """Starts a session from message 0, whose payload is the initial state."""
        _check(first, 0)
        self._cycle = 0
        self._key = pass_.client_key
        self._length = pass_.parameters.audit_cycle_length
        self._history = History(pass_.session_id, pass_.parameters)
        self._history._begin_stretch(first, first.payload)
        # A gate that has served a message has every commitment from more than max_lag cycles before it.
        self._unacknowledged: deque[Commitment] = deque(maxlen=pass_.parameters.max_lag)

    @property
    def cycle(self) -> int:
        """The last cycle recorded."""
        return self._cycle

    @property
    def history(self) -> History:
        """What it holds, to save or to check."""
        return self._history

    def record(self, message: Message, diff: bytes, write_state: Callable[[], bytes]) -> Commitment:
        """Commits to the diff with which the game carried out the message.

        Once in each stretch this calls `write_state` for the canonical bytes of the state *after* the
        diff. If that raises, nothing is recorded.
        """
        cycle = self._cycle + 1
        _check(message, cycle)
        diff_tag = _tags.diff_tag(self._key, cycle, message.tag, diff)
        if cycle % self._length == 0:
            state = bytes(memoryview(write_state()))
            commitment = Commitment(cycle, diff_tag, _tags.state_tag(self._key, cycle, message.tag, state))
            self._history._push(message, bytes(diff))
            self._history._begin_stretch(message, state)
        else:
            commitment = Commitment(cycle, diff_tag)
            self._history._push(message, bytes(diff))
        self._cycle = cycle
        self._unacknowledged.append(commitment)
        return commitment

    def unacknowledged(self) -> list[Commitment]:
        """The commitments to put in the next packet, oldest first."""
        return list(self._unacknowledged)

    def acknowledge(self, committed: int) -> None:
        """Takes note that the gate has accepted everything up to `committed`."""
        while self._unacknowledged and self._unacknowledged[0].cycle <= committed:
            self._unacknowledged.popleft()

    def answer(self, challenge: Challenge) -> Answer:
        """Answers with as much of the range as is held.

        Call this before recording the next message. The answer is a copy, and may be uploaded at leisure.
        """
        return Answer(self._key, challenge.audit_id, self._history._evidence(challenge))


def _check(message: Message, due: int) -> None:
    if message.cycle != due:
        raise OutOfOrderError(due, message.cycle)
    _tags.check_size("the message's tag", message.tag, _tags.TAG_BYTES)
