"""Runs cargo-semver-checks, and fails on every break but the two that the module `proto` announces.

That module is generated. Its messages may gain fields, and the traits of the service's own servers methods.
"""

import re
import subprocess
import sys

ANNOUNCED = {
    "constructible_struct_adds_field": r"field \S+ in \S+/out/spotcheck\.v1\.rs:",
    "trait_method_added": r"trait method spotcheck::proto::(admin|audit|evidence|shard)_service_server::",
}


def breaks_in(report: str) -> list[str]:
    """Each finding of the report that is not announced, after the name of its check."""
    breaks = []
    for section in report.split("--- failure ")[1:]:
        check, findings = section.split(":")[0], section.split("Failed in:\n")[1].split("\n\n")[0]
        for finding in map(str.strip, findings.splitlines()):
            if check not in ANNOUNCED or not re.match(ANNOUNCED[check], finding):
                breaks.append(f"{check}: {finding}")
    return breaks


def main() -> None:
    done = subprocess.run([*sys.argv[1:], "--color=never"], stdout=subprocess.PIPE, text=True)
    if done.returncode and "--- failure " not in done.stdout:
        raise SystemExit("cargo-semver-checks could not compare the two versions")
    if breaks := breaks_in(done.stdout):
        raise SystemExit("\n".join(["These changes break programs that use the last release:", *breaks]))
    print("The Rust API has changed only in the ways that the last release announced.")


if __name__ == "__main__":
    main()
