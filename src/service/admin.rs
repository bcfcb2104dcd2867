//! Applying games, with their policies, rulesets and webhooks.

use super::{Scope, Service, access::other_game};
use crate::{
    proto::{
        self, ErrorReason,
        fault::{Fault, Result},
        game::Game,
        reflect,
        webhook::MAX_WEBHOOKS,
    },
    store::{games, reviews, webhooks},
};

const MAX_GAMES: usize = 1000;

impl Service {
    /// All or nothing.
    pub(crate) async fn apply_games(
        &self,
        scope: &Scope,
        wanted: Vec<proto::Game>,
        action: proto::Action,
    ) -> Result<Vec<proto::Game>> {
        let too_many = || Fault::invalid("games", format_args!("would number more than {MAX_GAMES}"));
        if wanted.len() > MAX_GAMES {
            return Err(too_many());
        }
        let replaces_webhooks: Vec<_> = wanted.iter().map(|game| game.replaces_webhooks).collect();
        let mut wanted = wanted.into_iter().map(Game::try_from).collect::<Result<Vec<_>>>()?;
        for (index, game) in wanted.iter().enumerate() {
            if !scope.covers(&game.name) {
                return Err(other_game());
            }
            if wanted[..index].iter().any(|earlier| earlier.name == game.name) {
                return Err(Fault::invalid("games", format_args!("has {:?} twice", game.name)));
            }
        }
        let known = self.refresh_catalog().await?;
        for (game, &replaces) in wanted.iter_mut().zip(&replaces_webhooks) {
            complete_webhooks(game, known.get(&game.name).map(|it| &**it), replaces)?;
        }
        for game in &wanted {
            for (name, ruleset) in &game.rulesets {
                let earlier = known.get(&game.name).and_then(|game| game.rulesets.get(name));
                if let Err((field, problem)) = self.check_rules(&game.name, ruleset, earlier).await {
                    return Err(Fault::invalid(
                        &format!("games.{}.rulesets.{name}.{field}", game.name),
                        problem,
                    ));
                }
            }
        }
        let apply = async |db: &mut _| {
            games::begin_change(db).await?;
            for (game, &replaces) in wanted.iter().zip(&replaces_webhooks) {
                reviews::note_thresholds(db, &game.name, &game.policy.flag).await?;
                games::put_policy(db, &game.name, &game.policy).await?;
                if replaces {
                    webhooks::remove_others(db, &game.name, &Vec::from_iter(game.webhooks.keys())).await?;
                }
                for webhook in game.webhooks.values() {
                    webhooks::put(db, &game.name, webhook).await?;
                }
                for ruleset in game.rulesets.values() {
                    let field = format!("games.{}.rulesets.{}", game.name, ruleset.name);
                    if !games::put_ruleset(db, &game.name, ruleset).await? {
                        let problem = "exists with another kind or build; give the new rules a new name";
                        return Err(Fault::about(ErrorReason::RulesetImmutable, &field, problem));
                    }
                }
            }
            if games::count(db).await? > MAX_GAMES {
                return Err(too_many());
            }
            let applied = |game: &Game| {
                let detail = reflect::to_value(&proto::Policy::from(game.policy)).to_string();
                proto::Action { game: game.name.clone(), detail, ..action.clone() }
            };
            Ok(((), wanted.iter().map(applied).collect()))
        };
        self.act(apply).await?;
        let games = self.refresh_catalog().await?;
        Ok(wanted.iter().filter_map(|game| games.get(&game.name)).map(|game| (&**game).into()).collect())
    }

    /// Whether this server can run a ruleset that is new, or is no longer to be resumable. The error has the field at
    /// fault, and the problem with it.
    async fn check_rules(
        &self,
        game: &str,
        ruleset: &proto::Ruleset,
        earlier: Option<&proto::Ruleset>,
    ) -> Result<(), (&'static str, String)> {
        let needs_matches =
            ruleset.resumable == Some(false) && earlier.is_none_or(|it| it.resumable != Some(false));
        let is_new = earlier.is_none();
        match ruleset.kind() {
            proto::RulesKind::Native if is_new && !self.engines.book.has(&ruleset.build) => Err((
                "build",
                format!("is {:?}, and this server has only {:?}", ruleset.build, self.engines.book),
            )),
            proto::RulesKind::Wasm if is_new && ruleset.module.is_empty() => {
                Err(("module", "is required".into()))
            }
            proto::RulesKind::Wasm if is_new || needs_matches => {
                let rules = self.load_rules(game, ruleset).await;
                rules.map(drop).map_err(|fault| ("module", format!("cannot be used: {fault}")))
            }
            proto::RulesKind::Grpc | proto::RulesKind::Http if needs_matches => {
                let refusal = self.engines.refusal_of_matches(ruleset).await;
                refusal.map_or(Ok(()), |problem| Err(("endpoint", format!("cannot be used: {problem}"))))
            }
            _ => Ok(()),
        }
    }

    pub(crate) async fn list_games(&self, scope: &Scope) -> Result<Vec<proto::Game>> {
        let games = self.refresh_catalog().await?;
        Ok(games.values().filter(|game| scope.covers(&game.name)).map(|game| (&**game).into()).collect())
    }
}

/// Gives each webhook the address and the secret that it had, where it comes without them.
fn complete_webhooks(game: &mut Game, earlier: Option<&Game>, replaces: bool) -> Result<()> {
    let kept = earlier.filter(|_| !replaces).into_iter().flat_map(|it| it.webhooks.keys());
    if game.webhooks.len() + kept.filter(|&name| !game.webhooks.contains_key(name)).count() > MAX_WEBHOOKS {
        let field = format!("games.{}.webhooks", game.name);
        return Err(Fault::invalid(&field, format_args!("would number more than {MAX_WEBHOOKS}")));
    }
    for (name, webhook) in &mut game.webhooks {
        let earlier = earlier.and_then(|it| it.webhooks.get(name)).cloned().unwrap_or_default();
        let needs_secret = webhook.format() == proto::WebhookFormat::Standard;
        for (field, value, earlier, is_needed) in [
            ("url", &mut webhook.url, earlier.url, true),
            ("secret", &mut webhook.secret, earlier.secret, needs_secret),
        ] {
            if value.is_empty() {
                *value = earlier;
            }
            if value.is_empty() && is_needed {
                return Err(Fault::invalid(
                    &format!("games.{}.webhooks.{name}.{field}", game.name),
                    "is required",
                ));
            }
        }
    }
    Ok(())
}
