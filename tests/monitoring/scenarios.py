"""An hour of a healthy deployment, and for each alert a fault that sets it off and a near miss that must not.

Values are in promtool's notation, a sample a minute: `5+2x60` counts up from 5 in twos, and `_` is no sample.
"""

from dataclasses import dataclass

ZERO, ONE = "0x60", "1x60"
GAME = {"game": "tunnel"}
SHARD_SERVICE = {"grpc_service": "spotcheck.v1.ShardService"}


def series(name, instance, **labels):
    return name, tuple(sorted({"instance": instance, **labels}.items()))


def replicas(name, values, **labels):
    return {series(name, instance, **labels): values for instance in "ab"}


def game(name, values, **labels):
    return replicas(f"spotcheck_{name}", values, **GAME, **labels)


def spool(name, values, **labels):
    return {series(f"spotcheck_spool_{name}", "sidecar", **labels): values}


def verdicts(outcome, reason, values, trial="false"):
    return game("verdicts_total", values, outcome=outcome, reason=reason, trial=trial)


def calls(code, values, instance="a"):
    return {series("grpc_server_handled_total", instance, grpc_code=code, **SHARD_SERVICE): values}


def batches(slow):
    """1,000 a minute, of which `slow` take more than a second."""
    counts = {"0.1": 1000 - slow, "1": 1000 - slow, "2.5": 1000, "+Inf": 1000}
    name = "spotcheck_ingest_seconds_bucket"
    return {series(name, "a", le=bound): f"0+{count}x60" for bound, count in counts.items()}


HEALTHY = {
    **replicas("up", ONE),
    series("up", "sidecar"): ONE,
    **replicas("spotcheck_database_up", ONE),
    **calls("OK", "0+1000x60"),
    **replicas("spotcheck_pool_connections_in_use", ONE, pool="ingest"),
    **replicas("spotcheck_pool_connections_limit", "3x60", pool="ingest"),
    **batches(slow=0),
    **replicas("spotcheck_runs_refused_total", ZERO, reason="SESSION_NOT_FOUND"),
    **game("sessions_opened_total", "0+200x60"),
    **game("sessions_unaudited_total", ZERO),
    **game("queue_age_seconds", ONE),
    **verdicts("PASSED", "", "0+100x60"),
    **verdicts("FAILED", "RULE_VIOLATION", "0+1x60"),
    **verdicts("SUSPECT", "UNANSWERED", "0+2x60"),
    **verdicts("INCONCLUSIVE", "UNDELIVERED", "0+1x60"),
    **verdicts("INCONCLUSIVE", "COMMITMENTS_LOST", ZERO),
    **game("commitments_total", "0+400000x60"),
    **game("cycles_replayed_total", "0+20000x60"),
    **game("coverage_asked", "0.05x60"),
    **game("coverage_in_force", "0.05x60"),
    **game("ruleset_held", ZERO, ruleset="v1"),
    **game("webhook_delay_seconds", ZERO, webhook="backend"),
    **game("players_flagged_total", ZERO),
    **game("hold_results_total", "0+50x60", cleared="true"),
    **game("hold_results_total", "0+1x60", cleared="false"),
    **replicas("spotcheck_retention_age_seconds", "30x60"),
    **replicas("spotcheck_upgrade_finished", ONE),
    **spool("postponed_total", ZERO, kind="run"),
    **spool("lag_seconds", ONE),
    **spool("bytes", "10x60"),
    **spool("capacity_bytes", "1000x60"),
    **spool("refused_total", ZERO, kind="run"),
    **spool("dropped_total", ZERO, kind="run", reason="SESSION_NOT_FOUND"),
}


@dataclass
class Scenario:
    """Each fault and near miss replaces some of the healthy series. `labels` are those of the one alert."""

    labels: dict
    faults: list
    near_misses: list


