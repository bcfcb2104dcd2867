"""Runs every benchmark in turn, and prints each figure beside its target."""

import json
import os
import subprocess
from collections.abc import Iterator

Figures = dict[str, float]
Row = tuple[str, float, str]

AUDIT_LIST, SESSION_LIST = "list_audits_ms", "list_sessions_ms"
PER_CYCLE = "--sidecar --sessions 1000 --run-length 1 --batch 1 --callers 1000"


def bench(arguments: str) -> Figures:
    """Runs one benchmark on a PostgreSQL of its own, and prints all of its figures."""
    command = [os.environ["SPOTCHECK"], "bench", *arguments.split(), "--json"]
    figures: Figures = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    print(f"spotcheck bench {arguments}\n  {json.dumps(figures)}", flush=True)
    return figures


def ingestion() -> Iterator[Row]:
    usual = bench("ingest --baselines --preload 30000000")
    rate = "commitments_per_second"
    yield "ingestion, to COPY of a row each", usual["ratio_to_copy_of_rows"], ">= 10"
    yield "ingestion, to COPY of the same runs", usual["ratio_to_copy_of_runs"], ">= 0.5"
    yield "bytes a commitment", usual["bytes_per_commitment"], "<= 24"

    crowded = bench("ingest --sessions 100000 --preload 30000000")
    yield "server MiB, 100,000 sessions", crowded["server_peak_mib"], "<= 256"
    yield "cost of a commitment, 10 times the sessions", usual[rate] / crowded[rate], "<= 1.5"
    yield "list of sessions, 10 times as many", crowded[SESSION_LIST] / usual[SESSION_LIST], "<= 1.5"

    full = bench("ingest --preload 300000000")
    yield "cost of a commitment, 10 times as many stored", usual[rate] / full[rate], "<= 1.5"
    yield "list of audits, 10 times as many drawn", full[AUDIT_LIST] / usual[AUDIT_LIST], "<= 1.5"

    three = bench("ingest --replicas 3 --callers 9 --preload 30000000")
    yield "three replicas, to one", three[rate] / usual[rate], ""
    yield "three replicas, share of statements waiting for a lock", three["lock_wait_share"], "<= 0.05"

    single = bench(f"ingest {PER_CYCLE}")
    yield "calls a second of one commitment, through the sidecar", single[rate], ""
    yield "sidecar MiB, 1,000 sessions, a call for each commitment", single["sidecar_peak_mib"], "<= 32"


def audits() -> Iterator[Row]:
    usual = bench("audit --preload 4000")
    yield "audits, times real time", usual["times_real_time"], ">= 5000"
    full = bench("audit --preload 40000")
    rate = "cycles_per_second"
    yield "cost of an audit, 10 times as many finished", usual[rate] / full[rate], "<= 1.5"
    yield "list of audits, 10 times as many finished", full[AUDIT_LIST] / usual[AUDIT_LIST], "<= 1.5"
    large = bench("audit --audit-cycle-length 2000")
    yield "cost of an audited cycle, 10 times the evidence", usual[rate] / large[rate], "<= 1.5"


def play() -> Iterator[Row]:
    figures = bench("play")
    yield "play, commitments a second", figures["commitments_per_second"], ">= 594000"
    early, late = (figures[f"seal_to_verdict_{part}_quarter_p50_ms"] for part in ("second", "last"))
    yield "play, time to a verdict in the last quarter, to the second", late / early, "<= 1.5"


def main() -> None:
    """Timings vary, so a missed target is only reported. A lost commitment or a wrong verdict is an error."""
    rows = [*ingestion(), *audits(), *play()]
    print("\n| Figure | Measured | Target | |\n|---|---|---|---|")
    for name, value, target in rows:
        sign, _, bound = target.partition(" ")
        is_met = not target or (value >= float(bound) if sign == ">=" else value <= float(bound))
        shown = f"{value:,.0f}" if value >= 100 else f"{value:.2f}"
        print(f"| {name} | {shown} | {target} | {'' if is_met else 'MISSED'} |")


if __name__ == "__main__":
    main()
