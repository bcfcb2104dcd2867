//! Opening, moving and closing sessions.

use std::time::Duration;

use uuid::Uuid;

use super::{Scope, Service, retention::first_id_since};
use crate::{
    proto::{
        self, ErrorReason, convert,
        fault::{Fault, Result},
        word::Word,
    },
    protocol::{
        draw::{self, Stretch},
        gate::Grant,
        handoff::{Counters, Ending},
        id::SessionId,
        pass::OwedChallenge,
    },
    store::{
        Db,
        audits::{self, Draw},
        challenges,
        sessions::{self, Session},
    },
};

/// For how long a player's next session is handed an unanswered challenge.
const OWED_FOR: Duration = Duration::from_hours(7 * 24);

impl Service {
    pub(crate) async fn open_session(
        &self,
        scope: &Scope,
        mut request: proto::OpenSessionRequest,
    ) -> Result<Grant> {
        convert::required_text("player_id", &request.player_id)?;
        convert::required_text("shard_id", &request.shard_id)?;
        convert::text("match_id", &request.match_id)?;
        let request_id = convert::request_id(&request.request_id)?;
        let game = self.named_game(scope, &mut request.game).await?;
        self.ruleset(&game.name, &request.ruleset).await?;

        let id = SessionId(Uuid::now_v7());
        let fingerprint = self.keyring.current.fingerprint();
        let open = async |db: &mut _| {
            let owed = challenges::owed(db, &game.name, &request.player_id, first_id_since(OWED_FOR)).await?;
            Ok((sessions::open(db, id, &request, request_id, &game.policy, fingerprint).await?, owed))
        };
        let (session, owed) = self.store.control.transaction(open).await?;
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
        self.remember_session(&session);
        let with_key = |(challenge, earlier)| {
            Some(OwedChallenge { challenge, client_key: self.keyring.grant(&earlier).ok()?.client_key })
        };
        Ok(Grant { owed: owed.into_iter().filter_map(with_key).collect(), ..self.keyring.grant(&session)? })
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
                sessions::take_over(db, session.id, shard, request_id).await?;
                challenges::follow_session(db, session.id, shard).await?;
                session.epoch += 1;
            }
            self.keyring.grant(&session)
        };
        let grant = self.store.control.transaction(take_over).await?;
        self.pulse.nudge();
        Ok(grant)
    }

    /// Returns the challenges that the shard has yet to deliver.
    pub(crate) async fn close_session(
        &self,
        scope: &Scope,
        counters: Counters,
        ending: Ending,
    ) -> Result<Vec<proto::Challenge>> {
        let ending = ending.given(&counters);
        let known = self.ingest_session(scope, counters.session).await?;
        let coverage = self.coverage(&*self.game(&known.game).await?, known.player);
        let close = async |db: &mut _| {
            let session = scope.session(sessions::lock(db, counters.session).await?)?;
            check_counters(&session, &counters)?;
            let drawn = match session.counters {
                None => Some(self.end(db, &session, &counters, ending, coverage).await?),
                Some(earlier) if earlier == counters => None,
                Some(_) => return Err(session_closed()),
            };
            Ok((drawn, challenges::undelivered(db, session.id).await?))
        };
        let (drawn, challenges) = self.store.control.transaction(close).await?;
        if let Some(drawn) = drawn {
            self.count_draws(&drawn);
            self.metrics
                .sessions_ended
                .with_label_values(&[&*known.game, proto::Ending::from(ending).word()])
                .inc();
            self.workers.nudge();
            tracing::debug!(session = %counters.session, ?ending, "closed a session");
        }
        Ok(challenges)
    }

    async fn end(
        &self,
        db: &mut Db,
        session: &Session,
        counters: &Counters,
        ending: Ending,
        coverage: f64,
    ) -> Result<Vec<(String, i64)>> {
        let parameters = &session.parameters;
        sessions::close(db, counters, ending).await?;
        if ending == Ending::Abandoned {
            challenges::wake_session(db, session.id).await?;
        }
        for (audit, from, to) in challenges::waiting(db, session.id).await? {
            if to as u64 <= counters.committed {
                challenges::issue(db, audit, parameters.anchored(from as u64, counters.last_state_tag))
                    .await?;
            }
        }
        let key = self.keyring.draw_key(session);
        let mut stretches: Vec<_> =
            draw::left_at_close(counters, parameters).filter(|it| key.hits(it, coverage)).collect();
        // A shard that cannot stall has let this player play without committing. Those cycles have no draw, so they
        // get an audit outright, which the player has abandoned.
        if ending == Ending::Abandoned && counters.lag() > u64::from(parameters.max_lag()) {
            let from =
                parameters.boundary(counters.committed).max(parameters.held_since(counters.served + 1));
            stretches.push(Stretch {
                index: counters.served.div_ceil(parameters.length()),
                from,
                to: counters.served,
            });
        }
        audits::insert_draws(
            db,
            stretches.into_iter().map(|stretch| Draw { session: session.id, stretch }).collect(),
        )
        .await
    }
}

fn check_counters(session: &Session, counters: &Counters) -> Result<()> {
    if session.epoch != counters.epoch {
        let message =
            format!("the counters are of epoch {}, and the session is in {}", counters.epoch, session.epoch);
        return Err(Fault::new(ErrorReason::StaleEpoch, message));
    }
    if session.parameters.boundary(counters.last_state_tag) != counters.last_state_tag {
        return Err(Fault::invalid("last_state_tag", "is not a multiple of the audit cycle length"));
    }
    Ok(())
}

pub(super) fn session_closed() -> Fault {
    Fault::new(ErrorReason::SessionClosed, "the session has been closed")
}
