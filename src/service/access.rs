//! Who may do what: tokens, roles and games.

use std::{sync::Arc, time::Duration};

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use sha2::{Digest, Sha256};

use super::{Service, session_not_found};
use crate::{
    notices::warn_once,
    proto::{
        self, ErrorReason, Role, convert,
        fault::{Fault, Result},
        settings::check_name,
        short_name::ShortName,
    },
    store::{games, sessions::Session, tokens},
};

const MAX_TOKENS: usize = 10_000;
/// Lets secret scanners recognise a token.
const SECRET_PREFIX: &str = "spotcheck_";
/// Longer than a token takes to reach every replica.
const NEW_TOKEN_DELAY: Duration = Duration::from_millis(250);

pub(crate) type TokenHash = [u8; 32];

/// Whoever holds a token.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Caller {
    pub name: String,
    pub role: Role,
    pub scope: Scope,
    /// Set for a stored token, which can be revoked.
    pub hash: Option<TokenHash>,
}

/// The games that a caller may reach.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Scope {
    AllGames,
    Game(String),
}

impl Caller {
    /// An admin of all games that is not in the database.
    pub(crate) fn built_in(name: &str) -> Self {
        Self { name: name.into(), role: Role::Admin, scope: Scope::AllGames, hash: None }
    }

    pub(super) fn of(hash: TokenHash, token: proto::Token) -> Self {
        let role = token.role();
        let scope = if token.game.is_empty() { Scope::AllGames } else { Scope::Game(token.game) };
        Self { name: token.name, role, scope, hash: Some(hash) }
    }

    pub(crate) fn has(&self, role: Role) -> bool {
        self.role == role || self.role == Role::Admin || (self.role, role) == (Role::Operator, Role::Viewer)
    }
}

impl Scope {
    pub(crate) fn game(&self) -> Option<&str> {
        match self {
            Self::AllGames => None,
            Self::Game(game) => Some(game),
        }
    }

    pub(super) fn covers(&self, game: &str) -> bool {
        self.game().is_none_or(|own| own == game)
    }

    /// Another game's session looks like none at all.
    pub(super) fn session(&self, found: Option<Session>) -> Result<Session> {
        found.filter(|session| self.covers(&session.game)).ok_or_else(session_not_found)
    }

    /// Narrows a filter on the game, which may be empty, to this scope.
    pub(super) fn narrow(&self, game: &mut String) -> Result<()> {
        crate::proto::convert::text("game", game)?;
        match self.game() {
            Some(own) if game.is_empty() => own.clone_into(game),
            _ if self.covers(game) => {}
            _ => return Err(other_game()),
        }
        Ok(())
    }
}

pub(crate) fn hash(secret: &str) -> TokenHash {
    Sha256::digest(secret).into()
}

pub(super) fn other_game() -> Fault {
    Fault::new(ErrorReason::PermissionDenied, "the token is for another game")
}

impl Service {
    /// Looks only in memory, so guessing at tokens costs the database nothing.
    pub(crate) async fn authenticate(&self, secret: &str) -> Result<Arc<Caller>> {
        let hash = hash(secret);
        if let Some(caller) = self.catalog.caller(&hash) {
            return Ok(caller);
        }
        let refuse = |message| Fault::new(ErrorReason::Unauthenticated, message);
        if let Some(name) = self.catalog.revoked_name(&hash) {
            let message =
                format!("the token {name:?} has been revoked; `spotcheck tokens create` makes another");
            warn_once(&message);
            return Err(refuse(message));
        }
        if secret.starts_with(SECRET_PREFIX) {
            // It may just have been made on another replica.
            tokio::time::sleep(NEW_TOKEN_DELAY).await;
        }
        self.catalog.caller(&hash).ok_or_else(|| refuse("the token is unknown to this deployment".into()))
    }

    pub(crate) fn is_revoked(&self, caller: &Caller) -> bool {
        caller.hash.is_some_and(|hash| self.catalog.caller(&hash).is_none())
    }

    pub(crate) async fn create_token(
        &self,
        scope: &Scope,
        mut request: proto::CreateTokenRequest,
        action: proto::Action,
    ) -> Result<proto::CreateTokenResponse> {
        check_name(&request.name)?;
        let request_id = convert::request_id(&request.request_id)?;
        if request.role() == Role::Unspecified {
            return Err(Fault::invalid("role", "is required"));
        }
        if request.all_games != request.game.is_empty()
            || (request.all_games && request.role() == Role::Shard)
        {
            return Err(Fault::invalid(
                "game",
                "must be given, unless all_games is, which a shard's token cannot have",
            ));
        }
        if !request.all_games {
            scope.narrow(&mut request.game)?;
            self.game(&request.game).await?;
        } else if *scope != Scope::AllGames {
            return Err(other_game());
        }
        let secret = format!("{SECRET_PREFIX}{}", URL_SAFE_NO_PAD.encode(rand::random::<[u8; 32]>()));
        let create = async |db: &mut _| {
            games::begin_change(db).await?;
            let token = tokens::create(db, &request, request_id, &hash(&secret)).await?;
            if tokens::live(db).await?.len() > MAX_TOKENS {
                return Err(Fault::invalid("tokens", format_args!("would number more than {MAX_TOKENS}")));
            }
            let reused =
                || Fault::new(ErrorReason::RequestIdReused, "request_id has already made another token");
            token.map(|token| with_action(token, action)).ok_or_else(reused)
        };
        let token = self.act(create).await?;
        self.refresh_catalog().await?;
        Ok(proto::CreateTokenResponse { token: Some(token), secret })
    }

    pub(crate) async fn list_tokens(&self, scope: &Scope) -> Result<Vec<proto::Token>> {
        let tokens = self.store.query.run(async |db| tokens::live(db).await).await?;
        Ok(tokens.into_iter().map(|(_, token)| token).filter(|token| scope.covers(&token.game)).collect())
    }

    pub(crate) async fn revoke_token(&self, scope: &Scope, id: &str, action: proto::Action) -> Result<()> {
        let id = convert::id("token_id", id)?;
        let revoke = async |db: &mut _| {
            games::begin_change(db).await?;
            let token = tokens::revoke(db, id, scope.game()).await?;
            let unknown = || Fault::new(ErrorReason::TokenNotFound, "there is no token with this id");
            token.map(|token| with_action(token, action)).ok_or_else(unknown)
        };
        self.act(revoke).await?;
        self.refresh_catalog().await.map(drop)
    }
}

fn with_action(token: proto::Token, action: proto::Action) -> (proto::Token, Vec<proto::Action>) {
    let detail = format!("{} token {} ({})", token.role().short_name(), token.name, token.id);
    let action = proto::Action { game: token.game.clone(), detail, ..action };
    (token, vec![action])
}
