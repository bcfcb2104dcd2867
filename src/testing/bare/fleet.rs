//! Shard clients with bots on them, and the real service behind them.

use std::collections::HashMap;

use tokio::task::JoinSet;

use super::seat::{Backend, Seat};
use crate::{
    demo::{
        bot::{Behaviour, Notes},
        link::LinkQuality,
        seated_bot::Visit,
    },
    proto::{self, Fault, evidence_service_client::EvidenceServiceClient},
    protocol::{
        Cycle,
        chunk::Chunk,
        gate::Gate,
        handoff::{ClosedGate, Ending},
        id::SessionId,
        messages::{Acknowledgement, Challenge},
    },
    shard::{Connection, Event, Shard, Ticket, connection::retry_until_answered},
};

/// The shards, and their players.
pub struct BareFleet {
    shards: Vec<Shard>,
    uploads: Uploads,
    /// What is known of everyone who has joined.
    pub notes: Vec<Notes>,
    players: Vec<Player>,
    by_ticket: HashMap<Ticket, usize>,
    by_session: HashMap<SessionId, usize>,
    /// Every verdict that the shards have been told of.
    pub verdicts: Vec<proto::Verdict>,
    /// Everything that the service did not take, and every session that it did not open.
    pub faults: Vec<Fault>,
}

struct Player {
    shard: usize,
    stage: Stage,
}

enum Stage {
    Joining { cycles: Cycle, quality: LinkQuality, seed: u64 },
    Seated(Box<Seat>),
    Left,
}

struct Uploads {
    client: EvidenceServiceClient<Connection>,
    running: JoinSet<Result<(), Fault>>,
}

struct Reach<'a> {
    shard: &'a Shard,
    uploads: &'a mut Uploads,
}

impl BareFleet {
    /// `player_port` is the players' own connection to the service.
    pub fn new(shards: Vec<Shard>, player_port: Connection) -> Self {
        Self {
            shards,
            uploads: Uploads { client: EvidenceServiceClient::new(player_port), running: JoinSet::new() },
            players: Vec::new(),
            by_ticket: HashMap::new(),
            by_session: HashMap::new(),
            verdicts: Vec::new(),
            faults: Vec::new(),
            notes: Vec::new(),
        }
    }

    /// Adds a bot, which keeps a ledger.
    pub fn join(&mut self, behaviour: Behaviour, Visit { ruleset, cycles, quality, seed }: Visit<'_>) {
        let index = self.players.len();
        let (id, shard) = (format!("bare-{}-{}", behaviour.name(), index + 1), index % self.shards.len());
        self.by_ticket.insert(self.shards[shard].open(ruleset, &id, ""), index);
        self.players.push(Player { shard, stage: Stage::Joining { cycles, quality, seed } });
        self.notes.push(Notes::new(id, behaviour, true));
    }

    /// Whether any session is being opened or moved.
    pub fn is_waiting(&self) -> bool {
        !self.by_ticket.is_empty()
    }

    /// One tick of every shard and bot. It never waits.
    pub fn tick(&mut self) {
        self.take_news();
        for (player, notes) in self.players.iter_mut().zip(&mut self.notes) {
            let Stage::Seated(seat) = &mut player.stage else { continue };
            seat.tick(&mut Reach { shard: &self.shards[player.shard], uploads: &mut self.uploads });
            (notes.committed, notes.has_left) = (seat.committed, seat.is_over());
            notes.ledger.iter_mut().for_each(|ledger| ledger.append(&mut seat.ledger));
            notes.cheats.append(&mut seat.client.bot.cheats);
            if notes.has_left {
                player.stage = Stage::Left;
            }
        }
    }

    /// Forwards the commitments of the players at `first`, `first + step` and so on.
    pub fn forward(&mut self, first: usize, step: usize) {
        for player in self.players.iter_mut().skip(first).step_by(step) {
            if let Some(gate) = player.stage.seat().and_then(Seat::gate) {
                // With a full queue they stay in the gate until the next time.
                let _ = self.shards[player.shard].forward(gate);
            }
        }
    }

    /// Hands a player off to the next shard.
    pub fn move_on(&mut self, index: usize) {
        let player = &mut self.players[index];
        if let Some(gate) = player.stage.seat().and_then(Seat::leave_shard) {
            let handoff = self.shards[player.shard].hand_off(gate);
            player.shard = (player.shard + 1) % self.shards.len();
            self.by_ticket.insert(self.shards[player.shard].take_over(handoff), index);
        }
    }

