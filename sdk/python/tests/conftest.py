import json
import os
import select
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest


@pytest.fixture(scope="session")
def addresses():
    """Runs `spotcheck dev` on free ports."""
    with TemporaryDirectory() as folder:
        # Under root, PostgreSQL runs as another user.
        Path(folder).chmod(0o711)
        command = [os.environ["SPOTCHECK"], "dev", "--data-dir", folder, "--json", "--log", "warn"]
        for flag in ("--listen", "--player-listen", "--http-listen"):
            command += [flag, "127.0.0.1:0"]
        with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as process:
            try:
                assert select.select([process.stdout], [], [], 120)[0], "`spotcheck dev` did not become ready"
                yield json.loads(process.stdout.readline())
            finally:
                process.terminate()
                try:
                    process.wait(60)
                except subprocess.TimeoutExpired:
                    process.kill()


@pytest.fixture(scope="session")
def apply(addresses, tmp_path_factory):
    def apply(text):
        file = tmp_path_factory.mktemp("games") / "games.toml"
        file.write_text(text)
        command = [os.environ["SPOTCHECK"], "apply", file, "--server", f"http://{addresses['listen']}"]
        subprocess.run(command, check=True, timeout=60)

    return apply
