//! A few players, their shard and the service, a second at a time, with everything going wrong that can.

use std::{
    collections::VecDeque,
    time::{Duration, SystemTime},
};

use rand::{RngExt, SeedableRng};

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

/// What the shard has for the service.
enum ShardCall {
    Run(Run),
    Request(SessionId, Cycle, Cycle),
    Acknowledgement(Acknowledgement),
    Chunk(Chunk),
    Close(usize, ClosedGate),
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

    fn kill_shard(&mut self) {
        let recent = self.tick.saturating_sub(TIMEOUTS.silence_timeout.as_secs() as u32 + 100);
        for seat in &mut self.seats {
            if !matches!(seat.stage, Stage::Over(since) if since < recent) {
                seat.was_let_down = true;
            }
            if !matches!(seat.stage, Stage::Over(_)) {
                seat.stage = Stage::Over(self.tick);
            }
        }
        self.spool.clear();
        self.shard += 1;
    }

    fn is_reachable(&self) -> bool {
        self.tick >= self.faults.service_down.max(self.faults.link_down)
    }

    fn admit_players(&mut self, chance: f64) {
        for player in 0..PLAYERS {
            let is_away =
                self.seats.iter().all(|it| it.player != player || matches!(it.stage, Stage::Over(_)));
            if is_away && self.is_reachable() && self.rng.random_bool(chance) {
                self.join(player, self.shard);
            }
        }
    }

