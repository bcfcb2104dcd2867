//! The settings of a Host.

use std::time::Duration;

/// How to run a [`Host`](crate::Host). A game's name converts into the defaults.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct HostConfig {
    /// The game's name.
    pub game: String,
    /// What operators see this shard as. A random ending is added, so that each start has an id of its own.
    pub name: String,
    /// The largest frame in either direction, from 64 to 65,536 bytes. Default 1,024.
    pub max_frame_bytes: usize,
    /// How long a player waits for the service: to open its session before it plays unaudited, and to close it before it
    /// is let go. Default 3 s.
    pub service_timeout: Duration,
}

impl From<&str> for HostConfig {
    fn from(game: &str) -> Self {
        Self {
            game: game.into(),
            name: "host".into(),
            max_frame_bytes: 1024,
            service_timeout: Duration::from_secs(3),
        }
    }
}
