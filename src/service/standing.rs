//! A player's record across sessions, and the coverage that an operator gives it.

use std::time::{Duration, SystemTime};

use super::{Scope, Service, coverage::PlayerKey, players::records};
use crate::{
    proto::{
        self, convert,
        fault::{Fault, Result},
        settings::share,
    },
    store::{coverages, id::first_id_since, players, standing, unaudited},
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
            let since = first_id_since(window);
            let everyone = standing::unanswered_by_player(db, &game.name, since).await?;
            let mut record = standing::counts(db, &game.name, &player, since).await?;
            (record.unaudited_sessions, record.unaudited_play) =
                unaudited::of_player(db, &game.name, &player).await?;
            let own = players::get(db, &game.name, &player).await?;
            record.record = records(db, &game, vec![own]).await?.pop();
            Ok((record, everyone))
        };
        let (record, everyone) = self.store.query.run(read).await?;
        self.refresh_coverages().await?;

        let (own, rate) = (record.outcomes.unwrap_or_default(), usual_rate(&everyone));
        let (key, now) = (PlayerKey::new(&game.name, &player), SystemTime::now());
        let [coverage_expire_time, raise_expire_time] =
            self.coverage_periods(key).map(|left| left.map(|left| (now + left).into()));
        Ok(proto::Standing {
            game: request.game,
            player_id: player,
            start_time: Some(
                now.checked_sub(window).unwrap_or(SystemTime::UNIX_EPOCH).max(SystemTime::UNIX_EPOCH).into(),
            ),
            usual_unanswered_rate: rate,
            unanswered_chance: chance_of_at_least(
                own.unanswered,
                own.passed + own.failed + own.suspect,
                rate,
            ),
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
        action: proto::Action,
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
        let detail = coverage.map_or("cleared".into(), |(coverage, period)| {
            format!("{coverage} for {}", humantime::format_duration(period))
        });
        let action = proto::Action { game: game.clone(), player_id: player_id.clone(), detail, ..action };
        let set =
            async |db: &mut _| Ok((coverages::set(db, &game, &player_id, coverage).await?, vec![action]));
        self.act(set).await?;
        self.get_standing(scope, proto::GetStandingRequest { game, player_id }).await
    }
}

/// The share of unanswered audits, from each player's count of those and of all that it could have answered. No player
/// weighs more than twice the average one.
fn usual_rate(players: &[(i64, i64)]) -> f64 {
    let most = 2.0 * players.iter().map(|it| it.1).sum::<i64>() as f64 / players.len() as f64;
    // One imagined audit of each kind keeps a young game's rate away from 0 and 1.
    let (mut unanswered, mut answerable) = (1.0, 2.0);
    for &(own_unanswered, own_answerable) in players {
        let weight = (most / own_answerable as f64).min(1.0);
        unanswered += weight * own_unanswered as f64;
        answerable += weight * own_answerable as f64;
    }
    unanswered / answerable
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

#[cfg(test)]
#[test]
fn one_player_who_never_answers_barely_moves_the_usual_rate() {
    let players = [vec![(0, 1); 99], vec![(20, 20)]].concat();
    assert!(usual_rate(&players) < 0.035);
    assert_eq!(usual_rate(&[]), 0.5);
}
