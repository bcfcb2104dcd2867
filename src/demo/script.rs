//! The demo, from an empty database to its verdicts.

use std::{convert::Infallible, io, time::Duration};

use rand::{RngExt, SeedableRng};

use super::{Rng, bot::Behaviour, floor::Floor, link::Weather, report::Report};
use crate::{
    proto::{self, Fault, admin_service_client::AdminServiceClient, convert},
    protocol::{Cycle, parameters::Parameters},
    shard::{self, Shard, Target, connection::insist},
    tunnel,
};

pub(crate) const RULESET: &str = "v1";
const SHARDS: usize = 2;
/// A second of play.
const CYCLES_PER_RUN: Cycle = 30;
/// A match in real time lasts at least three minutes, so that there is time to look at its sessions.
const LIVE_CYCLES: Cycle = 180 * CYCLES_PER_RUN;
/// Bots that are stalled or leaving make no cycles, and still need to hear from the service.
const TICKS_PER_RUN: u32 = 300;

/// What to play.
#[derive(Clone, Debug)]
pub(crate) struct Script {
    pub game: String,
    pub players: usize,
    pub cycles: Cycle,
    pub coverage: f64,
    pub loss: f64,
    pub seed: u64,
    pub parameters: Parameters,
}

/// Tunnel, under this name and policy.
pub(crate) fn tunnel_game(name: &str, policy: proto::Policy) -> proto::ApplyGamesRequest {
    let ruleset = proto::Ruleset {
        name: RULESET.into(),
        kind: proto::RulesKind::Native.into(),
        build: tunnel::BUILD.into(),
        ..Default::default()
    };
    proto::ApplyGamesRequest {
        games: vec![proto::Game { name: name.into(), policy: Some(policy), rulesets: vec![ruleset] }],
    }
}

impl Script {
    /// Plays against a server, telling `progress` how many cycles have been committed.
    pub(crate) async fn run(
        &self,
        trusted: &Target,
        player_port: &Target,
        progress: impl Fn(u64),
    ) -> io::Result<Report> {
        let connection = trusted.connect().map_err(io::Error::other)?;
        let request = tunnel_game(&self.game, self.policy());
        let admin = AdminServiceClient::new(connection.clone());
        insist(|| async { admin.clone().apply_games(request.clone()).await })
            .await
            .map_err(io::Error::other)?;

        let mut floor = self.floor(trusted, player_port, Duration::ZERO)?;
        self.play(&mut floor, progress).await.map_err(io::Error::other)?;
        Report::gather(self, connection, &floor).await.map_err(io::Error::other)
    }

    /// Plays match after match in real time, with the same players.
    pub(crate) async fn keep_playing(
        &self,
        trusted: &Target,
        player_port: &Target,
    ) -> io::Result<Infallible> {
        let (mut rng, mut ticks) =
            (Rng::seed_from_u64(self.seed), tokio::time::interval(Duration::from_secs(1) / 30));
        let ticks_per_run = (self.parameters.challenge_window() / 4).clamp(1, CYCLES_PER_RUN) as usize;
        loop {
            let mut floor = self.floor(trusted, player_port, Duration::from_secs(1))?;
            for behaviour in Behaviour::ALL.into_iter().cycle().take(self.players) {
                floor.join(
                    RULESET,
                    behaviour,
                    self.cycles.max(LIVE_CYCLES),
                    Weather::rough(self.loss),
                    rng.random(),
                );
            }
            // The shards stay a while after the last player, for the deadlines to run out.
            let (mut tick, mut idle_ticks) = (0, 0);
            while idle_ticks < 2 * CYCLES_PER_RUN + 15 {
                ticks.tick().await;
                floor.tick();
                floor.forward(tick % ticks_per_run, ticks_per_run);
                (tick, idle_ticks) = (tick + 1, idle_ticks + u64::from(floor.is_empty()));
            }
        }
    }

    fn floor(&self, trusted: &Target, player_port: &Target, watch_wait: Duration) -> io::Result<Floor> {
        let config = shard::Config {
            watch_wait,
            open_timeout: Duration::from_mins(5),
            ..shard::Config::new(trusted.clone(), &self.game)
        };
        let shards = (0..SHARDS).map(|_| Shard::start(config.clone())).collect::<io::Result<_>>()?;
        Ok(Floor::new(shards, player_port.connect()?))
    }

    fn policy(&self) -> proto::Policy {
        proto::Policy {
            audit_cycle_length: Some(self.parameters.audit_cycle_length()),
            history: Some(self.parameters.history()),
            max_lag: Some(self.parameters.max_lag()),
            coverage: Some(self.coverage),
            // Most of these players cheat. That must neither raise the coverage asked for nor discredit the rules.
            raised_coverage: Some(0.0),
            trial_threshold: Some(1.0),
            // Bots that answer at all do so at once, and nobody wants to wait a minute for the rest.
            answer_deadline: convert::duration(Duration::from_millis(1500)),
            ..Default::default()
        }
    }

    /// Bots play as fast as they can, so game time stands still while the service catches up. A real game's clock
    /// is slow enough without that.
    async fn play(&self, floor: &mut Floor, progress: impl Fn(u64)) -> Result<(), Fault> {
        let mut rng = Rng::seed_from_u64(self.seed);
        // For each player, the cycle at which it moves to the other shard. Half of them never get there.
        let mut moves = Vec::new();
        for behaviour in Behaviour::ALL.into_iter().cycle().take(self.players) {
            floor.join(RULESET, behaviour, self.cycles, Weather::rough(self.loss), rng.random());
            moves.push(rng.random_range(1..=2 * self.cycles));
        }
        // Bots send state tags at once, which adds all but one cycle of l to the window. A handoff can take two turns.
        let window = self.parameters.challenge_window() + self.parameters.length() - 1;
        let cycles_per_turn = (window / 2).clamp(1, CYCLES_PER_RUN);
        while !floor.is_empty() {
            let before: Vec<_> = floor.players().iter().map(|player| player.committed).collect();
            let mut ticks = if floor.is_waiting() { 0 } else { TICKS_PER_RUN };
            while ticks > 0
                && floor
                    .players()
                    .iter()
                    .zip(&before)
                    .all(|(player, before)| player.committed < before + cycles_per_turn)
            {
                floor.tick();
                ticks -= 1;
            }
            for (index, cycle) in moves.iter_mut().enumerate() {
                if floor.players()[index].committed >= *cycle {
                    *cycle = Cycle::MAX;
                    floor.move_on(index);
                }
            }
            floor.forward(0, 1);
            floor.settle().await;
            floor.verdicts.clear();
            if let Some(fault) = floor.faults.pop() {
                return Err(fault);
            }
            progress(
                floor.players().iter().map(|it| if it.has_left() { self.cycles } else { it.committed }).sum(),
            );
        }
        Ok(())
    }
}
