//! The product as its users meet it: real gRPC, real Postgres, real processes. It is one binary, as linking is slow.

mod access;
mod bad_input;
mod bench;
mod chaos;
mod command_line;
mod database;
mod demo;
mod harness;
mod lifecycle;
mod limits;
mod queries;
mod remote_rules;
mod replicas;
mod retention;
mod sessions;
mod shard_client;
mod sidecar;
mod tls;
mod verdicts;
