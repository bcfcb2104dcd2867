"""Spotcheck's protocol, version 1. It does no I/O, and knows nothing of any game."""

from .gate import Gate, StalledError
from .recorder import OutOfOrderError, Recorder
from .wire import Commitment, Message

__all__ = ["Commitment", "Gate", "Message", "OutOfOrderError", "Recorder", "StalledError"]
