"""The client's end: frames come in, messages go to the game, and commitments and evidence go out."""

import hashlib
import logging
from collections import deque
from collections.abc import Callable, MutableMapping

from .._history import History, saved_evidence
from .._pass import Pass
from .._recorder import Recorder
from .._tags import TAG_BYTES
from .._wire import Challenge, Message
from .errors import damaged, needs_restart, out_of_order, violation
from .frame import FRAME_SIZES, Frame, Greeting, Incoming, Outgoing
from .limit import PlayerLimit
from .record import EVIDENCE_RECORD_BYTES, FIRST_CREDIT, MAX_CHALLENGES, Kind, Record, Sender, bytes_to_send

# The most that a Player holds of answers that it has yet to send, and of messages without a commitment.
_MAX_WAITING_BYTES = 512 << 20

_log = logging.getLogger("spotcheck")


class Player:
    """The client's end of one seat. A new seat needs a new Player. Use it from one thread at a time.

    Give it every frame from the Host, carry out and commit to each message that it returns, and send the Host
    its `outgoing` frames after each of those calls, or once a tick. It answers challenges by itself.
    """

    def __init__(self, store: MutableMapping[str, bytes] | None = None) -> None:
        """`store` maps the ids of sessions to their histories, and should outlast the process.

        The Player saves there whenever a stretch may be drawn and at the end, and answers owed challenges
        from it. Without a store, such as a `HistoryFolder`, a crash leaves the last challenges unanswered.
        """
        self._store = store
        self._greeting: Greeting | None = None
        self._play = _Play()
        # The history of the session before the last restart.
        self._previous: History | None = None
        # The commitments that the game still owes to messages from before a restart. They are discarded.
        self._stale_commitments = 0

    @property
    def history(self) -> History | None:
        """What it holds of the present session, for the self-check."""
        return self._play.recorder.history if self._play.recorder else None

    @property
    def has_ended(self) -> bool:
        """Whether the Host has said that no more messages follow.

        Commit to those that have come, and stay connected until the game's server lets the player go.
        """
        return self._play.has_ended

    def receive(self, frame: bytes) -> list[Message]:
        """Takes a frame from the Host, which may be any bytes at all, and returns the messages it completes.

        That of cycle 0 is a first state, and comes again after a restart. Each of the others needs one
        `commit`, even if a restart has come since. Raises FrameError to refuse the frame.
        """
        parsed = Frame(bytes(memoryview(frame)), Sender.HOST, self._play.outgoing.max_frame_bytes)
        if parsed.is_greeting:
            self._greet(parsed)
        elif self._greeting is None:
            raise out_of_order()
        else:
            self._play.incoming.receive(parsed, self._play.outgoing, self._take)
        messages, self._play.arrived = self._play.arrived, []
        self._play.uncommitted.extend(it for it in messages if it.cycle > 0)
        return messages

    def commit(self, diff: bytes, write_state: Callable[[], bytes]) -> None:
        """Commits to the diff with which the game carried out the oldest message that has no commitment.

        Call it at once, or up to `max_lag` messages later. Once in each stretch it calls `write_state`
        for the canonical bytes of the state *after* this diff. If that raises, nothing is recorded.
        """
        play = self._play
        if self._stale_commitments:
            self._stale_commitments -= 1
            return
        if not play.uncommitted or play.recorder is None:
            raise RuntimeError("there is no message to commit to: commit once for each message after cycle 0")
        commitment = play.recorder.record(play.uncommitted[0], diff, write_state)
        message = play.uncommitted.popleft()
        play.waiting_bytes -= len(message.payload)
        # The commitment with a state tag has its stretch drawn, so the history is saved before that is sent.
        has_draw = commitment.state_tag and (play.limit is None or play.limit.has_draw(message.cycle))
        if has_draw or (play.has_ended and not play.uncommitted):
            self._try_to_save()
        if play.limit:
            play.limit.add(message, diff)
            if (size := play.limit.take_report()) is not None:
                play.outgoing.write(Record.of_number(Kind.SIZE, size))
        play.outgoing.write(Record(Kind.CYCLE, commitment.diff_tag + (commitment.state_tag or b"")))

    def outgoing(self) -> list[bytes]:
        """The frames to send to the Host, in order."""
        return self._play.outgoing.take()

    def save(self) -> None:
        """Saves the history now. Call it when the game exits or loses its channel, and in a crash handler.

        It raises what the store raises. The saves that the Player makes by itself only log that.
        """
        if self._store is not None and (history := self.history):
            self._store[history.session_id] = history.to_bytes()

    def _greet(self, frame: Frame) -> None:
        greeting, last = Greeting.from_bytes(frame.content(0)), self._greeting
        if last and last.seat_key != greeting.seat_key:
            raise damaged()
        if last and last.number >= greeting.number:
            raise out_of_order()
        is_resumed = last is not None and last.restarts == greeting.restarts
        if not (
            self._play.outgoing.can_resume_at(greeting.received) if is_resumed else greeting.received == 0
        ):
            self._play.outgoing.greet(b"", frame.check)
            raise needs_restart()
        if not is_resumed:
            self._try_to_save()
            self._stale_commitments += len(self._play.uncommitted)
            self._previous, self._play = self.history or self._previous, _Play()
        self._greeting, incoming, outgoing = greeting, self._play.incoming, self._play.outgoing
        outgoing.max_frame_bytes = greeting.max_frame_bytes
        outgoing.greet(incoming.received.to_bytes(8), frame.check)
        outgoing.resume(greeting.received, frame.check)
        incoming.resume(frame.check)

    def _take(self, record: Record) -> None:
        play = self._play
        if play.outgoing.is_backed_up:
            raise violation("it confirms nothing")
        match record.kind:
            case Kind.CYCLE if play.pass_ and not play.has_ended:
                play.add_message(play.pass_, record.fields)
            case Kind.PASS if not play.pass_:
                try:
                    play.pass_ = Pass.from_bytes(record.fields)
                except ValueError as error:
                    raise violation("its pass is not valid") from error
            case Kind.LIMIT if play.pass_:
                play.limit = PlayerLimit(play.pass_.parameters, record.number())
            case Kind.CHALLENGE:
                if play.uploads.is_full:
                    raise violation("it asks for too much at once")
                challenge = record.challenge()
                play.uploads.add(challenge.audit_id, self._evidence(challenge))
            case Kind.CREDIT:
                play.uploads.allow(record.number())
            case Kind.KEEP:
                if history := self.history:
                    history._keep_from(record.cycle())
            case Kind.END if not play.has_ended:
                play.has_ended = True
                self._try_to_save()
            case _:
                raise violation("a record is out of place")

    def _evidence(self, challenge: Challenge) -> bytes:
        for history in (self.history, self._previous):
            if history and history.session_id == challenge.session_id:
                return history._evidence(challenge)
        saved = b""
        try:
            if self._store is not None:
                saved = self._store.get(challenge.session_id, b"")
        except Exception as error:
            _log.warning("the history of session %s cannot be loaded: %s", challenge.session_id, error)
        return saved_evidence(saved, challenge)

    def _try_to_save(self) -> None:
        # A full disk must not stop the game.
        try:
            self.save()
        except Exception as error:
            _log.warning("the history cannot be saved: %s", error)


