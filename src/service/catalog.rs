//! This replica's copy of the games and the tokens.

use std::{
    collections::{BTreeMap, HashMap},
    sync::{Arc, PoisonError, RwLock, RwLockReadGuard},
};

use super::{
    Scope, Service,
    access::{Caller, TokenHash},
    game_not_found,
};
use crate::{
    proto::{
        self, ErrorReason, convert,
        fault::{Fault, Result},
        game::Game,
    },
    store::{Db, games, schema, states::Stored, tokens},
};

pub(super) type Games = BTreeMap<String, Arc<Game>>;

#[derive(Default)]
pub(super) struct Catalog(RwLock<Contents>);

#[derive(Default)]
struct Contents {
    /// The catalog version that the rest is no older than.
    version: i64,
    games: Arc<Games>,
    callers: HashMap<TokenHash, Arc<Caller>>,
    /// The names of revoked tokens, so that whoever still uses one can be told.
    revoked: HashMap<TokenHash, String>,
    is_upgrade_finished: bool,
}

impl Catalog {
    pub(super) fn games(&self) -> Arc<Games> {
        Arc::clone(&self.read().games)
    }

    pub(super) fn caller(&self, hash: &TokenHash) -> Option<Arc<Caller>> {
        self.read().callers.get(hash).cloned()
    }

    pub(super) fn revoked_name(&self, hash: &TokenHash) -> Option<String> {
        self.read().revoked.get(hash).cloned()
    }

    /// Whether commitments and passes may be stored in their compact forms, which the first release cannot read.
    pub(super) fn is_upgrade_finished(&self) -> bool {
        self.read().is_upgrade_finished
    }

    pub(super) fn version(&self) -> i64 {
        self.read().version
    }

    fn read(&self) -> RwLockReadGuard<'_, Contents> {
        self.0.read().unwrap_or_else(PoisonError::into_inner)
    }
}

async fn load_unless(db: &mut Db, known: i64) -> Result<Option<Contents>> {
    let version = games::version(db).await?;
    if version == known {
        return Ok(None);
    }
    let games = games::load(db).await?.into_iter().map(|(name, game)| (name, Arc::new(game))).collect();
    let callers =
        tokens::live(db).await?.into_iter().map(|(hash, token)| (hash, Arc::new(Caller::of(hash, token))));
    let revoked = tokens::revoked(db).await?.into_iter().collect();
    let is_upgrade_finished = schema::is_finished(db).await?;
    Ok(Some(Contents {
        version,
        games: Arc::new(games),
        callers: callers.collect(),
        revoked,
        is_upgrade_finished,
    }))
}

impl Service {
    /// Catches up with the database, which costs one small query if nothing has changed.
    pub(crate) async fn refresh_catalog(&self) -> Result<Arc<Games>> {
        self.store.control.run(async |db| self.reload_catalog(db).await).await?;
        Ok(self.catalog.games())
    }

    /// Makes sure that games and rulesets are no older than an audit that has just been loaded.
    pub(super) async fn catch_up_catalog(&self, db: &mut Db, loaded: Option<&Stored>) -> Result<()> {
        let is_behind = loaded.is_some_and(|stored| stored.catalog_version > self.catalog.version());
        if is_behind { self.reload_catalog(db).await } else { Ok(()) }
    }

    /// Says in the log if an upgrade has yet to be finished.
    pub(crate) fn warn_of_unfinished_upgrade(&self) {
        if !self.catalog.is_upgrade_finished() {
            tracing::warn!(
                "storing in the earlier release's larger format, until `spotcheck migrate --finish` is run"
            );
        }
    }

    async fn reload_catalog(&self, db: &mut Db) -> Result<()> {
        let known = self.catalog.version();
        if let Some(loaded) = load_unless(db, known).await? {
            loaded.games.keys().for_each(|game| self.metrics.begin(game));
            let mut current = self.catalog.0.write().unwrap_or_else(PoisonError::into_inner);
            // A refresh that began later may have ended sooner.
            if current.version == known || current.version < loaded.version {
                *current = loaded;
            }
        }
        Ok(())
    }

    pub(super) async fn game(&self, name: &str) -> Result<Arc<Game>> {
        match self.catalog.games().get(name) {
            Some(game) => Ok(Arc::clone(game)),
            None => self.refresh_catalog().await?.get(name).cloned().ok_or_else(|| game_not_found(name)),
        }
    }

    /// The game that a request names, if the caller may reach it.
    pub(super) async fn named_game(&self, scope: &Scope, name: &mut String) -> Result<Arc<Game>> {
        convert::required_text("game", name)?;
        scope.narrow(name)?;
        self.game(name).await
    }

    pub(super) async fn ruleset(&self, game: &str, name: &str) -> Result<proto::Ruleset> {
        convert::required_text("ruleset", name)?;
        let unknown =
            || Fault::new(ErrorReason::RulesetNotFound, format!("the game {game:?} has no ruleset {name:?}"));
        self.game_with_ruleset(game, name).await?.rulesets.get(name).cloned().ok_or_else(unknown)
    }

    /// The game, no older than its ruleset of this name if it has one.
    pub(super) async fn game_with_ruleset(&self, name: &str, ruleset: &str) -> Result<Arc<Game>> {
        if !self.game(name).await?.rulesets.contains_key(ruleset) {
            self.refresh_catalog().await?;
        }
        self.game(name).await
    }
}
