"""What a Host and a Player make of a game's mistakes, and of a store that fails."""

import hashlib
import os
import random
from uuid import uuid4

import pytest
from tables import Client, unaudited_table

from spotcheck import Ending, History, HistoryFolder, HoldResult, Host, Outcome, Reason, SetupError
from spotcheck.v1 import audit_pb2, session_pb2


def test_the_enums_have_every_value_of_the_protos():
    for ours, theirs in [
        (Outcome, audit_pb2.Outcome),
        (Reason, audit_pb2.Reason),
        (Ending, session_pb2.Ending),
    ]:
        named = {f"{ours.__name__.upper()}_{it.name}": it.value for it in ours}
        assert named == {name: number for name, number in theirs.items() if number}


@pytest.mark.parametrize(
    ("mistake", "complaint"),
    [
        (lambda _: Host(""), "game must be"),
        (lambda _: Host("game", name="n" * 220), "name must be"),
        (lambda _: Host("game", max_frame_bytes=63), "max_frame_bytes is 63"),
        (lambda _: Host("game", service_timeout=float("nan")), "service_timeout is nan"),
        (lambda it: it.host.join(7, ruleset="v1", state=b""), "player_id must be"),
        (lambda it: it.host.join("\ud800", ruleset="v1", state=b""), "player_id must be"),
        (lambda it: it.host.join("alice", ruleset="v\0", state=b""), "ruleset must be"),
        (lambda it: it.host.join("alice", ruleset="v1", state=b"", match_id="é" * 129), "match_id must be"),
        (lambda it: it.seat.restart(bytes((16 << 20) + 1)), "the first state has 16777217 bytes"),
        (lambda it: it.seat.serve(bytes((16 << 20) + 1)), "a message has 16777217 bytes"),
        (lambda it: it.seat.hold(""), "the hold's id must be"),
        (lambda it: [it.seat.hold("twice") for _ in range(2)], "already has a hold"),
        (lambda it: [it.seat.hold() for _ in range(65)], "64 holds"),
        (lambda it: it.host.take_over(b"garbage"), "the handoff cannot be read"),
    ],
)
def test_a_mistake_is_named_and_play_goes_on(mistake, complaint):
    table = unaudited_table()
    with pytest.raises(SetupError, match=complaint):
        mistake(table)
    assert table.play(1).seat.committed == 1


def test_a_seat_that_has_ended_serves_holds_and_moves_nothing():
    table = unaudited_table().play(1)
    assert table.leave().ending is Ending.CLEAN
    assert not table.seat.serve(b"\1")
    table.seat.hold().settle()
    assert not table.next(HoldResult).is_cleared
    with pytest.raises(SetupError, match="cannot be handed off"):
        table.seat.hand_off()


def test_a_changed_handoff_is_refused_or_gives_a_seat_that_works():
    table, dice, refused = unaudited_table().play(3), random.Random(4), 0
    table.seat.hold()
    handoff = table.seat.hand_off()
    with pytest.raises(SetupError, match="damaged"):
        table.host.take_over(handoff[:-1])
    for _ in range(2000):
        content, host = bytearray(handoff[:-32]), Host("adding")
        content[dice.randrange(len(content))] = dice.randrange(256)
        try:
            seat = host.take_over(content + hashlib.sha256(content).digest())
        except SetupError:
            refused += 1
            continue
        seat.serve(b"\1")
        assert seat.outgoing()
        assert host.next_call(0)
    assert 0 < refused < 2000


def test_a_reply_that_is_not_one_of_exchange_is_an_error():
    host = unaudited_table().host
    host.call_succeeded(b"<html>")
    with pytest.raises(SetupError, match="too old"):
        host.poll()


def test_a_store_that_fails_does_not_stop_play(tmp_path, caplog):
    table = unaudited_table(Client(HistoryFolder(tmp_path / "gone")))
    (tmp_path / "gone").rmdir()
    assert table.play(201).seat.committed == 201
    assert "the history cannot be saved" in caplog.text
    with pytest.raises(FileNotFoundError):
        table.client.player.save()


def test_a_player_saves_each_stretch_and_its_end():
    store = {}
    table = unaudited_table(Client(store)).play(205)
    assert [History.from_bytes(it).cycles for it in store.values()] == [range(201)]
    table.seat.serve(b"\1")
    table.seat.leave()
    table.pass_frames()
    assert [History.from_bytes(it).cycles for it in store.values()] == [range(207)]


def test_a_folder_is_a_mapping_that_forgets_old_histories_and_touches_nothing_else(tmp_path):
    folder, (old, new, deleted) = HistoryFolder(tmp_path), (str(uuid4()) for _ in range(3))
    folder.update({old: b"old", new: b"new", deleted: b"deleted"})
    del folder[deleted]
    (tmp_path / "savegame").write_bytes(b"")
    for name in (f"{old}.history", "savegame"):
        os.utime(tmp_path / name, (0, 0))
    assert dict(HistoryFolder(tmp_path)) == {new: b"new"}
    assert (len(folder), (tmp_path / "savegame").exists()) == (1, True)
    with pytest.raises(KeyError, match="not the id of a session"):
        folder["../savegame"] = b""
