# Clients for Go, C#, C++ and Java; see docs/clients.md. Delete the plugins of the languages that you do not need.
version: v2
inputs:
  - directory: proto
managed:
  enabled: true
  disable:
    - file_option: java_package
  override:
    # The import path of gen/go in your own module.
    - file_option: go_package_prefix
      value: example.com/game/gen/go
plugins:
  - {local: protoc-gen-go, out: gen/go, opt: paths=source_relative}
  - {local: protoc-gen-go-grpc, out: gen/go, opt: paths=source_relative}
  - {protoc_builtin: csharp, out: gen/csharp}
  - {remote: buf.build/grpc/csharp, out: gen/csharp}
  - {protoc_builtin: cpp, out: gen/cpp}
  - {local: grpc_cpp_plugin, out: gen/cpp}
  - {protoc_builtin: java, out: gen/java}
  - {local: grpc_java_plugin, out: gen/java}
