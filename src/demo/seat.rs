//! One player and the shard's side of it, with the link between them. It has no I/O, and its time is the tick.

use rand::{RngExt, SeedableRng};

use super::{
    Rng,
    bot::{Behaviour, Bot, FIRST_CHEAT_BY},
    link::{Link, Segment, Stream, Weather},
    pilot::HOME,
};
use crate::{
    protocol::{
        Cycle,
        chunk::Chunk,
        gate::{Acknowledgement, Challenge, Commitment, Gate, Grant, Message},
        handoff::{ClosedGate, Ending},
        tag::Tag,
    },
    tunnel::{
        coarse::{Crossing, Whereabouts},
        map::{MOUTH, Point},
        rules::WALK,
        wire::{Event, State},
    },
};

const CHUNK_BYTES: usize = 16 << 10;
/// The shard drops a player after this many packets that confirm every message and still lack commitments.
const PATIENCE: u32 = 60;

/// The audit service, as a seat's shard and player reach it.
pub(super) trait Backend {
    fn acknowledge(&mut self, acknowledgement: Acknowledgement);
    /// Returns false if there is no room for it now.
    fn relay(&mut self, chunk: &Chunk) -> bool;
    /// The player's own way to the service.
    fn upload(&mut self, chunk: Chunk);
    fn close(&mut self, gate: Gate, ending: Ending) -> ClosedGate;
}

enum Down {
    Message(Cycle, Vec<u8>, Tag),
    Challenge(Challenge),
    Farewell,
}

enum Up {
    Chunk(Chunk),
    Goodbye,
}

#[derive(Clone)]
struct DownPacket {
    segment: Segment<Down>,
    committed: Cycle,
}

#[derive(Clone)]
struct UpPacket {
    segment: Segment<Up>,
    commitments: Vec<Commitment>,
    crossing: Option<Crossing>,
}

enum Stage {
    Playing(Box<Gate>),
    /// Between two shards, with the challenges that have come meanwhile.
    Moving(Vec<Challenge>),
    /// Waiting for the closing challenges.
    Closing(ClosedGate),
    /// Waiting for their answers.
    Parting,
    Over,
}

pub(super) struct Seat {
    pub bot: Bot,
    /// The highest cycle that a gate has accepted.
    pub committed: Cycle,
    /// Every commitment that a gate has accepted, if anyone wants them kept.
    pub ledger: Option<Vec<Commitment>>,
    stage: Stage,
    cycles: Cycle,
    audit_cycle_length: Cycle,
    whereabouts: Whereabouts,
    unheeded_packets: u32,
    is_connected: bool,
    relays_evidence: bool,
    down: (Stream<Down>, Link<DownPacket>),
    up: (Stream<Up>, Link<UpPacket>),
    now: u64,
    rng: Rng,
}

impl Seat {
    /// A session that lasts for `cycles`.
    pub(super) fn new(
        grant: &Grant,
        behaviour: Behaviour,
        cycles: Cycle,
        weather: Weather,
        seed: u64,
    ) -> Self {
        let mut rng = Rng::seed_from_u64(seed);
        let first_cheat = rng.random_range(1..=FIRST_CHEAT_BY.min(cycles));
        // So far from the crawlway that walking towards it hits the rock in that very cycle.
        let spawn = Point::new(MOUTH.x - i32::from(WALK) * (first_cheat as i32 - 1).min(9), MOUTH.y);
        let state = State::at(spawn).to_bytes();
        let (gate, first) = Gate::open(grant, &state);
        Self {
            bot: Bot::new(behaviour, grant, first, first_cheat),
            committed: 0,
            ledger: None,
            stage: Stage::Playing(gate.into()),
            cycles,
            audit_cycle_length: grant.parameters.length(),
            whereabouts: Whereabouts::new(spawn.cell()),
            unheeded_packets: 0,
            is_connected: true,
            relays_evidence: rng.random(),
            down: (Stream::new(), Link::new(weather)),
            up: (Stream::new(), Link::new(weather)),
            now: 0,
            rng,
        }
    }

    pub(super) fn is_over(&self) -> bool {
        matches!(self.stage, Stage::Over)
    }

    pub(super) fn gate(&mut self) -> Option<&mut Gate> {
        if let Stage::Playing(gate) = &mut self.stage { Some(gate) } else { None }
    }

    /// Ends play with the messages that have been served.
    pub(super) fn wind_up(&mut self) {
        self.cycles = 0;
    }

    /// Takes the gate away, for a handoff.
    pub(super) fn leave_shard(&mut self) -> Option<Gate> {
        self.gate()?;
        let Stage::Playing(gate) = std::mem::replace(&mut self.stage, Stage::Moving(Vec::new())) else {
            return None;
        };
        Some(*gate)
    }

    pub(super) fn resume(&mut self, gate: Gate, backend: &mut impl Backend) {
        if let Stage::Moving(challenges) = std::mem::replace(&mut self.stage, Stage::Playing(gate.into())) {
            challenges.into_iter().for_each(|challenge| self.challenge(challenge, backend));
        }
    }

    /// Ends the session at once, without the handshake.
    pub(super) fn end(&mut self, ending: Ending, backend: &mut impl Backend) {
        if let Some(gate) = self.leave_shard() {
            backend.close(gate, ending);
        }
        self.stage = Stage::Over;
    }

