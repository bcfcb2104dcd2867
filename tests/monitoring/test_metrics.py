"""What the server and the sidecar export, against promtool, the reference and the queries."""

import re

import pytest
from shipped import QUERIES, metrics_in, promtool, sections

PROGRAMS = ["server", "sidecar"]


def samples(text):
    """The name and labels of each sample in a scrape."""
    lines = re.findall(r"^(\w+)(\{.*\})? \S+$", text, re.M)
    return [(name, dict(re.findall(r'(\w+)="([^"]*)"', labels))) for name, labels in lines]


def exported(text):
    """The type and label names of each metric in a scrape."""
    metrics = {name: (kind, set()) for name, kind in re.findall(r"^# TYPE (\w+) (\w+)$", text, re.M)}
    for name, labels in samples(text):
        family = name if name in metrics else name.rpartition("_")[0]
        metrics[family][1].update(labels.keys() - {"le"})
    return metrics


def documented(heading):
    rows = re.findall(r"^\| `(\w+)` \| (\w+) \|([^|]*)\|", sections(2)[heading], re.M)
    return {name: (kind, set(re.findall(r"`(\w+)`", labels))) for name, kind, labels in rows}


@pytest.mark.parametrize("program", PROGRAMS)
def test_promtool_accepts_the_metrics(live, program):
    text = live.scrape(program)
    assert samples(text)
    promtool("check", "metrics", text=text)


@pytest.mark.parametrize("program", PROGRAMS)
def test_the_reference_lists_exactly_what_is_exported(live, program):
    reference = documented(f"Metrics of the {program}") | documented("Metrics of both")
    assert reference == exported(live.scrape(program))


@pytest.mark.parametrize("program", PROGRAMS)
def test_no_label_names_a_player_session_or_shard(live, program):
    labels = {label for _, labels in samples(live.scrape(program)) for label in labels.items()}
    assert labels
    assert [name for name, _ in labels if re.search("player|session|shard|match|audit", name)] == []
    # No value is an id either: each is a word, a service, a bucket's bound or the demo's ruleset.
    words = r"[A-Za-z_]*|spotcheck\.v1\.[A-Za-z]+|[\d.]+|\+Inf|v1"
    assert [label for label in labels if not re.fullmatch(words, label[1])] == []


def test_the_dashboard_and_alerts_use_only_exported_metrics(live):
    # Prometheus itself makes `up`.
    names = {name for program in PROGRAMS for name, _ in samples(live.scrape(program))} | {"up"}
    for where, query in (QUERIES | {name: rule["query"] for name, rule in live.rules().items()}).items():
        assert metrics_in(query), where
        assert metrics_in(query) <= names, where


def test_the_dashboard_shows_every_metric(live):
    shown = {name.removesuffix("_bucket") for query in QUERIES.values() for name in metrics_in(query)}
    assert {name for program in PROGRAMS for name in exported(live.scrape(program))} == shown
