"""The files under test, and just enough reading of them."""

import json
import re
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
ALERTS_FILE = ROOT / "charts/spotcheck/files/alerts.yaml"
ALERTS = re.findall(r"- alert: (\w+)", ALERTS_FILE.read_text())
DASHBOARD = json.loads((ROOT / "charts/spotcheck/files/dashboard.json").read_text())
PANELS = [panel for panel in DASHBOARD["panels"] if panel["type"] != "row"]
QUERIES = {f"{panel['title']} {it['refId']}": it["expr"] for panel in PANELS for it in panel["targets"]}
MANUAL = (ROOT / "docs/monitoring.md").read_text()


def sections(level):
    """The manual's text under each heading of a level, up to the next heading."""
    return dict(re.findall(rf"^{'#' * level} ([^\n]+)\n(.*?)(?=^#|\Z)", MANUAL, re.M | re.S))


def metrics_in(query):
    """Every name in a query that is not a function, a keyword, a label or a duration."""
    noise = r"\{[^}]*\}|\[[^]]*\]|\b(?:by|on) \([^)]*\)"
    names = re.findall(r"\b[A-Za-z_]\w*\b(?!\()", re.sub(noise, "", query))
    return set(names) - {"and", "or", "unless", "offset", "sum", "max", "min"}


def promtool(*arguments, text=""):
    done = subprocess.run(["promtool", *arguments], input=text, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stdout + done.stderr
