# Games on the defaults, without TLS.
image:
  repository: spotcheck
games:
  tunnel:
    rulesets:
      v1: {kind: native, build: tunnel-1}
