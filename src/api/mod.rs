//! The gRPC and HTTP edges. They translate, and call down.

mod admin;
mod audit;
mod evidence;
mod http;
mod listener;
pub(crate) mod server;
mod shard;

use std::sync::Arc;

use tonic::{Request, Response, Status};

use crate::service::{Scope, Service};

type Reply<T> = Result<Response<T>, Status>;

/// Implements every gRPC service of the AuditServer.
#[derive(Clone)]
struct Api(Arc<Service>);

/// The caller's scope, and its message.
fn open<T>(request: Request<T>) -> Result<(Scope, T), Status> {
    Ok((Scope::AllGames, request.into_inner()))
}