    /// Has a player's shard ask for an audit of the default window. Returns whether it did.
    pub fn request_audit(&mut self, index: usize) -> bool {
        let player = &mut self.players[index];
        let gate = player.stage.seat().and_then(Seat::gate).filter(|gate| gate.committed() > 0);
        gate.is_some_and(|gate| self.shards[player.shard].request_audit(gate, None).is_ok())
    }

    /// Has everyone who is playing begin the closing handshake.
    pub fn wind_up(&mut self) {
        self.players.iter_mut().filter_map(|player| player.stage.seat()).for_each(Seat::wind_up);
    }

    /// Waits until the service has all that was sent, and takes in the challenges that follow from it.
    pub async fn settle(&mut self) {
        // After a handoff, one shard's run can cause another's challenge.
        for _ in 0..if self.is_waiting() { 2 } else { 1 } {
            futures_util::future::join_all(self.shards.iter().map(Shard::flush)).await;
        }
        while let Some(ended) = self.uploads.running.join_next().await {
            self.faults.extend(ended.ok().and_then(Result::err));
        }
        self.take_news();
    }

    fn take_news(&mut self) {
        while let Some(ended) = self.uploads.running.try_join_next() {
            self.faults.extend(ended.ok().and_then(Result::err));
        }
        for shard in 0..self.shards.len() {
            while let Some(event) = self.shards[shard].poll() {
                self.handle(shard, event);
            }
        }
    }

    fn handle(&mut self, shard: usize, event: Event) -> Option<()> {
        let index = match &event {
            Event::Opened(ticket, _) | Event::Resumed(ticket, _) | Event::Unaudited(ticket, _) => {
                self.by_ticket.remove(ticket)
            }
            Event::Challenge(Challenge { session, .. })
            | Event::Closed(session, _)
            | Event::Dropped(Some(session), _) => self.by_session.get(session).copied(),
            _ => None,
        };
        let player = index.map(|index| &mut self.players[index]).filter(|player| player.shard == shard);
        let reach = &mut Reach { shard: &self.shards[shard], uploads: &mut self.uploads };
        match event {
            Event::Opened(_, grant) => {
                let (player, notes) = (player?, &mut self.notes[index?]);
                let Stage::Joining { cycles, quality, seed } = player.stage else { return None };
                player.stage =
                    Stage::Seated(Seat::new(&grant, notes.behaviour, cycles, quality, seed).into());
                notes.session = Some(grant.session);
                self.by_session.insert(grant.session, index?);
            }
            Event::Resumed(_, gate) => player?.stage.seat()?.resume(*gate, reach),
            Event::Unaudited(_, fault) => {
                self.faults.push(fault);
                (player?.stage, self.notes[index?].has_left) = (Stage::Left, true);
            }
            Event::Challenge(challenge) => player?.stage.seat()?.challenge(challenge, reach),
            Event::Closed(_, challenges) => player?.stage.seat()?.closed(challenges, reach),
            Event::Verdict(_, verdict) => self.verdicts.push(*verdict),
            Event::Refused(_, fault) => self.faults.push(fault),
            Event::Dropped(_, fault) => {
                self.faults.push(fault);
                // A close that is refused has no other reply, so a bot that waits for one is let go.
                player?.stage.seat()?.closed(Vec::new(), reach);
            }
        }
        Some(())
    }
}

impl Stage {
    fn seat(&mut self) -> Option<&mut Seat> {
        if let Self::Seated(seat) = self { Some(seat) } else { None }
    }
}

impl Backend for Reach<'_> {
    fn acknowledge(&mut self, acknowledgement: Acknowledgement) {
        self.shard.acknowledge(acknowledgement);
    }

    fn relay(&mut self, chunk: &Chunk) -> bool {
        self.shard.relay(chunk).is_ok()
    }

    fn upload(&mut self, chunk: Chunk) {
        let (client, request) =
            (self.uploads.client.clone(), proto::UploadEvidenceRequest { chunk: Some(chunk.into()) });
        let upload = async move {
            retry_until_answered(|| async { client.clone().upload_evidence(request.clone()).await })
                .await
                .map(drop)
        };
        self.uploads.running.spawn(upload);
    }

    fn close(&mut self, gate: Gate, ending: Ending) -> ClosedGate {
        self.shard.close(gate, ending)
    }
}
