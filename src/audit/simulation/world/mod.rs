//! A few players, their shard and the service, a second at a time, with everything going wrong that can.
//!
//! This file has the clock, the faults and the order of events within a tick.

mod players;
mod shard;

use std::{
    collections::VecDeque,
    time::{Duration, SystemTime},
};

use rand::{RngExt, SeedableRng};

use self::shard::ShardCall;
use super::{
    Rng,
    client::{Client, Dodge},
    rules::Rules,
    service::{Observer, Service, Worker},
};
use crate::{
    audit::{Event, Poll, Timeouts, Trust},
    *,
};

const TICK: Duration = Duration::from_secs(1);
const TIMEOUTS: Timeouts = Timeouts {
    answer_deadline: Duration::from_secs(10),
    grace_period: Duration::from_secs(12),
    silence_timeout: Duration::from_secs(25),
};
const PLAYERS: usize = 4;
const TICKS_OF_PLAY: u32 = 90;
/// The ticks for which a player waits for its closing challenges, and then for which it tries to upload its answers.
const CLOSING_TICKS: u32 = 3;
const PARTING_TICKS: u32 = 6;
/// A shard that is never heard from again.
const OTHER_SHARD: u32 = u32::MAX;

/// One session, and what really happened to it.
pub(super) struct Seat {
    pub client: Client,
    pub player: usize,
    /// It runs its cycles fast enough to leave its history before a challenge can arrive.
    pub is_fast: bool,
    /// An honest player left without the handshake, for a reason of its own.
    pub has_crashed: bool,
    /// Its shard died, interrupted it or lost a run.
    pub was_let_down: bool,
    pub bad_messages: Vec<Cycle>,
    /// The stretches that were sealed while the coverage was 0.
    pub exempt: Vec<Cycle>,
    /// The audits that it has answered from its saved history in a later session.
    pub repaid: Vec<AuditId>,
    stage: Stage,
    idle_until: u32,
    challenges: Vec<Challenge>,
}

enum Stage {
    Playing(Box<Gate>),
    /// The shard has sent the close at this tick, and waits for its challenges.
    Closing(u32),
    /// Since this tick.
    Over(u32),
}

/// The tick until which each fault lasts.
#[derive(Default)]
struct Faults {
    service_down: u32,
    link_down: u32,
    shedding: u32,
    keyless_replica: u32,
    bad_rules: u32,
    quarantine: u32,
}

pub(super) struct World<'a> {
    pub service: Service<'a>,
    /// In the order of the service's sessions.
    pub seats: Vec<Seat>,
    /// When the service or the way to it was down.
    pub outages: Vec<(SystemTime, SystemTime)>,
    /// The coverage has been 1 all along.
    pub is_fully_covered: bool,
    parameters: Parameters,
    coverage: f64,
    /// The chance of each fault in one tick.
    fault_rate: f64,
    faults: Faults,
    bad_rules: Rules,
    shard: u32,
    spool: VecDeque<ShardCall>,
    /// What the players upload by themselves, with the seat of each.
    uploads: Vec<(usize, Chunk)>,
    examinations: Vec<(usize, Event)>,
    tick: u32,
    rng: Rng,
}

impl<'a> World<'a> {
    pub(super) fn new(seed: u64, observer: Observer<'a>) -> Self {
        let mut rng = Rng::seed_from_u64(seed);
        let parameters = Parameters::new(rng.random_range(2..=6), 8, 2, 4096).unwrap();
        // In one world of three the rules are not resumable, and shards play on beyond the longest session.
        let parameters = match seed % 3 {
            2 => parameters.for_whole_sessions(rng.random_range(10..60)),
            _ => parameters,
        };
        let coverage = [1.0, 1.0, 0.5, 0.0][rng.random_range(0..4)];
        Self {
            service: Service::new(TIMEOUTS, coverage, Some(observer)),
            seats: Vec::new(),
            outages: Vec::new(),
            is_fully_covered: coverage == 1.0,
            parameters,
            coverage,
            fault_rate: [0.0, 0.004, 0.015][rng.random_range(0..3)],
            faults: Faults::default(),
            bad_rules: Rules::Sound,
            shard: 0,
            spool: VecDeque::new(),
            uploads: Vec::new(),
            examinations: Vec::new(),
            tick: 0,
            rng,
        }
    }

    /// Plays with faults, and then without them until every player has come back once more and left.
    pub(super) fn play(&mut self) {
        while self.tick < TICKS_OF_PLAY {
            self.break_something();
            self.admit_players(0.2);
            self.advance();
        }
        (self.faults, self.service.coverage) =
            (Faults { quarantine: self.faults.quarantine, ..Faults::default() }, self.coverage);
        self.wind_up();
        self.admit_players(1.0);
        // One honest pass, so that there is evidence which is known to replay.
        let witness = self.join(PLAYERS, self.shard);
        self.serve(witness, 1, false);
        self.request(witness);
        self.wind_up();
    }

