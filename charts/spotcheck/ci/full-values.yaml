# TLS on every port, every optional object, and every setting of a game.
image:
  repository: spotcheck
  tag: ci
  pullSecrets: [registry]
fullnameOverride: audits

secrets:
  databaseUrl: {name: postgres, key: pooled}
  migrationDatabaseUrl: {name: postgres, key: direct}
  applyToken: {name: deployer, key: token}
  databaseCa: {name: authority}

games:
  tunnel:
    coverage: 0.25
    audit_cycle_length: 100
    history: 30
    max_lag: 16
    max_evidence_bytes: 134217728
    answer_deadline: 1m30s
    grace_period: 3m
    silence_timeout: 1h
    evidence_budget: 1125899906842624
    coverage_floor: 0.0000001
    raised_coverage: 1
    raised_period: 7d
    trial_threshold: 0.2
    rulesets:
      v1: {kind: native, build: tunnel-1, trial: false}
    webhooks:
      backend:
        url: "http://127.0.0.1:50053/spotcheck?from=a&to=b"
        secret_file: webhooks/backend
        events: [verdict.failed, verdict.reversed]
      chat: {format: discord, url_file: webhooks/discord, events: [player.flagged]}
  four.rooms:
    coverage: 0
    rulesets:
      v1.2: {kind: grpc, build: 'rooms "1.2" <\é>', endpoint: "http://127.0.0.1:50051", trial: true}
      v2:
        kind: http
        build: rooms-2
        endpoint: "http://127.0.0.1:50052"
        resumable: false
        max_cycles: 800000
        fuel_per_cycle: 1000000000000
        memory_bytes: 2147483648
        call_timeout: 2m
        concurrent_calls: 4

log: {filter: "info,spotcheck=debug", format: text}
retention: {commitments: 3d, passedAudits: 10d, evidence: 365d}
limits: {callsPerToken: 2000000, addressShares: 1, connectionAge: 1m, databaseConnections: 8}
shutdown: {preStopSeconds: 10, timeoutSeconds: 30}

tls:
  trusted: {secretName: server-tls, clientCaSecretName: authority}
  player: {secretName: server-tls, clientCaSecretName: authority}
  http: {secretName: server-tls}
apply:
  webhookSecretName: webhooks
  caSecretName: authority
  clientSecretName: client-tls

services:
  trusted: {port: 8443, annotations: {example.com/scheme: internal}}
  player:
    type: LoadBalancer
    port: 443
    annotations: {example.com/scheme: internet-facing}
    loadBalancerClass: example.com/layer-4
    loadBalancerSourceRanges: [192.0.2.0/24]
  http: {type: NodePort, annotations: {example.com/scheme: internal}}

autoscaling: {enabled: true, maxReplicas: 8}
disruptionBudget: {maxUnavailable: 25%}
topologySpread: {whenUnsatisfiable: DoNotSchedule}
networkPolicy:
  enabled: true
  egress:
    - to: [{podSelector: {matchLabels: {app: postgres}}}]
      ports: [{port: 5432}]

serviceMonitor:
  enabled: true
  labels: {release: prometheus}
  tlsConfig:
    serverName: audits-http
    ca: {secret: {name: authority, key: ca.crt}}
podMonitor: {enabled: true, labels: {release: prometheus}, namespaces: [shards]}
prometheusRule: {enabled: true, labels: {release: prometheus}}
dashboard: {enabled: true, annotations: {grafana_folder: Games}}

jobs:
  podAnnotations: {example.com/mesh: "false"}
podAnnotations: {example.com/team: trust}
podLabels: {team: trust}
affinity:
  nodeAffinity:
    requiredDuringSchedulingIgnoredDuringExecution:
      nodeSelectorTerms:
        - matchExpressions: [{key: pool, operator: NotIn, values: [shards]}]
extraEnv: [{name: RUST_BACKTRACE, value: "1"}]
extraVolumes: [{name: scratch, emptyDir: {}}]
extraVolumeMounts: [{name: scratch, mountPath: /scratch}]
serviceAccountName: audits
priorityClassName: services
nodeSelector: {kubernetes.io/os: linux}
tolerations: [{key: services, operator: Exists}]
