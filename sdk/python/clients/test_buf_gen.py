"""Runs the local plugins of buf.gen.yaml, as docs/clients.md describes."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
PROTOS = "".join(file.read_text() for file in ROOT.glob("proto/spotcheck/v1/*.proto"))


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clients")
    template = shutil.copytree(ROOT / "proto", folder / "spotcheck/proto") / "buf.gen.yaml"
    template.write_text(re.sub(r".*\bremote:.*\n", "", template.read_text()))
    command = re.search(r"^buf generate .*", (ROOT / "docs/clients.md").read_text(), re.MULTILINE)[0]
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    subprocess.run(command, shell=True, cwd=folder / "spotcheck", env=environment, check=True, timeout=120)
    output = folder / "my-game/gen"
    return lambda language: "".join(file.read_text() for file in output.glob(f"{language}/**/*.*"))


@pytest.mark.parametrize(
    ("language", "namespace", "declaration"),
    [
        ("go", "package spotcheckv1\n", "type {} struct"),
        ("csharp", "namespace Spotcheck.V1 {", "class {} :"),
        ("cpp", "namespace spotcheck {\nnamespace v1 {", "class {};"),
        ("java", "package spotcheck.v1;", "public final class {} "),
    ],
)
def test_every_message_is_in_the_documented_namespace(generated, language, namespace, declaration):
    code, messages = generated(language), re.findall(r"^message (\w+)", PROTOS, re.MULTILINE)
    assert namespace in code
    assert "Grant" in messages
    assert [name for name in messages if declaration.format(name) not in code] == []


@pytest.mark.parametrize(
    ("language", "method"),
    [("go", "Client) {}(ctx"), ("cpp", "::Stub::Async{}Raw("), ("java", "get{}Method()")],
)
def test_every_call_has_a_stub(generated, language, method):
    code, calls = generated(language), re.findall(r"^  rpc (\w+)", PROTOS, re.MULTILINE)
    assert "OpenSession" in calls
    assert [name for name in calls if method.format(name) not in code] == []
