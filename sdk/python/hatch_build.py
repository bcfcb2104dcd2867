"""Generates `spotcheck.v1` from the protos: for each build of the package, or when run as a script."""

import os
import shutil
import sys
from importlib.resources import files
from pathlib import Path
from typing import Any

from grpc_tools import protoc  # type: ignore[import-untyped]
from hatchling.builders.hooks.plugin.interface import BuildHookInterface

HERE = Path(__file__).resolve().parent
PROTOS = HERE.parent.parent / "proto"
SOURCE = HERE / "src"
CLIENT = SOURCE / "spotcheck/v1"


def generate() -> None:
    protos = sorted(map(str, PROTOS.glob("spotcheck/v1/*.proto")))
    if not protos:
        raise FileNotFoundError(f"there are no protos in {PROTOS}: build from a checkout or an sdist")
    shutil.rmtree(CLIENT, ignore_errors=True)
    # protoc finds the plugins of mypy-protobuf on the PATH, and the environment need not be activated.
    os.environ["PATH"] += os.pathsep + str(Path(sys.executable).parent)
    includes = [f"-I{PROTOS}", f"-I{files('grpc_tools') / '_proto'}"]
    code = [f"--python_out={SOURCE}", f"--grpc_python_out={SOURCE}"]
    types = [f"--mypy_out=quiet:{SOURCE}", f"--mypy_grpc_out=quiet:{SOURCE}"]
    if protoc.main(["protoc", *includes, *code, *types, *protos]) != 0:
        raise RuntimeError("protoc could not generate the client")
    (CLIENT / "__init__.py").write_text('"""The gRPC client, generated from the protos."""\n')


class GenerateClient(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        is_sdist = (HERE / "PKG-INFO").exists()
        if not is_sdist:
            generate()


if __name__ == "__main__":
    generate()