class _Play:
    """All that begins anew with a restart."""

    def __init__(self) -> None:
        self.incoming, self.outgoing = Incoming(), Outgoing(Sender.PLAYER, FRAME_SIZES[-1])
        self.uploads = _Uploads(self.outgoing)
        self.pass_: Pass | None = None
        # It is set if every audit starts at cycle 0.
        self.limit: PlayerLimit | None = None
        self.recorder: Recorder | None = None
        self.has_ended = False
        # The messages that the game has yet to be given, those that it has yet to commit to, and their size.
        self.arrived: list[Message] = []
        self.uncommitted: deque[Message] = deque()
        self.waiting_bytes = 0
        self._next_cycle = 0

    def add_message(self, pass_: Pass, fields: bytes) -> None:
        waiting = len(self.arrived) + len(self.uncommitted)
        if waiting > pass_.parameters.max_lag or self.waiting_bytes > _MAX_WAITING_BYTES:
            raise violation("it serves too far ahead of the commitments")
        message = Message(self._next_cycle, payload=fields[TAG_BYTES:], tag=fields[:TAG_BYTES])
        if message.cycle == 0:
            self.recorder = Recorder(pass_, message)
            if self.limit:
                self.limit.add(message, b"")
        else:
            self.waiting_bytes += len(message.payload)
        self.arrived.append(message)
        self._next_cycle += 1


class _Uploads:
    """The answers that have been announced and are not sent in full yet."""

    def __init__(self, outgoing: Outgoing) -> None:
        self._outgoing = outgoing
        # What is left of each, and the size of all that.
        self._answers: deque[memoryview] = deque()
        self._bytes = 0
        self._sent, self._credit = 0, FIRST_CREDIT

    @property
    def is_full(self) -> bool:
        return len(self._answers) >= MAX_CHALLENGES or self._bytes > _MAX_WAITING_BYTES

    def add(self, audit_id: str, evidence: bytes) -> None:
        """Announces an answer at once, so that it begins before the next commitment."""
        self._outgoing.write(Record.of_answer(audit_id, len(evidence), hashlib.sha256(evidence).digest()))
        self._answers.append(memoryview(evidence[: bytes_to_send(len(evidence))]))
        self._bytes += len(self._answers[-1])
        self._send()

    def allow(self, credit: int) -> None:
        self._credit = max(self._credit, credit)
        self._send()

    def _send(self) -> None:
        while self._answers and self._sent < self._credit:
            answer = self._answers.popleft()
            size = min(len(answer), self._credit - self._sent, EVIDENCE_RECORD_BYTES)
            self._outgoing.write(Record(Kind.EVIDENCE, bytes(answer[:size])))
            self._sent, self._bytes = self._sent + size, self._bytes - size
            if size < len(answer):
                self._answers.appendleft(answer[size:])
