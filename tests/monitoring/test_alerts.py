"""The alerts under promtool and in a real Prometheus, and their runbook."""

import json
import os
import re
import shlex
import subprocess

import pytest
from scenarios import HEALTHY, SCENARIOS
from shipped import ALERTS, ALERTS_FILE, promtool, sections


def selector(name, labels):
    return name + "{" + ",".join(f'{key}="{value}"' for key, value in dict(labels).items()) + "}"


def case(name, changes, firing):
    """After an hour of the healthy series with these changes, exactly the alerts in `firing` fire."""
    return {
        "name": name,
        "interval": "1m",
        "input_series": [{"series": selector(*key), "values": it} for key, it in (HEALTHY | changes).items()],
        "promql_expr_test": [
            {
                "expr": 'count without (alertstate, severity) (ALERTS{alertstate="firing"})',
                "eval_time": "60m",
                "exp_samples": [{"labels": selector("", labels), "value": 1} for labels in firing],
            }
        ],
    }


def unit_test(folder, cases):
    file = folder / "cases.yaml"
    file.write_text(json.dumps({"rule_files": [str(ALERTS_FILE)], "tests": cases}))
    promtool("test", "rules", file)


def test_promtool_accepts_the_rules():
    promtool("check", "rules", "--lint-fatal", ALERTS_FILE)


def test_nothing_fires_when_all_is_well(tmp_path):
    unit_test(tmp_path, [case("healthy", {}, [])])


@pytest.mark.parametrize("alert", ALERTS)
def test_an_alert_fires_alone_on_its_faults_and_not_on_a_near_miss(alert, tmp_path):
    scenario = SCENARIOS[alert]
    assert scenario.faults
    assert scenario.near_misses
    firing = [{"alertname": alert, **scenario.labels}]
    cases = [case(f"fault {index}", it, firing) for index, it in enumerate(scenario.faults)]
    cases += [case(f"near miss {index}", it, []) for index, it in enumerate(scenario.near_misses)]
    unit_test(tmp_path, cases)


def test_the_healthy_series_are_spelt_as_the_real_ones(live):
    real = {selector(name, (it for it in labels if it[0] != "instance")) for name, labels in HEALTHY}
    assert [it for it in real if not live.query(it)] == []


def test_summaries_use_only_labels_that_the_alert_has(live):
    for alert, rule in live.rules().items():
        used = set(re.findall(r"\$labels\.(\w+)", rule["annotations"]["summary"]))
        assert used <= SCENARIOS[alert].labels.keys(), alert


def test_every_alert_has_a_runbook_entry(live):
    rules, entries = live.rules(), sections(3)
    assert sorted(rules) == sorted(entries) == sorted(ALERTS) == sorted(SCENARIOS)
    for alert, rule in rules.items():
        assert rule["annotations"]["runbook"] == f"docs/monitoring.md#{alert.lower()}"
        condition, *advice = entries[alert].strip().split("\n\n")
        assert condition.startswith(f"**{rule['labels']['severity'].capitalize()}.**"), alert
        assert advice, alert


def test_the_runbook_names_real_commands_and_flags():
    commands = set(re.findall(r"`spotcheck ([^`]+)`", "".join(sections(3).values())))
    assert commands
    for command in commands:
        arguments = [os.environ["SPOTCHECK"], *shlex.split(command), "--help"]
        done = subprocess.run(arguments, capture_output=True, text=True, timeout=30)
        assert done.returncode == 0, f"{command}: {done.stderr}"


def test_a_held_ruleset_alerts_until_it_is_promoted(live):
    firing = 'ALERTS{alertname="SpotcheckRulesetHeld", alertstate="firing"}'
    live.wait_for(f"absent({firing})")
    live.command("rulesets", "trial", "v1", "--game", "tunnel")
    live.wait_for(firing)
    [alert] = live.rules()["SpotcheckRulesetHeld"]["alerts"]
    assert alert["annotations"]["summary"].startswith("The ruleset v1 of tunnel is quarantined")
    live.command("rulesets", "promote", "v1", "--game", "tunnel")
    live.wait_for(f"absent({firing})")


def test_a_run_that_the_sidecar_had_to_drop_alerts(live):
    [alert] = live.wait_for('ALERTS{alertname="SpotcheckSpoolDropping", alertstate="firing"}')
    assert alert["metric"]["reason"] == "SESSION_NOT_FOUND"
    assert alert["metric"]["instance"] == live.sidecar["http_listen"]


def test_prometheus_evaluates_every_rule(live):
    assert {rule["health"] for rule in live.rules().values()} == {"ok"}
