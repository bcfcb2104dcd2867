//! The TOML file of games. Every error names its line and its key.

use std::{
    collections::HashMap,
    fmt::Display,
    path::{Path, PathBuf},
};

use anyhow::{Error, Result, anyhow, bail};
use toml::de::{DeTable, DeValue};

use super::{
    files::{read_bytes, read_text, read_text_with_gaps},
    process::MAX_SECRET_BYTES,
};
use crate::proto::{
    self, Fault, MAX_MODULE_BYTES, convert, game::Game, ruleset::check_ruleset, short_name::ShortName,
    webhook::check_webhook,
};

const MAX_BYTES: u64 = 4 << 20;
const GAME_KEYS: &str = "coverage, audit_cycle_length, history, max_lag, max_evidence_bytes, answer_deadline, \
    grace_period, silence_timeout, evidence_budget, coverage_floor, raised_coverage, raised_period, \
    trial_threshold, max_cycle_rate, flag_leaving_score, flag_refused_sessions, rulesets, webhooks";
const WEBHOOK_KEYS: &str = "url, url_file, secret_file, events, format";
const NOT_UTF_8: &str =
    "has a character that is not UTF-8, and there is no telling which was meant; save the file as UTF-8";
const RULESET_KEYS: &str = "kind, build, endpoint, module, trial, resumable, max_cycles, fuel_per_cycle, \
    memory_bytes, call_timeout, concurrent_calls";

pub(super) struct GamesFile {
    /// Checked, and with their defaults filled in.
    pub games: Vec<proto::Game>,
    path: PathBuf,
    /// Where each line starts.
    line_starts: Vec<usize>,
    /// The line of each dotted key.
    lines: HashMap<String, usize>,
}

/// One key and its value.
struct Entry<'a> {
    name: String,
    /// With the tables above it.
    key: String,
    value: &'a DeValue<'a>,
}

/// Settings may be written in any case. The names of games and rulesets are kept as they are.
#[derive(PartialEq)]
enum Keys {
    Settings,
    Names,
}

impl GamesFile {
    pub(super) fn read(path: &Path) -> Result<Self> {
        // A character from a legacy code page does no harm in a comment. Anywhere else it is refused.
        let text = read_text_with_gaps(path, MAX_BYTES)?;
        let line_starts = [0].into_iter().chain(text.match_indices('\n').map(|(at, _)| at + 1)).collect();
        let mut file = Self { games: Vec::new(), path: path.to_owned(), line_starts, lines: HashMap::new() };
        let root = DeTable::parse(&text).map_err(|error| {
            let line = file.line(error.span().unwrap_or_default().start);
            let source = text.lines().nth(line - 1).unwrap_or_default().trim();
            let (is_secret, before_comment) =
                (source.contains("://") && !source.starts_with("endpoint"), source.split('#').next());
            match before_comment.is_some_and(|it| it.contains(char::REPLACEMENT_CHARACTER)) {
                true => anyhow!("{}:{line}: this line {NOT_UTF_8}", path.display()),
                // A webhook's address may be a secret.
                false if is_secret => anyhow!("{}:{line}: {}", path.display(), error.message()),
                false => anyhow!(
                    "{}:{line}: {}, in `{}`",
                    path.display(),
                    error.message(),
                    String::from_iter(source.chars().take(120))
                ),
            }
        })?;
        let root = DeValue::Table(root.into_inner());
        for entry in
            file.entries(&Entry { name: String::new(), key: String::new(), value: &root }, &Keys::Settings)?
        {
            if entry.name != "games" {
                return Err(file.error(&entry.key, "is not known; a game's table is [games.NAME]"));
            }
            for entry in file.entries(&entry, &Keys::Names)? {
                let game = file.game(&entry)?;
                file.games.push(game);
            }
        }
        if file.games.is_empty() {
            bail!("{} has no games; a game's table is [games.NAME]", path.display());
        }
        Ok(file)
    }

    /// The server's refusal as an error in this file, if it names one of its keys.
    pub(super) fn locate(&self, fault: &Fault) -> Option<Error> {
        Some(anyhow!("{}:{}: {fault}", self.path.display(), self.lines.get(fault.field()?)?))
    }

