//! Holds: auditing each in parts as it goes, and keeping its result.

use std::time::SystemTime;

use uuid::Uuid;

use super::{Scope, Service, webhooks::events};
use crate::{
    audit::{
        Audit,
        hold::{self, HoldResult},
    },
    proto::{
        self, ErrorReason, HoldReport, Origin, convert,
        fault::{Fault, Result},
        short_name::ShortName,
    },
    protocol::{Cycle, handoff::Counters, id::AuditId, parameters::Parameters},
    store::{
        Db,
        audits::{self, NewAudit},
        holds::{self, Hold},
        sessions::{self, Session},
    },
};

/// The parts that one report may add to a hold. Only an outage that no client's history outlasts leaves more.
const MAX_NEW_PARTS: u64 = 4096;

impl Hold {
    /// Whether a report with these counters moves it on.
    pub(super) fn is_moved_by(&self, report: &HoldReport, counters: &Counters, has_ended: bool) -> bool {
        let can_settle = report.to_cycle.is_some_and(|to| to <= counters.committed);
        self.to.is_none()
            && self.result.is_none()
            && (has_ended || can_settle || counters.last_state_tag > self.planned_to)
    }

    fn conclude(&mut self, result: HoldResult) {
        (self.revision, self.result) = (self.revision + 1, Some(result));
    }

    /// Takes a report in, and returns the ranges of the parts to add.
    fn plan(
        &mut self,
        report: &HoldReport,
        counters: &Counters,
        has_ended: bool,
        parameters: &Parameters,
    ) -> Vec<(Cycle, Cycle)> {
        let (length, to) = (parameters.length(), report.to_cycle.filter(|&to| to <= counters.committed));
        // The last part is always a new one, since it has to keep the state that it reaches. It starts at a state that the
        // client has committed to.
        let last = to
            .filter(|&to| to > self.from)
            .map(|to| (parameters.anchored(parameters.replayable_from(to - 1), counters.last_state_tag), to));
        let whole = self.planned_to..last.map_or(counters.last_state_tag, |(from, _)| from);
        if to.is_none() && has_ended {
            self.conclude(HoldResult::void(match report.to_cycle {
                Some(_) => "the player left before it had committed to every cycle",
                None => "the session ended before the hold was settled",
            }));
            return Vec::new();
        }
        if to.is_some_and(|to| parameters.auditable(to) < to) {
            self.conclude(HoldResult::void("it goes on beyond the ruleset's max_cycles"));
            return Vec::new();
        }
        if whole.end.saturating_sub(whole.start) / length > MAX_NEW_PARTS {
            self.conclude(HoldResult::void("too much of it was played in one outage"));
            return Vec::new();
        }
        (self.to, self.planned_to) = (to, self.planned_to.max(whole.end));
        let whole = whole.step_by(length as usize).map(|from| (from, from + length));
        whole.chain(last).filter(|_| to != Some(self.from)).collect()
    }
}

