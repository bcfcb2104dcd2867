//! Spreading calls over every address that an endpoint's name resolves to.

use std::{
    io,
    net::{SocketAddr, ToSocketAddrs},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use tokio::runtime::Handle;
use tonic::transport::{Channel, Endpoint};

use super::{
    connector::{CONNECT_TIMEOUT, connector},
    http::HttpClient,
};
use crate::{proto::RulesKind, protocol::replay::RulesFault};

const KEEP_ALIVE: Duration = Duration::from_secs(30);
/// For how long the name's addresses are taken as known, and an address that could not be reached comes last.
const MEMORY: Duration = Duration::from_secs(5);

type Resolver = Box<dyn Fn() -> io::Result<Vec<SocketAddr>> + Send + Sync>;

/// One connection to each address of an endpoint. Its methods block, so call them off the async threads.
pub(in crate::rules) struct Spread {
    pub(super) runtime: Handle,
    kind: RulesKind,
    endpoint: Endpoint,
    resolve: Resolver,
    members: Mutex<Members>,
}

pub(super) enum Connection {
    Grpc(Channel),
    Http(Box<HttpClient>),
}

#[derive(Default)]
struct Members {
    /// The one that was called longest ago comes first.
    queue: Vec<Member>,
    resolved_at: Option<Instant>,
}

struct Member {
    address: SocketAddr,
    /// Each call in progress holds a reference.
    connection: Arc<Connection>,
    unreachable_at: Option<Instant>,
}

/// A call did not reach the process at its address, so it can go to another.
pub(super) struct Unreachable(pub String);

impl Spread {
    pub(in crate::rules) fn new(kind: RulesKind, endpoint: &str) -> Result<Self, RulesFault> {
        let endpoint =
            Endpoint::new(endpoint.to_owned()).map_err(|error| RulesFault::Unavailable(error.to_string()))?;
        let uri = endpoint.uri();
        let port = uri.port_u16().unwrap_or(if uri.scheme_str() == Some("https") { 443 } else { 80 });
        let name = format!("{}:{port}", uri.host().unwrap_or_default());
        Ok(Self {
            runtime: Handle::current(),
            kind,
            endpoint: endpoint.connect_timeout(CONNECT_TIMEOUT).http2_keep_alive_interval(KEEP_ALIVE),
            resolve: Box::new(move || name.to_socket_addrs().map(Iterator::collect)),
            members: Mutex::default(),
        })
    }

    /// Makes a call at the address with the fewest in progress, and at the next best while they cannot be reached.
    pub(super) fn call<T>(
        &self,
        mut call: impl FnMut(&Connection) -> Result<T, Unreachable>,
    ) -> Result<T, RulesFault> {
        let mut cause =
            self.refresh().err().map_or("its name has no address".into(), |error| error.to_string());
        let mut tried = Vec::new();
        while let Some((address, connection)) = self.pick(&tried) {
            match call(&connection) {
                Ok(result) => return Ok(result),
                Err(Unreachable(text)) => cause = text,
            }
            tried.push(address);
            let mut members = self.members();
            let member = members.queue.iter_mut().find(|member| member.address == address);
            member.into_iter().for_each(|member| member.unreachable_at = Some(Instant::now()));
        }
        // The rules may have moved, so the next call asks again.
        self.members().resolved_at = None;
        Err(RulesFault::Unavailable(format!("the rules cannot be reached: {cause}")))
    }

    fn pick(&self, tried: &[SocketAddr]) -> Option<(SocketAddr, Arc<Connection>)> {
        let queue = &mut self.members().queue;
        let untried = queue.iter().enumerate().filter(|(_, member)| !tried.contains(&member.address));
        let (place, _) = untried.min_by_key(|(_, member)| {
            (
                member.unreachable_at.is_some_and(|at| at.elapsed() < MEMORY),
                Arc::strong_count(&member.connection),
            )
        })?;
        queue[place..].rotate_left(1);
        queue.last().map(|member| (member.address, Arc::clone(&member.connection)))
    }

    /// Keeps the addresses that it knows if the name cannot be resolved.
    fn refresh(&self) -> io::Result<()> {
        {
            let mut members = self.members();
            if !members.queue.is_empty() && members.resolved_at.is_some_and(|at| at.elapsed() < MEMORY) {
                return Ok(());
            }
            members.resolved_at = Some(Instant::now());
        }
        let addresses = (self.resolve)()?;
        let queue = &mut self.members().queue;
        queue.retain(|member| addresses.contains(&member.address));
        for address in addresses {
            if queue.iter().all(|member| member.address != address) {
                queue.push(Member {
                    address,
                    connection: Arc::new(self.connect(address)),
                    unreachable_at: None,
                });
            }
        }
        Ok(())
    }

    /// The endpoint's own name is still the one that requests carry, and that a certificate must have.
    fn connect(&self, address: SocketAddr) -> Connection {
        let _runtime = self.runtime.enter();
        match self.kind {
            RulesKind::Http => Connection::Http(HttpClient::new(self.endpoint.uri(), address).into()),
            _ => Connection::Grpc(self.endpoint.connect_with_connector_lazy(connector(address))),
        }
    }

    fn members(&self) -> MutexGuard<'_, Members> {
        self.members.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests;
