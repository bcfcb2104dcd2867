//! The client of a game shard that works with bare gates. Most games want [`Host::connect`](crate::Host::connect).
//!
//! No method of [`Shard`] that the game loop calls ever waits. Work goes into bounded queues, a thread of the client's
//! own batches and retries it, and what comes back is read with [`Shard::poll`].

pub(crate) mod batches;
mod client;
pub(crate) mod connection;
pub(crate) mod delivery;
pub(crate) mod driver;
mod event;
mod outbox;
mod watcher;

pub use self::{
    client::{Config, Full, Shard},
    connection::{Connection, Target},
    event::{Event, Ticket},
};
