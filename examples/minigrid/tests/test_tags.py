import hashlib
import json
from pathlib import Path
from uuid import UUID

import pytest

from protocol import chunks, tags

VECTORS = json.loads((Path(__file__).parents[3] / "conformance/vectors.json").read_text())
SERVER_KEY, CLIENT_KEY = bytes.fromhex(VECTORS["server_key"]), bytes.fromhex(VECTORS["client_key"])
EVIDENCE = VECTORS["evidence"]
AUDIT = str(UUID(EVIDENCE["audit_id"]))


@pytest.mark.parametrize("vector", VECTORS["cycles"], ids=lambda vector: vector["cycle"])
def test_cycle_tags_match_the_vectors(vector):
    cycle = int(vector["cycle"])
    given = {name: bytes.fromhex(text) for name, text in vector.items() if name != "cycle"}
    assert tags.message_tag(SERVER_KEY, cycle, given["payload"]) == given["message_tag"]
    if cycle > 0:
        assert tags.diff_tag(CLIENT_KEY, cycle, given["message_tag"], given["diff"]) == given["diff_tag"]
        assert tags.state_tag(CLIENT_KEY, cycle, given["message_tag"], given["state"]) == given["state_tag"]


@pytest.mark.parametrize("chunk", EVIDENCE["chunks"], ids=lambda chunk: chunk["offset"])
def test_chunk_tags_match_the_vectors(chunk):
    digest, data = bytes.fromhex(EVIDENCE["digest"]), bytes.fromhex(chunk["data"])
    tag = tags.chunk_tag(CLIENT_KEY, AUDIT, chunk["offset"], EVIDENCE["total"], digest, data)
    assert tag.hex() == chunk["tag"]


def test_chunks_are_no_smaller_than_the_service_allows_and_add_up_to_the_evidence():
    evidence = bytes(range(250)) * 10
    pieces = chunks.cut(CLIENT_KEY, AUDIT, evidence, size=1)
    assert [piece.offset for piece in pieces] == [0, 1024, 2048]
    assert b"".join(piece.data for piece in pieces) == evidence
    assert {(piece.total, piece.digest) for piece in pieces} == {(2500, hashlib.sha256(evidence).digest())}
