//! The driver of a Host: a clock, and its calls to the service.

use std::{
    io,
    sync::{Arc, Weak},
    time::{Duration, Instant},
};

use prost::Message;
use tokio::{task::JoinSet, time::MissedTickBehavior};

use super::connection::{Client, Target, exchange};
use crate::{
    CallFailure, Host, HostConfig,
    host::handles::HostState,
    proto::{ErrorReason, ExchangeRequest, Fault},
};

const TICK: Duration = Duration::from_millis(5);

impl Host {
    /// A Host with a thread that tells it the time and makes its calls. The service need not be up. The thread ends when
    /// the last clone of the Host is dropped, so call [`finish`](Self::finish) before that.
    pub fn connect(target: impl Into<Target>, config: impl Into<HostConfig>) -> io::Result<Self> {
        let invalid = |error: String| io::Error::new(io::ErrorKind::InvalidInput, error);
        let host = Self::new(config).map_err(|error| invalid(error.to_string()))?;
        let (target, state, (started, start)) =
            (target.into(), Arc::downgrade(&host.0), std::sync::mpsc::channel());
        std::thread::Builder::new().name("spotcheck".into()).spawn(move || {
            let run = || {
                tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
                    let client = target.shard_client().map_err(|fault| invalid(fault.to_string()))?;
                    let _ = started.send(Ok(()));
                    drive(state, client, |_| ()).await;
                    Ok(())
                })
            };
            run().unwrap_or_else(|error| drop(started.send(Err(error))));
        })?;
        start.recv().map_err(io::Error::other)?.map(|()| host)
    }

    /// [Aborts](Self::abort), and blocks until the service or a sidecar has everything,
    /// or for `timeout`. Returns whether it has. Call it before the process exits.
    pub fn finish(&self, timeout: Duration) -> bool {
        self.abort();
        let started = Instant::now();
        while !self.is_finished() && started.elapsed() < timeout {
            std::thread::sleep(TICK);
        }
        self.is_finished()
    }
}

/// Runs until the Host has finished or is dropped. `on_reply` hears how long each call took that got a reply.
pub(crate) async fn drive(host: Weak<HostState>, client: Client, mut on_reply: impl FnMut(Duration)) {
    let (started, mut ticks, mut calls) = (Instant::now(), tokio::time::interval(TICK), JoinSet::new());
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        let ended = tokio::select! {
            biased;
            Some(Ok(ended)) = calls.join_next() => Some(ended),
            _ = ticks.tick() => None,
        };
        let Some(host) = host.upgrade().map(Host).filter(|host| !host.is_finished()) else { return };
        if let Some((result, time)) = ended {
            report(&host, result).then(|| on_reply(time));
        }
        if let Some(request) = host.next_call(started.elapsed()) {
            let (client, called) = (client.clone(), Instant::now());
            calls.spawn(async move { (call(&client, &request).await, called.elapsed()) });
        }
    }
}

/// Makes one call that [`Host::next_call`] gave.
pub(crate) async fn call(client: &Client, request: &[u8]) -> Result<Vec<u8>, Fault> {
    let request = ExchangeRequest::decode(request).map_err(|error| Fault::invalid("request", error))?;
    Ok(exchange(client, request).await?.encode_to_vec())
}

/// Tells the Host how its call ended. Returns whether that was with a reply.
pub(crate) fn report(host: &Host, result: Result<Vec<u8>, Fault>) -> bool {
    match &result {
        Ok(reply) => host.call_succeeded(reply),
        // The Host makes its next call smaller.
        Err(fault) if fault.is_outage() || fault.reason() == ErrorReason::RequestTooLarge => {
            host.call_failed(CallFailure::Outage(fault.to_string()))
        }
        Err(fault) => host.call_failed(CallFailure::Refused(fault.to_string())),
    }
    result.is_ok()
}
