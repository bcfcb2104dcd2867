//! The product as its users meet it: real gRPC, real Postgres, real processes. It is one binary, as linking is slow.

mod access;
mod bad_input;
mod bench;
mod case_files;
mod chaos;
mod command_line;
mod database;
mod demo;
mod harness;
mod json_api;
mod lifecycle;
mod limits;
mod owed_audits;
mod queries;
mod remote_rules;
mod replicas;
mod retention;
mod rule_changes;
mod sessions;
mod shard_client;
mod sidecar;
mod steering;
mod tls;
mod verdicts;
mod wasm_rules;
