//! A driver for Hosts whose bots play as fast as they can. Game time stands still while the service is called.

use std::{io, time::Duration};

use crate::{
    Host,
    shard::{
        Target,
        connection::Client,
        driver::{call, report},
    },
};

pub(super) struct LockstepDriver {
    client: Client,
    hosts: Vec<Host>,
    now: Duration,
}

impl LockstepDriver {
    pub(super) fn new(target: &Target, hosts: &[Host]) -> io::Result<Self> {
        Ok(Self { client: target.shard_client()?, hosts: hosts.into(), now: Duration::ZERO })
    }

    /// Lets a second pass, and makes one call for each Host.
    pub(super) async fn step(&mut self) {
        self.now += Duration::from_secs(1);
        let calls = self.hosts.iter().filter_map(|host| Some((host, host.next_call(self.now)?)));
        let client = &self.client;
        futures_util::future::join_all(
            calls.map(async |(host, request)| report(host, call(client, &request).await)),
        )
        .await;
    }
}
