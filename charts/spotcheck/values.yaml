# docs/kubernetes.md is the manual. A key that is not in values.schema.json is refused.

image:
  # Required: where you pushed the image of the repository's Dockerfile.
  repository: ""
  # The chart's appVersion if empty. A digest, as sha256:..., takes its place.
  tag: ""
  digest: ""
  pullPolicy: IfNotPresent
  pullSecrets: []

# The name of the Deployment and of the trusted Service. If empty, it is made from the release's.
fullnameOverride: ""

# Keys of Secrets that exist before the release does. The chart makes none. An empty name leaves an optional one out.
secrets:
  databaseUrl: {name: spotcheck, key: database-url}
  masterKey: {name: spotcheck, key: master-key}
  # Optional: the first admin token.
  adminToken: {name: spotcheck, key: admin-token}
  # Optional: a URL for the migration alone, past PgBouncer or as the schema's owner.
  migrationDatabaseUrl: {name: "", key: database-url}
  # Optional: a stored admin token with which to apply the games, in place of adminToken.
  applyToken: {name: "", key: token}
  # Optional: mounted for the URL's ?sslmode=verify-full&sslrootcert=/etc/spotcheck/database-ca/ca.crt
  databaseCa: {name: "", key: ca.crt}

# The games file of docs/configuration.md, as YAML:
#   tunnel:
#     coverage: 0.05
#     rulesets:
#       v1: {kind: native, build: tunnel-1}
games: {}

# Use "::" in an IPv6 cluster.
listenAddress: 0.0.0.0
ports:
  trusted: 7470
  player: 7471
  http: 7472

# Origins whose pages may upload evidence by gRPC-Web, such as https://play.example.com
allowedOrigins: []

log:
  filter: info,sqlx=error
  format: json

# The units are ms, s, min, h, d and months. Nothing is deleted by a period with a bare m, which could mean either.
retention:
  # This one may also be `needed`, which keeps only the commitments that an audit could still ask for.
  commitments: 7d
  passedAudits: 30d
  evidence: 180d

# For each replica. See "Limits" in docs/operations.md.
limits:
  callsPerToken: 20000
  callsPerAddress: 200
  concurrentCalls: 4096
  connections: 2048
  # How many addresses it takes to fill the players' port. Make it 1 if a proxy hides their addresses.
  addressShares: 8
  # The most connections to PostgreSQL, from 5 to 200. With 0, the program's own default of 20 applies.
  databaseConnections: 0
  requestTimeout: 10s
  connectionAge: 30s

# The pod's grace period is made from these.
shutdown:
  # A replica stops accepting at once on SIGTERM. This wait before it lets the Services drop the pod first.
  preStopSeconds: 5
  timeoutSeconds: 10

# secretName is a Secret with tls.crt and tls.key. With clientCaSecretName, one with ca.crt, callers need a certificate.
tls:
  trusted: {secretName: "", clientCaSecretName: ""}
  player: {secretName: "", clientCaSecretName: ""}
  # This port cannot demand certificates, since the kubelet's probes have none.
  http: {secretName: ""}

# Each also takes `port`, which is otherwise the container's, and for a load balancer `loadBalancerClass` and
# `loadBalancerSourceRanges`.
services:
  trusted: {type: ClusterIP, annotations: {}}
  # Local keeps the players' addresses, by which their calls are limited. ClusterIP ignores it.
  player: {type: ClusterIP, annotations: {}, externalTrafficPolicy: Local}
  http: {type: ClusterIP, annotations: {}}

# Ignored with autoscaling.
replicas: 2

autoscaling:
  enabled: false
  minReplicas: 2
  # PostgreSQL's default limit of 100 connections has room for these, and for one more during a rollout.
  maxReplicas: 3
  targetCpuPercent: 70

disruptionBudget:
  enabled: true
  maxUnavailable: 1

# Replicas are spread evenly over each of these node labels.
topologySpread:
  keys: [topology.kubernetes.io/zone, kubernetes.io/hostname]
  whenUnsatisfiable: ScheduleAnyway

resources:
  # Add 25 times the size of each WebAssembly module that is larger than a few megabytes.
  requests: {cpu: 500m, memory: 512Mi}
  limits: {memory: 512Mi}

# Who may reach each port, as NetworkPolicy peers. An empty list lets nobody in.
networkPolicy:
  enabled: false
  # The Job that applies the games is always let in.
  trustedFrom:
    - podSelector:
        matchLabels: {spotcheck/sidecar: "true"}
  playerFrom:
    - ipBlock: {cidr: 0.0.0.0/0}
    - ipBlock: {cidr: "::/0"}
    - namespaceSelector: {}
  httpFrom:
    - namespaceSelector:
        matchLabels: {kubernetes.io/metadata.name: monitoring}
  # NetworkPolicy egress rules, for PostgreSQL and any RulesService. If there are any, only they and DNS are allowed.
  egress: []

# The first three need the Prometheus Operator.
serviceMonitor:
  enabled: false
  labels: {}
  interval: 30s
  # How Prometheus trusts tls.http.
  tlsConfig: {}
# Scrapes the sidecars, in pods with the label spotcheck/sidecar.
podMonitor:
  enabled: false
  labels: {}
  interval: 30s
  # The release's if empty.
  namespaces: []
prometheusRule:
  enabled: false
  labels: {}
dashboard:
  enabled: false
  labels: {grafana_dashboard: "1"}
  annotations: {}

# Runs `spotcheck migrate` before each install and upgrade.
migration:
  enabled: true
  deadlineSeconds: 600
  # Runs `spotcheck migrate --finish` afterwards. From then on, a rollback to the first release gives no verdicts.
  finish: true
  finishDeadlineSeconds: 3600

# Runs `spotcheck apply` after each install and upgrade, if there are games.
apply:
  deadlineSeconds: 600
  # The trusted Service's address if empty. With TLS, the certificate must have this name.
  server: ""
  # A Secret with the ca.crt that signed tls.trusted, unless a public authority did.
  caSecretName: ""
  # A Secret with tls.crt and tls.key, if tls.trusted demands a certificate.
  clientSecretName: ""
  # A Secret with the webhooks' secrets and the chats' addresses. A secret_file or url_file names its key as webhooks/KEY.
  webhookSecretName: ""
  # For WebAssembly modules. The games file is /games/games.toml.
  extraVolumes: []
  extraVolumeMounts: []

# For all Jobs.
jobs:
  podAnnotations: {}
  resources:
    requests: {cpu: 50m, memory: 64Mi}
    limits: {memory: 256Mi}

# For the replicas.
podAnnotations: {}
podLabels: {}
affinity: {}
extraEnv: []
extraVolumes: []
extraVolumeMounts: []

# For the replicas and the Jobs. The account must exist already; Spotcheck never calls the Kubernetes API.
serviceAccountName: ""
priorityClassName: ""
nodeSelector: {}
tolerations: []
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  seccompProfile: {type: RuntimeDefault}
