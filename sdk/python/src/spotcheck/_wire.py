"""What the game's own link carries between shard and player."""

from dataclasses import dataclass
from typing import TypeAlias

from .v1 import evidence_pb2

Challenge: TypeAlias = evidence_pb2.Challenge
Chunk: TypeAlias = evidence_pb2.EvidenceChunk


@dataclass(frozen=True, slots=True)
class Message:
    """A message of the shard. The tag proves that the shard sent this payload at this cycle."""

    cycle: int
    payload: bytes
    tag: bytes

    def __post_init__(self) -> None:
        # A slice of a receive buffer may be overwritten later.
        for name in ("payload", "tag"):
            if not isinstance(value := getattr(self, name), bytes):
                object.__setattr__(self, name, bytes(memoryview(value)))


@dataclass(frozen=True, slots=True)
class Commitment:
    """A player's commitment to one cycle's diff. One in each stretch also binds a state."""

    cycle: int
    diff_tag: bytes
    state_tag: bytes | None = None
