"""The four tags: HMAC-SHA256 cut to 16 bytes, each with a first byte of its own."""

import hmac
from uuid import UUID

TAG_BYTES = 16
KEY_BYTES = 32


def check_size(name: str, value: bytes, size: int) -> None:
    if len(value) != size:
        raise ValueError(f"{name} has {len(value)} bytes, and must have {size}")


def message_tag(server_key: bytes, cycle: int, payload: bytes) -> bytes:
    """M_t."""
    return _tag(server_key, b"\x01", _u64(cycle), payload)


def diff_tag(client_key: bytes, cycle: int, message_tag: bytes, diff: bytes) -> bytes:
    """D_t."""
    return _tag(client_key, b"\x02", _u64(cycle), message_tag, diff)


def state_tag(client_key: bytes, cycle: int, message_tag: bytes, state: bytes) -> bytes:
    """Q_t."""
    return _tag(client_key, b"\x03", _u64(cycle), message_tag, state)


def chunk_tag(client_key: bytes, audit_id: str, offset: int, total: int, digest: bytes, data: bytes) -> bytes:
    """The proof that a chunk of evidence comes from the player."""
    return _tag(client_key, b"\x04", UUID(audit_id).bytes, _u64(offset), _u64(total), digest, data)


def _tag(key: bytes, *parts: bytes) -> bytes:
    return hmac.digest(key, b"".join(parts), "sha256")[:TAG_BYTES]


def _u64(number: int) -> bytes:
    return number.to_bytes(8, "big")
