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
    service::{
        access::{Caller, TokenHash},
        coverage::PlayerKey,
    },
    store::fair_queue::TENANT,
};

/// Requests in memory at once. A request is held in up to three forms on its way to the database.
const TRUSTED_BYTES: usize = 48 << 20;
const GAME_SHARES: usize = 2;
/// The rate limiter forgets idle callers after this many calls.
const CALLS_PER_TIDYING: u32 = 65_536;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(in crate::api) enum Party {
    Game(Arc<str>),
    Token(Option<TokenHash>),
    Address(Peer),
    Player(PlayerKey),
}

/// Is told whose call was refused, and who had run out.
pub(super) type OnShed = Box<dyn Fn(&Party, Exhausted) + Send + Sync>;

pub(in crate::api) struct Admission {
    rates: DefaultKeyedRateLimiter<Party>,
    calls: Arc<Quota<Party>>,
    bytes: Arc<Quota<Party>>,
    on_shed: OnShed,
    count: AtomicU32,
}

/// Lets the layer that reads the body count its bytes against the caller.
#[derive(Clone)]
pub(super) struct Admitted(Arc<Admission>, Party);

impl Admission {
    pub(in crate::api) fn by_game(limits: &Limits) -> Self {
        Self::new(
            limits.calls_per_token,
            limits.concurrent_calls,
            TRUSTED_BYTES,
            GAME_SHARES,
            Box::new(|_, _| ()),
        )
    }

    pub(super) fn for_players(limits: &Limits, bytes: usize, on_shed: OnShed) -> Self {
        Self::new(
            limits.calls_per_address,
            limits.concurrent_calls,
            bytes,
            limits.address_shares.get() as usize,
            on_shed,
        )
    }

    fn new(rate: NonZeroU32, calls: u32, bytes: usize, shares: usize, on_shed: OnShed) -> Self {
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

    /// Returns the call's place, to hold until it ends, and its tenant at the database.
    pub(in crate::api) fn enter_as(&self, caller: &Caller) -> Result<(Portion<Party>, Arc<str>), Fault> {
        let game = Arc::from(caller.scope.game().unwrap_or_default());
        Ok((self.enter(&Party::Token(caller.hash), Party::Game(Arc::clone(&game)))?, game))
    }

    pub(super) fn enter(&self, rated: &Party, sharing: Party) -> Result<Portion<Party>, Fault> {
        if self.count.fetch_add(1, Ordering::Relaxed).is_multiple_of(CALLS_PER_TIDYING) {
            self.rates.retain_recent();
        }
        self.rates.check_key(rated).map_err(|_| self.overloaded(rated, "calls a second", Exhausted::Own))?;
        self.calls.take(sharing, 1).map_err(|who| self.overloaded(rated, "calls in progress", who))
    }

    fn overloaded(&self, party: &Party, what: &str, who: Exhausted) -> Fault {
        (self.on_shed)(party, who);
        let whose = if who == Exhausted::Own { "this caller has" } else { "the replica has" };
        Fault::new(ErrorReason::Overloaded, format!("{whose} too many {what}"))
    }
}

impl Admitted {
    pub(super) fn no_bytes(&self) -> Portion<Party> {
        self.0.bytes.nothing(self.1.clone())
    }

    pub(super) fn add_bytes(&self, portion: &mut Portion<Party>, bytes: usize) -> Result<(), Fault> {
        portion.grow(bytes).map_err(|who| self.0.overloaded(&self.1, "bytes of requests in progress", who))
    }
}

/// For callers whose token has been checked.
pub(super) async fn admit(State(admission): State<Arc<Admission>>, request: Request, next: Next) -> Response {
    let entered = match request.extensions().get::<Arc<Caller>>() {
        Some(caller) => admission.enter_as(caller),
        None => {
            let address = Party::Address(request.extensions().get().copied().unwrap_or_default());
            admission.enter(&address, address.clone()).map(|call| (call, Arc::from("")))
        }
    };
    match entered {
        Ok((call, tenant)) => run(admission, call, tenant, request, next).await,
        Err(fault) => refuse(fault),
    }
}

/// Runs a call that has been given its place.
pub(super) async fn run(
    admission: Arc<Admission>,
    call: Portion<Party>,
    tenant: Arc<str>,
    mut request: Request,
    next: Next,
) -> Response {
    request.extensions_mut().insert(Admitted(admission, call.key().clone()));
    let response = TENANT.scope(tenant, next.run(request)).await;
    // A stream is in progress until its last reply.
    response.map(|body| {
        Body::new(body.map_err(move |error| {
            let _ = &call;
            error
        }))
    })
}
