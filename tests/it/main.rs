//! The product as its users meet it: real gRPC, real Postgres, real processes. It is one binary, as linking is slow.

mod bad_input;
mod command_line;
mod demo;
mod harness;
mod queries;
mod remote_rules;
mod sessions;
mod shard_client;
mod verdicts;
