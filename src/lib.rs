//! Spotcheck catches modified game clients without simulating every player on the server.
//!
//! A game has three parts to fill in. The player's machine runs a [`Player`], which commits to every step with a 16-byte
//! tag. The game's server runs a [`Host`], which lets play go on only as far as the player has committed. The service
//! secretly draws stretches of play, asks for the data behind the tags, and replays them under the game's [`Rules`].
//! [`Recorder`] and [`Gate`] are the level below, for a game that wants a wire format and calls of its own.
//!
//! | Feature | Adds |
//! |---|---|
//! | none | `Host`, `Player` and the protocol, with no network code: all that a game client needs |
//! | `shard` | `Host::connect`, and the modules `shard`, a background client for bare gates, and `proto`, the gRPC API |
//! | `server` (default) | the modules `server` and `cli`, to run the service with Rust rules compiled in |

#[cfg(feature = "server")]
mod api;
#[cfg(feature = "server")]
mod audit;
#[cfg(feature = "server")]
pub mod cli;
#[cfg(feature = "server")]
mod demo;
#[doc(hidden)]
pub mod guest;
mod host;
#[cfg(feature = "server")]
mod https;
#[cfg(feature = "shard")]
mod notices;
#[cfg(feature = "shard")]
pub mod proto;
mod protocol;
#[cfg(feature = "server")]
mod rules;
#[cfg(feature = "server")]
mod service;
#[cfg(feature = "shard")]
pub mod shard;
#[cfg(feature = "server")]
mod sidecar;
#[cfg(feature = "server")]
mod store;
#[cfg(feature = "server")]
mod tunnel;

pub use host::{
    config::HostConfig,
    error::FrameError,
    event::{Event, HoldResult, Left, NearLimit, SeatId, SetupError, Unaudited, Verdict},
    exchange::CallFailure,
    handles::{Hold, Host, Seat},
    player::{NothingToCommit, Player},
    record::MAX_MESSAGE_BYTES,
    store::{HistoryFolder, HistoryStore},
};
pub use protocol::{
    Cycle,
    chunk::{Answer, Chunk},
    envelope::InvalidFile,
    gate::{Gate, Grant, NotAccepted, Stalled},
    handoff::{ClosedGate, Counters, Ending, Handoff, InvalidHandoff, WrongGrant},
    history::History,
    id::{AuditId, InvalidId, SessionId},
    messages::{Acknowledgement, Challenge, Commitment, Delivery, Message},
    parameters::{InvalidParameters, Parameters},
    pass::{InvalidPass, OwedChallenge, Pass},
    recorder::{OutOfOrder, Recorder, StateJob},
    rules::{Rejection, Rules},
    run::Run,
    self_check::{Discrepancy, DiscrepancyKind},
    tag::{ClientKey, ServerKey, Tag},
    verdict::{Outcome, Reason},
};

/// The service as a library.
#[cfg(feature = "server")]
pub mod server {
    pub use crate::{
        api::{
            layers::Limits,
            server::{Access, Addresses, Config, Server, finish_upgrade, migrate},
            tls::TlsFiles,
        },
        rules::RuleBook,
        service::{
            keys::{InvalidMasterKey, MasterKey},
            retention::Retention,
        },
    };
}

#[cfg(feature = "shard")]
#[doc(hidden)]
pub mod testing;

#[cfg(all(doctest, feature = "server"))]
#[doc = include_str!("../docs/rules.md")]
struct RulesGuide;
