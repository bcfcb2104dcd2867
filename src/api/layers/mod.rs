//! What every gRPC or Connect call passes through, one concern to a layer.

pub(super) mod access;
pub(super) mod admission;
mod body;
mod connect;
mod crowding;
mod metrics;
mod shape;

use std::{num::NonZeroU32, sync::Arc, time::Duration};

use axum::{
    Router,
    middleware::{from_fn, from_fn_with_state},
    response::Response,
};
use tonic::service::Routes;

pub(super) use self::body::SMALL_BYTES;
use self::{access::Guard, admission::Admission, crowding::PlayersPort, metrics::Meter};
use crate::{
    proto::Fault,
    service::{Service, metrics::MetricRegistry},
};

/// The limits that an operator may change.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Limits {
    /// Calls a second with one token. Twice this may come at once. Default 20,000.
    pub calls_per_token: NonZeroU32,
    /// Calls a second from one player's address, or IPv6 /64. Twice this may come at once. Default 200.
    pub calls_per_address: NonZeroU32,
    /// Calls in progress on one port. One game may have half of them. Default 4,096.
    pub concurrent_calls: u32,
    /// Connections to one port. Default 2,048.
    pub connections: u32,
    /// How many addresses it takes to use up the calls, bytes or connections of the players' port. Default 8. Make it
    /// 1 where a load balancer hides the players' addresses.
    pub address_shares: NonZeroU32,
    /// The time for a connection to bring its first request, and for a request to arrive whole. Default 10 s.
    pub request_timeout: Duration,
    /// When a connection is asked to reconnect, which spreads callers over new replicas. Default 30 s.
    pub connection_age: Duration,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            calls_per_token: NonZeroU32::new(20_000).expect("it is not zero"),
            calls_per_address: NonZeroU32::new(200).expect("it is not zero"),
            concurrent_calls: 4096,
            connections: 2048,
            address_shares: NonZeroU32::new(8).expect("it is not zero"),
            request_timeout: Duration::from_secs(10),
            connection_age: Duration::from_secs(30),
        }
    }
}

impl Limits {
    /// For any number of players who all share one address and one token.
    pub(crate) fn for_bots() -> Self {
        Self { calls_per_token: NonZeroU32::MAX, calls_per_address: NonZeroU32::MAX, ..Self::default() }
    }
}

/// Who is at the other end of a port.
pub(super) enum Callers {
    /// Shards and operators, who share the port by game.
    Trusted(Arc<Guard>),
    /// Anyone at all, who share it by address.
    Players(Arc<Service>),
}

/// Wraps the gRPC services of one port.
#[derive(Clone)]
pub(super) struct Layers {
    limits: Limits,
    meter: Arc<Meter>,
}

impl Layers {
    pub(super) fn new(limits: Limits, instruments: &MetricRegistry) -> Self {
        Self { limits, meter: Arc::new(Meter::new(instruments)) }
    }

    /// The layer added last is passed first.
    pub(super) fn wrap(&self, routes: Routes, callers: Callers) -> Router {
        let router = routes
            .prepare()
            .into_axum_router()
            .layer(from_fn_with_state(self.limits.request_timeout, body::read));
        let record_call = from_fn_with_state(Arc::clone(&self.meter), metrics::record_call);
        match callers {
            Callers::Trusted(guard) => router
                .layer(from_fn_with_state(Arc::new(Admission::by_game(&self.limits)), admission::admit))
                .layer(from_fn_with_state(guard, access::check))
                .layer(record_call)
                .layer(from_fn(connect::translate)),
            Callers::Players(service) => router
                .layer(from_fn_with_state(Arc::new(PlayersPort::new(&self.limits, service)), crowding::admit))
                .layer(record_call),
        }
    }
}

fn refuse(fault: Fault) -> Response {
    tonic::Status::from(fault).into_http()
}
