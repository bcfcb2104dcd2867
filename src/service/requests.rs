//! Audits that a shard or an operator asks for.

use std::{
    sync::Arc,
    time::{Duration, SystemTime},
};

use tokio::time::{Instant, timeout_at};
use uuid::Uuid;

use super::{
    Scope, Service,
    actions::{about_audit, trace},
    audit_not_found, session_not_found,
    sessions::session_closed,
};
use crate::{
    audit::{Audit, Timeouts},
    proto::{
        self, ErrorReason, Origin,
        audit_range::Start,
        convert,
        fault::{Fault, Result},
        short_name::ShortName,
    },
    protocol::{
        Cycle, MAX_CYCLE,
        id::{AuditId, SessionId},
        parameters::Parameters,
    },
    store::{
        Db, actions,
        audits::{self, NewAudit},
        commitments::{self, Span},
        sessions::{self, Session},
    },
};

const LONGEST_WAIT: Duration = Duration::from_secs(10);
const SHORTEST_POLL: Duration = Duration::from_millis(50);

/// A request whose form has been checked.
#[derive(Clone)]
pub(super) struct ValidAuditRequest {
    origin: Origin,
    session: SessionId,
    request_id: Option<Uuid>,
    range: proto::AuditRange,
    timeouts: Timeouts,
    /// Set for an operator.
    action: Option<proto::Action>,
}

/// The audit of a request, and whether it is new.
pub(super) type Begun = Result<(proto::Audit, bool)>;

impl Service {
    /// An operator's request comes with an action to log, and a shard's with none.
    pub(crate) async fn request_audit(
        &self,
        scope: &Scope,
        request: proto::RequestAuditRequest,
        action: Option<proto::Action>,
    ) -> Result<proto::Audit> {
        let origin = if action.is_some() { Origin::Operator } else { Origin::Shard };
        let id = convert::id("session_id", &request.session_id)?;
        let request_id = convert::request_id(&request.request_id)?;
        let range = request.range.unwrap_or_default();
        if range.to_cycle > MAX_CYCLE || (range.to_cycle == 0 && origin == Origin::Shard) {
            return Err(Fault::invalid(
                "to_cycle",
                format_args!("is {}, and must be from 1 to {MAX_CYCLE}", range.to_cycle),
            ));
        }
        let timeouts = self.game(&self.ingest_session(scope, id).await?.game).await?.policy.timeouts();
        let request =
            ValidAuditRequest { origin, session: id, request_id, range, timeouts, action: action.clone() };
        let mut begun = self.requests.join(request.clone()).await?;
        if begun.is_none() {
            let alone = async |db: &mut _| {
                let session = sessions::lock(db, id).await?;
                begin(db, &[request], session.as_slice()).await
            };
            begun = self.store.control.transaction(alone).await?.pop().flatten();
        }
        let (audit, is_new) = begun.ok_or_else(session_not_found)??;
        if is_new {
            self.metrics.audits.with_label_values(&[&audit.game, origin.short_name()]).inc();
            self.pulse.nudge();
            action.into_iter().for_each(|action| trace(&about_audit(&audit, action)));
        } else if audit.origin() != origin || ![0, audit.to_cycle].contains(&range.to_cycle) {
            return Err(Fault::new(
                ErrorReason::RequestIdReused,
                "request_id has already begun another audit",
            ));
        }
        Ok(audit)
    }

