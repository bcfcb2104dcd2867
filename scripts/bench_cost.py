"""Measures what a player costs, beside the last release and beside simulating every player.

Both builds are measured from outside and in the same way: by the database's own counters, and by the
processor time of the replica and of PostgreSQL's processes.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import astuple, dataclass
from urllib.request import ProxyHandler, build_opener

import psutil
from bench import Row, bench, print_table

PLAYERS, COVERAGE, CYCLES_PER_HOUR = 10_000, 0.05, 30 * 3600
WARM_UP_SECONDS = 15


@dataclass
class Cost:
    """Totals at one moment, or what one player-hour adds to them."""

    cycles: float
    stored_bytes: float
    wal_bytes: float
    replica_seconds: float
    postgres_seconds: float

    @property
    def seconds(self) -> float:
        return self.replica_seconds + self.postgres_seconds


class Game:
    """The replica and the PostgreSQL that a running `bench play` has started."""

    def __init__(self, benchmark: psutil.Process) -> None:
        while not (replicas := [it for it in benchmark.children() if "serve" in it.cmdline()]):
            if benchmark.status() == psutil.STATUS_ZOMBIE:
                raise SystemExit("spotcheck bench play did not start")
            time.sleep(0.2)
        self.replica = replicas[0]
        self.postgres = next(it for it in benchmark.children(recursive=True) if it.name() == "postgres")
        self.url = self.replica.environ()["SPOTCHECK_DATABASE_URL"]

    def sql(self, query: str) -> list[float]:
        psql = [f"{os.environ['SPOTCHECK_PG_BIN']}/psql", "-XAtq", "--command", query, self.url]
        return [float(value) for value in subprocess.check_output(psql, text=True).split("|")]

    def totals(self) -> Cost:
        # A process that has ended is counted in its parent's figures.
        postgres = 0.0
        for process in [self.postgres, *self.postgres.children()]:
            with suppress(psutil.NoSuchProcess):
                postgres += sum(process.cpu_times()[:4])
        cycles, stored, logged = self.sql(
            "SELECT coalesce(sum(commitments), 0), pg_database_size(current_database()),"
            " pg_current_wal_lsn() - '0/0' FROM tallies"
        )
        return Cost(cycles, stored, logged, sum(self.replica.cpu_times()[:2]), postgres)

    def step_seconds(self) -> float:
        """The time that the rules have taken for each cycle, by the replica's metrics."""
        for socket in self.replica.net_connections("tcp"):
            if socket.status == psutil.CONN_LISTEN and socket.laddr:
                with suppress(OSError):
                    address = f"http://127.0.0.1:{socket.laddr.port}/metrics"
                    page = build_opener(ProxyHandler({})).open(address, timeout=5).read().decode()
                    found = dict(re.findall(r"^spotcheck_(\w+)\S* (\S+)$", page, re.MULTILINE))
                    if "cycles_replayed_total" in found:
                        return float(found["rules_seconds_sum"]) / float(found["cycles_replayed_total"])
        raise SystemExit("the replica has no metrics")


def play(program: str, seconds: int) -> tuple[Cost, float]:
    """Returns the cost of a player-hour in steady play, and the time of one of Tunnel's steps."""
    length = 2 * WARM_UP_SECONDS + seconds
    command = [program, "bench", "play", f"--sessions={PLAYERS}", f"--seconds={length}", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as benchmark:
        game = Game(psutil.Process(benchmark.pid))
        while game.totals().cycles < PLAYERS * 30 * WARM_UP_SECONDS:
            time.sleep(1)
        before = game.totals()
        time.sleep(seconds)
        after, step = game.totals(), game.step_seconds()
        figures = benchmark.communicate()[0]
    if benchmark.returncode:
        raise SystemExit(f"{program} bench play failed")
    hours = (after.cycles - before.cycles) / CYCLES_PER_HOUR
    cost = Cost(
        *((late - early) / hours for early, late in zip(astuple(before), astuple(after), strict=True))
    )
    print(f"{' '.join(command)}\n  {json.dumps(json.loads(figures))}\n  a player-hour: {cost}", flush=True)
    return cost, step


def beside_the_release(old: Cost, new: Cost) -> Iterator[Row]:
    yield "MB stored for a player-hour, release", old.stored_bytes / 1e6, ""
    yield "MB stored for a player-hour", new.stored_bytes / 1e6, "<= 0.7"
    yield "MB of WAL for a player-hour, release", old.wal_bytes / 1e6, ""
    yield "MB of WAL for a player-hour", new.wal_bytes / 1e6, "<= 0.8"
    yield "core-milliseconds for a player-hour, release", old.seconds * 1000, ""
    yield "core-milliseconds for a player-hour", new.seconds * 1000, ""
    yield "the release's CPU for a player-hour, to this build's", old.seconds / new.seconds, ">= 3"


def throughput(released: str) -> Iterator[Row]:
    for command, rate in [("ingest", "commitments_per_second"), ("audit", "audits_per_second")]:
        old, new = bench(command, command, programs=[released, os.environ["SPOTCHECK"]])
        yield f"{rate.replace('_per_', ' a ')}, to the release", new[rate] / old[rate], ">= 3"


def beside_simulating(cost: Cost, tunnel_step: float) -> Iterator[Row]:
    """A server that simulates every player takes one step for each cycle."""
    cycle = cost.seconds / CYCLES_PER_HOUR
    yield "µs of a step at which Spotcheck breaks even", 1e6 * (cycle / (1 - COVERAGE)), ""
    yield "ns of a step of Tunnel", 1e9 * tunnel_step, ""
    yield "CPU with Spotcheck, to simulating every player of Tunnel", cycle / tunnel_step, ""
    doom = json.loads(subprocess.check_output([sys.executable, "-m", "doom.bench", "--json", "--rounds=3"]))
    replayed = COVERAGE * doom["times_replayed"] * doom["audit_to_engine"]
    yield "µs of a step of Doom", 1e6 * doom["tick_seconds"], ""
    yield (
        "CPU with Spotcheck, to simulating every player of Doom",
        replayed + cycle / doom["tick_seconds"],
        "",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("released", help="the last release's program")
    parser.add_argument("--seconds", type=int, default=90, help="for how long each build's game is measured")
    parser.add_argument("--rates-only", action="store_true", help="compare ingestion and audits alone")
    arguments = parser.parse_args()
    if arguments.rates_only:
        return print_table(throughput(arguments.released))
    old, _ = play(arguments.released, arguments.seconds)
    new, step = play(os.environ["SPOTCHECK"], arguments.seconds)
    print_table(
        [*beside_the_release(old, new), *throughput(arguments.released), *beside_simulating(new, step)]
    )


if __name__ == "__main__":
    main()
