//! A Host's calls. They go straight to the service while it answers, and into the spool while it does not.

use std::time::{Duration, Instant, SystemTime};

use tokio::time::{sleep, timeout};

use super::{EMPTIED_POLL, Sidecar, lock};
use crate::{
    proto::{
        ErrorReason, ExchangeRequest, ExchangeResponse, ItemResult, Progress, SessionReport,
        fault::{Fault, Result},
    },
    shard::{connection, delivery::QueuedCall},
};

/// Shorter than a Host keeps a player waiting.
const UPSTREAM_TIMEOUT: Duration = Duration::from_millis(2500);
/// How long a call waits for earlier reports to leave the spool, before it follows them there.
const CATCH_UP_TIME: Duration = Duration::from_millis(100);

impl Sidecar {
    pub(crate) async fn exchange(&self, mut request: ExchangeRequest) -> Result<ExchangeResponse> {
        request.check()?;
        if let Some(watch) = &mut request.watch {
            watch.is_behind |= self.is_behind() || (watch.is_leaving && self.emptied().await.is_err());
        }
        let mut outage = None;
        if self.has_caught_up().await {
            match self.ask_upstream(request.clone()).await {
                Err(fault) if fault.is_outage() => outage = Some(fault),
                // From the spool it goes on in smaller parts.
                Err(fault) if fault.reason() == ErrorReason::RequestTooLarge => {}
                answered => return answered,
            }
        }

        // Only the service can open a session or give news, so that part of the call is still tried.
        let ExchangeRequest { game, shard_id, reports, evidence, mut watch } = request;
        let empty = ExchangeRequest { game, shard_id, ..Default::default() };
        let is_join: Vec<_> = reports.iter().map(|report| report.join.is_some()).collect();
        let (joins, reports): (Vec<_>, Vec<_>) =
            reports.into_iter().partition(|report| report.join.is_some());
        let reported =
            self.spool(ExchangeRequest { reports: for_the_spool(reports), ..empty.clone() }).await?;
        let pieces = evidence.len();
        let relayed =
            self.spool(ExchangeRequest { evidence, ..empty.clone() }).await.unwrap_or_else(ItemResult::from);
        watch.iter_mut().for_each(|watch| watch.is_behind = true);
        let answered = match outage {
            Some(fault) => Err(fault),
            None => self.ask_upstream(ExchangeRequest { reports: joins, watch, ..empty }).await,
        };
        let mut reply = match answered {
            Err(fault) if fault.is_outage() => {
                ExchangeResponse { outage: fault.to_string(), ..Default::default() }
            }
            answered => answered?,
        };
        let mut joined = std::mem::take(&mut reply.reports).into_iter();
        let result = |is_join| {
            if is_join {
                joined.next().unwrap_or_else(|| ItemResult::at(Progress::Retry))
            } else {
                reported.clone()
            }
        };
        Ok(ExchangeResponse {
            reports: is_join.into_iter().map(result).collect(),
            evidence: vec![relayed; pieces],
            is_spooled: true,
            ..reply
        })
    }

    /// Whether no report is left in the spool. Only then does the service's reply speak of all that a Host has sent.
    async fn has_caught_up(&self) -> bool {
        let wait = async {
            while self.main.spool.bytes() > 0
                && *lock(&self.main.delivered_up_to) <= Some(*lock(&self.reports_spooled_at))
            {
                self.main.urgent.notify_one();
                sleep(EMPTIED_POLL).await;
            }
        };
        timeout(CATCH_UP_TIME, wait).await.is_ok()
    }

    async fn ask_upstream(&self, request: ExchangeRequest) -> Result<ExchangeResponse> {
        let too_slow = |_| Fault::new(ErrorReason::Unavailable, "no answer from the service: timed out");
        let reply = timeout(UPSTREAM_TIMEOUT, connection::exchange(&self.upstream, request)).await;
        reply.map_err(too_slow).flatten().inspect_err(connection::note_failure)
    }

    async fn spool(&self, request: ExchangeRequest) -> Result<ItemResult> {
        let has_reports = !request.reports.is_empty();
        if has_reports || !request.evidence.is_empty() {
            self.accept(vec![QueuedCall::Exchange(request.into())]).await?;
        }
        if has_reports {
            *lock(&self.reports_spooled_at) = Instant::now();
        }
        Ok(ItemResult::at(Progress::Spooled))
    }
}

/// The Host lets a player go as soon as its close is spooled, and the time that a report waits here has to be added.
fn for_the_spool(mut reports: Vec<SessionReport>) -> Vec<SessionReport> {
    for report in &mut reports {
        report.is_late = report.ending != 0;
        report.unaudited.iter_mut().for_each(|it| it.spool_time = Some(SystemTime::now().into()));
    }
    reports
}
