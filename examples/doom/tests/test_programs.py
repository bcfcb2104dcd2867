"""Short runs of the example and of its benchmark, and the check that decides the example's exit status."""

import os
import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from PIL import Image

from doom.bots import CHEATS
from doom.client import Recording
from doom.match import Result
from doom.report import surprise
from spotcheck import HoldResult, Outcome, Verdict

EXAMPLE = Path(__file__).parents[1]


def run(*arguments):
    """Gives the output of a program that succeeds, and leaves nothing in the temporary folder."""
    with TemporaryDirectory() as folder:
        # As /tmp is: under root, PostgreSQL runs as another user, who must be able to remove its own folder.
        os.chmod(folder, 0o1777)
        paths = {"PYTHONPATH": f"{EXAMPLE}:{EXAMPLE}/../../sdk/python/src", "TMPDIR": folder}
        command = [sys.executable, "-m", *arguments]
        ran = subprocess.run(command, env=os.environ | paths, stdout=subprocess.PIPE, text=True, timeout=600)
        assert (ran.returncode, os.listdir(folder)) == (0, []), ran.stdout
    return ran.stdout


def test_a_short_run_finds_what_the_readme_shows_and_leaves_only_its_pictures():
    output = run("doom", "--audits", "1", "--pictures", "frames")
    _, honest, *rest = (line.split() for line in output.splitlines())
    shown = re.search(r"```text\n(.*?)```", (EXAMPLE / "README.md").read_text(), re.DOTALL)[1]
    assert honest == ["honest", "1", "1200", "-", "-", "8", "8", "PASSED"]
    assert rest == [line.split() for line in shown.splitlines()[2:]]
    assert os.listdir() == ["frames"]
    assert sorted(os.listdir("frames")) == sorted(f"{name}.png" for name in CHEATS)
    with Image.open("frames/god-mode.png") as picture:
        cheated, audited = (picture.crop((left, 40, left + 640, 520)).tobytes() for left in (12, 664))
    assert cheated != audited


def test_the_benchmark_times_an_audit():
    output = run("doom.bench", "--ticks", "70", "--rounds", "1")
    assert float(re.search(r"the same ticks \| (\S+) \|", output)[1]) > 0


def judged(to_cycle, outcome=Outcome.PASSED, cycle=None):
    texts = dict.fromkeys(["audit_id", "session_id", "player_id", "match_id", "rule", "detail"], "")
    cycles = {"cycle": cycle, "from_cycle": 0, "to_cycle": to_cycle}
    return Verdict(outcome=outcome, reason=None, revision=1, is_trial=False, **cycles, **texts)


@pytest.mark.parametrize(
    ("cheat_tick", "verdicts", "is_cleared", "complaint"),
    [
        (None, [judged(70)], True, "no audit of its whole match"),
        (None, [judged(140, Outcome.INCONCLUSIVE)], True, "had not cheated"),
        (None, [judged(140)], False, "hold"),
        (50, [judged(140)], False, "cheated at tick 50"),
        (50, [judged(140, Outcome.SUSPECT, 50)], False, "cheated at tick 50"),
        (50, [judged(140, Outcome.FAILED, 49)], False, "cheated at tick 50"),
        (50, [judged(140, Outcome.FAILED, 71)], False, "cheated at tick 50"),
        (50, [judged(35, Outcome.FAILED, 35), judged(140, Outcome.FAILED, 50)], False, "had not cheated"),
        (50, [judged(140, Outcome.FAILED, 70)], True, "hold"),
    ],
)
def test_a_wrong_verdict_fails_the_run(cheat_tick, verdicts, is_cleared, complaint):
    states = dict.fromkeys(["state", "start_state", "end_state"])
    hold = HoldResult(id="", player_id="", is_cleared=is_cleared, outcome=Outcome.PASSED, detail="", **states)
    recording = Recording(1, cheat_tick and CHEATS["god-mode"], cheat_tick, [0] * 140)
    assert complaint in surprise(Result("player", recording, verdicts, hold))


def test_a_cheater_who_never_cheats_fails_the_run():
    assert "never cheated" in surprise(Result("player", Recording(1, CHEATS["god-mode"])))
