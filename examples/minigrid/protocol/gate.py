"""The shard's half: tag each message, and let play go on only as far as the player has committed."""

from spotcheck.v1.evidence_pb2 import Challenge
from spotcheck.v1.session_pb2 import GateCounters
from spotcheck.v1.shard_service_pb2 import Acknowledgement, Grant, Run

from .tags import TAG_BYTES, message_tag
from .wire import Commitment, Message

PROTOCOL_VERSION = 1
MAX_RUN_CYCLES = 16_384


class StalledError(Exception):
    """The player is max_lag commitments behind. Ignore its requests until it catches up."""


class Gate:
    """Guards one new session. Send the player `first`, with the grant's client key and parameters."""

    def __init__(self, grant: Grant, initial_state: bytes) -> None:
        if grant.protocol_version != PROTOCOL_VERSION:
            raise ValueError(f"the grant is for protocol {grant.protocol_version}, not {PROTOCOL_VERSION}")
        self.first = Message(0, initial_state, message_tag(grant.server_key, 0, initial_state))
        self.served = 0
        self.committed = 0
        self._grant = grant
        self._last_state_tag = 0
        self._begin_run()

    def serve(self, payload: bytes) -> Message:
        """Tags the next message. The game must get it to the player, in order."""
        if self.served - self.committed >= self._grant.parameters.max_lag:
            raise StalledError(f"cycle {self.served} is served, and only {self.committed} committed")
        self.served += 1
        return Message(self.served, payload, message_tag(self._grant.server_key, self.served, payload))

    def accept(self, commitment: Commitment) -> bool:
        """Takes a commitment if it is the next one and well formed. A refusal needs no action."""
        cycle, length = commitment.cycle, self._grant.parameters.audit_cycle_length
        if cycle != self.committed + 1 or cycle > self.served:
            return False
        due = self._last_state_tag + length
        state_tag = commitment.state_tag if cycle >= due else None
        if state_tag is None and cycle == due + length - 1:
            return False
        # A tag of another size would spoil the whole run, and that would count as our loss.
        if len(commitment.diff_tag) != TAG_BYTES or (state_tag is not None and len(state_tag) != TAG_BYTES):
            return False
        if len(self._diff_tags) == MAX_RUN_CYCLES:
            self._begin_run()
        self.committed = cycle
        self._diff_tags.append(commitment.diff_tag)
        if state_tag is not None:
            self._last_state_tag = due
            self._run.state_tags.add(cycle=due, tag=state_tag)
        return True

    def take_run(self) -> Run | None:
        """The commitments since the last call, for SubmitCommitments.

        The gate keeps 16,384. Past that they are dropped, and audits of those cycles are inconclusive.
        """
        if not self._diff_tags:
            return None
        run = self._run
        run.diff_tags = b"".join(self._diff_tags)
        self._begin_run()
        return run

    def deliver(self, challenge: Challenge) -> tuple[Challenge | None, Acknowledgement]:
        """Fits a challenge to what the player must still hold.

        Send the player the first part, unless it came too late, and the service the second in either case.
        """
        next_cycle, parameters = self.served + 1, self._grant.parameters
        length = parameters.audit_cycle_length
        fitted = Challenge()
        fitted.CopyFrom(challenge)
        fitted.from_cycle = max(challenge.from_cycle, (next_cycle // length - parameters.history) * length)
        acknowledgement = Acknowledgement(audit_id=challenge.audit_id, next_cycle=next_cycle)
        return (fitted if fitted.from_cycle < fitted.to_cycle else None), acknowledgement

    def counters(self) -> GateCounters:
        """Where the gate stands, for CloseSession. Serve nothing after that call."""
        return GateCounters(
            session_id=self._grant.session_id,
            epoch=self._grant.epoch,
            served=self.served,
            committed=self.committed,
            last_state_tag=self._last_state_tag,
        )

    def _begin_run(self) -> None:
        self._run = Run(session_id=self._grant.session_id, first_cycle=self.committed + 1)
        self._diff_tags: list[bytes] = []
