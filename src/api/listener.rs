//! Accepting connections, and ending them.
//!
//! tonic's own server can neither reload a certificate nor bound its shutdown, so this drives hyper itself.

use std::{
    io,
    net::{IpAddr, Ipv6Addr, SocketAddr},
    os::unix::fs::FileTypeExt,
    path::Path,
    pin::pin,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use axum::Router;
use hyper_util::{
    rt::{TokioExecutor, TokioIo, TokioTimer},
    server::conn::auto,
};
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::{TcpListener, TcpStream, UnixListener, UnixStream},
    task::JoinSet,
    time::{sleep, timeout},
};
use tokio_util::{either::Either, sync::CancellationToken};
use tower::ServiceExt;

use super::{
    handshake::{self, Accepted},
    layers::Limits,
    quota::Quota,
    tls::{RELOAD_INTERVAL, Tls, TlsFiles},
};

/// After a connection is asked to close. It is longer than any call or stream lasts.
const CLOSING_TIME: Duration = Duration::from_secs(45);
const HEADER_BYTES: usize = 16 << 10;
const STREAMS_PER_CONNECTION: u32 = 256;

/// Where a connection comes from: an IPv4 address or an IPv6 /64, which is what one household has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Peer(Option<IpAddr>);

impl From<SocketAddr> for Peer {
    fn from(address: SocketAddr) -> Self {
        Self(Some(match address.ip().to_canonical() {
            IpAddr::V6(ip) => Ipv6Addr::from_bits(ip.to_bits() >> 64 << 64).into(),
            ip => ip,
        }))
    }
}

pub(super) struct Listener {
    socket: Either<TcpListener, UnixListener>,
    tls: Option<Tls>,
    limits: Limits,
    /// One address may have this fraction of the connections.
    shares: usize,
}

impl Listener {
    pub(super) async fn bind(address: SocketAddr, tls: Option<TlsFiles>, limits: Limits) -> io::Result<Self> {
        let socket = TcpListener::bind(address).await.map_err(|error| cannot_listen(&address, &error))?;
        Ok(Self { socket: Either::Left(socket), tls: tls.map(Tls::load).transpose()?, limits, shares: 1 })
    }

    /// Takes the place of a socket that nobody listens on any more.
    pub(super) fn bind_unix(path: &Path, tls: Option<TlsFiles>, limits: Limits) -> io::Result<Self> {
        let is_socket = path.metadata().is_ok_and(|metadata| metadata.file_type().is_socket());
        if is_socket && std::os::unix::net::UnixStream::connect(path).is_err() {
            std::fs::remove_file(path)?;
        }
        let socket = UnixListener::bind(path).map_err(|error| cannot_listen(&path.display(), &error))?;
        Ok(Self { socket: Either::Right(socket), tls: tls.map(Tls::load).transpose()?, limits, shares: 1 })
    }

    /// For a port that anyone can reach.
    pub(super) fn shared_by_address(self) -> Self {
        Self { shares: self.limits.address_shares.get() as usize, ..self }
    }

    pub(super) fn address(&self) -> io::Result<SocketAddr> {
        match &self.socket {
            Either::Left(socket) => socket.local_addr(),
            Either::Right(_) => Err(io::ErrorKind::Unsupported.into()),
        }
    }

