//! Ending sessions that have fallen silent, and undoing that when they go on.

use super::Service;
use crate::{
    audit::Event,
    proto::{self, fault::Result, short_name::ShortName},
    protocol::id::SessionId,
    store::{commitments, sessions, states::find},
};

pub(super) const SESSIONS_PER_SWEEP: usize = 500;

impl Service {
    /// Looks at each open session once per silence timeout, which spares ingestion from writing to it. Returns how
    /// many it looked at.
    pub(super) async fn end_silent_sessions(&self) -> Result<usize> {
        let sweep = async |db: &mut _| {
            let quiet = sessions::claim_quiet(db, SESSIONS_PER_SWEEP).await?;
            let (mut moved, mut cycles, mut silent) = (Vec::new(), Vec::new(), Vec::new());
            for (session, stored) in quiet.iter().zip(commitments::last_cycles(db, &quiet).await?) {
                if stored > session.checked_cycle {
                    moved.push(session.id);
                    cycles.push(stored as i64);
                } else {
                    silent.push(session.id);
                }
            }
            if !moved.is_empty() {
                sessions::note_progress(db, &moved, &cycles).await?;
            }
            Ok((quiet.len(), silent))
        };
        let (count, silent) = self.store.work.run(sweep).await?;
        for id in silent {
            self.end_by_silence(id).await?;
        }
        Ok(count)
    }

    async fn end_by_silence(&self, id: SessionId) -> Result<()> {
        let end = async |db: &mut _| {
            let Some(session) = sessions::lock(db, id).await?.filter(|it| it.ending.is_none()) else {
                return Ok(None);
            };
            sessions::end_by_silence(db, id).await?;
            Ok(Some((self.draw_stored_end(db, &session).await?, session)))
        };
        let Some((drawn, session)) = self.store.work.transaction(end).await? else { return Ok(()) };
        self.count_draws(&drawn);
        if !session.has_ever_ended() {
            self.metrics
                .sessions_ended
                .with_label_values(&[&session.game, proto::Ending::Interrupted.short_name()])
                .inc();
        }
        // A run that was stored meanwhile has found the session still open.
        self.resume_if_silent(&[id]).await
    }

    /// Opens those of the sessions again that have ended by silence, and have since had cycles stored.
    pub(super) async fn resume_if_silent(&self, ids: &[SessionId]) -> Result<()> {
        for id in self.store.control.run(async |db| sessions::silent_among(db, ids).await).await? {
            let resume = async |db: &mut _| {
                if let Some(session) = sessions::lock(db, id).await?.filter(sessions::Session::is_silent)
                    && commitments::last_cycle(db, &session).await? > session.checked_cycle
                {
                    sessions::resume(db, id).await?;
                    let audits = find::of_session(db, id).await?;
                    self.apply(db, &audits, Event::SessionResumed).await?;
                }
                Ok(())
            };
            self.store.control.transaction(resume).await?;
        }
        Ok(())
    }
}
