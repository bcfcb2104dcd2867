# Spotcheck's alerts. Each has an entry in docs/monitoring.md, and a case in tests/monitoring/scenarios.py.
# No rule names a job. Gauges that come from the database are the same on every replica, and so take max, not sum.
groups:
  - name: spotcheck-service
    rules:
      - alert: SpotcheckDown
        expr: absent(spotcheck_database_up)
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "No replica of Spotcheck can be scraped."
          runbook: docs/monitoring.md#spotcheckdown

      - alert: SpotcheckReplicaDown
        expr: up == 0 and on (job, instance) last_over_time(spotcheck_database_up[1h])
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The replica {{ $labels.instance }} cannot be scraped."
          runbook: docs/monitoring.md#spotcheckreplicadown

      - alert: SpotcheckDatabaseUnreachable
        expr: spotcheck_database_up == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "The replica {{ $labels.instance }} cannot reach PostgreSQL."
          runbook: docs/monitoring.md#spotcheckdatabaseunreachable

      # Sidecars and other programs export grpc_server_* too. Only a replica has spotcheck_database_up.
      - alert: SpotcheckCallsFailing
        expr: |-
          sum by (namespace, grpc_service) (
            rate(grpc_server_handled_total{grpc_code=~"Unavailable|Internal"}[5m])
            and on (job, instance) spotcheck_database_up
          )
          / sum by (namespace, grpc_service) (
            rate(grpc_server_handled_total[5m]) and on (job, instance) spotcheck_database_up
          ) > 0.05
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "{{ $value | humanizePercentage }} of the calls to {{ $labels.grpc_service }} fail."
          runbook: docs/monitoring.md#spotcheckcallsfailing

      - alert: SpotcheckOverloaded
        expr: |-
          sum by (namespace, grpc_service) (
            rate(grpc_server_handled_total{grpc_code=~"ResourceExhausted"}[5m])
            and on (job, instance) spotcheck_database_up
          )
          / sum by (namespace, grpc_service) (
            rate(grpc_server_handled_total[5m]) and on (job, instance) spotcheck_database_up
          ) > 0.05
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $value | humanizePercentage }} of the calls to {{ $labels.grpc_service }} are turned away."
          runbook: docs/monitoring.md#spotcheckoverloaded

      - alert: SpotcheckPoolSaturated
        expr: avg_over_time(spotcheck_pool_connections_in_use[5m]) / spotcheck_pool_connections_limit > 0.9
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "The {{ $labels.pool }} pool of {{ $labels.instance }} is nearly always full."
          runbook: docs/monitoring.md#spotcheckpoolsaturated

      - alert: SpotcheckIngestSlow
        expr: histogram_quantile(0.99, sum by (namespace, le) (rate(spotcheck_ingest_seconds_bucket[5m]))) > 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "The slowest 1% of batches take over {{ $value | humanizeDuration }} to store."
          runbook: docs/monitoring.md#spotcheckingestslow

      - alert: SpotcheckRunsRefused
        expr: sum by (namespace, reason) (rate(spotcheck_runs_refused_total[5m])) > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "Runs of commitments keep being refused as {{ $labels.reason }}."
          runbook: docs/monitoring.md#spotcheckrunsrefused

      - alert: SpotcheckRetentionBehind
        expr: min by (namespace) (spotcheck_retention_age_seconds) > 3600
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "No replica has finished deleting old data for {{ $value | humanizeDuration }}."
          runbook: docs/monitoring.md#spotcheckretentionbehind

      - alert: SpotcheckUpgradeUnfinished
        expr: max by (namespace) (spotcheck_upgrade_finished) == 0
        for: 45m
        labels:
          severity: info
        annotations:
          summary: "An upgrade waits for `spotcheck migrate --finish`."
          runbook: docs/monitoring.md#spotcheckupgradeunfinished

  - name: spotcheck-audits
    rules:
      - alert: SpotcheckPlayersUnaudited
        expr: |-
          sum by (namespace, game) (rate(spotcheck_sessions_unaudited_total[10m]))
          / (
            sum by (namespace, game) (rate(spotcheck_sessions_unaudited_total[10m]))
            + sum by (namespace, game) (rate(spotcheck_sessions_opened_total[10m]))
          ) > 0.01
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $value | humanizePercentage }} of the players who join {{ $labels.game }} play unaudited."
          runbook: docs/monitoring.md#spotcheckplayersunaudited

      - alert: SpotcheckQueueBehind
        expr: max by (namespace, game) (spotcheck_queue_age_seconds) > 60
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "An audit of {{ $labels.game }} has waited {{ $value | humanizeDuration }} for a worker."
          runbook: docs/monitoring.md#spotcheckqueuebehind

      - alert: SpotcheckCommitmentsLost
        expr: sum by (namespace, game) (increase(spotcheck_verdicts_total{reason="COMMITMENTS_LOST"}[15m])) > 0
        labels:
          severity: warning
        annotations:
          summary: "Audits of {{ $labels.game }} lacked commitments that never arrived."
          runbook: docs/monitoring.md#spotcheckcommitmentslost

      - alert: SpotcheckRulesFailing
        expr: |-
          sum by (namespace, game) (increase(spotcheck_verdicts_total{reason="RULES_UNAVAILABLE", trial="false"}[15m])) > 0
        labels:
          severity: critical
        annotations:
          summary: "Audits of {{ $labels.game }} could not be checked, since its rules are down or fail on all evidence."
          runbook: docs/monitoring.md#spotcheckrulesfailing

      - alert: SpotcheckRulesCrashing
        expr: sum by (namespace, game) (increase(spotcheck_verdicts_total{reason="RULES_CRASHED", trial="false"}[15m])) >= 10
        labels:
          severity: warning
        annotations:
          summary: "The rules of {{ $labels.game }} keep crashing, or reaching their limits."
          runbook: docs/monitoring.md#spotcheckrulescrashing

      - alert: SpotcheckManyInconclusive
        expr: |-
          sum by (namespace, game) (increase(spotcheck_verdicts_total{outcome="INCONCLUSIVE", trial="false"}[15m]))
          / (sum by (namespace, game) (increase(spotcheck_verdicts_total{trial="false"}[15m])) >= 20) > 0.1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $value | humanizePercentage }} of the verdicts in {{ $labels.game }} are INCONCLUSIVE."
          runbook: docs/monitoring.md#spotcheckmanyinconclusive

      - alert: SpotcheckManySuspect
        expr: |-
          sum by (namespace, game) (increase(spotcheck_verdicts_total{outcome="SUSPECT", trial="false"}[15m]))
          / (sum by (namespace, game) (increase(spotcheck_verdicts_total{trial="false"}[15m])) >= 20) > 0.25
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $value | humanizePercentage }} of the verdicts in {{ $labels.game }} are SUSPECT."
          runbook: docs/monitoring.md#spotcheckmanysuspect

      - alert: SpotcheckManyFlagged
        expr: |-
          (sum by (namespace, game) (increase(spotcheck_players_flagged_total[30m])) >= 20)
          / sum by (namespace, game) (increase(spotcheck_sessions_opened_total[30m])) > 0.02
        labels:
          severity: warning
        annotations:
          summary: "In {{ $labels.game }}, {{ $value | humanizePercentage }} as many players are flagged as join."
          runbook: docs/monitoring.md#spotcheckmanyflagged

      - alert: SpotcheckHoldsNotCleared
        expr: |-
          sum by (namespace, game) (increase(spotcheck_hold_results_total{cleared="false"}[15m]))
          / (sum by (namespace, game) (increase(spotcheck_hold_results_total[15m])) >= 20) > 0.25
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $value | humanizePercentage }} of the holds in {{ $labels.game }} are not cleared."
          runbook: docs/monitoring.md#spotcheckholdsnotcleared

      # Below 10,000 expected cycles, 50 audits of the default length, a shortfall may be the luck of the draw.
      - alert: SpotcheckCoverageShort
        expr: |-
          sum by (namespace, game) (increase(spotcheck_cycles_replayed_total[30m]))
          / (
            sum by (namespace, game) (increase(spotcheck_commitments_total[30m]))
            * max by (namespace, game) (avg_over_time(spotcheck_coverage_in_force[30m]))
            >= 10000
          ) < 0.5
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.game }} replays only {{ $value | humanizePercentage }} of the cycles that its coverage calls for."
          runbook: docs/monitoring.md#spotcheckcoverageshort

      - alert: SpotcheckBudgetLimitsCoverage
        expr: |-
          max by (namespace, game) (spotcheck_coverage_in_force)
          / max by (namespace, game) (spotcheck_coverage_asked) < 0.5
        for: 30m
        labels:
          severity: info
        annotations:
          summary: "The evidence budget leaves {{ $labels.game }} {{ $value | humanizePercentage }} of the coverage asked."
          runbook: docs/monitoring.md#spotcheckbudgetlimitscoverage

      - alert: SpotcheckRulesetHeld
        expr: max by (namespace, game, ruleset) (spotcheck_ruleset_held) == 1
        labels:
          severity: critical
        annotations:
          summary: "The ruleset {{ $labels.ruleset }} of {{ $labels.game }} is quarantined, so its verdicts touch no standing."
          runbook: docs/monitoring.md#spotcheckrulesetheld

      - alert: SpotcheckWebhookBehind
        expr: max by (namespace, game, webhook) (spotcheck_webhook_delay_seconds) > 600
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "An event has waited over 15 minutes for the webhook {{ $labels.webhook }} of {{ $labels.game }}."
          runbook: docs/monitoring.md#spotcheckwebhookbehind

  - name: spotcheck-sidecars
    rules:
      - alert: SpotcheckSpoolBehind
        expr: spotcheck_spool_lag_seconds > 60
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "The sidecar {{ $labels.instance }} has not emptied its spool for {{ $value | humanizeDuration }}."
          runbook: docs/monitoring.md#spotcheckspoolbehind

      - alert: SpotcheckSpoolPostponing
        expr: rate(spotcheck_spool_postponed_total[5m]) > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "The service keeps failing on items ({{ $labels.kind }}) from the sidecar {{ $labels.instance }}."
          runbook: docs/monitoring.md#spotcheckspoolpostponing

      # Relayed evidence is refused from one half.
      - alert: SpotcheckSpoolFilling
        expr: spotcheck_spool_bytes / spotcheck_spool_capacity_bytes > 0.4
        labels:
          severity: critical
        annotations:
          summary: "The spool of {{ $labels.instance }} is {{ $value | humanizePercentage }} full."
          runbook: docs/monitoring.md#spotcheckspoolfilling

      # A series that first appears above 0 shows no increase: the second line finds those.
      - alert: SpotcheckSpoolRefusing
        expr: |-
          increase(spotcheck_spool_refused_total[10m]) > 0
          or (spotcheck_spool_refused_total > 0 unless last_over_time(spotcheck_spool_refused_total[1h] offset 10m))
        labels:
          severity: critical
        annotations:
          summary: "The spool of {{ $labels.instance }} is full, and refuses calls of the kind {{ $labels.kind }}."
          runbook: docs/monitoring.md#spotcheckspoolrefusing

      # Any player can cause the reasons that are left out, by relaying a bad chunk.
      - alert: SpotcheckSpoolDropping
        expr: |-
          (
            increase(spotcheck_spool_dropped_total[10m]) > 0
            or (spotcheck_spool_dropped_total > 0 unless last_over_time(spotcheck_spool_dropped_total[1h] offset 10m))
          )
          unless spotcheck_spool_dropped_total{
            kind="chunk",
            reason=~"AUDIT_NOT_FOUND|BAD_CHUNK_TAG|DIGEST_MISMATCH|EVIDENCE_TOO_LARGE|INVALID_FIELD|UPLOAD_LIMIT"
          }
        labels:
          severity: warning
        annotations:
          summary: "The sidecar {{ $labels.instance }} dropped spooled items ({{ $labels.kind }}) as {{ $labels.reason }}."
          runbook: docs/monitoring.md#spotcheckspooldropping