SCENARIOS = {
    "SpotcheckDown": Scenario(
        {},
        [replicas("spotcheck_database_up", "1x45 stale")],
        [replicas("spotcheck_database_up", "1x57 stale"), {series("spotcheck_database_up", "a"): "1 stale"}],
    ),
    "SpotcheckReplicaDown": Scenario(
        {"instance": "a"},
        [{series("up", "a"): "1x45 0x14", series("spotcheck_database_up", "a"): "1x45 stale"}],
        [{series("up", "another-program"): ZERO}, {series("up", "a"): "1x57 0x2"}],
    ),
    "SpotcheckDatabaseUnreachable": Scenario(
        {"instance": "a"},
        [{series("spotcheck_database_up", "a"): "1x55 0x4"}],
        [{series("spotcheck_database_up", "a"): "1x59 0"}],
    ),
    "SpotcheckCallsFailing": Scenario(
        SHARD_SERVICE,
        [calls("Unavailable", "0+60x60"), calls("Internal", "0+60x60")],
        [
            calls("Unavailable", "0+40x60"),
            calls("NotFound", "0+900x60"),
            calls("Internal", "0+900x60", "another-program"),
        ],
    ),
    "SpotcheckOverloaded": Scenario(
        SHARD_SERVICE,
        [calls("ResourceExhausted", "0+60x60")],
        [calls("ResourceExhausted", "0+40x60"), calls("ResourceExhausted", "0+900x60", "sidecar")],
    ),
    "SpotcheckPoolSaturated": Scenario(
        {"instance": "a", "pool": "ingest"},
        [{series("spotcheck_pool_connections_in_use", "a", pool="ingest"): "3x60"}],
        [replicas("spotcheck_pool_connections_in_use", "3 2 " * 30 + "3", pool="ingest")],
    ),
    "SpotcheckIngestSlow": Scenario({}, [batches(slow=20)], [batches(slow=5)]),
    "SpotcheckRunsRefused": Scenario(
        {"reason": "SESSION_NOT_FOUND"},
        [replicas("spotcheck_runs_refused_total", "0+1x60", reason="SESSION_NOT_FOUND")],
        [replicas("spotcheck_runs_refused_total", "0x57 9x2", reason="SESSION_NOT_FOUND")],
    ),
    "SpotcheckPlayersUnaudited": Scenario(
        GAME,
        [
            game("sessions_unaudited_total", "0+3x60"),
            game("sessions_unaudited_total", "0+3x60") | game("sessions_opened_total", ZERO),
        ],
        [game("sessions_unaudited_total", "0+1x60")],
    ),
    # Summed over the replicas, the near miss would be past the threshold.
    "SpotcheckQueueBehind": Scenario(
        GAME, [game("queue_age_seconds", "70x60")], [game("queue_age_seconds", "50x60")]
    ),
    "SpotcheckCommitmentsLost": Scenario(
        GAME,
        [verdicts("INCONCLUSIVE", "COMMITMENTS_LOST", "0x55 1x4")],
        [verdicts("INCONCLUSIVE", "COMMITMENTS_LOST", "0x30 1x29")],
    ),
    "SpotcheckRulesFailing": Scenario(
        GAME,
        [verdicts("INCONCLUSIVE", "RULES_UNAVAILABLE", "0x55 1x4")],
        [
            verdicts("INCONCLUSIVE", "RULES_UNAVAILABLE", "0x30 1x29"),
            verdicts("INCONCLUSIVE", "RULES_UNAVAILABLE", "0x55 1x4", trial="true"),
        ],
    ),
    "SpotcheckManyInconclusive": Scenario(
        GAME,
        [verdicts("INCONCLUSIVE", "BAD_MESSAGE", "0+15x60")],
        [
            verdicts("INCONCLUSIVE", "BAD_MESSAGE", "0+8x60"),
            verdicts("INCONCLUSIVE", "BAD_MESSAGE", "0+90x60", trial="true"),
        ],
    ),
    "SpotcheckManySuspect": Scenario(
        GAME,
        [verdicts("SUSPECT", "UNANSWERED", "0+40x60")],
        [
            verdicts("SUSPECT", "UNANSWERED", "0+30x60"),
            # Every verdict is SUSPECT, but there are too few to tell.
            verdicts("SUSPECT", "UNANSWERED", "0+0.5x60")
            | verdicts("PASSED", "", ZERO)
            | verdicts("FAILED", "RULE_VIOLATION", ZERO)
            | verdicts("INCONCLUSIVE", "UNDELIVERED", ZERO),
        ],
    ),
    "SpotcheckCoverageShort": Scenario(
        GAME,
        [game("cycles_replayed_total", "0+9000x60"), game("cycles_replayed_total", ZERO)],
        [
            game("cycles_replayed_total", "0+11000x60"),
            game("cycles_replayed_total", ZERO) | game("commitments_total", "0+1800x60"),
        ],
    ),
    "SpotcheckBudgetLimitsCoverage": Scenario(
        GAME,
        [game("coverage_in_force", "0.02x60")],
        [
            game("coverage_in_force", "0.03x60"),
            game("coverage_in_force", ZERO) | game("coverage_asked", ZERO),
        ],
    ),
    "SpotcheckRulesetHeld": Scenario(
        GAME | {"ruleset": "v1"},
        [game("ruleset_held", "0x59 1", ruleset="v1")],
        [game("ruleset_held", "1x59 0", ruleset="v1")],
    ),
    "SpotcheckWebhookBehind": Scenario(
        GAME | {"webhook": "backend"},
        [game("webhook_delay_seconds", "0x43 60+60x16", webhook="backend")],
        [
            game("webhook_delay_seconds", "0x47 60+60x12", webhook="backend"),
            game("webhook_delay_seconds", "500x60", webhook="backend"),
        ],
    ),
    "SpotcheckRetentionBehind": Scenario(
        {},
        [replicas("spotcheck_retention_age_seconds", "3000+60x60")],
        [{series("spotcheck_retention_age_seconds", "a"): "3000+60x60"}],
    ),
    "SpotcheckUpgradeUnfinished": Scenario(
        {},
        [replicas("spotcheck_upgrade_finished", ZERO)],
        [replicas("spotcheck_upgrade_finished", "_x30 0x30")],
    ),
    "SpotcheckRulesCrashing": Scenario(
        GAME,
        [verdicts("SUSPECT", "RULES_CRASHED", "0+1x60")],
        [verdicts("SUSPECT", "RULES_CRASHED", "0x55 2x4")],
    ),
    "SpotcheckManyFlagged": Scenario(
        GAME,
        [game("players_flagged_total", "0+5x60")],
        [
            game("players_flagged_total", "0+3x60"),
            game("players_flagged_total", "0x55 4x4") | game("sessions_opened_total", "0+1x60"),
        ],
    ),
    "SpotcheckHoldsNotCleared": Scenario(
        GAME,
        [game("hold_results_total", "0+20x60", cleared="false")],
        [game("hold_results_total", "0+15x60", cleared="false")],
    ),
    "SpotcheckSpoolPostponing": Scenario(
        {"instance": "sidecar", "kind": "run"},
        [spool("postponed_total", "0+6x60", kind="run")],
        [spool("postponed_total", "0x57 9x2", kind="run")],
    ),
    "SpotcheckSpoolBehind": Scenario(
        {"instance": "sidecar"}, [spool("lag_seconds", "1x56 1+60x3")], [spool("lag_seconds", "50x60")]
    ),
    "SpotcheckSpoolFilling": Scenario(
        {"instance": "sidecar"}, [spool("bytes", "10x59 450")], [spool("bytes", "350x60")]
    ),
    "SpotcheckSpoolRefusing": Scenario(
        {"instance": "sidecar", "kind": "chunk"},
        [spool("refused_total", "1x55 2x4", kind="chunk"), spool("refused_total", "_x56 1x4", kind="chunk")],
        [spool("refused_total", "_x30 1x30", kind="chunk")],
    ),
    "SpotcheckSpoolDropping": Scenario(
        {"instance": "sidecar", "kind": "run", "reason": "INVALID_FIELD"},
        [
            spool("dropped_total", "1x55 2x4", kind="run", reason="INVALID_FIELD"),
            spool("dropped_total", "_x56 1x4", kind="run", reason="INVALID_FIELD"),
        ],
        [
            spool("dropped_total", "_x30 1x30", kind="run", reason="INVALID_FIELD"),
            spool("dropped_total", "0+5x60", kind="chunk", reason="INVALID_FIELD"),
        ],
    ),
}
