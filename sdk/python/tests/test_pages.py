"""Runs the programs of the README, docs/integration.md and docs/low-level.md."""

import dataclasses
import os
import re
import socket
import subprocess
import sys

import pytest
from pages import blocks

import spotcheck

RULES, FIRST_EXAMPLE, *_ = blocks("integration.md", "python")


@pytest.fixture(scope="module")
def on_free_ports(addresses, apply):
    """Applies the guide's game. Gives a function that moves a program to the ports of this run."""
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as other:
            sockets = {"50051": one, "50052": other, "7479": closed}
            ports = {port: f"127.0.0.1:{it.getsockname()[1]}" for port, it in sockets.items()}
        ports |= {"7470": addresses["listen"], "7471": addresses["player_listen"]}

        def on_free_ports(texts):
            return re.sub(r"127\.0\.0\.1:(\d+)", lambda match: ports[match[1]], "\n".join(texts))

        apply(on_free_ports(blocks("integration.md", "toml")))
        yield on_free_ports


@pytest.mark.parametrize(
    ("page", "preamble"), [("integration.md", ""), ("low-level.md", RULES)], ids=["guide", "low"]
)
def test_a_page_prints_what_it_shows(on_free_ports, tmp_path, page, preamble):
    program = on_free_ports([preamble, *blocks(page, "python")])
    # A busy machine must not turn a join into unaudited play.
    (tmp_path / "race.py").write_text(program.replace('"race") as', '"race", service_timeout=60) as'))
    (tmp_path / "spotcheck").symlink_to(os.environ["SPOTCHECK"])
    environment = os.environ | {"PATH": str(tmp_path), "no_grpc_proxy": "127.0.0.1"}
    command = [sys.executable, "race.py"]
    run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=120)
    assert (run.returncode, run.stdout) == (0, "".join(blocks(page, "text"))), run.stderr


def test_the_readme_s_program_catches_its_cheater(on_free_ports, tmp_path):
    program = on_free_ports(blocks("../README.md", "python"))
    (tmp_path / "race.py").write_text(RULES)
    command = [sys.executable, "-c", program.replace('"race") as', '"race", service_timeout=60) as')]
    environment = os.environ | {"no_grpc_proxy": "127.0.0.1"}
    run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=120)
    assert (run.returncode, run.stdout) == (0, program.rsplit("# ", 1)[1]), run.stderr


def test_at_most_twenty_lines_of_the_first_example_concern_spotcheck():
    """A line does if it names the package, anything that it exports, or any member of that."""
    classes = [it for name in spotcheck.__all__ if isinstance(it := getattr(spotcheck, name), type)]
    members = {name for it in classes for name in vars(it) if not name.startswith("_")}
    members |= {
        field.name for it in classes if dataclasses.is_dataclass(it) for field in dataclasses.fields(it)
    }
    concerns = re.compile(rf"\b(spotcheck|{'|'.join(spotcheck.__all__)})\b|\.({'|'.join(members)})\b")
    lines = [line for line in FIRST_EXAMPLE.splitlines() if concerns.search(line)]
    assert "Host.connect" in FIRST_EXAMPLE
    assert 10 < len(lines) <= 20, "\n".join(lines)
