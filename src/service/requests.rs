//! Audits that a shard or an operator asks for.

use std::time::Duration;

use tokio::time::{Instant, timeout_at};

use super::{Scope, Service, audit_not_found, sessions::session_closed};
use crate::{
    proto::{
        self, ErrorReason, Origin,
        audit_range::Start,
        convert,
        fault::{Fault, Result},
        word::Word,
    },
    protocol::{Cycle, MAX_CYCLE, id::AuditId, parameters::Parameters},
    store::{
        Db,
        audits::{self, Requested},
        commitments,
        sessions::{self, Session},
    },
};

const LONGEST_WAIT: Duration = Duration::from_secs(10);
const SHORTEST_POLL: Duration = Duration::from_millis(50);

impl Service {
    pub(crate) async fn request_audit(
        &self,
        scope: &Scope,
        origin: Origin,
        request: proto::RequestAuditRequest,
    ) -> Result<proto::Audit> {
        let id = convert::id("session_id", &request.session_id)?;
        let request_id = convert::request_id(&request.request_id)?;
        let range = request.range.unwrap_or_default();
        if range.to_cycle > MAX_CYCLE || (range.to_cycle == 0 && origin == Origin::Shard) {
            return Err(Fault::invalid(
                "to_cycle",
                format_args!("is {}, and must be from 1 to {MAX_CYCLE}", range.to_cycle),
            ));
        }
        let create = async |db: &mut _| {
            let session = scope.session(sessions::lock(db, id).await?)?;
            if let Some(request_id) = request_id
                && let Some(earlier) = audits::by_request(db, id, request_id).await?
            {
                return Ok((audits::get(db, earlier).await?, false));
            }
            if session.counters.is_some() {
                return Err(session_closed());
            }
            let stored = commitments::last_cycle(db, &session).await?;
            let to = if range.to_cycle == 0 { stored } else { range.to_cycle };
            if origin == Origin::Operator && !(1..=stored).contains(&to) {
                return Err(Fault::new(
                    ErrorReason::NotCommitted,
                    format!("the session's last stored cycle is {stored}"),
                ));
            }
            let wanted = start(&session.parameters, range.start, to, stored)?;
            let anchored = anchor(db, &session, wanted, to, stored).await?;
            let audit = Requested {
                origin,
                request_id,
                from: anchored.unwrap_or(wanted),
                to,
                is_issued: anchored.is_some(),
            };
            let id = audits::insert_requested(db, &session, &audit).await?;
            Ok((audits::get(db, id).await?, true))
        };
        let (audit, is_new) = self.store.control.transaction(create).await?;
        let audit = audit.ok_or_else(audit_not_found)?;
        if is_new {
            self.metrics.audits.with_label_values(&[&audit.game, origin.word()]).inc();
            self.pulse.nudge();
        } else if audit.origin() != origin || ![0, audit.to_cycle].contains(&range.to_cycle) {
            return Err(Fault::new(
                ErrorReason::RequestIdReused,
                "request_id has already begun another audit",
            ));
        }
        Ok(audit)
    }

    pub(crate) async fn await_audit(
        &self,
        scope: &Scope,
        request: proto::AwaitAuditRequest,
    ) -> Result<proto::Audit> {
        let id: AuditId = convert::id("audit_id", &request.audit_id)?;
        let deadline = Instant::now() + convert::wait(request.wait, LONGEST_WAIT);
        let mut news = self.pulse.subscribe();
        loop {
            let audit = self.store.control.run(async |db| audits::get(db, id).await).await?;
            let audit = audit.filter(|audit| scope.covers(&audit.game)).ok_or_else(audit_not_found)?;
            let has_news = async {
                tokio::time::sleep(SHORTEST_POLL).await;
                news.changed().await
            };
            let waiting = self.draining.run_until_cancelled(timeout_at(deadline, has_news));
            if audit.phase() == proto::Phase::Done || !matches!(waiting.await, Some(Ok(_))) {
                return Ok(audit);
            }
        }
    }
}

/// Where the caller wants the audit to start, but no earlier than any challenge could oblige the client to hold.
fn start(parameters: &Parameters, start: Option<Start>, to: Cycle, stored: Cycle) -> Result<Cycle> {
    let wanted = match start {
        Some(Start::FromCycle(from)) if from >= to => {
            return Err(Fault::invalid(
                "from_cycle",
                format_args!("is {from}, and must be below to_cycle, which is {to}"),
            ));
        }
        Some(Start::FromCycle(from)) => parameters.boundary(from),
        Some(Start::AllHeld(true)) => 0,
        Some(Start::AllHeld(false)) | None => parameters.default_from(to),
    };
    let held_since = parameters.held_since(to.max(stored) + 1);
    if held_since >= to {
        return Err(Fault::invalid(
            "to_cycle",
            format_args!("is {to}, and the client holds only cycles after {held_since}"),
        ));
    }
    Ok(wanted.max(held_since))
}

/// The start of an audit that is wanted from `from`, once `to` is stored.
pub(super) async fn anchor(
    db: &mut Db,
    session: &Session,
    from: Cycle,
    to: Cycle,
    stored: Cycle,
) -> Result<Option<Cycle>> {
    if stored < to {
        return Ok(None);
    }
    if from == 0 || stored >= session.parameters.last_carrier(from) {
        return Ok(Some(from));
    }
    let runs = commitments::runs(db, session, from, stored).await?;
    let last_state_tag = runs.iter().flat_map(|run| run.state_tags()).map(|(cycle, _)| *cycle).max();
    Ok(Some(session.parameters.anchored(from, last_state_tag.unwrap_or(0))))
}