    fn game(&mut self, table: &Entry<'_>) -> Result<proto::Game> {
        let (mut policy, mut rulesets) = (proto::Policy::default(), Vec::new());
        let mut webhooks = Vec::new();
        for entry in self.entries(table, &Keys::Settings)? {
            match entry.name.as_str() {
                "coverage" => policy.coverage = Some(self.number(&entry)?),
                "audit_cycle_length" => policy.audit_cycle_length = Some(self.whole(&entry)?),
                "history" => policy.history = Some(self.whole(&entry)?),
                "max_lag" => policy.max_lag = Some(self.whole(&entry)?),
                "max_evidence_bytes" => policy.max_evidence_bytes = Some(self.whole(&entry)?),
                "answer_deadline" => policy.answer_deadline = Some(self.duration(&entry)?),
                "grace_period" => policy.grace_period = Some(self.duration(&entry)?),
                "silence_timeout" => policy.silence_timeout = Some(self.duration(&entry)?),
                "evidence_budget" => policy.evidence_budget = Some(self.whole(&entry)?),
                "coverage_floor" => policy.coverage_floor = Some(self.number(&entry)?),
                "raised_coverage" => policy.raised_coverage = Some(self.number(&entry)?),
                "raised_period" => policy.raised_period = Some(self.duration(&entry)?),
                "trial_threshold" => policy.trial_threshold = Some(self.number(&entry)?),
                "max_cycle_rate" => policy.max_cycle_rate = Some(self.whole(&entry)?),
                "flag_leaving_score" => policy.flag_leaving_score = Some(self.number(&entry)?),
                "flag_refused_sessions" => policy.flag_refused_sessions = Some(self.whole(&entry)?),
                "webhooks" => {
                    for entry in self.entries(&entry, &Keys::Names)? {
                        webhooks.push(self.webhook(&entry)?);
                    }
                }
                "rulesets" => {
                    for entry in self.entries(&entry, &Keys::Names)? {
                        rulesets.push(self.ruleset(&entry)?);
                    }
                }
                _ => return Err(self.error(&entry.key, format_args!("is not known; a game has {GAME_KEYS}"))),
            }
        }
        let game = proto::Game {
            name: table.name.clone(),
            policy: Some(policy),
            rulesets,
            webhooks,
            replaces_webhooks: true,
        };
        let checked = Game::try_from(game.clone()).map_err(|fault| self.fault(table, &fault))?;
        Ok(proto::Game { webhooks: game.webhooks, replaces_webhooks: true, ..(&checked).into() })
    }

