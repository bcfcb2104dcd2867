//! The flags of `serve` for limits and retention.

use std::{num::NonZeroU32, time::Duration};

use clap::Args;

use super::process::duration;
use crate::{api::layers::Limits, service::retention::Retention};

/// Longer than anything takes that is on its way to the database, such as a hold that follows its runs.
const TRIM_DELAY: Duration = Duration::from_mins(2);

#[derive(Args)]
#[command(next_help_heading = "Limits, for each replica")]
pub(super) struct LimitFlags {
    /// Calls a second with one token
    #[arg(long, env = "SPOTCHECK_CALLS_PER_TOKEN", default_value_t = Limits::default().calls_per_token, value_name = "RATE")]
    calls_per_token: NonZeroU32,
    /// Calls a second from one player's address
    #[arg(long, env = "SPOTCHECK_CALLS_PER_ADDRESS", default_value_t = Limits::default().calls_per_address, value_name = "RATE")]
    calls_per_address: NonZeroU32,
    /// Calls in progress on one port
    #[arg(long, env = "SPOTCHECK_CONCURRENT_CALLS", default_value_t = Limits::default().concurrent_calls, value_parser = clap::value_parser!(u32).range(1..), value_name = "COUNT")]
    concurrent_calls: u32,
    /// Connections to one port
    #[arg(long, env = "SPOTCHECK_CONNECTIONS", default_value_t = Limits::default().connections, value_parser = clap::value_parser!(u32).range(1..), value_name = "COUNT")]
    connections: u32,
    /// How many addresses it takes to fill the players' port. Make it 1 if a load balancer hides their addresses
    #[arg(long, env = "SPOTCHECK_ADDRESS_SHARES", default_value_t = Limits::default().address_shares, value_parser = |text: &str| text.parse::<u8>().ok().and_then(|it| NonZeroU32::new(it.into())).filter(|it| it.get() <= 16).ok_or("it must be from 1 to 16"), value_name = "COUNT")]
    address_shares: NonZeroU32,
    /// The time for a connection to bring its first request, and for a request to arrive whole
    #[arg(long, env = "SPOTCHECK_REQUEST_TIMEOUT", default_value = "10s", value_parser = duration, value_name = "TIME")]
    request_timeout: Duration,
    /// When a connection is asked to reconnect, which spreads callers over new replicas
    #[arg(long, env = "SPOTCHECK_CONNECTION_AGE", default_value = "30s", value_parser = duration, value_name = "TIME")]
    connection_age: Duration,
}

impl From<LimitFlags> for Limits {
    fn from(flags: LimitFlags) -> Self {
        let LimitFlags {
            calls_per_token,
            calls_per_address,
            concurrent_calls,
            connections,
            address_shares,
            request_timeout,
            connection_age,
        } = flags;
        Self {
            calls_per_token,
            calls_per_address,
            concurrent_calls,
            connections,
            address_shares,
            request_timeout,
            connection_age,
        }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Retention")]
pub(super) struct RetentionFlags {
    /// How long to keep commitments, or `needed` for only those that can still be audited. An audit keeps its own copy
    #[arg(long, env = "SPOTCHECK_KEEP_COMMITMENTS", default_value = "7d", value_parser = period_or_needed, value_name = "TIME")]
    keep_commitments: Period,
    /// How long to keep audits that passed, with their evidence
    #[arg(long, env = "SPOTCHECK_KEEP_PASSED_AUDITS", default_value = "30d", value_parser = period, value_name = "TIME")]
    keep_passed_audits: Period,
    /// How long to keep the evidence of all other audits, whose verdicts are kept for good
    #[arg(long, env = "SPOTCHECK_KEEP_EVIDENCE", default_value = "180d", value_parser = period, value_name = "TIME")]
    keep_evidence: Period,
}

/// How long something is kept.
#[derive(Clone)]
enum Period {
    Of(Duration),
    /// For as long as an audit can need it.
    Needed,
    /// It was written with the bare unit `m`, by which people mean both minutes and months.
    Unclear(String),
}

fn period(text: &str) -> anyhow::Result<Period> {
    let has_bare_m = text.split(|it: char| !it.is_alphabetic()).any(|unit| unit == "m");
    duration(text).map(|time| if has_bare_m { Period::Unclear(text.into()) } else { Period::Of(time) })
}

fn period_or_needed(text: &str) -> anyhow::Result<Period> {
    if text.trim().eq_ignore_ascii_case("needed") {
        return Ok(Period::Needed);
    }
    period(text).map_err(|error| anyhow::anyhow!("{error}; it may also be `needed`"))
}

impl RetentionFlags {
    /// Logs each period in words. Nothing is deleted by one that is unclear.
    pub(super) fn announce(self) -> Retention {
        const FOR_GOOD: Duration = Duration::from_hours(100 * 366 * 24);
        let read = |flag: &str, what: &str, period| match period {
            Period::Of(time) => {
                tracing::info!("{what} kept for {}", in_words(time));
                time
            }
            Period::Needed => {
                tracing::info!("{what} kept for as long as an audit can need them");
                Retention::default().commitments
            }
            Period::Unclear(text) => {
                tracing::warn!(
                    "--{flag} is {text}, so {what} not deleted: spell `m` as `min` for minutes, or as `months`"
                );
                FOR_GOOD
            }
        };
        Retention {
            unneeded_commitments: matches!(self.keep_commitments, Period::Needed).then_some(TRIM_DELAY),
            commitments: read("keep-commitments", "commitments are", self.keep_commitments),
            passed_audits: read("keep-passed-audits", "audits that passed are", self.keep_passed_audits),
            evidence: read("keep-evidence", "the evidence of other audits is", self.keep_evidence),
        }
    }
}

/// In its largest unit, to one decimal place.
fn in_words(time: Duration) -> String {
    let units =
        [(86_400.0, "day"), (3600.0, "hour"), (60.0, "minute"), (1.0, "second"), (0.001, "millisecond")];
    let (size, unit) = units.into_iter().find(|unit| time.as_secs_f64() >= unit.0).unwrap_or(units[4]);
    let count = (time.as_secs_f64() / size * 10.0).round() / 10.0;
    format!("{count} {unit}{}", if count == 1.0 { "" } else { "s" })
}
