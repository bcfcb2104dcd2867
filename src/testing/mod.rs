//! What this project's own tests, benchmarks and fuzzers need. It is no part of the API, and may change at any time.

#[cfg(feature = "server")]
mod bare;
mod case;
pub mod fuzz;
mod table;

#[cfg(feature = "server")]
pub use self::bare::fleet::BareFleet;
pub use self::{case::*, table::*};
#[cfg(feature = "server")]
pub use crate::{
    demo::{
        bot::{Behaviour, Notes},
        fleet::Fleet,
        link::LinkQuality,
        seated_bot::Visit,
    },
    store::private::{Installation, PrivatePostgres},
    tunnel::rules::Tunnel,
};
