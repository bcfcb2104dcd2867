"""The last release's values, under its chart and under this one. `make test-upgrade` runs this."""

import os
from pathlib import Path

import pytest
from rendering import CHART, objects, template

RELEASED_CHART = Path(os.environ["RELEASED_SOURCE"]) / "charts/spotcheck"


def rendered(chart, values):
    found = {}
    for it in objects(template(chart, {}, "--values", values)):
        # The alerts and the dashboard grow with the product.
        if it["kind"] == "PrometheusRule" or it["metadata"]["name"].endswith("-dashboard"):
            it.pop("spec", None)
            it.pop("data", None)
        found[it["kind"], it["metadata"]["name"]] = it
    return found


@pytest.mark.parametrize("values", sorted(RELEASED_CHART.glob("ci/*.yaml")), ids=lambda path: path.name)
def test_released_values_render_as_before_with_a_job_that_finishes_their_migration(values):
    before, now = rendered(RELEASED_CHART, values), rendered(CHART, values)
    migrations = [name for kind, name in before if kind == "Job" and name.endswith("-migrate")]
    assert now.keys() - before.keys() == {("Job", name.replace("-migrate", "-finish")) for name in migrations}
    assert {key: now[key] for key in before} == before
