"""The example game for Windows, with the DLL, against the real server. `make test-windows` runs this."""

import os
import subprocess
from uuid import uuid4

import pytest
from service import ADMIN_TOKEN, PASSED, PATIENCE_SECONDS


@pytest.fixture(scope="module")
def wine(tmp_path_factory):
    environment = os.environ | {"WINEPREFIX": str(tmp_path_factory.mktemp("wine")), "WINEDEBUG": "-all"}
    environment["WINEDLLOVERRIDES"] = "mscoree,mshtml="
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    subprocess.run(["wineboot", "--init"], env=environment, check=True, timeout=600, **quiet)
    yield environment
    subprocess.run(["wineserver", "--wait"], env=environment, check=True, timeout=PATIENCE_SECONDS)


@pytest.fixture
def play(wine, service, tmp_path):
    player = str(uuid4())

    def play(how, cycles, leaving="stay", url=service.url, **environment):
        """What the game has printed, by the first word of each line."""
        command = ["wine", os.environ["WINDOWS_GAME"], url, player, ".", how, str(cycles), leaving]
        output = subprocess.check_output(
            command, env=wine | environment, cwd=tmp_path, timeout=PATIENCE_SECONDS
        )
        return dict(line.split(": ", 1) for line in output.decode().splitlines())

    return play


def test_an_honest_player_passes_and_saves_its_history(service, play, url_with_tokens, tmp_path):
    said = play("honest", 700, url=url_with_tokens, SPOTCHECK_TOKEN=ADMIN_TOKEN)
    assert said["saved"] == "3 gems"
    assert service.verdicts(said["session"]) == {(at, at + 100): PASSED for at in range(0, 700, 100)}
    [history] = tmp_path.iterdir()
    subprocess.run([os.environ["SPOTCHECK"], "verify", history, "--build", "tunnel-1"], check=True)


def test_a_cheater_fails(service, play):
    said = play("speed-hack", 300)
    assert "saved" not in said
    assert "FAILED" in {verdict[0] for verdict in service.verdicts(said["session"]).values()}


def test_the_game_plays_on_without_the_service(play, closed_port):
    said = play("honest", 100, url=f"http://127.0.0.1:{closed_port.getsockname()[1]}")
    assert "Windows error" in said["unaudited"]
