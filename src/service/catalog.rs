//! This replica's copy of the games.

use std::{
    collections::BTreeMap,
    sync::{Arc, PoisonError, RwLock},
};

use super::{Service, game_not_found};
use crate::{
    proto::{fault::Result, game::Game},
    store::games,
};

pub(super) type Games = BTreeMap<String, Arc<Game>>;

#[derive(Default)]
pub(super) struct Catalog {
    /// The games, and the catalog version that they are no older than.
    current: RwLock<(i64, Arc<Games>)>,
}

impl Catalog {
    pub(super) fn games(&self) -> Arc<Games> {
        Arc::clone(&self.current.read().unwrap_or_else(PoisonError::into_inner).1)
    }

    pub(super) fn version(&self) -> i64 {
        self.current.read().unwrap_or_else(PoisonError::into_inner).0
    }
}

impl Service {
    /// Catches up with the database, which costs one small query if nothing has changed.
    pub(super) async fn refresh_catalog(&self) -> Result<Arc<Games>> {
        let known = self.catalog.version();
        let load = async move |db: &mut _| {
            let version = games::version(db).await?;
            Ok(if version == known { None } else { Some((version, games::load(db).await?)) })
        };
        if let Some((version, games)) = self.store.control.run(load).await? {
            let games = games.into_iter().map(|(name, game)| (name, Arc::new(game))).collect();
            let mut current = self.catalog.current.write().unwrap_or_else(PoisonError::into_inner);
            // A refresh that began later may have ended sooner.
            if current.0 == known || current.0 < version {
                *current = (version, Arc::new(games));
            }
        }
        Ok(self.catalog.games())
    }

    pub(super) async fn game(&self, name: &str) -> Result<Arc<Game>> {
        match self.catalog.games().get(name) {
            Some(game) => Ok(Arc::clone(game)),
            None => self.refresh_catalog().await?.get(name).cloned().ok_or_else(|| game_not_found(name)),
        }
    }

    /// The game, no older than its ruleset of this name if it has one.
    pub(super) async fn game_with_ruleset(&self, name: &str, ruleset: &str) -> Result<Arc<Game>> {
        if !self.game(name).await?.rulesets.contains_key(ruleset) {
            self.refresh_catalog().await?;
        }
        self.game(name).await
    }
}
