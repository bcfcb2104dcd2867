"""How an answer travels: in chunks, each of which proves that it comes from the player."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field

from ._tags import chunk_tag
from ._wire import Chunk

_MAX_CHUNK_BYTES = 1 << 20
# Smaller chunks could run into the service's limit on their number.
_MIN_CHUNK_BYTES = 1 << 10


@dataclass(frozen=True)
class Answer:
    """The answer to one challenge. `evidence` is a serialised `spotcheck.v1.Evidence`."""

    client_key: bytes = field(repr=False)
    audit_id: str
    evidence: bytes = field(repr=False)

    def chunks(self, size: int = 64 << 10) -> Iterator[Chunk]:
        """Cuts the answer into chunks of `size` bytes, which is brought within 1 KiB to 1 MiB.

        Send each until the service, or the shard that relays it, has taken it.
        """
        size = min(max(size, _MIN_CHUNK_BYTES), _MAX_CHUNK_BYTES)
        digest, total = hashlib.sha256(self.evidence).digest(), len(self.evidence)
        for offset in range(0, max(total, 1), size):
            data = self.evidence[offset : offset + size]
            tag = chunk_tag(self.client_key, self.audit_id, offset, total, digest, data)
            yield Chunk(audit_id=self.audit_id, offset=offset, total=total, digest=digest, data=data, tag=tag)