    pub(super) async fn write_requests(self: Arc<Self>) {
        loop {
            let (requests, members) = self.requests.next().await;
            let together = async |db: &mut _| {
                let ids: Vec<_> = requests.iter().map(|request| request.session).collect();
                let sessions = sessions::lock_free(db, &ids).await?;
                begin(db, &requests, &sessions).await
            };
            members.answer(self.store.control.transaction(together).await);
        }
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

/// Leaves a request out if its session is not among the `locked` ones, or if it repeats one before it.
async fn begin(
    db: &mut Db,
    requests: &[ValidAuditRequest],
    locked: &[Session],
) -> Result<Vec<Option<Begun>>> {
    let keys: Vec<_> = requests.iter().map(|request| (request.session, request.request_id)).collect();
    let earlier = audits::by_requests(db, &keys).await?;
    let last_cycles = commitments::last_cycles(db, locked).await?;
    let (mut fresh, mut decided) = (Vec::new(), Vec::new());
    for (place, (request, earlier)) in requests.iter().zip(earlier).enumerate() {
        let is_repeat = request.request_id.is_some() && keys[..place].contains(&keys[place]);
        let session = locked.iter().zip(&last_cycles).find(|(session, _)| session.id == request.session);
        decided.push(match (session, earlier) {
            (None, _) => None,
            (_, Some(earlier)) => Some(Ok((earlier, false))),
            _ if is_repeat => None,
            (Some((session, &stored)), None) => {
                Some(plan(db, request, session, stored).await?.map(|audit| {
                    let id = audit.id;
                    fresh.push(audit);
                    (id, true)
                }))
            }
        });
    }
    audits::insert(db, &fresh.iter().collect::<Vec<_>>()).await?;
    let ids: Vec<_> = decided.iter().flatten().flatten().map(|&(id, _)| id).collect();
    let stored = audits::get_many(db, &ids).await?;
    for (request, decided) in requests.iter().zip(&decided) {
        if let (Some(action), Some(Ok((id, true)))) = (&request.action, decided) {
            let audit = stored.get(id).ok_or_else(audit_not_found)?;
            actions::put(db, Uuid::now_v7(), &about_audit(audit, action.clone())).await?;
        }
    }
    let read = |(id, is_new)| Ok((stored.get(&id).cloned().ok_or_else(audit_not_found)?, is_new));
    Ok(decided.into_iter().map(|it| it.map(|decided| decided.and_then(read))).collect())
}

/// The outer error is the database's, and the inner one a refusal of this request alone. `stored` is the session's last cycle.
async fn plan(
    db: &mut Db,
    request: &ValidAuditRequest,
    session: &Session,
    stored: Cycle,
) -> Result<Result<NewAudit>> {
    let &ValidAuditRequest { origin, request_id, range, timeouts, .. } = request;
    if session.counters.is_some() {
        return Ok(Err(session_closed()));
    }
    let to = if range.to_cycle == 0 { session.parameters.auditable(stored) } else { range.to_cycle };
    if origin == Origin::Operator && !(1..=stored).contains(&to) {
        let message = format!("the session's last stored cycle is {stored}");
        return Ok(Err(Fault::new(ErrorReason::NotCommitted, message)));
    }
    let wanted = match start(&session.parameters, range.start, to, stored) {
        Ok(wanted) => wanted,
        Err(fault) => return Ok(Err(fault)),
    };
    let audit = match anchor(db, session, wanted, to, stored).await? {
        Some(from) => Audit::challenging(from, to, SystemTime::now(), &timeouts),
        None => Audit::waiting(wanted, to, SystemTime::now()),
    };
    let id = AuditId(Uuid::now_v7());
    Ok(Ok(NewAudit { id, session: session.id, origin, stretch: None, coverage: None, request_id, audit }))
}

/// Where the caller wants the audit to start, but no earlier than any challenge could oblige the client to hold.
fn start(parameters: &Parameters, start: Option<Start>, to: Cycle, stored: Cycle) -> Result<Cycle> {
    if let Some(last) = parameters.max_cycles().filter(|&last| to > last) {
        let problem =
            format_args!("is {to}, and the ruleset's max_cycles ends the session's audits at {last}");
        return Err(Fault::invalid("to_cycle", problem));
    }
    let wanted = match start {
        Some(Start::FromCycle(from)) if from >= to => {
            return Err(Fault::invalid(
                "from_cycle",
                format_args!("is {from}, and must be below to_cycle, which is {to}"),
            ));
        }
        Some(Start::FromCycle(from)) => parameters.replayable_from(from),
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
    let span = Span { session: session.id, opened_at: session.opened_at, first: from, last: stored };
    let runs = commitments::outlines(db, &[span]).await?.concat();
    let last_state_tag = runs.into_iter().flat_map(|run| run.state_tags).max();
    Ok(Some(session.parameters.anchored(from, last_state_tag.unwrap_or(0))))
}
