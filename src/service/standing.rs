//! A player's record across sessions, and the coverage that an operator gives it.

use std::time::{Duration, SystemTime};

use super::{Scope, Service, coverage::PlayerKey, retention::first_id_since};
use crate::{
    proto::{
        self, convert,
        fault::{Fault, Result},
        game::share,
    },
    store::{coverages, tallies},
};

const LONGEST_PERIOD: Duration = Duration::from_hours(366 * 24);

impl Service {
    pub(crate) async fn get_standing(
        &self,
        scope: &Scope,
        mut request: proto::GetStandingRequest,
    ) -> Result<proto::Standing> {
        convert::required_text("player_id", &request.player_id)?;
        let (game, player) = (self.named_game(scope, &mut request.game).await?, request.player_id);
        let window = self.retention.passed_audits;
        let read = async |db: &mut _| {
            let everyone = tallies::periods(db, &game.name, window + Duration::from_mins(1), 1)
                .await?
                .pop()
                .unwrap_or_default();
            Ok((
                coverages::record(db, &game.name, &player, first_id_since(window)).await?,
                everyone.outcomes.unwrap_or_default(),
            ))
        };
        let (record, everyone) = self.store.query.run(read).await?;
        self.refresh_coverages().await?;

        let (own, owed) =
            (record.outcomes.unwrap_or_default(), |it: proto::Outcomes| it.passed + it.failed + it.suspect);
        // One imagined audit of each kind keeps a young game's rate away from 0 and 1.
        let rate = (everyone.unanswered.min(owed(everyone)) + 1) as f64 / (owed(everyone) + 2) as f64;
        let (key, now) = (PlayerKey::new(&game.name, &player), SystemTime::now());
        let [coverage_expire_time, raise_expire_time] =
            self.coverage_periods(key).map(|left| left.map(|left| (now + left).into()));
        Ok(proto::Standing {
            game: request.game,
            player_id: player,
            start_time: Some((now - window).into()),
            usual_unanswered_rate: rate,
            unanswered_chance: chance_of_at_least(own.unanswered, owed(own), rate),
            coverage: self.coverage(&game, key),
            coverage_expire_time,
            raise_expire_time: raise_expire_time.filter(|_| game.policy.raised_coverage > 0.0),
            ..record
        })
    }

    pub(crate) async fn set_coverage(
        &self,
        scope: &Scope,
        mut request: proto::SetCoverageRequest,
    ) -> Result<proto::Standing> {
        convert::required_text("player_id", &request.player_id)?;
        self.named_game(scope, &mut request.game).await?;
        let period = request
            .period
            .and_then(convert::span)
            .filter(|period| !period.is_zero() && *period <= LONGEST_PERIOD);
        let period = period.ok_or_else(|| {
            Fault::invalid("period", "is required with a coverage, and may be 366 days at most")
        });
        let coverage = request
            .coverage
            .map(|coverage| Ok::<_, Fault>((share("coverage", coverage)?, period?)))
            .transpose()?;
        let proto::SetCoverageRequest { game, player_id, .. } = request;
        self.store
            .query
            .transaction(async |db| coverages::set(db, &game, &player_id, coverage).await)
            .await?;
        self.get_standing(scope, proto::GetStandingRequest { game, player_id }).await
    }
}

/// The upper tail of the binomial distribution. Its terms are built as logarithms, since the first can underflow.
fn chance_of_at_least(hits: u64, tries: u64, rate: f64) -> f64 {
    if hits == 0 {
        return 1.0;
    }
    let (mut term, mut tail) = (tries as f64 * (1.0 - rate).ln(), 0.0);
    for count in 1..=tries {
        term += ((tries - count + 1) as f64 / count as f64 * rate / (1.0 - rate)).ln();
        tail += if count >= hits { term.exp() } else { 0.0 };
    }
    tail.min(1.0)
}

#[cfg(test)]
#[test]
fn the_tail_is_that_of_the_binomial_distribution() {
    for (hits, tries, rate, expected) in
        [(0, 0, 0.1, 1.0), (3, 3, 0.1, 0.001), (8, 10, 0.5, 56.0 / 1024.0), (50_001, 100_001, 0.5, 0.5)]
    {
        assert!((chance_of_at_least(hits, tries, rate) / expected - 1.0).abs() < 1e-6, "{hits} of {tries}");
    }
}
