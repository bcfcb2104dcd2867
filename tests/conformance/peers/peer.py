"""The Python peer of the conformance suite. Run it with sdk/python/src on PYTHONPATH.

peer.py player CHEAT_CYCLE
peer.py host URL GAME PLAYER_ID FILE

Frames travel on stdin and stdout, each after its length as 4 bytes, big-endian.
"""

import os
import select
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TypeVar

from spotcheck import Event, FrameError, HoldResult, Host, Left, Player, Seat, SetupError

TICK_SECONDS = 0.005
FINISH_SECONDS = 10

Awaited = TypeVar("Awaited", HoldResult, Left)


class Link:
    """Frames on stdin and stdout."""

    def __init__(self) -> None:
        self._buffer = bytearray()

    def send(self, frames: Iterable[bytes]) -> None:
        sys.stdout.buffer.writelines(len(frame).to_bytes(4) + frame for frame in frames)
        sys.stdout.buffer.flush()

    def receive(self, timeout: float | None = None) -> list[bytes] | None:
        """The frames that have come within the time, or None once stdin has ended."""
        if select.select([sys.stdin], [], [], timeout)[0]:
            data = os.read(sys.stdin.fileno(), 1 << 16)
            if not data:
                return None
            self._buffer += data
        frames = []
        while len(self._buffer) >= (end := 4 + int.from_bytes(self._buffer[:4])):
            frames.append(bytes(self._buffer[4:end]))
            del self._buffer[:end]
        return frames


def play(cheat_cycle: int) -> None:
    link, player, total = Link(), Player(), 0

    def write_state() -> bytes:
        return total.to_bytes(8)

    while (frames := link.receive()) is not None:
        for frame in frames:
            for message in player.receive(frame):
                if message.cycle == 0:
                    total = int.from_bytes(message.payload)
                else:
                    diff = sum(message.payload) + (message.cycle == cheat_cycle)
                    total += diff
                    player.commit(diff.to_bytes(8), write_state)
            link.send(player.outgoing())


class Table:
    """One seat, whose frames keep moving while the host waits."""

    def __init__(self, host: Host, seat: Seat) -> None:
        self._host, self._seat, self._link = host, seat, Link()
        self._events: list[Event] = []

    def serve_up_to(self, last: int) -> None:
        while (cycle := self._seat.served + 1) <= last:
            is_served = self._seat.serve(bytes([cycle % 256]) * (cycle * 37 % 3000))
            self._tick(0 if is_served else TICK_SECONDS)

    def wait_for(self, kind: type[Awaited]) -> Awaited:
        while not (found := [event for event in self._events if isinstance(event, kind)]):
            self._tick(TICK_SECONDS)
        return found[0]

    def _tick(self, timeout: float) -> None:
        self._link.send(self._seat.outgoing())
        frames = self._link.receive(timeout)
        if frames is None:
            sys.exit("error: the player has gone")
        for frame in frames:
            self._seat.receive(frame)
        self._events += self._host.poll()


def serve(url: str, game: str, player_id: str, file: Path) -> None:
    host = Host.connect(url, game=game)
    if not file.exists():
        seat = host.join(player_id, ruleset="v1", state=bytes(8))
        seat.hold(player_id)
        Table(host, seat).serve_up_to(100)
        file.write_bytes(seat.hand_off())
        finish(host)
        return
    seat = host.take_over(file.read_bytes())
    table = Table(host, seat)
    table.serve_up_to(200)
    seat.settle(player_id)
    result = table.wait_for(HoldResult)
    seat.leave()
    table.wait_for(Left)
    finish(host)
    file.write_text(f"cleared {(result.state or b'').hex()}" if result.is_cleared else "not cleared")


def finish(host: Host) -> None:
    is_finished = host.finish(FINISH_SECONDS)
    host.poll()
    if not is_finished:
        sys.exit("error: the Host did not finish in time")


if __name__ == "__main__":
    try:
        match sys.argv[1:]:
            case ["player", cheat_cycle]:
                play(int(cheat_cycle))
            case ["host", url, game, player_id, file]:
                serve(url, game, player_id, Path(file))
            case _:
                sys.exit(__doc__)
    except (FrameError, SetupError) as error:
        sys.exit(f"error: {error}")
