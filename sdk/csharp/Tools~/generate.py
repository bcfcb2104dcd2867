"""Writes the codec and Unity's .meta files. With --check it only names those that are not current."""

import subprocess
import sys
import uuid
from pathlib import Path

import codec

PACKAGE = Path(__file__).resolve().parents[1]
IMPORTERS = {
    "": "DefaultImporter",
    ".asmdef": "AssemblyDefinitionImporter",
    ".cs": "MonoImporter",
    ".json": "PackageManifestImporter",
    ".md": "TextScriptImporter",
}


def is_imported(path: Path) -> bool:
    return not any(part.startswith(".") or part.endswith("~") for part in path.parts)


def meta(asset: Path, is_folder: bool) -> str:
    """Unity ignores an asset of a package from git that has no such file. The id follows from the path."""
    guid = uuid.uuid5(uuid.NAMESPACE_URL, f"spotcheck:{asset.as_posix()}").hex
    lines = ["fileFormatVersion: 2", f"guid: {guid}", *["folderAsset: yes"] * is_folder]
    lines += [f"{IMPORTERS[asset.suffix]}:", "  externalObjects: {}"]
    if asset.suffix == ".cs":
        lines += ["  serializedVersion: 2", "  defaultReferences: []", "  executionOrder: 0"]
        lines += ["  icon: {instanceID: 0}"]
    return "\n".join([*lines, "  userData:", "  assetBundleName:", "  assetBundleVariant:", ""])


def wanted_files(package: Path) -> dict[Path, str | None]:
    """The text of each generated file, or None for one that should not be there."""
    buf = [str(Path(sys.executable).with_name("buf")), "build", "--as-file-descriptor-set", "--output", "-"]
    protos = PACKAGE.parents[1] / "proto"
    descriptors = subprocess.run(buf, cwd=protos, check=True, stdout=subprocess.PIPE).stdout
    sources = {Path("Runtime/Wire", name): text for name, text in codec.generate(descriptors).items()}
    found = {path for it in package.rglob("*") if is_imported(path := it.relative_to(package))}
    files: dict[Path, str | None] = {path: None for path in found if path.suffix == ".meta"}
    for asset in (found - files.keys()) | sources.keys():
        files[Path(f"{asset}.meta")] = meta(asset, (package / asset).is_dir())
    return {package / path: text for path, text in (files | sources).items()}


def stale_files(package: Path) -> dict[Path, str | None]:
    files = wanted_files(package).items()
    return {path: text for path, text in files if text != (path.read_text() if path.exists() else None)}


if __name__ == "__main__":
    stale = stale_files(PACKAGE)
    if sys.argv[1:] == ["--check"] and stale:
        sys.exit("Run `make generate-csharp`. These are not current:\n" + "\n".join(map(str, sorted(stale))))
    for path, text in stale.items():
        if text is None:
            path.unlink()
        else:
            path.write_text(text)