    /// Serves until `stop`, and then until the calls in progress have ended. Dropping it ends them at once.
    pub(super) async fn serve(mut self, router: Router, stop: CancellationToken) {
        let (mut connections, quota) =
            (JoinSet::new(), Quota::new(self.limits.connections as usize, self.shares));
        let port: Arc<str> =
            self.address().map_or("the socket".into(), |it| format!("port {}", it.port())).into();
        let mut reloads = tokio::time::interval(RELOAD_INTERVAL);
        loop {
            let (stream, peer) = tokio::select! {
                () = stop.cancelled() => break,
                Some(_) = connections.join_next() => continue,
                _ = reloads.tick(), if self.tls.is_some() => {
                    self.tls.iter_mut().for_each(Tls::reload);
                    continue;
                }
                accepted = accept(&self.socket) => accepted,
            };
            let Ok(place) = quota.take(peer, 1) else { continue };
            let conversation =
                ConnectionActivity { router: router.clone(), peer, limits: self.limits, stop: stop.clone() };
            let acceptor = self.tls.as_ref().map(|tls| tls.acceptor.clone());
            let port = Arc::clone(&port);
            connections.spawn(async move {
                let _place = place;
                let begin =
                    timeout(conversation.limits.request_timeout, handshake::accept(stream, acceptor, &port));
                match conversation.stop.run_until_cancelled(begin).await.and_then(|it| it.ok()?) {
                    Some(Accepted::Plain(stream)) => conversation.hold(stream).await,
                    Some(Accepted::Secure(stream)) => conversation.hold(stream).await,
                    Some(Accepted::LacksTls(stream)) => {
                        let refusal = ConnectionActivity {
                            router: handshake::refusal_of_plain_calls(),
                            ..conversation
                        };
                        let _ = timeout(refusal.limits.request_timeout, refusal.hold(stream)).await;
                    }
                    None => {}
                }
            });
        }
        drop(self.socket);
        while connections.join_next().await.is_some() {}
    }
}

type Stream = Either<TcpStream, UnixStream>;

async fn accept(socket: &Either<TcpListener, UnixListener>) -> (Stream, Peer) {
    loop {
        let accepted = match socket {
            Either::Left(socket) => socket.accept().await.map(|(stream, address)| {
                let _ = stream.set_nodelay(true);
                (Either::Left(stream), address.into())
            }),
            Either::Right(socket) => {
                socket.accept().await.map(|(stream, _)| (Either::Right(stream), Peer::default()))
            }
        };
        match accepted {
            Ok(accepted) => return accepted,
            Err(error) => tracing::warn!(%error, "cannot accept a connection"),
        }
        sleep(Duration::from_millis(100)).await;
    }
}

struct ConnectionActivity {
    router: Router,
    peer: Peer,
    limits: Limits,
    stop: CancellationToken,
}

impl ConnectionActivity {
    async fn hold(&self, stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static) {
        let has_called = Arc::new(AtomicBool::new(false));
        let (router, peer, calls) = (self.router.clone(), self.peer, Arc::clone(&has_called));
        let service = hyper::service::service_fn(move |mut request: http::Request<hyper::body::Incoming>| {
            calls.store(true, Ordering::Relaxed);
            request.extensions_mut().insert(peer);
            router.clone().oneshot(request)
        });
        let mut builder = auto::Builder::new(TokioExecutor::new());
        builder
            .http1()
            .timer(TokioTimer::new())
            .header_read_timeout(self.limits.request_timeout)
            .max_buf_size(4 * HEADER_BYTES);
        builder
            .http2()
            .timer(TokioTimer::new())
            .max_header_list_size(HEADER_BYTES as u32)
            .max_concurrent_streams(STREAMS_PER_CONNECTION);
        let mut connection = pin!(builder.serve_connection(TokioIo::new(stream), service));

        let never_calls = async {
            sleep(self.limits.request_timeout).await;
            if has_called.load(Ordering::Relaxed) {
                std::future::pending::<()>().await;
            }
        };
        let is_served = async {
            // The jitter keeps callers who connected together from all reconnecting together.
            let age = self.limits.connection_age.mul_f64(rand::random_range(0.8..1.0));
            if let Some(Ok(_)) = self.stop.run_until_cancelled(timeout(age, connection.as_mut())).await {
                return;
            }
            // GOAWAY: calls in progress go on, and new ones take a new connection.
            connection.as_mut().graceful_shutdown();
            let _ = timeout(CLOSING_TIME, connection).await;
        };
        tokio::select! {
            () = never_calls => {}
            () = is_served => {}
        }
    }
}

fn cannot_listen(address: &impl std::fmt::Display, error: &io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("cannot listen on {address}: {error}"))
}
