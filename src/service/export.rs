//! Putting a case file together.

use super::{Scope, Service, audit_not_found};
use crate::{
    proto::{
        self, ErrorReason, convert,
        fault::{Fault, Result},
    },
    protocol::judge::Reading,
    store::{audits, commitments, games, sessions, uploads},
};

impl Service {
    /// Returns the file, its audit, and the room in memory that the file takes, to be dropped with it.
    pub(crate) async fn export_audit(
        &self,
        scope: &Scope,
        id: &str,
    ) -> Result<(Vec<u8>, proto::Audit, impl Send + use<>)> {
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
        let (id, session_id) = (convert::id("audit_id", id)?, convert::id("session_id", &audit.session_id)?);
        let read = async |db: &mut _| {
            let session = scope.session(sessions::get(db, session_id).await?)?;
            let commitments =
                commitments::around(db, &session, audit.from_cycle, audit.to_cycle, Some(id)).await?;
            Ok((
                session,
                commitments,
                audits::delivered_before(db, id).await?,
                uploads::answers(db, &[id]).await?,
            ))
        };
        let (session, commitments, delivered_before, mut answers) = self.store.query.run(read).await?;
        answers.retain(|&(.., size)| size <= session.parameters.max_evidence_bytes());
        let room = self
            .workers
            .reserve(&audit.game, answers.iter().map(|&(.., size)| size).max().unwrap_or(0))
            .await;

        let module =
            self.store.query.run(async |db| games::module(db, &audit.game, &verdict.ruleset).await).await?;
        let mut case = proto::CaseFile {
            ruleset: Some(proto::Ruleset {
                module: module.into(),
                ..self.ruleset(&audit.game, &verdict.ruleset).await?
            }),
            grant: Some(self.keyring.grant(&session)?.into()),
            audit: Some(audit.clone()),
            revisions,
            session: Some(session.into()),
            runs: commitments.runs.into_iter().map(Into::into).collect(),
            committed: commitments.committed,
            delivered_before,
            evidence: None,
        };
        for (_, upload, size) in answers {
            let bytes =
                self.store.query.run(async |db| uploads::read_all(db, id, upload, size).await).await?;
            if !matches!(case.duty()?.read(&bytes), Reading::Short(_)) {
                case.evidence = Some(bytes.into());
                break;
            }
        }
        Ok((case.to_file(), audit, room))
    }
}
