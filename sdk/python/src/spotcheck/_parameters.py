"""The limits of a session's settings."""

from .v1.session_pb2 import Parameters

MAX_CYCLE = 1 << 48
MAX_EVIDENCE_BYTES = 128 << 20
_MAX_HELD_CYCLES = 1_000_000


def checked(parameters: Parameters) -> Parameters:
    """A copy as a pass and a history have it, which is without `max_cycles`.

    Raises ValueError, whose first word is the setting at fault, if the protocol cannot use it.
    """
    length, history, max_lag = parameters.audit_cycle_length, parameters.history, parameters.max_lag
    size = parameters.max_evidence_bytes
    _within("audit_cycle_length", length, 2, 100_000)
    _within("history", history, 2, _MAX_HELD_CYCLES // length)
    _within("max_lag", max_lag, 1, 10_000)
    _within("max_evidence_bytes", size, 1 << 10, MAX_EVIDENCE_BYTES)
    if (history - 1) * length <= max_lag + 1:
        raise ValueError(
            f"max_lag is {max_lag}, which leaves a challenge no time to arrive: "
            f"(history - 1) * audit_cycle_length is {(history - 1) * length}, and must be above max_lag + 1"
        )
    return Parameters(audit_cycle_length=length, history=history, max_lag=max_lag, max_evidence_bytes=size)


def checked_with_limit(parameters: Parameters) -> Parameters:
    """As `checked`, for a grant's parameters, which have `max_cycles` if the rules are not resumable."""
    copy, max_cycles = checked(parameters), parameters.max_cycles
    if max_cycles % copy.audit_cycle_length or max_cycles > copy.history * copy.audit_cycle_length:
        raise ValueError(f"max_cycles is {max_cycles}, and must be whole stretches that fit into the history")
    copy.max_cycles = max_cycles
    return copy


def held_since(parameters: Parameters, next_cycle: int) -> int:
    """Where the history starts that a client owes to a challenge which precedes message `next_cycle`."""
    boundary = next_cycle - next_cycle % parameters.audit_cycle_length
    oldest = max(boundary - parameters.history * parameters.audit_cycle_length, 0)
    # Under rules that are not resumable, a history that has lost cycle 0 is as good as empty.
    return boundary if oldest and parameters.max_cycles else oldest


def _within(name: str, value: int, least: int, most: int) -> None:
    if not least <= value <= most:
        raise ValueError(f"{name} is {value}, and must be from {least} to {most}")