    pub(super) fn challenge(&mut self, challenge: Challenge, backend: &mut impl Backend) {
        let delivery = match &mut self.stage {
            Stage::Playing(gate) => gate.deliver(challenge),
            Stage::Closing(gate) => gate.deliver(challenge),
            Stage::Moving(waiting) => return waiting.push(challenge),
            Stage::Parting | Stage::Over => return,
        };
        delivery.challenge.into_iter().for_each(|challenge| self.down.0.push(Down::Challenge(challenge)));
        backend.acknowledge(delivery.acknowledgement);
    }

    /// The service has closed the session, or the shard has stopped waiting for that.
    pub(super) fn closed(&mut self, challenges: Vec<Challenge>, backend: &mut impl Backend) {
        if matches!(self.stage, Stage::Closing(_)) {
            challenges.into_iter().for_each(|challenge| self.challenge(challenge, backend));
            self.down.0.push(Down::Farewell);
            self.stage = Stage::Parting;
        }
    }

    pub(super) fn tick(&mut self, backend: &mut impl Backend) {
        self.now += 1;
        match self.stage {
            Stage::Over | Stage::Moving(_) => {}
            // It was told to stay, so the closing challenges count as delivered all the same.
            Stage::Closing(_) if !self.is_connected => {}
            _ if !self.is_connected || self.unheeded_packets > PATIENCE => {
                self.end(Ending::Abandoned, backend)
            }
            _ => {
                self.hear_player(backend);
                self.serve(backend);
                self.run_player(backend);
            }
        }
    }

    fn hear_player(&mut self, backend: &mut impl Backend) {
        for packet in self.up.1.receive(self.now) {
            while let Some(frame) = self.down.0.next(&packet.segment) {
                match frame {
                    Up::Chunk(chunk) if !backend.relay(chunk) => break,
                    Up::Chunk(_) => {}
                    Up::Goodbye if matches!(self.stage, Stage::Parting) => self.stage = Stage::Over,
                    Up::Goodbye => self.is_connected = false,
                }
                self.down.0.advance();
            }
            if let Stage::Playing(gate) = &mut self.stage {
                for commitment in packet.commitments {
                    // Whatever is not accepted has been, or comes again.
                    if gate.accept(commitment).is_ok() {
                        self.ledger.iter_mut().for_each(|ledger| ledger.push(commitment));
                    }
                }
                let is_owing = self.down.0.is_confirmed() && gate.committed() < gate.served();
                self.unheeded_packets = if is_owing { self.unheeded_packets + 1 } else { 0 };
                if let Some(crossing) = packet.crossing.filter(|_| !gate.is_stalled()) {
                    self.whereabouts.request(crossing);
                }
            }
        }
    }

    fn serve(&mut self, backend: &mut impl Backend) {
        if let Stage::Playing(gate) = &mut self.stage {
            self.committed = gate.committed();
            if gate.served() < self.cycles && !gate.is_stalled() {
                let event = match self.rng.random_range(0..400) {
                    _ if gate.served() < FIRST_CHEAT_BY => Event::Nothing,
                    0 => Event::Teleport(HOME),
                    1..4 => Event::Regrowth,
                    4..10 => Event::Gift,
                    _ => Event::Nothing,
                };
                let payload = self.whereabouts.update(event).to_bytes();
                let Message { cycle, tag, .. } = gate.serve(&payload).expect("the gate is not stalled");
                self.down.0.push(Down::Message(cycle, payload, tag));
            } else if self.committed == gate.served()
                && let Some(gate) = self.leave_shard()
            {
                self.stage = Stage::Closing(backend.close(gate, Ending::Clean));
            }
        }
        self.down.1.send(
            self.now,
            &mut self.rng,
            DownPacket { segment: self.down.0.segment(), committed: self.committed },
        );
    }

    fn run_player(&mut self, backend: &mut impl Backend) {
        for packet in self.down.1.receive(self.now) {
            self.bot.acknowledge(packet.committed);
            while let Some(frame) = self.up.0.next(&packet.segment).filter(|_| self.is_connected) {
                self.up.0.advance();
                match frame {
                    Down::Message(cycle, payload, tag) => {
                        self.bot.play(
                            Message { cycle: *cycle, payload, tag: *tag },
                            self.audit_cycle_length,
                            &mut self.rng,
                        );
                    }
                    Down::Challenge(challenge) => self.answer(challenge, backend),
                    Down::Farewell => self.up.0.push(Up::Goodbye),
                }
            }
        }
        let packet = UpPacket {
            segment: self.up.0.segment(),
            commitments: self.bot.commitments(),
            crossing: self.bot.crossing(),
        };
        self.up.1.send(self.now, &mut self.rng, packet);
    }

    fn answer(&mut self, challenge: &Challenge, backend: &mut impl Backend) {
        match self.bot.behaviour {
            Behaviour::IgnoreChallenge => {}
            Behaviour::QuitWhenChallenged => self.is_connected = false,
            _ => {
                for chunk in self.bot.answer(challenge).chunks(CHUNK_BYTES) {
                    if self.relays_evidence {
                        self.up.0.push(Up::Chunk(chunk))
                    } else {
                        backend.upload(chunk)
                    }
                }
            }
        }
    }
}