    /// Lets time pass until no audit wants anything for a day.
    pub(super) fn settle(&mut self) {
        let end = self.service.clock.now + Duration::from_hours(24);
        while let Some(due) =
            self.service.records.iter().filter_map(|it| it.audit.due_at).min().filter(|it| *it < end)
        {
            if self.service.records.iter().all(|it| it.audit.challenge().is_none())
                && self.examinations.is_empty()
            {
                self.service.clock.now = self.service.clock.now.max(due);
            }
            self.advance();
            assert!(self.tick < 20_000, "the audits never come to rest");
        }
    }

    pub(super) fn promote(&mut self) {
        (self.service.trust, self.faults.quarantine) = (Trust::Trusted, 0);
        (0..self.service.records.len())
            .for_each(|record| drop(self.service.step(record, Event::RulesetPromoted)));
    }

    fn wind_up(&mut self) {
        for _ in 0..3 {
            self.advance();
        }
        (0..self.seats.len()).for_each(|seat| self.close(seat, Ending::Clean));
        for _ in 0..CLOSING_TICKS + TIMEOUTS.silence_timeout.as_secs() as u32 {
            self.advance();
        }
    }

    fn break_something(&mut self) {
        let (tick, length) = (self.tick, self.rng.random_range(1..50));
        if !self.rng.random_bool(8.0 * self.fault_rate) {
            return;
        }
        match self.rng.random_range(0..9) {
            // An outage that follows another at once is part of it.
            0 if self.is_reachable() => self.faults.service_down = tick + length,
            1 if self.is_reachable() => self.faults.link_down = tick + length,
            2 => self.faults.shedding = tick + length,
            3 => self.faults.keyless_replica = tick + length,
            4 | 5 => {
                self.faults.bad_rules = tick + length;
                self.bad_rules = [Rules::Down, Rules::Crashing, Rules::Slow][self.rng.random_range(0..3)];
            }
            6 => (self.faults.quarantine, self.service.trust) = (tick + 2 * length, Trust::Quarantined),
            7 => self.kill_shard(),
            8 => {
                self.service.coverage = if self.service.coverage == 0.0 { self.coverage } else { 0.0 };
                self.is_fully_covered = false;
            }
            _ => {}
        }
    }

    fn is_reachable(&self) -> bool {
        self.tick >= self.faults.service_down.max(self.faults.link_down)
    }

    fn advance(&mut self) {
        let before = self.service.clock.now;
        self.tick += 1;
        self.service.clock.now += TICK;
        if !self.is_reachable() {
            self.outages.push((before, self.service.clock.now + TICK));
        }
        (0..self.seats.len()).for_each(|seat| self.run_seat(seat));
        if self.tick < self.faults.service_down {
            self.service.clock.steady_since = self.service.clock.now + TICK;
            return self.examinations.clear();
        }
        let is_shedding = self.tick < self.faults.shedding;
        if is_shedding {
            self.service.clock.shed_at = self.service.clock.now;
        } else {
            for (_, chunk) in std::mem::take(&mut self.uploads) {
                let has_key = self.has_key();
                self.service.upload(chunk, has_key);
            }
        }
        if self.is_reachable() {
            self.empty_spool();
            for challenge in
                self.service.poll(self.shard, if is_shedding { Poll::HeldUp } else { Poll::Clear })
            {
                self.deliver(challenge);
            }
            self.end_match_if_empty();
        }
        if self.service.trust == Trust::Quarantined
            && (self.faults.quarantine..TICKS_OF_PLAY).contains(&self.tick)
        {
            self.promote();
        }
        self.service.end_silent_sessions();
        self.work();
    }

    fn has_key(&mut self) -> bool {
        self.tick >= self.faults.keyless_replica || self.rng.random_bool(0.3)
    }

    fn work(&mut self) {
        for (record, event) in std::mem::take(&mut self.examinations) {
            self.service.finish(record, event);
        }
        let rules = if self.tick < self.faults.bad_rules { self.bad_rules } else { Rules::Sound };
        let due = self.service.due();
        let has_poison =
            due.iter().any(|&record| !self.seats[self.service.records[record].session].client.is_honest);
        for record in due {
            let is_killed = rules == Rules::Sound && has_poison && self.rng.random_bool(0.3);
            let worker = Worker {
                has_key: self.has_key(),
                crowded_rules: &if is_killed { Rules::Crashing } else { rules },
                isolated_rules: self.rng.random_bool(0.7).then_some(&rules),
            };
            let event = self.service.examine(record, &worker);
            // Half of the examinations last into the next tick, so that other events overtake them.
            if self.rng.random() {
                self.examinations.push((record, event))
            } else {
                self.service.finish(record, event)
            }
        }
    }
}
