"""All that the shard knows of the world. A message is one byte: the room that the player is in."""

from enum import IntEnum


class Room(IntEnum):
    """Bit 0 is set in the east, and bit 1 in the south."""

    NORTH_WEST = 0
    NORTH_EAST = 1
    SOUTH_WEST = 2
    SOUTH_EAST = 3

    def adjoins(self, other: "Room") -> bool:
        return (self ^ other).bit_count() == 1

    def payload(self) -> bytes:
        return bytes([self])

    @classmethod
    def from_payload(cls, payload: bytes) -> "Room":
        """Raises ValueError unless the payload names a room."""
        if len(payload) != 1:
            raise ValueError(f"a message has 1 byte, not {len(payload)}")
        return cls(payload[0])
