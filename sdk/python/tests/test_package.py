import os
import re
import socket
import subprocess
import sys
from importlib.metadata import distribution
from pathlib import Path

import spotcheck

ROOT = Path(__file__).resolve().parents[1]
GUIDE = (ROOT / "integration.md").read_text()


def blocks(language):
    return "\n".join(re.findall(rf"^```{language}\n(.*?)^```$", GUIDE, re.MULTILINE | re.DOTALL))


def test_it_is_the_installed_wheel_that_is_tested():
    assert Path(spotcheck.__file__).resolve().parent == ROOT / "site/spotcheck"
    installed = distribution("spotcheck")
    assert installed.metadata["License-Expression"] == "Apache-2.0"
    assert {"py.typed", "LICENSE", "shard_service_pb2_grpc.pyi"} <= {file.name for file in installed.files}


def test_the_guide_prints_what_it_shows(addresses, apply, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        rules = f"127.0.0.1:{free.getsockname()[1]}"
    ports = {"7470": addresses["listen"], "7471": addresses["player_listen"], "50051": rules}

    def on_free_ports(text):
        return re.sub(r"127\.0\.0\.1:(\d+)", lambda match: ports[match[1]], text)

    apply(on_free_ports(blocks("toml")))
    (tmp_path / "race.py").write_text(on_free_ports(blocks("python")))
    (tmp_path / "spotcheck").symlink_to(os.environ["SPOTCHECK"])
    environment = os.environ | {"PATH": str(tmp_path), "no_grpc_proxy": "127.0.0.1"}
    run = subprocess.run(
        [sys.executable, "race.py"],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert (run.returncode, run.stdout) == (0, blocks("text")), run.stderr
