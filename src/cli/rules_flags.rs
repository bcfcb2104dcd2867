//! The flags that say which rules `verify` replays under, and with what settings.

use std::{path::PathBuf, sync::Arc};

use anyhow::{Context, Result, bail};
use clap::Args;

use super::{files::read_bytes, games_file::GamesFile};
use crate::{
    proto::{self, RulesKind, convert, ruleset::check_ruleset},
    protocol::replay::{Replay, RulesFault},
    rules::{Engines, RuleBook},
};

const MAX_MODULE_FILE_BYTES: u64 = 512 << 20;

#[derive(Args)]
pub(super) struct RulesFlags {
    /// Replay under a ruleset of this games file. The other flags override what it says
    #[arg(long, value_name = "FILE")]
    games: Option<PathBuf>,
    /// That ruleset's game, if the file has several
    #[arg(long, requires = "games")]
    game: Option<String>,
    /// Its name, if the game has several
    #[arg(long, requires = "games")]
    ruleset: Option<String>,
    /// Replay under the RulesService at this address. An address in a case file is never called
    #[arg(long, value_name = "URL")]
    endpoint: Option<String>,
    /// Call that address over HTTP/1.1, as for rules of kind http
    #[arg(long, requires = "endpoint")]
    http: bool,
    /// Replay under this build: one that is compiled in, or the one that --endpoint must name [default: the case file's]
    #[arg(long)]
    build: Option<String>,
    /// Replay under this WebAssembly module
    #[arg(long, conflicts_with_all = ["endpoint", "build"], value_name = "FILE")]
    module: Option<PathBuf>,
    /// With false, replay in one go from cycle 0 [default: the ruleset's, or true]
    #[arg(long, value_name = "BOOL")]
    resumable: Option<bool>,
    /// The ruleset's max_cycles
    #[arg(long, value_name = "CYCLES")]
    max_cycles: Option<u64>,
    /// The ruleset's fuel_per_cycle
    #[arg(long, value_name = "FUEL")]
    fuel_per_cycle: Option<u64>,
    /// The ruleset's memory_bytes
    #[arg(long, value_name = "BYTES")]
    memory_bytes: Option<u64>,
    /// The ruleset's call_timeout, such as 2m
    #[arg(long, value_name = "TIME")]
    call_timeout: Option<humantime::Duration>,
}

impl RulesFlags {
    /// What the flags make of the games file's ruleset, or else of a case file's. That one's endpoint is left out.
    pub(super) fn ruleset(&self, of_case: Option<proto::Ruleset>) -> Result<proto::Ruleset> {
        let own = match (self.ruleset_in_file()?, of_case) {
            (Some(ruleset), _) => ruleset,
            (_, Some(ruleset)) => proto::Ruleset { endpoint: String::new(), ..ruleset },
            _ if self.build.is_some() || self.module.is_some() => proto::Ruleset::default(),
            _ => bail!(
                "a history does not name its rules: give --games, --module, --build, or --endpoint with --build"
            ),
        };
        let given = |kind: RulesKind, build| proto::Ruleset {
            kind: kind.into(),
            build,
            endpoint: String::new(),
            module: Default::default(),
            ..own.clone()
        };
        let remote_kind =
            if self.http || own.kind() == RulesKind::Http { RulesKind::Http } else { RulesKind::Grpc };
        let rules = match (&self.module, &self.endpoint, self.build.clone()) {
            (Some(path), ..) => proto::Ruleset {
                module: read_bytes(path, MAX_MODULE_FILE_BYTES)?.into(),
                ..given(RulesKind::Wasm, String::new())
            },
            (_, Some(endpoint), build) => proto::Ruleset {
                endpoint: endpoint.clone(),
                ..given(remote_kind, build.unwrap_or(own.build.clone()))
            },
            (.., Some(build)) if !own.endpoint.is_empty() => proto::Ruleset { build, ..own },
            (.., Some(build)) => given(RulesKind::Native, build),
            _ => own,
        };
        let mut ruleset = proto::Ruleset {
            name: "given".into(),
            resumable: self.resumable.or(rules.resumable),
            max_cycles: self.max_cycles.or(rules.max_cycles),
            fuel_per_cycle: self.fuel_per_cycle.or(rules.fuel_per_cycle),
            memory_bytes: self.memory_bytes.or(rules.memory_bytes),
            call_timeout: self.call_timeout.and_then(|time| convert::duration(*time)).or(rules.call_timeout),
            ..rules
        };
        if !lacks_endpoint(&ruleset) {
            check_ruleset(&mut ruleset)?;
        }
        Ok(ruleset)
    }

    /// Rules that cannot be had are no error yet, since the tags alone may settle a case.
    pub(super) async fn load(book: RuleBook, ruleset: &proto::Ruleset) -> Arc<dyn Replay> {
        if lacks_endpoint(ruleset) {
            let detail =
                format!("give the address of a RulesService of build {:?} with --endpoint", ruleset.build);
            return Arc::new(RulesFault::Unavailable(detail));
        }
        let rules = Engines::new(book).get(ruleset, async { Ok(ruleset.module.to_vec()) }).await;
        rules.unwrap_or_else(|fault| Arc::new(fault))
    }

    fn ruleset_in_file(&self) -> Result<Option<proto::Ruleset>> {
        let Some(path) = &self.games else { return Ok(None) };
        let games = GamesFile::read(path)?.games;
        let ruleset = choose("game", self.game.as_deref(), games, |game| &game.name).and_then(|game| {
            choose("ruleset", self.ruleset.as_deref(), game.rulesets, |ruleset| &ruleset.name)
        });
        ruleset.map(Some).with_context(|| path.display().to_string())
    }
}

fn lacks_endpoint(ruleset: &proto::Ruleset) -> bool {
    ruleset.is_remote() && ruleset.endpoint.is_empty()
}

/// The item with the wanted name, or the only one if none is wanted.
fn choose<T>(kind: &str, wanted: Option<&str>, mut items: Vec<T>, name: impl Fn(&T) -> &str) -> Result<T> {
    let names: Vec<_> = items.iter().map(&name).collect();
    let place = match wanted {
        Some(wanted) => names.iter().position(|&name| name == wanted),
        None => (names.len() == 1).then_some(0),
    };
    let place = place.with_context(|| format!("give --{kind} as one of {names:?}"))?;
    Ok(items.swap_remove(place))
}
