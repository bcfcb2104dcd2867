"""Both modules, applied from games.toml to a real server."""

import json
import os
import re
import subprocess
from pathlib import Path

import market
import pytest

from spotcheck import Host, Outcome, Reason

EXAMPLE = Path(__file__).parents[1]
GAMES = EXAMPLE / "games.toml"
each_ruleset = pytest.mark.parametrize("ruleset", ["cpp", "cpp-from-start", "rust", "rust-from-start"])


class ShortSeller(market.Client):
    def order(self, cycle, good):
        if cycle != 72:
            return super().order(cycle, good)
        self.summary_before = self.summary()
        return -self.goods[good] - 5


class Forger(market.Client):
    def order(self, cycle, good):
        self.gold += 500 * (cycle == 72)
        return super().order(cycle, good)


@pytest.fixture(scope="module")
def host():
    with market.serve() as server:
        market.apply(server, GAMES)
        with Host.connect(server.url, game="market") as host:
            yield host


def self_check(client, ruleset, folder):
    (folder / "history").write_bytes(client.player.history.to_bytes())
    command = [os.environ["SPOTCHECK"], "verify", folder / "history", "--games", GAMES, "--ruleset", ruleset]
    done = subprocess.run([*command, "--json"], stdout=subprocess.PIPE, timeout=market.PATIENCE_SECONDS)
    return done.returncode, json.loads(done.stdout)


def failures_by_cycle(match, cycle):
    return [it for it in match.verdicts() if it.outcome is Outcome.FAILED and it.cycle <= cycle]


def first_failure(host, ruleset, client):
    match = market.Match(host, ruleset, client)
    result = match.play(130)
    assert (result.is_cleared, result.outcome, result.summary) == (False, Outcome.FAILED, None)
    # The stretch after a cheat may fail too, and its verdict may come first.
    match.until(lambda: bool(failures_by_cycle(match, 100)))
    return failures_by_cycle(match, 100)[0]


@each_ruleset
def test_an_honest_player_is_cleared_with_a_summary_and_passes_the_self_check(host, ruleset, tmp_path):
    client = market.Client()
    result = market.Match(host, ruleset, client).play(173)
    assert (result.is_cleared, result.state, result.summary) == (True, client.state(), client.summary())
    code, report = self_check(client, ruleset, tmp_path)
    assert (code, report["to_cycle"], report["discrepancy"]) == (0, 173, None)


@each_ruleset
def test_selling_what_is_not_there_fails(host, ruleset):
    client = ShortSeller()
    it = first_failure(host, ruleset, client)
    assert (it.reason, it.cycle, it.rule) == (Reason.RULE_VIOLATION, 72, "stock")
    assert (it.detail, it.summary) == ("would have -5 silk", client.summary_before)
    assert it.from_cycle == (0 if ruleset.endswith("from-start") else 50)


@each_ruleset
def test_forged_gold_fails_and_the_summary_has_the_true_amount(host, ruleset):
    honest = market.Client()
    market.Match(host, ruleset, honest).play(100)
    it = first_failure(host, ruleset, Forger())
    assert (it.reason, it.cycle, it.summary) == (Reason.STATE_MISMATCH, 100, honest.summary())


@pytest.mark.parametrize("ruleset", ["cpp", "rust"])
def test_an_impossible_first_state_is_refused(host, ruleset):
    client = market.Client()
    client.goods["Gold"] = 1
    match = market.Match(host, ruleset, client)
    assert not match.play(3).is_cleared
    match.until(match.verdicts)
    assert {(it.cycle, it.rule, it.summary) for it in match.verdicts()} == {(0, "state", None)}


@pytest.mark.parametrize("ruleset", ["cpp", "rust"])
def test_a_bad_offer_is_blamed_on_the_shard(host, ruleset, monkeypatch):
    monkeypatch.setattr(market, "OFFERS", [b"wheat -1"])
    match = market.Match(host, ruleset, market.Client())
    assert match.play(3).outcome is Outcome.INCONCLUSIVE
    match.until(match.verdicts)
    assert {(it.reason, it.cycle, it.rule) for it in match.verdicts()} == {(Reason.BAD_MESSAGE, 1, "offer")}


def test_the_readme_shows_the_real_lines():
    readme = (EXAMPLE / "README.md").read_text()
    for language, source in [("cpp", "cpp/rules.cpp"), ("rust", "rust/src/lib.rs")]:
        assert re.search(f"```{language}\n(.*?)```", readme, re.DOTALL)[1] in (EXAMPLE / source).read_text()


def test_the_readme_s_command_builds_the_module_that_these_tests_audit(tmp_path):
    command = re.search(r"^clang\+\+ .*\n.*", (EXAMPLE / "README.md").read_text(), re.MULTILINE)[0]
    root, module = EXAMPLE.parents[1], tmp_path / "rules.wasm"
    subprocess.run(command.replace("rules.wasm", str(module)), shell=True, cwd=root, check=True, timeout=120)
    assert module.read_bytes() == (root / ".tools/market-cpp.wasm").read_bytes()


def test_the_cpp_module_really_imports_wasi():
    module = (EXAMPLE.parents[1] / ".tools/market-cpp.wasm").read_bytes()
    assert b"\x16wasi_snapshot_preview1\x08fd_write" in module
