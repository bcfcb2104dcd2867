"""Times audits of one long match, in turns with the bare engine replaying the same ticks."""

import argparse
import json
import re
import sys
import time
from contextlib import closing
from http.client import HTTPConnection
from statistics import median
from urllib.parse import urlsplit

from spotcheck.testing import DevServer, ServerError

from . import service
from .client import Recording
from .engine import ACTIONS, TICKS_A_SECOND, Engine
from .match import Match

TARGET = 1.3


def main() -> int:
    parser = argparse.ArgumentParser("python -m doom.bench", description=__doc__)
    parser.add_argument("--ticks", type=int, default=300 * TICKS_A_SECOND, help="the length of the match")
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")
    arguments = parser.parse_args()
    if min(arguments.ticks, arguments.rounds) < 1:
        parser.error("--ticks and --rounds must be at least 1")

    recording, rounds, ticks = Recording(seed=1), [], []
    with service.running(coverage=0.0) as (host, server), closing(Match(host, "honest", recording)) as match:
        match.play(arguments.ticks - 1)
        for _ in range(arguments.rounds):
            audit = _time_audit(match, server)
            bare, blind = _time_engine(recording, reports=True), _time_engine(recording, reports=False)
            times = f"{len(recording.inputs)} ticks: audit {audit:.3f} s, bare engine {bare:.3f} s"
            print(f"{times}, and {blind:.3f} s if it neither draws nor reports", file=sys.stderr)
            ticks.append(bare / len(recording.inputs))
            rounds.append(audit / bare)
    ratio, name = median(rounds), "An audit of Doom / the bare engine replaying the same ticks"
    if arguments.json:
        figures = {"audit_to_engine": ratio, "tick_seconds": median(ticks)}
        print(json.dumps({**figures, "times_replayed": _times_replayed(arguments.ticks)}))
        return 0
    print("\n| Figure | Measured | Target | |\n|---|---|---|---|")
    print(f"| {name} | {ratio:.2f} | <= {TARGET} | {'' if ratio <= TARGET else 'MISSED'} |")
    return 0


def _times_replayed(ticks: int) -> float:
    """How often each tick of a match is replayed if all its draws hit: at each doubling, and at the end."""
    doublings = (service.STRETCH << power for power in range(ticks.bit_length()))
    return (ticks + sum(length for length in doublings if length < ticks)) / ticks


def _time_audit(match: Match, server: DevServer) -> float:
    """A hold over one more tick is one audit of the whole match. The server times its check."""
    seconds, checks = _checks(server)
    hold, result = match.seat.hold(), match.result
    match.play(1)
    hold.settle()
    match.run_until(lambda: result.hold and result.hold.id == hold.id)
    seconds_after, checks_after = _checks(server)
    if not (result.hold and result.hold.is_cleared and checks_after == checks + 1):
        raise ServerError(f"the hold was not cleared by one check: {result.hold}")
    return seconds_after - seconds


def _checks(server: DevServer) -> tuple[float, float]:
    """The seconds that the server has spent checking answers, rules included, and their number."""
    with closing(HTTPConnection(urlsplit(server.http_url).netloc, timeout=30)) as connection:
        connection.request("GET", "/metrics")
        metrics = connection.getresponse().read().decode()
    found = dict(re.findall(r"^spotcheck_check_seconds_(sum|count)\S* (\S+)$", metrics, re.MULTILINE))
    return float(found.get("sum", 0)), float(found.get("count", 0))


def _time_engine(recording: Recording, *, reports: bool) -> float:
    """Starts ViZDoom as the rules do, and gives it the buttons. Nothing is read, compared or hashed."""
    began = time.perf_counter()
    with Engine(recording.seed) as engine:
        game = engine.game
        for buttons in recording.inputs:
            game.set_action(ACTIONS[buttons])
            game.advance_action(1, reports)
            if game.is_episode_finished():
                game.new_episode()
        return time.perf_counter() - began


if __name__ == "__main__":
    service.run_program(main)
