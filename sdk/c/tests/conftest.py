"""The package, unpacked outside the checkout, and a real server."""

import json
import os
import select
import subprocess
import tempfile
from pathlib import Path

import pytest
from binding import Library
from carrier import Service

GAMES = """
[games.tunnel]
coverage = 1
audit_cycle_length = 100

[games.tunnel.rulesets.c]
kind = "wasm"
module = {module}
"""


@pytest.fixture(scope="session")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    subprocess.run(["tar", "-xzf", os.environ["C_PACKAGE"], "-C", folder], check=True)
    (unpacked,) = folder.iterdir()
    return unpacked


@pytest.fixture(scope="session")
def library(prefix):
    return Library(prefix / "lib/libspotcheck.so")


@pytest.fixture(scope="session")
def games(prefix):
    """The example, built once against each library."""

    def ask(*flags):
        environment = {**os.environ, "PKG_CONFIG_PATH": str(prefix / "lib/pkgconfig")}
        return subprocess.check_output(
            ["pkg-config", *flags, "spotcheck"], env=environment, text=True
        ).split()

    libraries = {
        "shared": [*ask("--libs"), f"-Wl,-rpath,{prefix}/lib"],
        "static": [flag.replace("-lspotcheck", "-l:libspotcheck.a") for flag in ask("--libs", "--static")],
    }
    sources = [prefix / f"example/{name}.c" for name in ("main", "client", "shard", "service")]
    for name, flags in libraries.items():
        # Older valgrinds cannot read DWARF 5.
        command = ["clang", "-gdwarf-4", "-pthread", *ask("--cflags"), *sources, *flags, "-o", name]
        subprocess.run(command, cwd=prefix, check=True)
    return {name: prefix / name for name in libraries}


@pytest.fixture(scope="session")
def service():
    binary = os.environ["SPOTCHECK"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # Under root, PostgreSQL runs as another user.
        folder.chmod(0o711)
        command = [binary, "dev", "--data-dir", folder, "--json", "--log", "warn"]
        for flag in ("--listen", "--player-listen", "--http-listen"):
            command += [flag, "127.0.0.1:0"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
            try:
                assert select.select([server.stdout], [], [], 120)[0], "the server did not start"
                addresses = json.loads(server.stdout.readline())
                (folder / "games.toml").write_text(GAMES.format(module=json.dumps(os.environ["TUNNEL_WASM"])))
                apply = [binary, "apply", folder / "games.toml", "--server", f"http://{addresses['listen']}"]
                subprocess.run(apply, check=True, timeout=120)
                with Service(addresses, folder) as connected:
                    yield connected
            finally:
                server.terminate()
