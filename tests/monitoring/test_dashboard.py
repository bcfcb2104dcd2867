"""The dashboard's queries, put to a real Prometheus as Grafana would fill them in."""

import math
import re
from collections import Counter

import pytest
from shipped import DASHBOARD, PANELS, QUERIES

VARIABLES = {variable["name"]: variable for variable in DASHBOARD["templating"]["list"]}


def filled(query, game):
    return query.replace("$__rate_interval", "1m").replace("$__range", "3h").replace("$game", game)


@pytest.mark.parametrize("name", QUERIES)
def test_a_query_returns_data(live, name):
    for game in "tunnel", VARIABLES["game"]["allValue"]:
        values = [float(it["value"][1]) for it in live.query(filled(QUERIES[name], game))]
        assert any(map(math.isfinite, values)), values


def test_legends_use_only_labels_that_the_query_returns(live):
    for target in (target for panel in PANELS for target in panel["targets"]):
        used = set(re.findall(r"\{\{(\w+)\}\}", target.get("legendFormat", "")))
        assert used <= live.query(filled(target["expr"], "tunnel"))[0]["metric"].keys(), target


def test_the_game_menu_offers_the_game(live):
    metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", VARIABLES["game"]["query"]).groups()
    assert live.api(f"label/{label}/values", **{"match[]": metric}) == ["tunnel"]


def test_panels_have_ids_and_places_of_their_own():
    panels = DASHBOARD["panels"]
    assert len({panel["id"] for panel in panels}) == len(panels)
    assert len(QUERIES) == sum(len(panel["targets"]) for panel in PANELS)
    cells = Counter(
        (x, y)
        for place in (panel["gridPos"] for panel in panels)
        for x in range(place["x"], place["x"] + place["w"])
        for y in range(place["y"], place["y"] + place["h"])
    )
    assert set(cells.values()) == {1}
    assert max(x for x, _ in cells) < 24
