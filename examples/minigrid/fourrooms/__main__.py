"""Plays one audited match. The exit status is 0 only if every verdict is the right one."""

import signal
import sys

from spotcheck import SetupError, serve_rules
from spotcheck.testing import ServerError

from . import bots, match, report, service
from .engine import BUILD
from .rules import FourRooms

HONEST: dict[str, bots.Bot] = {
    "explorer-1": bots.explorer,
    "explorer-2": bots.explorer,
    "masher": bots.masher,
}
CHEATS: dict[str, bots.Bot] = {"wall-walker": bots.wall_walker}
# Not a multiple of the stretch length, so that closing has a last stretch to draw.
TURNS = 320


def main() -> int:
    try:
        with serve_rules(FourRooms(), BUILD) as endpoint, service.start(BUILD, endpoint) as server:
            results = match.play(server.url, HONEST | CHEATS, TURNS)
    except (ServerError, SetupError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    print(report.render(results))
    surprises = [text for result in results if (text := report.surprise(result, result.name in CHEATS))]
    for text in surprises:
        print(f"error: {text}", file=sys.stderr)
    return 1 if surprises else 0


if __name__ == "__main__":
    # Unwind on SIGTERM as on Ctrl-C, so that the server is stopped and its folder removed.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
