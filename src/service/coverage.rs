//! The coverage that each draw is made with: the game's within its budget, or the player's own.

use std::{
    collections::HashMap,
    sync::{PoisonError, RwLock},
    time::{Duration, Instant},
};

use sha2::{Digest, Sha256};
use time::OffsetDateTime;
use tokio::sync::Mutex;

use super::Service;
use crate::{
    proto::{fault::Result, game::Game},
    store::coverages,
};

/// Stands for a game's name and a player's id, in a fixed and small size.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct PlayerKey([u8; 16]);

impl PlayerKey {
    pub(super) fn new(game: &str, player: &str) -> Self {
        let hash = Sha256::new().chain_update(game).chain_update([0]).chain_update(player).finalize();
        Self(std::array::from_fn(|index| hash[index]))
    }

    /// Puts the player into one of this many slots.
    pub(super) fn slot(self, slots: u8) -> u8 {
        self.0[0] % slots
    }
}

#[derive(Default)]
pub(super) struct Coverages {
    players: RwLock<HashMap<PlayerKey, PlayerCoverage>>,
    /// From when to ask for changes. It also keeps two refreshes from overtaking each other.
    since: Mutex<Option<OffsetDateTime>>,
}

#[derive(Clone, Copy)]
struct PlayerCoverage {
    coverage: f64,
    set_until: Instant,
    raised_until: Instant,
}

impl Service {
    pub(super) fn coverage(&self, game: &Game, player: PlayerKey) -> f64 {
        let Some(own) = self.own_coverage(player) else { return self.game_coverage(game) };
        let now = Instant::now();
        let coverage = if now < own.set_until { own.coverage } else { self.game_coverage(game) };
        if now < own.raised_until { coverage.max(game.policy.raised_coverage) } else { coverage }
    }

    /// What is left of an operator's coverage for the player, and of a raise.
    pub(super) fn coverage_periods(&self, player: PlayerKey) -> [Option<Duration>; 2] {
        let ends = self.own_coverage(player).map(|own| [own.set_until, own.raised_until]);
        ends.map(|ends| ends.map(|end| end.checked_duration_since(Instant::now()))).unwrap_or_default()
    }

    fn own_coverage(&self, player: PlayerKey) -> Option<PlayerCoverage> {
        self.coverages.players.read().unwrap_or_else(PoisonError::into_inner).get(&player).copied()
    }

    pub(super) fn forget_coverage(&self, game: &str, player: &str) {
        self.coverages
            .players
            .write()
            .unwrap_or_else(PoisonError::into_inner)
            .remove(&PlayerKey::new(game, player));
    }

    pub(crate) async fn refresh_coverages(&self) -> Result<()> {
        let mut since = self.coverages.since.lock().await;
        let from = since.unwrap_or(OffsetDateTime::UNIX_EPOCH);
        let (changed, next) = self.store.work.run(async |db| coverages::changed(db, from).await).await?;
        let (mut players, now) =
            (self.coverages.players.write().unwrap_or_else(PoisonError::into_inner), Instant::now());
        for it in changed {
            let own = PlayerCoverage {
                coverage: it.coverage,
                set_until: now + it.set_for,
                raised_until: now + it.raised_for,
            };
            players.insert(PlayerKey::new(&it.game, &it.player_id), own);
        }
        players.retain(|_, own| own.set_until.max(own.raised_until) > now);
        *since = Some(next);
        Ok(())
    }
}
