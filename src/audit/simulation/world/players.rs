//! What the players do: join, take their turns and dodge.

use super::*;

impl World<'_> {
    pub(super) fn admit_players(&mut self, chance: f64) {
        for player in 0..PLAYERS {
            let is_away =
                self.seats.iter().all(|it| it.player != player || matches!(it.stage, Stage::Over(_)));
            if is_away && self.is_reachable() && self.rng.random_bool(chance) {
                self.join(player, self.shard);
            }
        }
    }

    /// Players with an even number are honest. A session on the other shard is on a second device, which holds nothing.
    pub(super) fn join(&mut self, player: usize, shard: u32) -> usize {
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

    pub(super) fn run_seat(&mut self, index: usize) {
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

    pub(super) fn dodge(&mut self, index: usize, dodge: Dodge) {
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
}
