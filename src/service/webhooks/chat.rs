//! An event as a sentence for Discord or Slack. Whatever a player or the rules wrote is shown as code, and mentions nobody.

use serde_json::{Value, json};

use crate::proto::{WebhookFormat, webhook::EventType};

/// With this, a message stays below Discord's 2,000 characters.
const MAX_QUOTED_CHARACTERS: usize = 300;

/// The body of the call for an event.
pub(super) fn body(format: WebhookFormat, event: &str) -> String {
    let text = || sentence(&serde_json::from_str(event).unwrap_or_default());
    match format {
        WebhookFormat::Discord => json!({"content": text(), "allowed_mentions": {"parse": []}}).to_string(),
        WebhookFormat::Slack => {
            let text = text().replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
            json!({"text": text, "link_names": false, "unfurl_links": false, "unfurl_media": false})
                .to_string()
        }
        _ => event.into(),
    }
}

fn sentence(event: &Value) -> String {
    let (game, player, data) = (quoted(&event["game"]), quoted(&event["player_id"]), &event["data"]);
    let (verdict, hold) = (&data["verdict"], &data["hold"]);
    let (audit, detail) = (quoted(&verdict["audit_id"]), quoted(&verdict["detail"]));
    let explanation = data["player"]["explanation"].as_str().unwrap_or_default();
    match event["type"].as_str().and_then(EventType::named) {
        Some(EventType::VerdictFailed) => {
            format!("{player} has failed an audit in {game}: {detail}. The audit is {audit}.")
        }
        Some(EventType::VerdictReversed) if verdict["reason"] == "REASON_PARDONED" => {
            format!("{player} has been pardoned in {game}: {detail}. The audit is {audit}.")
        }
        Some(EventType::VerdictReversed) => {
            format!("A failure of {player} in {game} no longer stands. The audit is {audit}.")
        }
        Some(EventType::PlayerFlagged) => format!("Look at {player} in {game}. {explanation}"),
        Some(EventType::PlayerCleared) => format!("{player} has been cleared in {game}. {explanation}"),
        Some(EventType::HoldSettled) => {
            let result = if hold["is_cleared"] == true { "cleared" } else { "not cleared" };
            format!("The hold {} of {player} in {game} is {result}.", quoted(&hold["id"]))
        }
        Some(EventType::RulesetHeld) => {
            let (ruleset, detail) = (quoted(&data["ruleset"]), quoted(&data["detail"]));
            format!(
                "The ruleset {ruleset} of {game} is quarantined, so its verdicts no longer count: {detail}."
            )
        }
        None => format!("This is a test of a Spotcheck webhook of {game}."),
    }
}

/// Nothing in the text can end the code span, and a space of no width follows each sign that could begin a mention.
fn quoted(text: &Value) -> String {
    let mut quoted = String::from('`');
    for character in
        text.as_str().filter(|it| !it.is_empty()).unwrap_or("-").chars().take(MAX_QUOTED_CHARACTERS)
    {
        match character {
            '`' => quoted.push('\''),
            '@' | '<' | '#' => quoted.extend([character, '\u{200b}']),
            _ if character.is_control()
                || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}') =>
            {
                quoted.push(' ')
            }
            _ => quoted.push(character),
        }
    }
    quoted + "`"
}

#[test]
fn a_name_mentions_nobody_and_cannot_leave_its_quotes() {
    let name = "`\n@everyone <@123> <!channel> <#1> [x](https://evil.example)";
    let event =
        super::events::body("player.flagged", "race", name, json!({"player": {"explanation": "It is so."}}));
    for (format, key) in [(WebhookFormat::Discord, "content"), (WebhookFormat::Slack, "text")] {
        let message: Value = serde_json::from_str(&body(format, &event)).unwrap();
        let text = message[key].as_str().unwrap();
        assert!(["@everyone", "<@", "<!", "<#", "\n"].iter().all(|sign| !text.contains(sign)), "{text}");
        assert!(
            text.split('`').nth(1).unwrap().ends_with("evil.example)") && text.ends_with("`race`. It is so."),
            "{text}"
        );
    }
    assert!(body(WebhookFormat::Discord, &event).ends_with(r#""allowed_mentions":{"parse":[]}}"#));
}
