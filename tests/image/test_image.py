"""The Dockerfile's final stage, built by buildah with no registry, and the Compose file's services run in it.

Two folders stand in for the builder and the base. The first has this machine's build of the program, and the
second has only those of this machine's libraries that the real base has too.
"""

import json
import os
import re
import shlex
import shutil
import socket
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SPOTCHECK = os.environ["SPOTCHECK"]
# The libraries of libc6, libgcc-s1, libssl3t64, libzstd1 and zlib1g, which distroless cc-debian13 lists.
IN_THE_BASE = re.compile(r"(ld-linux.*|lib(c|m|dl|pthread|rt|gcc_s|ssl|crypto|zstd|z))\.so\.\d+")
SECRETS = {"DATABASE_PASSWORD": "secret", "MASTER_KEY": "1" * 64, "ADMIN_TOKEN": "a" * 32}


def run(*command, **options):
    return subprocess.check_output(command, text=True, timeout=300, **options).strip()


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    """The image's settings, and the folder of its root."""
    folder = tmp_path_factory.mktemp("image")
    buildah = ["buildah", f"--root={folder}/store", f"--runroot={folder}/run", "--storage-driver=vfs"]
    (folder / "build/spool").mkdir(parents=True)
    run("strip", "-o", folder / "build/spotcheck", SPOTCHECK)
    for library in map(Path, re.findall(r"(/\S+) \(0x", run("ldd", SPOTCHECK))):
        assert IN_THE_BASE.fullmatch(library.name), f"the base has no {library.name}"
        copy = folder / "base" / library.relative_to("/")
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(library, copy)

    dockerfile = (ROOT / "Dockerfile").read_text()
    base = re.findall(r"^FROM (\S+)", dockerfile, re.MULTILINE)[-1]
    for name, tag in [("build", "build"), ("base", base)]:
        container = run(*buildah, "from", "scratch")
        run(*buildah, "copy", container, folder / name, "/")
        run(*buildah, "commit", "--quiet", container, tag)
    (folder / "context").mkdir()
    (folder / "context/Dockerfile").write_text(dockerfile[dockerfile.index(f"FROM {base}") :])
    run(*buildah, "build", "--quiet", "--pull-never", "--tag=spotcheck", folder / "context")
    settings = json.loads(run(*buildah, "inspect", "--type=image", "spotcheck"))["OCIv1"]["config"]
    return settings, run(*buildah, "mount", run(*buildah, "from", "--pull-never", "spotcheck"))


def in_image(image, arguments):
    settings, root = image
    return [
        shutil.which("chroot"),
        f"--userspec={settings['User']}",
        root,
        *settings["Entrypoint"],
        *arguments,
    ]


def services(**variables):
    command = [*shlex.split(os.environ["COMPOSE"]), "--file", ROOT / "examples/compose/compose.yaml"]
    text = run(*command, "--profile=shard", "config", "--format=json", env=os.environ | SECRETS | variables)
    return json.loads(text)["services"]


@contextmanager
def running(command, **options):
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            yield process
        finally:
            process.terminate()
    assert process.returncode == 0


@pytest.fixture
def database():
    """The address of a PostgreSQL with the role and the database that the Compose file's has."""
    programs = Path(os.environ["SPOTCHECK_PG_BIN"])
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = str(free.getsockname()[1])
    with tempfile.TemporaryDirectory() as folder:
        shutil.chown(folder, "nobody")
        nobody = {"user": "nobody", "cwd": "/"}
        run(
            programs / "initdb",
            "-U",
            "spotcheck",
            "-A",
            "trust",
            "--no-locale",
            "--no-sync",
            folder,
            **nobody,
        )
        control = [programs / "pg_ctl", "-D", folder, "-l", f"{folder}/log"]
        run(*control, "-o", f"-h 127.0.0.1 -p {port} -k {folder}", "start", **nobody)
        try:
            run(programs / "createdb", "-h", "127.0.0.1", "-p", port, "-U", "spotcheck", "spotcheck")
            yield f"127.0.0.1:{port}"
        finally:
            run(*control, "-m", "immediate", "stop", **nobody)


def test_the_image_runs_the_program_as_a_user_who_is_not_root(image):
    settings, _ = image
    assert (settings["User"], settings["Cmd"]) == ("65532:65532", ["serve"])
    assert run(*in_image(image, ["--version"])) == run(SPOTCHECK, "--version")


def test_the_compose_files_services_give_a_verdict_from_the_image(image, database):
    """Only the addresses are changed, since nothing here gives a container its own network."""

    def launch(service, *flags):
        environment = {
            name: value.replace("@postgres/", f"@{database}/")
            for name, value in service["environment"].items()
        }
        return {"command": in_image(image, [*service["command"], *flags]), "env": environment}

    def start(service, *flags):
        ports = ["--listen=127.0.0.1:0", "--http-listen=127.0.0.1:0", "--json"]
        process = stack.enter_context(running(**launch(service, *ports, *flags)))
        return f"http://{json.loads(process.stdout.readline())['listen']}"

    with ExitStack() as stack:
        migration = launch(services()["migrate"])
        run(*migration["command"], env=migration["env"])
        server = start(services()["replica"], "--player-listen=127.0.0.1:0")
        admin = {"env": {"SPOTCHECK_SERVER": server, "SPOTCHECK_TOKEN": SECRETS["ADMIN_TOKEN"]}}
        run(SPOTCHECK, "apply", ROOT / "examples/tunnel.toml", **admin)
        run(*in_image(image, ["bench", "hold", "--seconds=2", f"--server={server}"]), **admin)
        assert "PASSED" in run(SPOTCHECK, "audits", "list", **admin)

        token = run(SPOTCHECK, "tokens", "create", "shards", "--role=shard", "--game=tunnel", **admin)
        sidecar = start(services(SHARD_TOKEN=token)["sidecar"], f"--upstream={server}")
        request = json.dumps({"game": "tunnel", "ruleset": "v1", "player_id": "ada", "shard_id": "one"})
        url = f"{sidecar}/spotcheck.v1.ShardService/OpenSession"
        assert "grant" in json.loads(run("curl", "--silent", "--noproxy", "*", "--json", request, url))
        assert list(Path(image[1], "var/spool/spotcheck").iterdir())
