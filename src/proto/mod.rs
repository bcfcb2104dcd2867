//! The gRPC API's messages, clients and servers, generated from `proto/spotcheck/v1`.
//!
//! Later releases add fields, values and methods. So build messages with `..Default::default()`, and of the servers
//! implement only `RulesService` and `MatchRulesService`.

// Half of the conversions are for the service's side of each call.
#![cfg_attr(not(feature = "server"), allow(dead_code))]

#[cfg(feature = "server")]
pub(crate) mod case_file;
pub(crate) mod convert;
pub(crate) mod cursor;
pub(crate) mod exchange;
pub(crate) mod fault;
#[cfg(feature = "server")]
pub(crate) mod game;
#[cfg(feature = "server")]
pub(crate) mod reflect;
#[cfg(feature = "server")]
pub(crate) mod ruleset;
#[cfg(feature = "server")]
pub(crate) mod settings;
#[cfg(feature = "server")]
pub(crate) mod short_name;
pub(crate) mod transport_errors;
#[cfg(feature = "server")]
pub(crate) mod webhook;

#[allow(missing_docs, clippy::large_enum_variant)]
mod generated {
    tonic::include_proto!("spotcheck.v1");
}
pub use fault::Fault;
pub use generated::*;

/// The API's descriptors, with their comments.
pub(crate) const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

/// The largest request, and the most items in one.
pub(crate) const MAX_BATCH_BYTES: usize = 4 << 20;
pub(crate) const MAX_BATCH_ITEMS: usize = 10_000;
pub(crate) const MAX_EXCHANGE_BYTES: usize = 5 << 20;
/// For all the modules of one `ApplyGames` together.
pub(crate) const MAX_MODULE_BYTES: usize = 16 << 20;
/// The largest reply that a client must expect.
pub(crate) const MAX_REPLY_BYTES: usize = 64 << 20;

impl std::fmt::Debug for Grant {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Grant").field("session_id", &self.session_id).finish_non_exhaustive()
    }
}

impl std::fmt::Debug for CreateTokenResponse {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("CreateTokenResponse").field("token", &self.token).finish_non_exhaustive()
    }
}

impl std::fmt::Debug for OwedChallenge {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("OwedChallenge").field("challenge", &self.challenge).finish_non_exhaustive()
    }
}

impl std::fmt::Debug for Webhook {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Webhook").field("name", &self.name).finish_non_exhaustive()
    }
}
