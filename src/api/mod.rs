//! The gRPC and HTTP servers. A handler only translates its request, and calls the service.

mod admin;
mod audit;
mod console;
mod evidence;
mod handshake;
mod http;
mod json;
pub(crate) mod layers;
mod listener;
mod quota;
mod roles;
pub(crate) mod server;
mod shard;
pub(crate) mod sidecar;
pub(crate) mod tls;
mod web;

use std::sync::Arc;

use tonic::{Request, Response, Status};

use crate::{
    proto::Action,
    service::{Scope, Service, access::Caller},
};

type Reply<T> = Result<Response<T>, Status>;

/// Implements every gRPC service of the service.
#[derive(Clone)]
struct Api(Arc<Service>);

/// The caller's scope, and its message.
fn open<T>(request: Request<T>) -> Result<(Scope, T), Status> {
    Ok((caller(&request)?.scope.clone(), request.into_inner()))
}

fn caller<T>(request: &Request<T>) -> Result<&Arc<Caller>, Status> {
    request.extensions().get().ok_or_else(|| Status::internal("the call has bypassed access control"))
}

/// As `open`, for a method that is logged with its caller's name.
fn open_action<T>(request: Request<T>, method: &str) -> Result<(Scope, T, Action), Status> {
    let action =
        Action { actor: caller(&request)?.name.clone(), method: method.into(), ..Default::default() };
    open(request).map(|(scope, message)| (scope, message, action))
}
