//! Webhooks: checking one, and keeping its secrets.

use base64::{Engine, engine::general_purpose::STANDARD_NO_PAD};
use http::Uri;

use super::{
    Webhook, WebhookFormat,
    fault::{Fault, Result},
    settings::check_name,
};

pub(crate) const MAX_WEBHOOKS: usize = 16;
const MAX_URL_BYTES: usize = 2048;

/// What a webhook can be told of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum EventType {
    VerdictFailed,
    VerdictReversed,
    PlayerFlagged,
    PlayerCleared,
    HoldSettled,
    RulesetHeld,
}

impl EventType {
    const ALL: [Self; 6] = [
        Self::VerdictFailed,
        Self::VerdictReversed,
        Self::PlayerFlagged,
        Self::PlayerCleared,
        Self::HoldSettled,
        Self::RulesetHeld,
    ];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::VerdictFailed => "verdict.failed",
            Self::VerdictReversed => "verdict.reversed",
            Self::PlayerFlagged => "player.flagged",
            Self::PlayerCleared => "player.cleared",
            Self::HoldSettled => "hold.settled",
            Self::RulesetHeld => "ruleset.held",
        }
    }

    pub(crate) fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|it| it.name() == name)
    }
}

impl Webhook {
    pub(crate) fn without_secrets(&self) -> Self {
        let authority = self.url.parse::<Uri>().ok().and_then(|uri| uri.authority().map(ToString::to_string));
        Self {
            url: String::new(),
            secret: String::new(),
            host: authority.unwrap_or_default(),
            ..self.clone()
        }
    }

    /// The key that signs its calls, if it has a secret of the right form.
    pub(crate) fn key(&self) -> Option<Vec<u8>> {
        let text = self.secret.strip_prefix("whsec_").unwrap_or(&self.secret);
        let key = STANDARD_NO_PAD.decode(text.trim_end_matches('=')).ok()?;
        (24..=64).contains(&key.len()).then_some(key)
    }
}

/// Also fills in its format. No error quotes the address or the secret.
pub(crate) fn check_webhook(webhook: &mut Webhook) -> Result<()> {
    check_name(&webhook.name)?;
    let is_address = |uri: Uri| {
        matches!(uri.scheme_str(), Some("http" | "https"))
            && uri.authority().is_some_and(|it| !it.host().is_empty() && !it.as_str().contains('@'))
    };
    if !webhook.url.is_empty()
        && (webhook.url.len() > MAX_URL_BYTES || !webhook.url.parse().is_ok_and(is_address))
    {
        let problem = format_args!(
            "must be an address such as https://backend.example/spotcheck, with no user name, of at most {MAX_URL_BYTES} bytes"
        );
        return Err(Fault::invalid("url", problem));
    }
    if !webhook.secret.is_empty() && webhook.key().is_none() {
        let problem = "must be whsec_ and the base64 of 24 to 64 bytes; `echo whsec_$(openssl rand -base64 32)` makes one";
        return Err(Fault::invalid("secret", problem));
    }
    if webhook.events.is_empty() || webhook.events.iter().any(|name| EventType::named(name).is_none()) {
        let known = EventType::ALL.map(EventType::name).join(", ");
        return Err(Fault::invalid("events", format_args!("must be one or more of {known}")));
    }
    webhook.events.sort();
    webhook.events.dedup();
    match WebhookFormat::try_from(webhook.format) {
        Ok(WebhookFormat::Unspecified) => webhook.set_format(WebhookFormat::Standard),
        Ok(_) => {}
        Err(_) => return Err(Fault::invalid("format", "is unknown to this server")),
    }
    Ok(())
}
