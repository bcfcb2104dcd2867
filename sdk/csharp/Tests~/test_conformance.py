"""The files of the conformance suite, as lines for Vectors.cs."""

import json
import uuid
from pathlib import Path

CONFORMANCE = Path(__file__).parents[3] / "tests/conformance"


def load(name):
    return json.loads((CONFORMANCE / f"{name}.json").read_text())


def carry_out(runtime, lines):
    assert lines
    stdin = "".join(" ".join(map(str, words)) + "\n" for words in lines)
    return runtime.run("Spotcheck.Tests", "Vectors", stdin=stdin)


def result_of(step):
    if "frames" in step:
        return " ".join(step["frames"])
    if step["do"].endswith("_receive"):
        messages = [f"{it['cycle']}:{it['payload']}" for it in step.get("messages", [])]
        return " ".join([step.get("error", "").title().replace("_", ""), *messages])
    return "1" if step["do"] == "call" else str(step.get("is_served", ""))


def test_frames(runtime):
    file, inputs = load("frames"), ["do", "frame", "payload", "diff", "state", "now_ms", "reply"]
    steps = [[step[key] for key in inputs if key in step] for step in file["steps"]]
    results = carry_out(runtime, [["take_over", file["max_frame_bytes"], file["handoff"]], *steps])
    assert results[1:] == [result_of(step) for step in file["steps"]]


def test_tags(runtime):
    file, inputs = load("vectors"), ["cycle", "payload", "diff", "state"]
    start = ["tags", file["server_key"], file["client_key"]]
    results = carry_out(runtime, [start + [it.get(key, "") for key in inputs] for it in file["cycles"]])
    for cycle, result in zip(file["cycles"], results, strict=True):
        tags = [cycle[key] for key in ("message_tag", "diff_tag", "state_tag") if key in cycle]
        assert result.split()[: len(tags)] == tags


def test_passes_and_saved_histories(runtime):
    """The other steps of the scenarios are for a bare recorder and gate, which this SDK does not export."""
    file, cases = load("scenarios"), []
    for step in (step for scenario in file["scenarios"] for step in scenario["steps"]):
        if step["do"] == "pass.read":
            cases.append((["pass.read", step["bytes"]], str(step["expect"])))
        elif step["do"] == "recorder.save":
            cases.append((["history.copy", step["expect"]], step["expect"]))
        elif step["do"] == "owed.answer":
            it = step["challenge"]
            challenge = [uuid.UUID(it["session_id"]), it["from_cycle"], it["to_cycle"]]
            cases.append((["owed.answer", step["file"], *challenge], step["expect"]["evidence"]))
    assert {words[0] for words, _ in cases} == {"pass.read", "history.copy", "owed.answer"}
    assert carry_out(runtime, [words for words, _ in cases]) == [expected for _, expected in cases]
