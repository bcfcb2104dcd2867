//! One player and the shard's side of it, with the link between them. It has no I/O, and its time is the tick.

use rand::{RngExt, SeedableRng};

use super::client::Client;
use crate::{
    demo::{
        Rng,
        bot::Behaviour,
        link::{Link, LinkQuality, Segment, Stream},
        shard_view::ShardView,
    },
    protocol::{
        Cycle,
        chunk::Chunk,
        gate::{Gate, Grant},
        handoff::{ClosedGate, Ending},
        messages::{Acknowledgement, Challenge, Commitment, Message},
        tag::Tag,
    },
    tunnel::coarse::Crossing,
};

const CHUNK_BYTES: usize = 16 << 10;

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
    pub client: Client,
    /// The highest cycle that a gate has accepted.
    pub committed: Cycle,
    /// Every commitment that a gate has accepted.
    pub ledger: Vec<Commitment>,
    stage: Stage,
    shard_view: ShardView,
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
        quality: LinkQuality,
        seed: u64,
    ) -> Self {
        let mut rng = Rng::seed_from_u64(seed);
        let shard_view = ShardView::new(cycles, &mut rng);
        let (gate, first) = Gate::open(grant, &shard_view.first_state);
        Self {
            client: Client::new(behaviour, &grant.pass(), first, shard_view.first_cheat),
            committed: 0,
            ledger: Vec::new(),
            stage: Stage::Playing(gate.into()),
            shard_view,
            is_connected: true,
            relays_evidence: rng.random(),
            down: (Stream::new(), Link::new(quality)),
            up: (Stream::new(), Link::new(quality)),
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
        self.shard_view.cycles = 0;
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
            _ if !self.is_connected || self.shard_view.has_lost_patience() => {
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
                        self.ledger.push(commitment);
                    }
                }
                self.shard_view.note_packet(self.down.0.is_confirmed() && gate.committed() < gate.served());
                if let Some(crossing) = packet.crossing.filter(|_| !gate.is_stalled()) {
                    self.shard_view.cell_position.request(crossing);
                }
            }
        }
    }

    fn serve(&mut self, backend: &mut impl Backend) {
        if let Stage::Playing(gate) = &mut self.stage {
            self.committed = gate.committed();
            if gate.served() < self.shard_view.cycles && !gate.is_stalled() {
                let payload = self.shard_view.next_payload(gate.served(), &mut self.rng);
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
            self.client.recorder.acknowledge(packet.committed);
            while let Some(frame) = self.up.0.next(&packet.segment).filter(|_| self.is_connected) {
                self.up.0.advance();
                match frame {
                    Down::Message(cycle, payload, tag) => {
                        self.client.play(Message { cycle: *cycle, payload, tag: *tag }, &mut self.rng);
                    }
                    Down::Challenge(challenge) => self.answer(challenge, backend),
                    Down::Farewell => self.up.0.push(Up::Goodbye),
                }
            }
        }
        let packet = UpPacket {
            segment: self.up.0.segment(),
            commitments: self.client.commitments(),
            crossing: self.client.bot.crossing(),
        };
        self.up.1.send(self.now, &mut self.rng, packet);
    }

    fn answer(&mut self, challenge: &Challenge, backend: &mut impl Backend) {
        match self.client.bot.behaviour {
            Behaviour::IgnoreChallenge => {}
            Behaviour::QuitWhenChallenged => self.is_connected = false,
            _ => {
                for chunk in self.client.answer(challenge).chunks(CHUNK_BYTES) {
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
