//! What answering an appeal takes: the bad cycle itself, and keeping an audit for good.

use super::{
    Scope, Service,
    actions::about_audit,
    audit_not_found,
    judging::{NO_KEY, read_answer},
};
use crate::{
    proto::{
        self, ErrorReason, convert,
        fault::{Fault, Result},
    },
    protocol::judge::Reading,
    store::{audits, uploads},
};

const SHOWN_BYTES: usize = 64 << 10;

impl Service {
    pub(crate) async fn get_bad_cycle(&self, scope: &Scope, id: &str) -> Result<proto::GetBadCycleResponse> {
        let revisions = self.get_audit(scope, id).await?.revisions;
        let Some(cycle) = revisions.iter().rev().find_map(|verdict| verdict.cycle) else {
            return Ok(Default::default());
        };
        let id = convert::id("audit_id", id)?;
        let load = async |db: &mut _| {
            let stored = self.load_audits(db, &[id]).await?.pop().ok_or_else(audit_not_found)?;
            Ok((uploads::answers(db, std::slice::from_ref(&stored)).await?, stored))
        };
        let (answers, stored) = self.store.query.run(load).await?;
        let duty = self.in_context(&stored, |context| context.duty(&stored.audit))?;
        for (_, upload, size) in answers.into_iter().filter(|it| it.2 <= duty.parameters.max_evidence_bytes())
        {
            let _room = self.capacity.reserve(&stored.session.game, size).await;
            let bytes = read_answer(&self.store.query, (id, upload, size), &NO_KEY).await?;
            let step = match duty.read(&bytes) {
                Reading::Evidence(evidence) => cycle
                    .checked_sub(evidence.from)
                    .and_then(|place| evidence.steps.get(place as usize).copied()),
                Reading::Malformed(_) => None,
                Reading::Short(_) => continue,
            };
            let Some(step) = step else { break };
            let shown = |bytes: &[u8]| bytes[..bytes.len().min(SHOWN_BYTES)].to_vec().into();
            return Ok(proto::GetBadCycleResponse {
                cycle: Some(cycle),
                payload: shown(step.payload),
                diff: shown(step.diff),
                payload_bytes: step.payload.len() as u64,
                diff_bytes: step.diff.len() as u64,
            });
        }
        Ok(Default::default())
    }

    pub(crate) async fn pin_audit(
        &self,
        scope: &Scope,
        request: proto::PinAuditRequest,
        action: proto::Action,
    ) -> Result<proto::Audit> {
        let audit = self.get_audit(scope, &request.audit_id).await?.audit.ok_or_else(audit_not_found)?;
        let id = convert::id("audit_id", &audit.id)?;
        let mut action = about_audit(&audit, action);
        action.detail.insert_str(0, if request.pinned { "pinned " } else { "unpinned " });
        let too_late = || {
            Fault::new(
                ErrorReason::EvidenceExpired,
                "the audit's evidence has already been deleted for its age",
            )
        };
        let pin = async |db: &mut _| {
            audits::set_pinned(db, id, request.pinned)
                .await?
                .then_some(((), vec![action]))
                .ok_or_else(too_late)
        };
        self.act(pin).await?;
        Ok(proto::Audit { is_pinned: request.pinned, ..audit })
    }
}
