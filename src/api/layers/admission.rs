//! Refuses calls past a caller's rate, or past its share of the calls and the bytes in progress.

use std::{
    num::NonZeroU32,
    sync::{
        Arc,
        atomic::{AtomicU32, Ordering},
    },
};

use axum::{
    body::Body,
    extract::{Request, State},
    middleware::Next,
    response::Response,
};
use governor::{DefaultKeyedRateLimiter, RateLimiter};
use http_body_util::BodyExt;

use super::{Limits, refuse};
use crate::{
    api::{
        listener::Peer,
        quota::{Exhausted, Portion, Quota},
    },
    proto::{ErrorReason, Fault},
    service::access::{Caller, TokenHash},
    store::pool::TENANT,
};

/// Requests in memory at once. A request is held in up to three forms on its way to the database.
const TRUSTED_BYTES: usize = 48 << 20;
const PLAYER_BYTES: usize = 32 << 20;
const GAME_SHARES: usize = 2;
const ADDRESS_SHARES: usize = 8;
/// The rate limiter forgets idle callers after this many calls.
const CALLS_PER_TIDYING: u32 = 65_536;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Party {
    Game(Arc<str>),
    Token(Option<TokenHash>),
    Address(Peer),
}

pub(super) struct Admission {
    rates: DefaultKeyedRateLimiter<Party>,
    calls: Arc<Quota<Party>>,
    bytes: Arc<Quota<Party>>,
    on_shed: Box<dyn Fn() + Send + Sync>,
    count: AtomicU32,
}

/// Lets the layer that reads the body count its bytes against the caller.
#[derive(Clone)]
pub(super) struct Admitted(Arc<Admission>, Party);

impl Admission {
    pub(super) fn by_game(limits: &Limits) -> Self {
        Self::new(
            limits.calls_per_token,
            limits.concurrent_calls,
            TRUSTED_BYTES,
            GAME_SHARES,
            Box::new(|| ()),
        )
    }

    pub(super) fn by_address(limits: &Limits, on_shed: Box<dyn Fn() + Send + Sync>) -> Self {
        Self::new(limits.calls_per_address, limits.concurrent_calls, PLAYER_BYTES, ADDRESS_SHARES, on_shed)
    }

    fn new(
        rate: NonZeroU32,
        calls: u32,
        bytes: usize,
        shares: usize,
        on_shed: Box<dyn Fn() + Send + Sync>,
    ) -> Self {
        // The limiter counts in whole nanoseconds.
        let rate = rate.min(NonZeroU32::new(100_000_000).expect("it is not zero"));
        Self {
            rates: RateLimiter::keyed(
                governor::Quota::per_second(rate).allow_burst(rate.saturating_add(rate.get())),
            ),
            calls: Quota::new(calls as usize, shares),
            bytes: Quota::new(bytes, shares),
            on_shed,
            count: AtomicU32::new(0),
        }
    }

    fn overloaded(&self, what: &str, who: Exhausted) -> Fault {
        if who == Exhausted::Everyone {
            (self.on_shed)();
        }
        let whose = if who == Exhausted::Own { "this caller has" } else { "the replica has" };
        Fault::new(ErrorReason::Overloaded, format!("{whose} too many {what}"))
    }
}

impl Admitted {
    pub(super) fn no_bytes(&self) -> Portion<Party> {
        self.0.bytes.nothing(self.1.clone())
    }

    pub(super) fn add_bytes(&self, portion: &mut Portion<Party>, bytes: usize) -> Result<(), Fault> {
        portion.grow(bytes).map_err(|who| self.0.overloaded("bytes of requests in progress", who))
    }
}

pub(super) async fn admit(
    State(admission): State<Arc<Admission>>,
    mut request: Request,
    next: Next,
) -> Response {
    let (rated, sharing, tenant) = match request.extensions().get::<Arc<Caller>>() {
        Some(caller) => {
            let game = Arc::from(caller.scope.game().unwrap_or_default());
            (Party::Token(caller.hash), Party::Game(Arc::clone(&game)), game)
        }
        None => {
            let address = Party::Address(request.extensions().get().copied().unwrap_or_default());
            (address.clone(), address, Arc::from(""))
        }
    };
    if admission.count.fetch_add(1, Ordering::Relaxed).is_multiple_of(CALLS_PER_TIDYING) {
        admission.rates.retain_recent();
    }
    if admission.rates.check_key(&rated).is_err() {
        return refuse(admission.overloaded("calls a second", Exhausted::Own));
    }
    let call = match admission.calls.take(sharing.clone(), 1) {
        Ok(call) => call,
        Err(who) => return refuse(admission.overloaded("calls in progress", who)),
    };
    request.extensions_mut().insert(Admitted(admission, sharing));
    let response = TENANT.scope(tenant, next.run(request)).await;
    // A stream is in progress until its last reply.
    response.map(|body| {
        Body::new(body.map_err(move |error| {
            let _ = &call;
            error
        }))
    })
}
