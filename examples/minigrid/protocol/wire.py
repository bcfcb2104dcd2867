"""What the game's own link carries between shard and player, beside challenges."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Message:
    """A message of the shard. The tag proves that the shard sent this payload at this cycle."""

    cycle: int
    payload: bytes
    tag: bytes


@dataclass(frozen=True)
class Commitment:
    """A player's commitment to one cycle's diff. One in each audit cycle also binds a state."""

    cycle: int
    diff_tag: bytes
    state_tag: bytes | None = None
