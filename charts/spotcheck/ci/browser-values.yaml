# A browser game with WebAssembly rules, in an IPv6 cluster whose schema and first token are managed elsewhere.
image:
  repository: spotcheck
  digest: sha256:0000000000000000000000000000000000000000000000000000000000000000
listenAddress: "::"
allowedOrigins: [https://play.example.com, "http://localhost:5173"]
migration: {enabled: false}
secrets:
  adminToken: {name: ""}
  applyToken: {name: deployer}
games:
  arena:
    rulesets:
      v1: {kind: wasm, module: modules/arena.wasm}
apply:
  server: http://audits.example.com:7470
  extraVolumes: [{name: modules, configMap: {name: arena-rules}}]
  extraVolumeMounts: [{name: modules, mountPath: /games/modules, readOnly: true}]
