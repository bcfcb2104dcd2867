//! Finds out who is calling, and whether their role allows the method.

use std::sync::Arc;

use axum::{
    extract::{Request, State},
    middleware::Next,
    response::Response,
};
use http::{
    HeaderMap, HeaderValue,
    header::{AUTHORIZATION, HOST, ORIGIN},
};
use tokio::sync::watch;

use super::refuse;
use crate::{
    api::{
        http::{Readiness, STARTING},
        listener::Peer,
        roles::Requirement,
    },
    proto::{
        ErrorReason, Role,
        fault::{Fault, Result},
        short_name::ShortName,
    },
    service::{
        Service,
        access::{self, Caller, TokenHash},
    },
};

pub(in crate::api) enum Guard {
    /// Everyone is this caller. Only for ports on loopback.
    Open(Arc<Caller>),
    Tokens {
        service: Arc<Service>,
        first_admin: Option<TokenHash>,
        readiness: watch::Receiver<Readiness>,
    },
}

impl Guard {
    pub(in crate::api) fn open() -> Self {
        Self::Open(Arc::new(Caller::built_in("anonymous")))
    }

    /// Any web page can make a browser call loopback, or point its own name at it. With tokens that gains it nothing.
    pub(in crate::api) fn refuse_web_pages(&self, request: &Request) -> Result<()> {
        // No browser can reach a Unix socket, whose callers make up any name for it.
        let is_socket = request.extensions().get() == Some(&Peer::default());
        if matches!(self, Self::Tokens { .. }) || is_socket || is_from_this_machine(request.headers()) {
            return Ok(());
        }
        Err(Fault::new(
            ErrorReason::PermissionDenied,
            "a server without tokens answers only pages of its own",
        ))
    }

    pub(in crate::api) async fn caller(
        &self,
        headers: &HeaderMap,
        role: Option<Role>,
    ) -> Result<Arc<Caller>> {
        let (service, first_admin, readiness) = match self {
            Self::Open(caller) => return Ok(Arc::clone(caller)),
            Self::Tokens { service, first_admin, readiness } => (service, first_admin, readiness),
        };
        if matches!(*readiness.borrow(), Readiness::Starting(_)) {
            return Err(Fault::new(ErrorReason::Unavailable, STARTING));
        }
        let unknown = |message| Fault::new(ErrorReason::Unauthenticated, message);
        let header = headers.get(AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
        let header = header.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
        let secret = header.ok_or_else(|| unknown("the call has no bearer token"))?.1.trim();
        // Comparing hashes tells a stopwatch nothing about the secret.
        if *first_admin == Some(access::hash(secret)) {
            return Ok(Arc::new(Caller::built_in("first-admin")));
        }
        let caller = service.authenticate(secret).await?;
        match role {
            Some(role) if !caller.has(role) => {
                let message = format!(
                    "this needs the role {}, and the token has {}",
                    role.short_name(),
                    caller.role.short_name()
                );
                Err(Fault::new(ErrorReason::PermissionDenied, message))
            }
            _ => Ok(caller),
        }
    }
}

pub(super) async fn check(State(guard): State<Arc<Guard>>, mut request: Request, next: Next) -> Response {
    if let Err(fault) = guard.refuse_web_pages(&request) {
        return refuse(fault);
    }
    let role = match Requirement::of(request.uri().path()) {
        Requirement::Nothing => return next.run(request).await,
        requirement => requirement.role(),
    };
    match guard.caller(request.headers(), role).await {
        Ok(caller) => {
            request.extensions_mut().insert(caller);
            next.run(request).await
        }
        Err(fault) => refuse(fault),
    }
}

fn is_from_this_machine(headers: &HeaderMap) -> bool {
    let text = |name| headers.get(name).map(|value: &HeaderValue| value.to_str().unwrap_or_default());
    // HTTP/2 has no such header. A page that reaches this server over it still names its origin.
    let Some(host) = text(HOST) else { return text(ORIGIN).is_none() };
    let name = host
        .parse::<http::uri::Authority>()
        .map(|it| it.host().trim_matches(['[', ']']).to_owned())
        .unwrap_or_default();
    let is_loopback =
        name == "localhost" || name.parse::<std::net::IpAddr>().is_ok_and(|ip| ip.is_loopback());
    is_loopback
        && text(ORIGIN).is_none_or(|origin| origin.split_once("://").is_some_and(|(_, rest)| rest == host))
}
