name: tunnel
replicas: 2

game:
  image: your-game:1.0
  # UDP.
  port: 7777

sidecar:
  image: your-spotcheck:0.1.0
  upstream: http://spotcheck.spotcheck.svc:7470
  # A Secret with the key `token`, from `spotcheck tokens create --role shard`.
  tokenSecretName: spotcheck-shard
  # For an https:// upstream: a Secret with ca.crt, and one with tls.crt and tls.key.
  caSecretName: ""
  clientSecretName: ""
  # On loopback, for the game.
  port: 7470
  # For the kubelet and Prometheus. Use "[::]" in an IPv6 cluster.
  httpAddress: 0.0.0.0
  httpPort: 7472
  spoolMebibytes: 256
