"""Runs `helm template`, and finds things in what it prints."""

import functools
import json
import os
import subprocess
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
CHART = ROOT / "charts/spotcheck"
EXAMPLES = ROOT / "examples/kubernetes"
SHARD = EXAMPLES / "shard"
VALUE_SETS = sorted(path.name.removesuffix("-values.yaml") for path in (CHART / "ci").iterdir())
WORKLOADS = ["Deployment", "Fleet"]


def template(chart, values, *flags, release="spotcheck"):
    command = [os.environ["HELM"], "template", release, chart, "--namespace=spotcheck", *flags, "--values=-"]
    return subprocess.run(command, input=json.dumps(values), capture_output=True, text=True, timeout=60)


def objects(result):
    assert result.returncode == 0, result.stderr
    return [document for document in yaml.safe_load_all(result.stdout) if document]


def value_file(name):
    return CHART / f"ci/{name}-values.yaml"


def render(name, **values):
    """The chart with one of the value sets of ci/, and `values` on top of it."""
    return objects(template(CHART, values, "--values", value_file(name)))


rendered = functools.cache(render)


def ready_manifest(kind):
    return yaml.safe_load((EXAMPLES / f"{kind.lower()}.yaml").read_text())


def every(found, kind):
    return [it for it in found if it["kind"] == kind]


def one(found, kind, suffix=""):
    [match] = [it for it in every(found, kind) if it["metadata"]["name"].endswith(suffix)]
    return match


def pod_of(workload):
    template = workload["spec"]["template"]
    return template["spec"]["template"] if workload["kind"] == "Fleet" else template


def container_of(workload):
    """Spotcheck's own container."""
    spec = pod_of(workload)["spec"]
    [container] = spec.get("initContainers") or spec["containers"]
    return container


def environment_of(workload):
    return {variable["name"]: variable["value"] for variable in container_of(workload)["env"]}


def selects(labels, it):
    return labels.items() <= it["metadata"]["labels"].items()
