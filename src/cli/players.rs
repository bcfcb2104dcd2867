//! `spotcheck players`, which lists players, shows a player's standing, sets its coverage and erases it.

use std::time::Duration;

use anyhow::Result;
use clap::{Args, Subcommand};

use super::{
    audit_text::outcome,
    filter::Filter,
    listing::{
        Column::{self, Plain, Text},
        Listing, Paging,
    },
    names,
    output::{facts, percent, print, print_message, time},
    process::duration,
    remote::{Remote, call},
};
use crate::{
    audit::flag::odds,
    proto::{self, convert, short_name::ShortName},
};

#[derive(Args)]
pub(super) struct Players {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    remote: Remote,
}

#[derive(Subcommand)]
enum Command {
    /// List a game's players, those with the most against them first. The filters choose those who have such a FAILED or
    /// SUSPECT audit
    #[command(mut_arg("game", |game| game.required(true)))]
    List {
        /// Only those that are flagged
        #[arg(long)]
        flagged: bool,
        /// Only those that were flagged and are no longer. --since and --until then say when they were cleared
        #[arg(long, conflicts_with = "flagged")]
        cleared: bool,
        #[command(flatten)]
        filter: Box<Filter>,
        #[command(flatten)]
        paging: Paging,
    },
    /// Show a player's standing across sessions
    Show(Player),
    /// List a player's sessions, newest first
    Sessions {
        #[command(flatten)]
        player: Player,
        #[command(flatten)]
        paging: Paging,
    },
    /// Give a player a coverage of its own for a time, or take it away
    Coverage {
        #[command(flatten)]
        player: Player,
        /// The chance that each of its stretches is audited, from 0 to 1
        #[arg(long, required_unless_present = "clear", value_name = "COVERAGE")]
        set: Option<f64>,
        /// For how long
        #[arg(long = "for", default_value = "7d", value_parser = duration, value_name = "TIME")]
        period: Duration,
        /// Return it to the game's coverage
        #[arg(long, conflicts_with = "set")]
        clear: bool,
    },
    /// Delete all that is stored about a player, for good
    Erase(Player),
}

#[derive(Args)]
struct Player {
    /// The game's own id for the player
    #[arg(value_name = "PLAYER")]
    player_id: String,
    /// The player's game
    #[arg(long)]
    game: String,
}

impl Players {
    pub(super) async fn run(self) -> Result<()> {
        let remote = &self.remote;
        match self.command {
            Command::List { flagged, cleared, filter, paging } => {
                let filter = proto::AuditFilter::from(*filter);
                let fetch = async |page_size, page_token| {
                    let request = proto::ListPlayersRequest {
                        filter: Some(filter.clone()),
                        flagged,
                        cleared,
                        page_size,
                        page_token,
                    };
                    call!(remote, audits.list_players(request)).await
                };
                names::explain_nothing(remote, &filter, paging.print(remote, fetch)).await
            }
            Command::Show(Player { player_id, game }) => {
                let named = names::of(&game, &player_id);
                let show = async {
                    let reply =
                        call!(remote, audits.get_standing(proto::GetStandingRequest { game, player_id }))
                            .await?;
                    let standing = reply.standing.clone().unwrap_or_default();
                    let has_played = standing.sessions > 0;
                    if remote.json { print_message(&reply) } else { print_standing(standing) }
                        .map(|()| has_played)
                };
                names::explain_nothing(remote, &named, show).await
            }
            Command::Sessions { player: Player { player_id, game }, paging } => {
                let fetch = async |page_size, page_token| {
                    let (game, player_id, match_id) = (game.clone(), player_id.clone(), String::new());
                    let request =
                        proto::ListSessionsRequest { game, player_id, match_id, page_size, page_token };
                    call!(remote, audits.list_sessions(request)).await
                };
                names::explain_nothing(remote, &names::of(&game, &player_id), paging.print(remote, fetch))
                    .await
            }
            Command::Coverage { player: Player { player_id, game }, set, period, .. } => {
                let named = names::of(&game, &player_id);
                let request = proto::SetCoverageRequest {
                    game,
                    player_id,
                    coverage: set,
                    period: convert::duration(period),
                };
                let reply = call!(remote, audits.set_coverage(request)).await?;
                names::warn(remote, &named).await;
                if remote.json {
                    print_message(&reply)
                } else {
                    print_standing(reply.standing.unwrap_or_default())
                }
            }
            Command::Erase(Player { player_id, game }) => {
                names::warn(remote, &names::of(&game, &player_id)).await;
                let reply =
                    call!(remote, admin.erase_player(proto::ErasePlayerRequest { game, player_id })).await?;
                if remote.json {
                    print_message(&reply)
                } else {
                    print(format_args!("Sessions erased: {}", reply.sessions))
                }
            }
        }
    }
}