    /// Players with an even number are honest. A session on the other shard is on a second device, which holds nothing.
    fn join(&mut self, player: usize, shard: u32) -> usize {
        let (server_key, client_key) =
            (ServerKey::from_bytes(self.rng.random()), ClientKey::from_bytes(self.rng.random()));
        let grant =
            Grant::new(SessionId::from_bytes(self.rng.random()), 0, self.parameters, server_key, client_key);
        let (index, is_honest) = (self.seats.len(), player.is_multiple_of(2));
        for OwedChallenge { challenge, .. } in self.service.open(grant.clone(), player, shard) {
            let earlier =
                self.seats.iter_mut().find(|it| it.client.grant.session == challenge.session).unwrap();
            let chunk = if shard == OTHER_SHARD {
                earlier.client.not_held(&challenge)
            } else if is_honest || self.rng.random() {
                earlier.repaid.push(challenge.audit);
                earlier.client.true_answer(&challenge)
            } else {
                earlier.client.any_answer(&challenge, &mut self.rng)
            };
            self.service.upload(chunk, true);
        }
        let (gate, first) = Gate::open(&grant, &[0; 8]);
        self.seats.push(Seat {
            client: Client::new(grant, first, is_honest, &mut self.rng),
            player,
            is_fast: !is_honest && self.rng.random_bool(0.05),
            has_crashed: false,
            was_let_down: false,
            bad_messages: Vec::new(),
            exempt: Vec::new(),
            repaid: Vec::new(),
            stage: if shard == OTHER_SHARD { Stage::Over(self.tick) } else { Stage::Playing(gate.into()) },
            idle_until: 0,
            challenges: Vec::new(),
        });
        index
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

    /// A shard whose last player has left may shut down in order, and another takes its place.
    fn end_match_if_empty(&mut self) {
        if self.spool.is_empty()
            && self.seats.iter().all(|it| matches!(it.stage, Stage::Over(_)))
            && self.rng.random()
        {
            self.service.poll(self.shard, Poll::Leaving);
            self.shard += 1;
        }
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

    fn run_seat(&mut self, index: usize) {
        let (tick, seat) = (self.tick, &mut self.seats[index]);
        match seat.stage {
            Stage::Closing(since) if tick > since + CLOSING_TICKS => seat.stage = Stage::Over(since),
            // An honest player stays for as long as it is told to try again, but not through an outage.
            Stage::Over(since) if tick > since + PARTING_TICKS && tick < self.faults.service_down => {
                self.uploads.retain(|(sender, _)| *sender != index);
            }
            Stage::Playing(_) if tick >= seat.idle_until => self.take_turn(index),
            _ => {}
        }
        // A cheater may come back to a challenge at any time, such as during a quarantine or while the rules are down.
        let seat = &self.seats[index];
        if !seat.client.is_honest
            && !seat.challenges.is_empty()
            && tick < TICKS_OF_PLAY
            && self.rng.random_bool(0.1)
        {
            let challenge = seat.challenges[self.rng.random_range(0..seat.challenges.len())];
            self.uploads.push((index, seat.client.any_answer(&challenge, &mut self.rng)));
        }
    }

    fn take_turn(&mut self, index: usize) {
        let cycles = if self.seats[index].is_fast {
            10 * self.parameters.length()
        } else {
            self.rng.random_range(0..=2)
        };
        let has_faults = self.fault_rate > 0.0 && self.tick < TICKS_OF_PLAY;
        self.serve(index, cycles, has_faults);
        let is_honest = self.seats[index].client.is_honest;
        let is_long_outage = self.tick + CLOSING_TICKS + 1
            < self.faults.service_down.max(self.faults.link_down).min(TICKS_OF_PLAY);
        match self.rng.random_range(0..200) {
            _ if self.tick >= TICKS_OF_PLAY => {}
            _ if self.seats[index].is_fast && self.rng.random_bool(0.4) => {
                self.close(index, Ending::Abandoned)
            }
            0..10 => self.close(index, Ending::Clean),
            10..13 => {
                self.seats[index].has_crashed = is_honest && !is_long_outage;
                self.close(index, Ending::Abandoned);
            }
            13..30 if is_long_outage => self.close(index, Ending::Abandoned),
            30 if has_faults => {
                self.seats[index].was_let_down = true;
                self.close(index, Ending::Interrupted);
            }
            31..34 => self.dodge(index, Dodge::Idle),
            34..38 => self.dodge(index, Dodge::SecondDevice),
            38..70 => self.request(index),
            _ => {}
        }
    }

    fn serve(&mut self, index: usize, cycles: Cycle, has_faults: bool) {
        let seat = &mut self.seats[index];
        let Stage::Playing(gate) = &mut seat.stage else { return };
        for _ in 0..cycles {
            let is_bad = has_faults && self.rng.random_bool(0.002);
            let message = gate.serve(if is_bad { &[] } else { &[1] }).unwrap();
            seat.bad_messages.extend(is_bad.then_some(message.cycle));
            gate.accept(seat.client.play(message, &mut self.rng)).unwrap();
        }
        let is_lost = has_faults && self.rng.random_bool(0.003);
        seat.was_let_down |= is_lost;
        let copies = if is_lost { 0 } else { 1 + usize::from(self.rng.random_bool(0.1)) };
        self.spool.extend(gate.run().into_iter().cycle().take(copies).cloned().map(ShardCall::Run));
        gate.clear_run();
    }

    /// Audits the last stretch so far, as a shard does that audits in parts.
    fn request(&mut self, index: usize) {
        if let Stage::Playing(gate) = &self.seats[index].stage
            && gate.committed() > 0
        {
            let from =
                self.parameters.boundary(gate.committed() - 1).saturating_sub(self.parameters.length());
            self.spool.push_back(ShardCall::Request(gate.session(), from, gate.committed()));
        }
    }

    fn dodge(&mut self, index: usize, dodge: Dodge) {
        match dodge {
            Dodge::Quit => self.close(index, Ending::Abandoned),
            Dodge::CloseCleanly => self.close(index, Ending::Clean),
            Dodge::Idle => self.seats[index].idle_until = self.tick + self.rng.random_range(20..45),
            Dodge::SecondDevice if self.is_reachable() => {
                _ = self.join(self.seats[index].player, OTHER_SHARD)
            }
            Dodge::SecondDevice => {}
        }
    }

    fn close(&mut self, index: usize, ending: Ending) {
        let seat = &mut self.seats[index];
        match std::mem::replace(&mut seat.stage, Stage::Over(self.tick)) {
            Stage::Playing(gate) => {
                let (gate, _) = gate.close(ending);
                self.spool.push_back(ShardCall::Close(index, gate));
                seat.stage = Stage::Closing(self.tick);
                if ending != Ending::Clean {
                    self.uploads.retain(|(sender, _)| *sender != index);
                }
            }
            stage => seat.stage = stage,
        }
    }

    fn empty_spool(&mut self) {
        for call in std::mem::take(&mut self.spool) {
            match call {
                ShardCall::Run(run) => self.submit(run),
                ShardCall::Request(session, from, to) => self.service.request(session, from, to),
                ShardCall::Acknowledgement(acknowledgement) => self.service.acknowledge(acknowledgement),
                ShardCall::Chunk(chunk) => {
                    let has_key = self.has_key();
                    self.service.upload(chunk, has_key);
                }
                ShardCall::Close(index, gate) => {
                    let is_late = !matches!(self.seats[index].stage, Stage::Closing(..));
                    // The shard acknowledges closing challenges even if the player has gone.
                    for challenge in self.service.close(gate.counters(), gate.ending(), is_late) {
                        let is_heard = !is_late && gate.ending() == Ending::Clean;
                        self.pass_on(index, gate.deliver(challenge), is_heard);
                    }
                    self.seats[index].stage = Stage::Over(self.tick);
                }
            }
        }
    }

    fn submit(&mut self, run: Run) {
        let index = self.seats.iter().position(|it| it.client.grant.session == run.session()).unwrap();
        let is_repeat = self.service.sessions[index].last_stored() >= run.last_cycle();
        if self.service.coverage == 0.0 && !self.seats[index].was_let_down && !is_repeat {
            self.seats[index].exempt.extend(run.state_tags().iter().map(|(cycle, _)| cycle));
        }
        self.service.submit(run);
    }

    fn deliver(&mut self, challenge: Challenge) {
        let index = self.seats.iter().position(|it| it.client.grant.session == challenge.session).unwrap();
        if let Stage::Playing(gate) = &self.seats[index].stage {
            self.pass_on(index, gate.deliver(challenge), true);
        }
    }

    fn pass_on(&mut self, index: usize, delivery: Delivery, is_heard: bool) {
        self.spool.push_back(ShardCall::Acknowledgement(delivery.acknowledgement));
        let Some(challenge) = delivery.challenge.filter(|_| is_heard) else { return };
        let seat = &mut self.seats[index];
        seat.challenges.push(challenge);
        let chunk = match self.rng.random_range(0..20) {
            _ if seat.client.is_honest => seat.client.true_answer(&challenge),
            0..10 => seat.client.any_answer(&challenge, &mut self.rng),
            choice @ 10..14 => {
                return self.dodge(
                    index,
                    [Dodge::Quit, Dodge::CloseCleanly, Dodge::Idle, Dodge::SecondDevice][choice - 10],
                );
            }
            _ => return,
        };
        if self.rng.random() {
            self.spool.push_back(ShardCall::Chunk(chunk))
        } else {
            self.uploads.push((index, chunk))
        }
    }
}
