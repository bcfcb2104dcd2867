"""The README's commands, in an empty folder that has only the package."""

import os
import re
import shutil
import subprocess
from pathlib import Path

from service import PATIENCE_SECONDS

README = (Path(__file__).parents[1] / "README.md").read_text()


def blocks(language):
    return re.findall(f"```{language}\n(.*?)```", README, re.DOTALL)


def test_the_first_game_prints_what_the_readme_says(service, tmp_path):
    shutil.copy(os.environ["C_PACKAGE"], tmp_path)
    (tmp_path / "game.c").write_text(blocks("c")[0])
    subprocess.run(["sh", "-ec", blocks("sh")[0]], cwd=tmp_path, check=True)
    for game in ("game", "game-static"):
        output = subprocess.check_output([tmp_path / game, service.url], text=True, timeout=PATIENCE_SECONDS)
        assert output == re.search(r"`./game` prints\s`(.*)`", README)[1] + "\n"


def test_the_example_plays_and_its_module_reproduces_the_history(service, tmp_path):
    subprocess.run(["tar", "-xzf", os.environ["C_PACKAGE"], "-C", tmp_path], check=True)
    (package,) = tmp_path.iterdir()
    path = f"{Path(os.environ['SPOTCHECK']).parent}:{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "PKG_CONFIG_PATH": str(package / "lib/pkgconfig")}

    def run(commands):
        shell = ["bash", "-ec", commands.replace("http://127.0.0.1:7470", service.url)]
        return subprocess.check_output(
            shell, cwd=package, env=environment, text=True, timeout=PATIENCE_SECONDS
        )

    _, check_module, play = blocks("sh")
    assert "saved: 3 gems" in run(play)
    (history,) = package.glob("histories/*.history")
    assert "reproduce cycles 0 to 700" in run(check_module.replace("SESSION.history", str(history)))