impl Listing for proto::ListPlayersResponse {
    const COLUMNS: &[Column] = &[
        Text("PLAYER"),
        Plain("FLAGGED"),
        Plain("FAILED"),
        Plain("SUSPECT"),
        Plain("DODGED"),
        Plain("REFUSED"),
        Plain("SESSIONS"),
        Plain("GRAVEST"),
        Text("RULE"),
        Plain("AUDIT"),
        Plain("CLEARED"),
        Plain("WEIGHT"),
        Plain("EXPLANATION"),
        Text("GAME"),
    ];
    const SHOWN: usize = 10;

    fn rows(&self) -> Vec<Vec<String>> {
        let row = |it: proto::PlayerRecord| {
            let counts = [it.failed, it.suspect, it.dodged_sessions, it.refused_sessions, it.ended_sessions];
            let gravest =
                it.gravest_verdict.map(|verdict| [outcome(&verdict), verdict.rule, verdict.audit_id]);
            let rest = [time(it.clear_time), format!("{:.2}", it.weight), it.explanation, it.game];
            [
                &[it.player_id, time(it.flag_time)][..],
                &counts.map(|it| it.to_string()),
                &gravest.unwrap_or_default(),
                &rest,
            ]
            .concat()
        };
        self.players.iter().cloned().map(row).collect()
    }

    fn next_page_token(&mut self) -> &mut String {
        &mut self.next_page_token
    }
}

impl Listing for proto::ListSessionsResponse {
    const COLUMNS: &[Column] = &[
        Plain("SESSION"),
        Plain("OPENED"),
        Text("MATCH"),
        Text("RULESET"),
        Plain("ENDING"),
        Text("LABELS"),
        Plain("ENDED"),
        Text("PLAYER"),
        Text("GAME"),
    ];
    const SHOWN: usize = 6;

    fn rows(&self) -> Vec<Vec<String>> {
        let row = |it: proto::Session| {
            let (ending, labels) =
                (it.ending().specified_name().unwrap_or("(open)").into(), it.labels.join(", "));
            vec![
                it.id,
                time(it.open_time),
                it.match_id,
                it.ruleset,
                ending,
                labels,
                time(it.end_time),
                it.player_id,
                it.game,
            ]
        };
        self.sessions.iter().cloned().map(row).collect()
    }

    fn next_page_token(&mut self) -> &mut String {
        &mut self.next_page_token
    }
}

fn print_standing(it: proto::Standing) -> Result<()> {
    let proto::Outcomes { passed, failed, suspect, inconclusive, trial, unanswered } =
        it.outcomes.unwrap_or_default();
    let luck = match 1.0 / it.unanswered_chance {
        ..2.0 => "bad luck explains that well".into(),
        many => format!("the chance of as many by bad luck is {}", odds(many)),
    };
    let usual = percent(it.usual_unanswered_rate);
    let unanswered = (unanswered > 0).then(|| format!("{unanswered}; at the game's rate of {usual}, {luck}"));
    let proto::Excused { outage, trial: in_trial, bad_message, outrun } = it.excused.unwrap_or_default();
    let excused = [
        (outrun, "outran the challenge"),
        (outage, "fell in an outage"),
        (bad_message, "had a bad message of the shard"),
        (in_trial, "were in trial"),
        (it.pardoned, "were pardoned"),
    ];
    let excused: Vec<_> =
        excused.iter().filter(|it| it.0 > 0).map(|(count, why)| format!("{count} {why}")).collect();
    let unaudited = it.unaudited_play.first().map(|latest| {
        format!("{} times, the latest from {}", it.unaudited_sessions, time(latest.start_time))
    });
    let record = it.record.unwrap_or_default();
    let gravest =
        record.gravest_verdict.map(|verdict| format!("{}, in audit {}", outcome(&verdict), verdict.audit_id));
    print(facts([
        ("Player", it.player_id),
        ("Game", it.game),
        ("Standing", record.explanation),
        ("Flagged", time(record.flag_time)),
        ("Cleared", time(record.clear_time)),
        ("Gravest", gravest.unwrap_or_default()),
        ("Since", time(it.start_time)),
        ("Sessions", format!("{}, of which {} abandoned", it.sessions, it.abandoned_sessions)),
        (
            "Audits",
            format!(
                "{passed} passed, {failed} failed, {suspect} suspect, {inconclusive} inconclusive, {trial} in trial"
            ),
        ),
        ("Excused", excused.join(", ")),
        ("Unaudited", unaudited.unwrap_or_default()),
        ("Failed earlier", if it.failed_earlier > 0 { it.failed_earlier.to_string() } else { String::new() }),
        ("Unanswered", unanswered.unwrap_or_default()),
        ("Coverage", ((it.coverage * 1e6).round() / 1e6).to_string()),
        ("Set until", time(it.coverage_expire_time)),
        ("Raised until", time(it.raise_expire_time)),
    ]))
}
