//! Running the demo, from an empty database to its verdicts.

use std::{convert::Infallible, io, time::Duration};

use rand::{RngExt, SeedableRng};

use super::{
    Rng, bot::Behaviour, fleet::Fleet, link::LinkQuality, lockstep::LockstepDriver, report::Report,
    seated_bot::Visit, settings::Script,
};
use crate::{
    Event, Host, HostConfig,
    proto::{self, admin_service_client::AdminServiceClient, convert},
    protocol::Cycle,
    shard::{Target, connection::retry_until_answered},
    tunnel,
};

pub(crate) const RULESET: &str = "v1";
const HOSTS: usize = 2;
const TICKS_PER_SECOND: u32 = 30;
/// A match in real time lasts at least three minutes, so that there is time to look at its sessions.
const LIVE_CYCLES: Cycle = 180 * TICKS_PER_SECOND as Cycle;
/// The ticks between two calls when bots play as fast as they can.
const TICKS_PER_TURN: u32 = 100;

/// Tunnel, under this name and policy.
pub(crate) fn tunnel_game(name: &str, policy: proto::Policy) -> proto::ApplyGamesRequest {
    let ruleset = proto::Ruleset {
        name: RULESET.into(),
        kind: proto::RulesKind::Native.into(),
        build: tunnel::BUILD.into(),
        ..Default::default()
    };
    proto::ApplyGamesRequest {
        games: vec![proto::Game {
            name: name.into(),
            policy: Some(policy),
            rulesets: vec![ruleset],
            ..Default::default()
        }],
    }
}

impl Script {
    /// Plays against a server, telling `progress` how many cycles have been committed.
    pub(crate) async fn run(&self, target: &Target, progress: impl Fn(u64)) -> io::Result<Report> {
        let connection = target.connect()?;
        let request = tunnel_game(&self.game, self.policy());
        let admin = AdminServiceClient::new(connection.clone());
        retry_until_answered(|| async { admin.clone().apply_games(request.clone()).await }).await?;

        let hosts = (0..HOSTS).map(|_| Host::new(self.host_config())).collect::<Result<_, _>>();
        let mut fleet = Fleet::new(hosts.map_err(io::Error::other)?);
        let mut driver = LockstepDriver::new(target, &fleet.hosts)?;
        self.play(&mut fleet, &mut driver, progress).await.map_err(io::Error::other)?;
        fleet.hosts.iter().for_each(Host::shutdown);
        while !fleet.hosts.iter().all(Host::is_finished) {
            driver.step().await;
        }
        Ok(Report::gather(self, connection, &fleet.notes).await?)
    }

    /// Plays match after match in real time, with the same players.
    pub(crate) async fn keep_playing(&self, target: &Target) -> io::Result<Infallible> {
        let mut ticks = tokio::time::interval(Duration::from_secs(1) / TICKS_PER_SECOND);
        let hosts = (0..HOSTS).map(|_| Host::connect(target.clone(), self.host_config()));
        let (hosts, mut rng) = (hosts.collect::<io::Result<Vec<_>>>()?, Rng::seed_from_u64(self.seed));
        loop {
            let mut fleet = Fleet::new(hosts.clone());
            self.seat_players(&mut fleet, self.cycles.max(LIVE_CYCLES), &mut rng)
                .map_err(io::Error::other)?;
            while !fleet.is_empty() {
                ticks.tick().await;
                fleet.tick().map_err(io::Error::other)?;
                fleet.events.clear();
            }
        }
    }

    /// However slow the machine, nobody is to play unaudited.
    fn host_config(&self) -> HostConfig {
        HostConfig {
            name: "demo".into(),
            service_timeout: Duration::from_hours(1),
            ..self.game.as_str().into()
        }
    }

    fn seat_players(&self, fleet: &mut Fleet, cycles: Cycle, rng: &mut Rng) -> Result<(), crate::SetupError> {
        Behaviour::ALL.into_iter().cycle().take(self.players).try_for_each(|behaviour| {
            let visit = Visit {
                ruleset: RULESET,
                cycles,
                quality: LinkQuality::rough(self.loss),
                seed: rng.random(),
            };
            fleet.join(behaviour, visit).map(drop)
        })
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
            // Bots keep to no rate, so their Hosts are to stall them whenever they could outrun a challenge.
            max_cycle_rate: Some(1),
            ..Default::default()
        }
    }

    async fn play(
        &self,
        fleet: &mut Fleet,
        driver: &mut LockstepDriver,
        progress: impl Fn(u64),
    ) -> anyhow::Result<()> {
        let mut rng = Rng::seed_from_u64(self.seed);
        self.seat_players(fleet, self.cycles, &mut rng)?;
        // For each player, the cycle at which it moves to the other Host. Half of them never get there.
        let mut moves: Vec<_> = (0..self.players).map(|_| rng.random_range(1..=2 * self.cycles)).collect();
        while !fleet.is_empty() {
            driver.step().await;
            (0..TICKS_PER_TURN).try_for_each(|_| fleet.tick())?;
            for (index, cycle) in moves.iter_mut().enumerate() {
                if fleet.notes[index].committed >= *cycle {
                    *cycle = Cycle::MAX;
                    fleet.move_on(index)?;
                }
            }
            for event in fleet.events.drain(..) {
                if let Event::Unaudited(it) = event {
                    anyhow::bail!("{} has no session: {}", it.player_id, it.cause);
                }
            }
            progress(fleet.notes.iter().map(|it| if it.has_left { self.cycles } else { it.committed }).sum());
        }
        Ok(())
    }
}
