//! The flags of `serve` for limits and retention.

use std::{num::NonZeroU32, time::Duration};

use clap::Args;

use super::process::duration;
use crate::{api::layers::Limits, service::retention::Retention};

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
    /// How long to keep commitments. An audit keeps its own copy
    #[arg(long, env = "SPOTCHECK_KEEP_COMMITMENTS", default_value = "7d", value_parser = duration, value_name = "TIME")]
    keep_commitments: Duration,
    /// How long to keep audits that passed, with their evidence
    #[arg(long, env = "SPOTCHECK_KEEP_PASSED_AUDITS", default_value = "30d", value_parser = duration, value_name = "TIME")]
    keep_passed_audits: Duration,
    /// How long to keep the evidence of all other audits, whose verdicts are kept for good
    #[arg(long, env = "SPOTCHECK_KEEP_EVIDENCE", default_value = "180d", value_parser = duration, value_name = "TIME")]
    keep_evidence: Duration,
}

impl From<RetentionFlags> for Retention {
    fn from(flags: RetentionFlags) -> Self {
        Self {
            commitments: flags.keep_commitments,
            passed_audits: flags.keep_passed_audits,
            evidence: flags.keep_evidence,
        }
    }
}
