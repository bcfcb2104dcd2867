"""Two long games at once: one under a snapshot that is held open, and one that keeps only what is needed."""

from bench import bench, print_table

LENGTH = "--seconds 1920"


def main() -> None:
    held, needed = bench(
        f"play {LENGTH} --sessions 10000 --hold-snapshot 30min",
        f"play {LENGTH} --sessions 2000 --keep-commitments needed",
    )
    usual, worst = (held[f"seal_to_verdict_{part}_snapshot_p50_ms"] for part in ("before", "worst_tenth_of"))
    growth = needed["commitment_bytes_at_end"] / needed["commitment_bytes_at_half"]
    print_table(
        [
            ("time to a verdict under a held snapshot, to its usual value", worst / usual, "<= 2"),
            ("needed commitments after 32 minutes, to those after 16", growth, "<= 1.1"),
        ]
    )


if __name__ == "__main__":
    main()