impl Service {
    /// Moves a session's holds on, after its runs are stored. Returns a result for each that is refused.
    pub(super) async fn advance_holds(
        &self,
        scope: &Scope,
        counters: &Counters,
        reports: &[&HoldReport],
        has_ended: bool,
    ) -> Result<Vec<proto::Hold>> {
        let game = self.game(&self.ingest_session(scope, counters.session).await?.game).await?;
        let advance = async |db: &mut _| {
            let session = scope.session(sessions::lock(db, counters.session).await?)?;
            if session.parameters.boundary(counters.last_state_tag) != counters.last_state_tag {
                return Err(Fault::invalid("last_state_tag", "is not a multiple of audit_cycle_length"));
            }
            let (mut refused, mut parts) = (Vec::new(), Vec::new());
            for report in reports {
                check(report, counters)?;
                holds::add(db, &game.name, &new_hold(report, &session)).await?;
            }
            let earliest = reports.iter().map(|it| it.from_cycle).min().unwrap_or_default();
            let mut locked = holds::lock_after(db, session.id, earliest).await?;
            for report in reports {
                let Some(hold) =
                    locked.iter_mut().find(|it| it.id == report.id && it.from == report.from_cycle)
                else {
                    let mut taken = new_hold(report, &session);
                    taken.conclude(HoldResult::void("another hold already has this id"));
                    refused.push(taken.into());
                    continue;
                };
                if hold.is_moved_by(report, counters, has_ended) {
                    for (from, to) in hold.plan(report, counters, has_ended, &session.parameters) {
                        let audit = Audit::challenging(from, to, SystemTime::now(), &game.policy.timeouts());
                        let (id, audit) =
                            (AuditId(Uuid::now_v7()), Audit { hold: Some(hold.id.clone()), ..audit });
                        parts.push(NewAudit {
                            id,
                            session: session.id,
                            origin: Origin::Shard,
                            stretch: None,
                            coverage: None,
                            request_id: None,
                            audit,
                        });
                    }
                    save(db, &game.name, hold).await?;
                }
            }
            audits::insert(db, &parts.iter().collect::<Vec<_>>()).await?;
            review(db, &session, locked).await.map(|()| (refused, parts.len()))
        };
        let (refused, parts) = self.store.control.transaction(advance).await?;
        self.metrics.audits.with_label_values(&[&game.name, Origin::Shard.short_name()]).inc_by(parts as u64);
        Ok(refused)
    }

    pub(crate) async fn get_hold(
        &self,
        scope: &Scope,
        mut request: proto::GetHoldRequest,
    ) -> Result<proto::Hold> {
        convert::required_text("hold_id", &request.hold_id)?;
        let game = self.named_game(scope, &mut request.game).await?;
        let get = async |db: &mut _| holds::results(db, &game.name, &[(&request.hold_id, 0)], 0).await;
        let not_found = || Fault::new(ErrorReason::HoldNotFound, "the game has no hold with this id");
        self.store.query.run(get).await?.pop().ok_or_else(not_found)
    }
}

fn new_hold(report: &HoldReport, session: &Session) -> Hold {
    let (id, from) = (report.id.clone(), report.from_cycle);
    Hold {
        id,
        session: session.id,
        from,
        to: None,
        // Under rules that are not resumable, the last part is the only one.
        planned_to: session.parameters.max_cycles().unwrap_or(session.parameters.boundary(from)),
        revision: 0,
        result: None,
    }
}

fn check(report: &HoldReport, counters: &Counters) -> Result<()> {
    convert::required_text("holds.id", &report.id)?;
    let to = report.to_cycle.unwrap_or(report.from_cycle);
    if report.from_cycle > to || to > crate::protocol::MAX_CYCLE {
        return Err(Fault::invalid(
            "holds.to_cycle",
            format_args!("is {to}, in a session at {}", counters.served),
        ));
    }
    Ok(())
}

/// Brings up to date the results that a verdict on a part from this cycle may bear on. Call it in that verdict's
/// transaction.
pub(super) async fn review_holds(db: &mut Db, session: &Session, from: Cycle) -> Result<()> {
    let locked = holds::lock_after(db, session.id, from).await?;
    review(db, session, locked).await
}

/// The parts are read after the holds are locked, so of two verdicts that come together the second sees the first.
async fn review(db: &mut Db, session: &Session, mut locked: Vec<Hold>) -> Result<()> {
    locked.retain(|hold| hold.to.is_some());
    if locked.is_empty() {
        return Ok(());
    }
    let parts = holds::parts(db, session.id).await?;
    for mut hold in locked {
        let range = (hold.from, hold.to.unwrap_or(hold.from));
        if let Some(result) = hold::result(&hold.id, range, &parts, &session.parameters)
            && hold.result.as_ref() != Some(&result)
        {
            hold.conclude(result);
            save(db, &session.game, &hold).await?;
        }
    }
    Ok(())
}

/// Saves a locked hold that has changed. If it has a result, that is a new one.
async fn save(db: &mut Db, game: &str, hold: &Hold) -> Result<()> {
    holds::save(db, game, hold).await?;
    if hold.result.is_some() { events::hold_settled(db, game, &hold.id).await } else { Ok(()) }
}
