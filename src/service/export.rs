//! Putting a case file together.

use super::{Scope, Service, actions::about_audit, audit_not_found, judging::read_answer};
use crate::{
    proto::{
        self, ErrorReason, convert,
        fault::{Fault, Result},
    },
    protocol::judge::Reading,
    store::{commitments, games, seams, states, uploads},
};

impl Service {
    /// Returns the file, and the room in memory that the file takes, to be dropped with it.
    pub(crate) async fn export_audit(
        &self,
        scope: &Scope,
        id: &str,
        action: proto::Action,
    ) -> Result<(Vec<u8>, impl Send + use<>)> {
        let proto::GetAuditResponse { audit, revisions } = self.get_audit(scope, id).await?;
        let audit = audit.ok_or_else(audit_not_found)?;
        let verdict = audit.verdict.as_ref().filter(|_| !audit.is_expired).ok_or_else(|| {
            let why = if audit.is_expired {
                "its evidence has been deleted for its age"
            } else {
                "it has no verdict yet"
            };
            Fault::new(ErrorReason::NotExportable, format!("the audit cannot be exported: {why}"))
        })?;
        let id = convert::id("audit_id", id)?;
        let read = async |db: &mut _| {
            let stored = states::load(db, &[id]).await?.pop().ok_or_else(audit_not_found)?;
            let seams = seams::within(db, std::slice::from_ref(&stored)).await?.concat();
            let key = self.keyring.fingerprint_key(&stored.session);
            let commitments = commitments::around(db, &stored, seams, key).await?;
            let answers = uploads::answers(db, std::slice::from_ref(&stored)).await?;
            Ok((stored, commitments, answers))
        };
        let (stored, mut commitments, mut answers) = self.store.query.run(read).await?;
        let (delivered_before, session) = (stored.audit.delivery().map(|it| it.next_cycle), stored.session);
        answers.retain(|&(.., size)| size <= session.parameters.max_evidence_bytes());
        let room = self
            .capacity
            .reserve(&audit.game, answers.iter().map(|&(.., size)| size).max().unwrap_or(0))
            .await;

        let module =
            self.store.query.run(async |db| games::module(db, &audit.game, &verdict.ruleset).await).await?;
        let grant = self.keyring.grant(&session)?;
        let mut case = proto::CaseFile {
            ruleset: Some(proto::Ruleset {
                module: module.into(),
                ..self.ruleset(&audit.game, &verdict.ruleset).await?
            }),
            grant: Some(grant.clone().into()),
            audit: Some(audit.clone()),
            revisions,
            session: Some(session.into()),
            runs: Vec::new(),
            committed: commitments.committed,
            delivered_before,
            evidence: None,
            replayed_states: (commitments.seams.iter())
                .map(|seam| proto::StateTag { cycle: seam.cycle, tag: seam.tag.0.to_vec().into() })
                .collect(),
        };
        let duty = case.duty()?;
        for answer in answers {
            let bytes = read_answer(&self.store.query, answer, &grant.server_key).await?;
            if !matches!(duty.read(&bytes), Reading::Short(_)) {
                case.evidence = Some(bytes.into());
                break;
            }
        }
        if let Some(key) = commitments.key {
            let reading = case.evidence.as_ref().map(|bytes| duty.read(bytes));
            let evidence =
                if let Some(Reading::Evidence(evidence)) = &reading { Some(evidence) } else { None };
            key.restore(&mut commitments.runs, evidence, &grant.client_key);
        }
        case.runs = commitments.runs.into_iter().map(Into::into).collect();
        self.act(async |_| Ok(((), vec![about_audit(&audit, action)]))).await?;
        Ok((case.to_file(), room))
    }
}
