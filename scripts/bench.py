"""Runs every benchmark in turn, and prints each figure beside its target."""

import json
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from subprocess import PIPE, Popen

Figures = dict[str, float]
Row = tuple[str, float, str]

AUDIT_LIST, SESSION_LIST = "list_audits_ms", "list_sessions_ms"
STORED = "--preload 30000000"
# Short rounds add little to what is stored.
SHORT = "ingest --seconds 2 --rounds 5"
PER_CYCLE = "--sidecar --sessions 1000 --run-length 1 --batch 1 --callers 1000"


class Benchmark:
    """One `spotcheck bench` on a PostgreSQL of its own, which measures only when it is given a turn."""

    def __init__(self, program: str, arguments: str, stack: ExitStack) -> None:
        self.arguments = arguments
        self.figures: Figures = {}
        command = [program, "bench", *arguments.split(), "--json", "--take-turns"]
        self.process = stack.enter_context(Popen(command, stdin=PIPE, stdout=PIPE, text=True))

    def take_turn(self) -> None:
        print(file=self.process.stdin, flush=True)
        self.wait()

    def wait(self) -> None:
        """Returns when it asks for its next turn, or has given its figures."""
        assert self.process.stdout
        line = self.process.stdout.readline()
        if line == "\n":
            return
        output = line + self.process.stdout.read()
        if not output:
            raise SystemExit(f"spotcheck bench {self.arguments} failed")
        self.figures = json.loads(output)
        print(f"spotcheck bench {self.arguments}\n  {json.dumps(self.figures)}", flush=True)


def bench(*commands: str, programs: Sequence[str] = ()) -> list[Figures]:
    """Alternates the rounds of these benchmarks, so that the machine's drift falls on all alike."""
    with ExitStack() as stack:
        pairs = zip(programs or [os.environ["SPOTCHECK"]] * len(commands), commands, strict=True)
        benchmarks = [Benchmark(program, arguments, stack) for program, arguments in pairs]
        for benchmark in benchmarks:
            benchmark.wait()
        while unfinished := [benchmark for benchmark in benchmarks if not benchmark.figures]:
            for benchmark in unfinished:
                benchmark.take_turn()
    if any(benchmark.process.returncode for benchmark in benchmarks):
        raise SystemExit("a benchmark failed after giving its figures")
    return [benchmark.figures for benchmark in benchmarks]


def ingestion() -> Iterator[Row]:
    [usual] = bench(f"ingest --baselines {STORED}")
    rate = "commitments_per_second"
    yield "ingestion, to COPY of a row each", usual["ratio_to_copy_of_rows"], ">= 10"
    yield "ingestion, to COPY of the same runs", usual["ratio_to_copy_of_runs"], ">= 0.5"
    yield "bytes a commitment", usual["bytes_per_commitment"], "<= 6"

    usual, crowded = bench(f"{SHORT} {STORED}", f"{SHORT} {STORED} --sessions 100000")
    yield "server MiB, 100,000 sessions", crowded["server_peak_mib"], "<= 256"
    yield "cost of a commitment, 10 times the sessions", usual[rate] / crowded[rate], "<= 1.5"
    yield "list of sessions, 10 times as many", crowded[SESSION_LIST] / usual[SESSION_LIST], "<= 1.5"

    full, usual = bench(f"{SHORT} --preload 300000000", f"{SHORT} {STORED}")
    yield "cost of a commitment, 10 times as many stored", usual[rate] / full[rate], "<= 1.5"
    yield "list of audits, 10 times as many drawn", full[AUDIT_LIST] / usual[AUDIT_LIST], "<= 1.5"

    one, three = bench(f"{SHORT} --callers 9", f"{SHORT} --callers 9 --replicas 3")
    yield "three replicas, to one", three[rate] / one[rate], ""
    yield "three replicas, share of statements waiting for a lock", three["lock_wait_share"], "<= 0.05"

    [single] = bench(f"ingest {PER_CYCLE}")
    yield "calls a second of one commitment, through the sidecar", single[rate], ""
    yield "sidecar MiB, 1,000 sessions, a call for each commitment", single["sidecar_peak_mib"], "<= 32"


def audits() -> Iterator[Row]:
    full, usual, large = bench(
        "audit --preload 50000", "audit --preload 5000", "audit --audit-cycle-length 2000"
    )
    rate = "cycles_per_second"
    yield "audits, times real time", usual["times_real_time"], ">= 5000"
    yield "cost of an audit, 10 times as many finished", usual[rate] / full[rate], "<= 1.5"
    yield "list of audits, 10 times as many finished", full[AUDIT_LIST] / usual[AUDIT_LIST], "<= 1.5"
    yield "cost of an audited cycle, 10 times the evidence", usual[rate] / large[rate], "<= 1.5"


def play() -> Iterator[Row]:
    [figures] = bench("play")
    yield "play, commitments a second", figures["commitments_per_second"], ">= 594000"
    early, late = (figures[f"seal_to_verdict_{part}_quarter_p50_ms"] for part in ("second", "last"))
    yield "play, time to a verdict in the last quarter, to the second", late / early, "<= 1.5"
    yield "play, calls a second from a Host with 1,000 seats", figures["calls_per_second_per_host"], "<= 5"
    [figures] = bench("hold")
    yield "ms from settling a hold to its result", figures["settle_to_result_p50_ms"], "<= 250"


def print_table(rows: Iterable[Row]) -> None:
    """Timings vary, so a missed target is only reported. A lost commitment or a wrong verdict is an error."""
    print("\n| Figure | Measured | Target | |\n|---|---|---|---|")
    for name, value, target in rows:
        sign, _, bound = target.partition(" ")
        is_met = not target or (value >= float(bound) if sign == ">=" else value <= float(bound))
        shown = f"{value:,.0f}" if value >= 100 else f"{value:.2f}"
        print(f"| {name} | {shown} | {target} | {'' if is_met else 'MISSED'} |")


if __name__ == "__main__":
    print_table([*ingestion(), *audits(), *play()])
