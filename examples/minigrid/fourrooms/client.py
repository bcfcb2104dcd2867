"""The game on the player's machine: MiniGrid, and a recorder beside it."""

from spotcheck import Challenge, Commitment, Message, Pass, Recorder
from spotcheck.v1.evidence_pb2 import UploadEvidenceRequest
from spotcheck.v1.evidence_pb2_grpc import EvidenceServiceStub

from .bots import Bot
from .engine import Engine
from .rooms import Room
from .service import CALL_SECONDS


class Client:
    """A turn is `move`, then `confirm` with the shard's reply."""

    def __init__(self, bot: Bot, pass_: Pass, first: Message, uploads: EvidenceServiceStub) -> None:
        self.engine = Engine.load(first.payload)
        self._recorder = Recorder(pass_, first)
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
        for chunk in self._recorder.answer(challenge).chunks():
            self._uploads.UploadEvidence(UploadEvidenceRequest(chunk=chunk), timeout=CALL_SECONDS)
