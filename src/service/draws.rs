//! Opening audits for the stretches that the draw hits.

use std::time::SystemTime;

use time::OffsetDateTime;
use uuid::Uuid;

use super::{Service, coverage::PlayerKey, unaudited::record_play_beyond_limit};
use crate::{
    audit::Audit,
    proto::{self, fault::Result, game::Game, short_name::ShortName},
    protocol::{
        draw::{self, Stretch},
        handoff::{Counters, Ending},
        id::{AuditId, SessionId},
        parameters::Parameters,
    },
    store::{
        Db,
        audits::{self, NewAudit},
        commitments::{self, Span},
        sessions::{self, Session},
    },
};

/// A stretch that the draw has hit, at the coverage in force now.
pub(super) struct Hit {
    stretch: Stretch,
    parameters: Parameters,
    opened_at: OffsetDateTime,
    audit: NewAudit,
}

/// The game and the cycles of each audit that has been opened.
pub(super) type Drawn = Vec<(String, i64)>;

impl Hit {
    pub(super) fn new(
        (session, opened_at): (SessionId, OffsetDateTime),
        parameters: Parameters,
        stretch: Stretch,
        game: &Game,
    ) -> Self {
        let audit = NewAudit {
            id: AuditId(Uuid::now_v7()),
            session,
            origin: proto::Origin::Random,
            stretch: Some(stretch.index),
            coverage: None,
            request_id: None,
            audit: Audit::challenging(stretch.from, stretch.to, SystemTime::now(), &game.policy.timeouts()),
        };
        Self { stretch, parameters, opened_at, audit }
    }

    /// Notes that it was drawn in play, with this chance.
    pub(super) fn in_play(mut self, coverage: f64) -> Self {
        self.audit.coverage = Some(coverage);
        self
    }
}

/// Leaves out the hits whose stretch a stored run has sealed. That was its one draw, whatever the coverage is now.
pub(super) async fn first_draws<'a>(db: &mut Db, hits: Vec<&'a Hit>) -> Result<Vec<&'a NewAudit>> {
    let span = |Hit { stretch, parameters, opened_at, audit }: &Hit| Span {
        session: audit.session,
        opened_at: *opened_at,
        first: stretch.to,
        last: parameters.last_carrier(stretch.to),
    };
    let stored = commitments::outlines(db, &hits.iter().map(|hit| span(hit)).collect::<Vec<_>>()).await?;
    let is_first = |(hit, runs): &(&Hit, Vec<_>)| !hit.stretch.is_sealed_by_any(runs, &hit.parameters);
    Ok(hits.into_iter().zip(stored).filter(is_first).map(|(hit, _)| &hit.audit).collect())
}

impl Service {
    /// Draws what the close of a locked session leaves.
    pub(super) async fn draw_at_close(
        &self,
        db: &mut Db,
        session: &Session,
        counters: &Counters,
        ending: Ending,
    ) -> Result<Drawn> {
        let uncommitted = draw::played_uncommitted(counters, ending, &session.parameters);
        self.draw_at_ending(db, session, counters, uncommitted).await
    }

    /// Draws what is stored of a locked session whose shard may have died.
    pub(super) async fn draw_stored_end(&self, db: &mut Db, session: &Session) -> Result<Drawn> {
        let (last, parameters) = (commitments::last_cycle(db, session).await?, &session.parameters);
        if last <= session.drawn_up_to {
            return Ok(Vec::new());
        }
        let (first, opened_at) = (parameters.boundary(last), session.opened_at);
        let runs = commitments::outlines(db, &[Span { session: session.id, opened_at, first, last }]).await?;
        let counters = draw::counters_of_stored(session.id, last, &runs[0], parameters);
        sessions::note_drawn(db, session.id, last).await?;
        self.draw_at_ending(db, session, &counters, None).await
    }

    async fn draw_at_ending(
        &self,
        db: &mut Db,
        session: &Session,
        counters: &Counters,
        outright: Option<Stretch>,
    ) -> Result<Drawn> {
        let game = self.game(&session.game).await?;
        let coverage = self.coverage(&game, PlayerKey::new(&session.game, &session.player_id));
        let key = self.keyring.draw_key(session);
        let stretches = key.hits_at_ending(counters, session.drawn_up_to, &session.parameters, coverage);
        let hit = |stretch| Hit::new((session.id, session.opened_at), session.parameters, stretch, &game);
        let hits: Vec<_> = stretches.into_iter().chain(outright).map(hit).collect();
        record_play_beyond_limit(db, session, counters.served).await?;
        let fresh = first_draws(db, hits.iter().collect()).await?;
        audits::insert(db, &fresh).await
    }

    pub(super) fn count_draws(&self, drawn: &[(String, i64)]) {
        for (game, cycles) in drawn {
            self.metrics.audits.with_label_values(&[game, proto::Origin::Random.short_name()]).inc();
            self.metrics.cycles_drawn.with_label_values(&[game]).inc_by(*cycles as u64);
            self.pulse.nudge();
        }
    }
}
