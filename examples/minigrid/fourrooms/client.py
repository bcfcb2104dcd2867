"""The game on the player's machine: MiniGrid, and a recorder beside it."""

from protocol import Commitment, Message, Recorder
from spotcheck.v1.evidence_pb2 import Challenge, UploadEvidenceRequest
from spotcheck.v1.evidence_pb2_grpc import EvidenceServiceStub
from spotcheck.v1.session_pb2 import Parameters

from .bots import Bot
from .engine import Engine
from .rooms import Room
from .service import CALL_SECONDS


class Client:
    """A turn is `move`, then `confirm` with the shard's reply."""

    def __init__(
        self,
        bot: Bot,
        client_key: bytes,
        parameters: Parameters,
        first: Message,
        uploads: EvidenceServiceStub,
    ) -> None:
        self.engine = Engine.load(first.payload)
        self._recorder = Recorder(client_key, parameters, first)
        self._actions = bot(self.engine)
        self._uploads = uploads
        self._diff = b""

    def move(self) -> Room:
        """Plays the next action, and returns the room to ask the shard for."""
        self._diff = self.engine.step(next(self._actions))
        return self.engine.pose.room

    def confirm(self, message: Message) -> Commitment:
        """Commits to the move as the way in which it carried out the message."""
        return self._recorder.record(message, self._diff, self.engine.save)

    def answer(self, challenge: Challenge) -> None:
        """Sends the evidence straight to the service."""
        for chunk in self._recorder.answer(challenge):
            self._uploads.UploadEvidence(UploadEvidenceRequest(chunk=chunk), timeout=CALL_SECONDS)
