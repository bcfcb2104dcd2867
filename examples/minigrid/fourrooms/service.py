"""A Spotcheck server of the example's own, which leaves nothing behind."""

import json
import os
import select
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import grpc

GAME = "fourrooms"
RULESET = "v1"

CALL_SECONDS = 30
_START_SECONDS = 120
_STOP_SECONDS = 60

_GAMES_FILE = """\
[games.{game}]
coverage = 1.0
audit_cycle_length = 50

[games.{game}.rulesets.{ruleset}]
kind = "grpc"
build = "{build}"
endpoint = "{endpoint}"
"""


class ServerError(Exception):
    """The server could not be started or set up, or gave no verdict in time."""


@dataclass(frozen=True)
class Server:
    """Channels to the port for shards and operators, and to the one for players."""

    trusted: grpc.Channel
    player: grpc.Channel


@contextmanager
def start(build: str, endpoint: str) -> Iterator[Server]:
    """Runs `spotcheck dev` with the game applied, whose rules are at `endpoint`."""
    binary = os.environ.get("SPOTCHECK", "spotcheck")
    with TemporaryDirectory(prefix="fourrooms-") as name, _dev(binary, Path(name)) as addresses:
        games = Path(name, "games.toml")
        games.write_text(_GAMES_FILE.format(game=GAME, ruleset=RULESET, build=build, endpoint=endpoint))
        command = [binary, "apply", str(games), "--server", f"http://{addresses['listen']}"]
        applied = subprocess.run(command, capture_output=True, text=True, timeout=CALL_SECONDS)
        if applied.returncode != 0:
            raise ServerError(f"`spotcheck apply` failed: {applied.stderr.strip()}")
        with _connect(addresses["listen"]) as trusted, _connect(addresses["player_listen"]) as player:
            yield Server(trusted, player)


@contextmanager
def _dev(binary: str, folder: Path) -> Iterator[dict[str, str]]:
    # Under root PostgreSQL runs as another user. Unless that one can enter, the database is kept elsewhere.
    folder.chmod(0o711)
    command = [binary, "dev", "--data-dir", str(folder), "--json", "--log", "warn"]
    for flag in ("--listen", "--player-listen", "--http-listen"):
        command += [flag, "127.0.0.1:0"]
    try:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE)
    except OSError as error:
        raise ServerError(f"cannot run {binary} ({error.strerror}): set SPOTCHECK to its path") from error
    with process:
        try:
            assert process.stdout is not None
            is_readable = select.select([process.stdout], [], [], _START_SECONDS)[0]
            line = process.stdout.readline() if is_readable else b""
            if not line:
                raise ServerError("`spotcheck dev` did not become ready")
            yield json.loads(line)
        finally:
            process.terminate()
            try:
                process.wait(_STOP_SECONDS)
            except subprocess.TimeoutExpired:
                process.kill()


def _connect(address: str) -> grpc.Channel:
    # gRPC would send even loopback calls to a proxy that the environment names.
    return grpc.insecure_channel(address, options=[("grpc.enable_http_proxy", 0)])
