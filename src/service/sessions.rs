//! Opening, moving and closing sessions.

use uuid::Uuid;

use super::{Scope, Service, watch::challenge_of};
use crate::{
    audit::Event,
    proto::{
        self, ErrorReason, convert,
        fault::{Fault, Result},
        short_name::ShortName,
    },
    protocol::{
        gate::Grant,
        handoff::{Counters, Ending},
        id::SessionId,
    },
    store::{
        Db, retention,
        sessions::{self, Session},
        states::find,
    },
};

const MAX_CLOSING_CHALLENGES: usize = 10_000;

impl Service {
    pub(crate) async fn open_session(
        &self,
        scope: &Scope,
        mut request: proto::OpenSessionRequest,
    ) -> Result<Grant> {
        convert::required_text("player_id", &request.player_id)?;
        convert::required_text("shard_id", &request.shard_id)?;
        convert::text("match_id", &request.match_id)?;
        convert::labels(&request.labels)?;
        let request_id = convert::request_id(&request.request_id)?;
        let game = self.named_game(scope, &mut request.game).await?;
        let parameters =
            self.ruleset(&game.name, &request.ruleset).await?.session_parameters(game.policy.parameters);
        let pinned = (parameters, game.policy.silence_timeout);

        let id = SessionId(Uuid::now_v7());
        let fingerprint = self.keyring.current.fingerprint();
        let open = async |db: &mut _| {
            let owed = self.collect_owed(db, &request).await?;
            let session = sessions::open(db, id, &request, request_id, pinned, fingerprint).await?;
            if let Some(delay) = self.retention.unneeded_commitments {
                retention::plan_trimming(db, session.id, delay).await?;
            }
            Ok((session, owed))
        };
        let (session, (owed, drawn)) = self.store.control.transaction(open).await?;
        self.count_draws(&drawn);
        let asked = [&request.player_id, &request.match_id, &request.shard_id, &request.ruleset];
        let is_same = [&session.player_id, &session.match_id, &session.shard_id, &session.ruleset] == asked;
        if !is_same || session.epoch > 0 || session.counters.is_some() {
            return Err(Fault::new(
                ErrorReason::RequestIdReused,
                "request_id has already opened another session",
            ));
        }
        if session.id == id {
            self.metrics.sessions_opened.with_label_values(&[&game.name]).inc();
            tracing::debug!(session = %id, game = game.name, "opened a session");
        }
        self.remember_session(&session, session.id == id);
        Ok(Grant { owed, ..self.keyring.grant(&session)? })
    }

    pub(crate) async fn take_over_session(
        &self,
        scope: &Scope,
        counters: Counters,
        shard: &str,
        request_id: Uuid,
    ) -> Result<Grant> {
        convert::required_text("shard_id", shard)?;
        let take_over = async |db: &mut _| {
            let mut session = scope.session(sessions::lock(db, counters.session).await?)?;
            let is_retry = session.take_over_request_id == Some(request_id)
                && session.epoch.checked_sub(1) == Some(counters.epoch);
            if session.counters.is_some() {
                return Err(session_closed());
            }
            if !is_retry {
                check_counters(&session, &counters)?;
                session.epoch += 1;
                self.move_session(db, (session.id, session.epoch), shard, Some(request_id)).await?;
            }
            self.keyring.grant(&session)
        };
        let grant = self.store.control.transaction(take_over).await?;
        self.pulse.nudge();
        Ok(grant)
    }

    /// Moves a session to a Host that already plays it. The epoch may skip those of Hosts that were never heard from, and
    /// a claim that a later one has overtaken changes nothing.
    pub(super) async fn claim_session(&self, scope: &Scope, counters: Counters, shard: &str) -> Result<()> {
        if i32::try_from(counters.epoch).is_err() {
            return Err(Fault::invalid("epoch", "is too large"));
        }
        let claim = async |db: &mut _| {
            let session = scope.session(sessions::lock(db, counters.session).await?)?;
            if session.epoch == counters.epoch && session.shard_id != shard {
                Err(Fault::new(ErrorReason::StaleEpoch, "another Host has already used this handoff"))
            } else if session.epoch >= counters.epoch {
                Ok(())
            } else if session.counters.is_some() {
                Err(session_closed())
            } else {
                self.move_session(db, (session.id, counters.epoch), shard, None).await
            }
        };
        self.store.control.transaction(claim).await
    }

    async fn move_session(
        &self,
        db: &mut Db,
        (id, epoch): (SessionId, u32),
        shard: &str,
        request_id: Option<Uuid>,
    ) -> Result<()> {
        sessions::take_over(db, (id, epoch), shard, request_id).await?;
        sessions::resume(db, id).await?;
        let audits = find::of_session(db, id).await?;
        self.apply(db, &audits, Event::SessionMoved).await.map(drop)
    }

    /// Returns the challenges that the shard has yet to deliver.
    pub(crate) async fn close_session(
        &self,
        scope: &Scope,
        counters: Counters,
        ending: Ending,
        is_late: bool,
    ) -> Result<Vec<proto::Challenge>> {
        let ending = ending.given(&counters);
        let cached = self.ingest_session(scope, counters.session).await?;
        self.game(&cached.game).await?;
        let close = async |db: &mut _| {
            let session = scope.session(sessions::lock(db, counters.session).await?)?;
            check_counters(&session, &counters)?;
            let drawn = match session.counters {
                None => {
                    sessions::close(db, &counters, ending, is_late).await?;
                    self.draw_at_close(db, &session, &counters, ending).await?
                }
                Some(earlier) if earlier == counters => Vec::new(),
                Some(_) => return Err(session_closed()),
            };
            let audits = find::of_session(db, session.id).await?;
            Ok((self.apply(db, &audits, Event::SessionClosed).await?, drawn, session))
        };
        let (mut audits, drawn, session) = self.store.control.transaction(close).await?;
        self.count_draws(&drawn);
        self.workers.nudge();
        if !session.has_ever_ended() {
            self.metrics
                .sessions_ended
                .with_label_values(&[&*cached.game, proto::Ending::from(ending).short_name()])
                .inc();
        }
        tracing::debug!(session = %counters.session, ?ending, "closed a session");

        audits.retain(|(it, _)| it.audit.awaits_delivery());
        audits.sort_by_key(|(it, _)| std::cmp::Reverse(it.audit.to));
        Ok(audits.iter().take(MAX_CLOSING_CHALLENGES).map(|(it, _)| challenge_of(it).into()).collect())
    }
}

fn check_counters(session: &Session, counters: &Counters) -> Result<()> {
    if session.epoch != counters.epoch {
        let message =
            format!("the counters are of epoch {}, and the session is in {}", counters.epoch, session.epoch);
        return Err(Fault::new(ErrorReason::StaleEpoch, message));
    }
    if session.parameters.boundary(counters.last_state_tag) != counters.last_state_tag {
        return Err(Fault::invalid("last_state_tag", "is not a multiple of audit_cycle_length"));
    }
    Ok(())
}

pub(super) fn session_closed() -> Fault {
    Fault::new(ErrorReason::SessionClosed, "the session has been closed")
}
