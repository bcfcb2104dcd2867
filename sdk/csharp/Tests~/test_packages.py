"""The NuGet package as a user gets it, and the files that Unity needs."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
VERSION = tomllib.loads((PACKAGE.parents[1] / "Cargo.toml").read_text())["package"]["version"]
PROJECT = f"""<Project Sdk="Microsoft.NET.Sdk">
  <PropertyGroup>
    <OutputType>Exe</OutputType>
    <TargetFramework>net8.0</TargetFramework>
    <ImplicitUsings>enable</ImplicitUsings>
    <TreatWarningsAsErrors>true</TreatWarningsAsErrors>
  </PropertyGroup>
  <ItemGroup><PackageReference Include="Spotcheck" Version="{VERSION}" /></ItemGroup>
</Project>
"""


def block(language):
    """The README's first example in this language."""
    return re.search(rf"```{language}\n(.*?)```", (PACKAGE / "README.md").read_text(), re.DOTALL)[1]


def test_the_readme_runs_from_the_nuget_package_in_an_empty_project(url, apply, free_address, tmp_path):
    def here(text):
        return text.replace("http://127.0.0.1:7470", url).replace("127.0.0.1:50051", free_address)

    def dotnet(*arguments):
        command, env = (
            [os.environ["DOTNET"], *arguments],
            os.environ | {"NUGET_PACKAGES": str(tmp_path / "cache")},
        )
        done = subprocess.run(command, cwd=project, env=env, capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    (project := tmp_path / "race").mkdir()
    (project / "Race.csproj").write_text(PROJECT)
    (project / "Program.cs").write_text(here(block("csharp")))
    apply(here(block("toml")))
    feed = Path(os.environ["CSHARP_BUILD"], "nuget")
    dotnet("build", "--source", feed, "--disable-build-servers", "--output", "out")
    assert dotnet("out/Race.dll") == block("text")
    builds = {it.parent.name for it in (tmp_path / "cache").glob("*/*/lib/*/Spotcheck.dll")}
    assert builds == {"netstandard2.1"}


def test_the_unity_package_has_this_version_and_its_sample():
    manifest = json.loads((PACKAGE / "package.json").read_text())
    assert manifest["version"] == VERSION
    assert [(PACKAGE / it["path"]).is_dir() for it in manifest["samples"]] == [True]


def test_generated_files_are_current_and_stale_ones_are_named(tmp_path):
    def check():
        command = [sys.executable, copy / "Tools~/generate.py", "--check"]
        return subprocess.run(command, capture_output=True, text=True, timeout=60)

    root, copy = PACKAGE.parents[1], tmp_path / "sdk/csharp"
    shutil.copytree(PACKAGE, copy)
    shutil.copytree(root / "proto", tmp_path / "proto")
    assert (check().returncode, check().stderr) == (0, "")

    proto = tmp_path / "proto/spotcheck/v1/history.proto"
    proto.write_text(proto.read_text().replace("session_id = 1", "session_id = 9"))
    (copy / "Runtime/ByteBuffer.cs").rename(copy / "Runtime/Bytes.cs")
    stale = check()
    assert stale.returncode == 1
    names = {Path(line).name for line in stale.stderr.splitlines()[1:]}
    assert names == {"Messages.g.cs", "ByteBuffer.cs.meta", "Bytes.cs.meta"}
