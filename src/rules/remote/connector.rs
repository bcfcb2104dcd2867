//! Opening a TCP connection to one address of the rules.

use std::{io, net::SocketAddr, time::Duration};

use http::Uri;
use hyper_util::rt::TokioIo;
use tokio::net::TcpStream;
use tower::util::BoxCloneSyncService;

pub(super) const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

pub(super) type Connector = BoxCloneSyncService<Uri, TokioIo<TcpStream>, io::Error>;

/// Connects to this address, whatever name it is asked for.
pub(super) fn connector(address: SocketAddr) -> Connector {
    Connector::new(tower::service_fn(move |_| async move {
        let stream = tokio::time::timeout(CONNECT_TIMEOUT, TcpStream::connect(address)).await??;
        stream.set_nodelay(true).map(|()| TokioIo::new(stream))
    }))
}