    fn webhook(&mut self, table: &Entry<'_>) -> Result<proto::Webhook> {
        let mut webhook = proto::Webhook { name: table.name.clone(), ..Default::default() };
        for entry in self.entries(table, &Keys::Settings)? {
            match entry.name.as_str() {
                "url" | "url_file" if !webhook.url.is_empty() => {
                    return Err(self.error(&entry.key, "is one too many: give either url or url_file"));
                }
                "url" => webhook.url = self.text(&entry)?,
                "url_file" => webhook.url = self.secret(&entry)?,
                "secret_file" => webhook.secret = self.secret(&entry)?,
                "events" => {
                    let names = entry
                        .value
                        .as_array()
                        .and_then(|all| all.iter().map(|it| it.get_ref().as_str()).collect());
                    let names: Vec<_> = names.ok_or_else(|| {
                        self.error(&entry.key, r#"must be a list, such as ["player.flagged"]"#)
                    })?;
                    webhook.events = names.iter().map(|name| name.trim().to_ascii_lowercase()).collect();
                }
                "format" => {
                    match proto::WebhookFormat::from_short_name(&self.text(&entry)?.to_ascii_uppercase()) {
                        proto::WebhookFormat::Unspecified => {
                            return Err(self.error(&entry.key, r#"must be "standard", "discord" or "slack""#));
                        }
                        format => webhook.set_format(format),
                    }
                }
                _ => {
                    return Err(
                        self.error(&entry.key, format_args!("is not known; a webhook has {WEBHOOK_KEYS}"))
                    );
                }
            }
        }
        check_webhook(&mut webhook).map_err(|fault| self.fault(table, &fault))?;
        if webhook.url.is_empty() {
            return Err(self.error(&table.key, "needs a url, or a url_file that holds it"));
        } else if webhook.secret.is_empty() && webhook.format() == proto::WebhookFormat::Standard {
            return Err(self.error(
                &table.key,
                "needs a secret_file that holds its secret, unless its format is a chat's",
            ));
        }
        Ok(webhook)
    }

    fn ruleset(&mut self, table: &Entry<'_>) -> Result<proto::Ruleset> {
        let mut ruleset = proto::Ruleset { name: table.name.clone(), ..Default::default() };
        for entry in self.entries(table, &Keys::Settings)? {
            match entry.name.as_str() {
                "kind" => match proto::RulesKind::from_short_name(&self.text(&entry)?.to_ascii_uppercase()) {
                    proto::RulesKind::Unspecified => {
                        return Err(self.error(&entry.key, r#"must be "native", "grpc", "http" or "wasm""#));
                    }
                    kind => ruleset.set_kind(kind),
                },
                "build" => ruleset.build = self.text(&entry)?,
                "trial" => ruleset.trial = self.boolean(&entry)?,
                "resumable" => ruleset.resumable = Some(self.boolean(&entry)?),
                "max_cycles" => ruleset.max_cycles = Some(self.whole(&entry)?),
                "fuel_per_cycle" => ruleset.fuel_per_cycle = Some(self.whole(&entry)?),
                "memory_bytes" => ruleset.memory_bytes = Some(self.whole(&entry)?),
                "call_timeout" => ruleset.call_timeout = Some(self.duration(&entry)?),
                "concurrent_calls" => ruleset.concurrent_calls = Some(self.whole(&entry)?),
                "module" => {
                    let module =
                        read_bytes(&self.path.with_file_name(self.text(&entry)?), MAX_MODULE_BYTES as u64);
                    ruleset.module = module
                        .map_err(|error| self.error(&entry.key, format_args!("is of no use: {error:#}")))?
                        .into();
                }
                "endpoint" => ruleset.endpoint = self.text(&entry)?,
                _ => {
                    return Err(
                        self.error(&entry.key, format_args!("is not known; a ruleset has {RULESET_KEYS}"))
                    );
                }
            }
        }
        check_ruleset(&mut ruleset).map_err(|fault| self.fault(table, &fault))?;
        Ok(ruleset.with_defaults())
    }

    /// A table's entries, in the order of the file.
    fn entries<'a>(&mut self, parent: &Entry<'a>, keys: &Keys) -> Result<Vec<Entry<'a>>> {
        let table = parent.value.as_table().ok_or_else(|| {
            self.error(&parent.key, format_args!("must be a table, as in [{}]", parent.key))
        })?;
        let mut pairs: Vec<_> = table.iter().collect();
        pairs.sort_by_key(|(name, _)| name.span().start);
        let mut entries: Vec<Entry<'_>> = Vec::new();
        for (written, value) in pairs {
            let name = if *keys == Keys::Settings {
                written.get_ref().to_ascii_lowercase()
            } else {
                written.get_ref().to_string()
            };
            let key = if parent.key.is_empty() { name.clone() } else { format!("{}.{name}", parent.key) };
            self.lines.insert(key.clone(), self.line(written.span().start));
            if [Some(name.as_str()), value.get_ref().as_str()]
                .iter()
                .flatten()
                .any(|it| it.contains(char::REPLACEMENT_CHARACTER))
            {
                return Err(self.error(&key, NOT_UTF_8));
            }
            if *keys == Keys::Settings && entries.iter().any(|entry| entry.name == name) {
                return Err(self.error(&key, "is given twice, in different letter case"));
            }
            entries.push(Entry { name, key, value: value.get_ref() });
        }
        Ok(entries)
    }

    /// The text of the file that the entry names.
    fn secret(&self, entry: &Entry<'_>) -> Result<String> {
        let text = read_text(&self.path.with_file_name(self.text(entry)?), MAX_SECRET_BYTES);
        let text = text.map_err(|error| self.error(&entry.key, format_args!("is of no use: {error:#}")))?;
        Ok(text.trim().into())
    }

    fn boolean(&self, entry: &Entry<'_>) -> Result<bool> {
        entry.value.as_bool().ok_or_else(|| self.error(&entry.key, "must be true or false, without quotes"))
    }

    fn whole<T: TryFrom<i64>>(&self, entry: &Entry<'_>) -> Result<T> {
        let number = entry
            .value
            .as_integer()
            .ok_or_else(|| self.error(&entry.key, "must be a whole number, without quotes"))?;
        let parsed =
            i64::from_str_radix(number.as_str(), number.radix()).ok().and_then(|it| T::try_from(it).ok());
        parsed.ok_or_else(|| {
            self.error(&entry.key, format_args!("is {}, which is out of range", number.as_str()))
        })
    }

    fn number(&self, entry: &Entry<'_>) -> Result<f64> {
        let parsed = match entry.value {
            DeValue::Float(number) => number.as_str().parse().ok(),
            DeValue::Integer(_) => Some(self.whole::<i64>(entry)? as f64),
            _ => None,
        };
        parsed.ok_or_else(|| self.error(&entry.key, "must be a number such as 0.05, without quotes"))
    }

    fn duration(&self, entry: &Entry<'_>) -> Result<prost_types::Duration> {
        let parsed = entry
            .value
            .as_str()
            .and_then(|text| humantime::parse_duration(&text.trim().to_ascii_lowercase()).ok());
        parsed
            .and_then(convert::duration)
            .ok_or_else(|| self.error(&entry.key, r#"must be a time in quotes, such as "90s" or "10m""#))
    }

    fn text(&self, entry: &Entry<'_>) -> Result<String> {
        entry
            .value
            .as_str()
            .map(|text| text.trim().to_owned())
            .ok_or_else(|| self.error(&entry.key, "must be text in quotes"))
    }

    fn line(&self, offset: usize) -> usize {
        self.line_starts.partition_point(|&start| start <= offset)
    }

    fn error(&self, key: &str, problem: impl Display) -> Error {
        anyhow!("{}:{}: {key} {problem}", self.path.display(), self.lines.get(key).unwrap_or(&1))
    }

    /// Points at the field of `table` that is at fault, or at the table if the field was left to its default.
    fn fault(&self, table: &Entry<'_>, fault: &Fault) -> Error {
        let field = format!("{}.{}", table.key, fault.field().unwrap_or_default());
        let line = self.lines.get(&field).or(self.lines.get(&table.key)).unwrap_or(&1);
        anyhow!("{}:{line}: {}.{fault}", self.path.display(), table.key)
    }
}
