"""How an answer travels: in chunks, each of which proves that it comes from the player."""

import hashlib

from spotcheck.v1.evidence_pb2 import EvidenceChunk

from .tags import chunk_tag

MAX_CHUNK_BYTES = 1 << 20
# Smaller chunks could run into the service's limit on their number.
MIN_CHUNK_BYTES = 1 << 10


def cut(client_key: bytes, audit_id: str, evidence: bytes, size: int) -> list[EvidenceChunk]:
    """Cuts serialised Evidence into chunks of `size` bytes, which is brought within 1 KiB to 1 MiB."""
    size = min(max(size, MIN_CHUNK_BYTES), MAX_CHUNK_BYTES)
    digest, total = hashlib.sha256(evidence).digest(), len(evidence)

    def chunk(offset: int) -> EvidenceChunk:
        data = evidence[offset : offset + size]
        tag = chunk_tag(client_key, audit_id, offset, total, digest, data)
        return EvidenceChunk(audit_id=audit_id, offset=offset, total=total, digest=digest, data=data, tag=tag)

    return [chunk(offset) for offset in range(0, max(total, 1), size)]
