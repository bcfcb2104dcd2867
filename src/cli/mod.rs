//! The command line. A Rust game gets all of it, with its own rules compiled in, by calling [`run`] from `main`.

mod actions;
mod apply;
mod audit_text;
mod audits;
mod bench;
mod database;
mod demo;
mod doctor;
mod files;
mod filter;
mod games_file;
mod labels;
mod limits;
mod listing;
mod names;
mod output;
mod plan;
mod players;
mod process;
mod remote;
mod rules_flags;
mod rulesets;
mod serve;
mod settings;
mod sidecar;
mod tls;
mod tokens;
mod verdicts;
mod verify;
mod webhooks;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::{rules::RuleBook, store::private::Installation};

/// Catches modified game clients by replaying secretly drawn stretches of committed play.
#[derive(Parser)]
#[command(name = "spotcheck", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Play honest and cheating bots against a server of its own, and show who is caught
    Demo(demo::Demo),
    /// Run the server on a private PostgreSQL, on loopback only and without tokens
    Dev(serve::Dev),
    /// Run one replica of the server
    Serve(Box<serve::Serve>),
    /// Run beside a game shard: take its calls onto disk, and from there to the server
    Sidecar(Box<sidecar::Sidecar>),
    /// Bring the database's schema up to date
    Migrate(database::Migrate),
    /// Spread commitments and evidence over the workers of a Citus cluster
    Distribute(database::Distribute),
    /// Check a deployment from here, and say what to change
    Doctor(Box<doctor::Doctor>),
    /// Create or update games, their policies and their rulesets from a TOML file
    Apply(apply::Apply),
    /// Look at audits, ask for one, rerun or pardon them, and pin or export one
    Audits(audits::Audits),
    /// List the players to look at, see one's standing, set its coverage or erase it
    Players(players::Players),
    /// Break a game's outcomes down by its sessions' labels
    Labels(labels::Labels),
    /// Follow verdicts as they are given
    Verdicts(verdicts::Verdicts),
    /// List webhooks, or send one a test event
    Webhooks(webhooks::Webhooks),
    /// List rulesets, and move them into and out of trial
    Rulesets(rulesets::Rulesets),
    /// List what operators and admins have done, newest first
    Actions(actions::Actions),
    /// Reach the verdict of a case file again, or check rules against a recorder's history, with no database
    Verify(verify::Verify),
    /// Work out what a game will cost, and how soon a cheater is caught
    Plan(plan::Plan),
    /// Make, list and revoke the tokens that callers need
    Tokens(tokens::Tokens),
    /// Measure a deployment, or a server that is started for the purpose
    Bench(bench::Bench),
    /// Print the folder of the PostgreSQL that `demo` and `dev` would use
    #[command(hide = true)]
    FindPostgres,
}

/// The arguments that hold a name, an id, a secret or a sentence, any of which may begin with a dash.
const FREE_TEXT: [&str; 17] = [
    "admin_token",
    "because",
    "build",
    "game",
    "labels",
    "match_id",
    "name",
    "only_game",
    "page_token",
    "player",
    "player_id",
    "rule",
    "ruleset",
    "token",
    "under",
    "webhook",
    "cursor",
];

fn allow_leading_dashes(command: clap::Command) -> clap::Command {
    let allow = |argument: clap::Arg| match FREE_TEXT.contains(&argument.get_id().as_str()) {
        true => argument.allow_hyphen_values(true),
        false => argument,
    };
    command.mut_args(allow).mut_subcommands(allow_leading_dashes)
}

/// Runs the command that the process was started with.
pub fn run(rules: RuleBook) -> ExitCode {
    let matches = allow_leading_dashes(Arguments::command()).get_matches();
    let command = Arguments::from_arg_matches(&matches).unwrap_or_else(|error| error.exit()).command;
    // A sidecar shares its machine with the game, and its memory should not grow with the number of cores.
    let uses_all_cores = !matches!(command, Command::Sidecar(_));
    let result = process::block_on(uses_all_cores, async {
        match command {
            Command::Demo(demo) => demo.run().await,
            Command::Dev(dev) => dev.run(rules).await,
            Command::Serve(serve) => serve.run(rules).await,
            Command::Sidecar(sidecar) => sidecar.run().await,
            Command::Players(players) => players.run().await,
            Command::Labels(labels) => labels.run().await,
            Command::Verdicts(verdicts) => verdicts.run().await,
            Command::Webhooks(webhooks) => webhooks.run().await,
            Command::Rulesets(rulesets) => rulesets.run().await,
            Command::Actions(actions) => actions.run().await,
            Command::Verify(verify) => verify.run(rules).await,
            Command::Plan(plan) => plan.run(),
            Command::Tokens(tokens) => tokens.run().await,
            Command::Migrate(migrate) => migrate.run().await,
            Command::Distribute(distribute) => distribute.run().await,
            Command::Doctor(doctor) => doctor.run().await,
            Command::Apply(apply) => apply.run().await,
            Command::Audits(audits) => audits.run().await,
            Command::Bench(bench) => bench.run().await,
            Command::FindPostgres => output::print(Installation::locate()?.display()),
        }
    });
    process::exit_code(result)
}
