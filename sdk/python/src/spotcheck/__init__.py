"""Spotcheck for Python: a `Recorder` for the player, a `Gate` for the shard, and `serve_rules`.

The recorder and the gate do no I/O. The gRPC client that carries what they make is in `spotcheck.v1`.
"""

from ._chunk import Answer
from ._gate import ClosedGate, Delivery, Gate, NotAccepted, StalledError
from ._handoff import Handoff
from ._history import History
from ._pass import OwedChallenge, Pass
from ._recorder import OutOfOrderError, Recorder
from ._rules import Rejection, Rules, replay, serve_rules
from ._wire import Challenge, Chunk, Commitment, Message

__all__ = [
    "Answer",
    "Challenge",
    "Chunk",
    "ClosedGate",
    "Commitment",
    "Delivery",
    "Gate",
    "Handoff",
    "History",
    "Message",
    "NotAccepted",
    "OutOfOrderError",
    "OwedChallenge",
    "Pass",
    "Recorder",
    "Rejection",
    "Rules",
    "StalledError",
    "replay",
    "serve_rules",
]
