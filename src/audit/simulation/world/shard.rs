//! What the shard does: serve, spool its calls, deliver challenges, close sessions and die.

use super::*;

/// What the shard has for the service.
pub(super) enum ShardCall {
    Run(Run),
    Request(SessionId, Cycle, Cycle),
    Acknowledgement(Acknowledgement),
    Chunk(Chunk),
    Close(usize, ClosedGate),
}

impl World<'_> {
    pub(super) fn kill_shard(&mut self) {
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

    /// A shard whose last player has left may shut down in order, and another takes its place.
    pub(super) fn end_match_if_empty(&mut self) {
        if self.spool.is_empty()
            && self.seats.iter().all(|it| matches!(it.stage, Stage::Over(_)))
            && self.rng.random()
        {
            self.service.poll(self.shard, Poll::Leaving);
            self.shard += 1;
        }
    }

    pub(super) fn serve(&mut self, index: usize, cycles: Cycle, has_faults: bool) {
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
    pub(super) fn request(&mut self, index: usize) {
        if let Stage::Playing(gate) = &self.seats[index].stage
            && gate.committed() > 0
        {
            let from =
                self.parameters.boundary(gate.committed() - 1).saturating_sub(self.parameters.length());
            self.spool.push_back(ShardCall::Request(gate.session(), from, gate.committed()));
        }
    }

    pub(super) fn close(&mut self, index: usize, ending: Ending) {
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

    pub(super) fn empty_spool(&mut self) {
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

    pub(super) fn deliver(&mut self, challenge: Challenge) {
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
