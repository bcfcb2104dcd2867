//! A game's fleet in one process: shards with bots on them, and the real service behind them.

use std::collections::HashMap;

use tokio::task::JoinSet;

use super::{
    bot::{self, Behaviour, Cheat},
    link::Weather,
    seat::{Backend, Seat},
};
use crate::{
    proto::{self, Fault, evidence_service_client::EvidenceServiceClient},
    protocol::{
        Cycle,
        chunk::Chunk,
        gate::{Acknowledgement, Challenge, Commitment, Gate},
        handoff::{ClosedGate, Ending},
        id::SessionId,
    },
    shard::{Connection, Event, Shard, Ticket, connection::insist},
};

/// The shards, and their players.
pub struct Floor {
    shards: Vec<Shard>,
    uploads: Uploads,
    players: Vec<Player>,
    by_ticket: HashMap<Ticket, usize>,
    by_session: HashMap<SessionId, usize>,
    /// Every verdict that the shards have been told of.
    pub verdicts: Vec<proto::Verdict>,
    /// Everything that the service did not take, and every session that it did not open.
    pub faults: Vec<Fault>,
    /// Whether players who join keep a ledger.
    pub keeps_ledgers: bool,
}

/// One bot, from joining to leaving.
pub struct Player {
    /// The id that the service knows it by.
    pub id: String,
    /// What it does.
    pub behaviour: Behaviour,
    /// Its session, once that is open.
    pub session: Option<SessionId>,
    /// The highest cycle that its gate has accepted.
    pub committed: Cycle,
    /// Every commitment that its gate has accepted, if the floor keeps ledgers.
    pub ledger: Vec<Commitment>,
    shard: usize,
    stage: Stage,
}

enum Stage {
    Joining { cycles: Cycle, weather: Weather, seed: u64 },
    Seated(Box<Seat>),
    Left(Vec<Cheat>),
}

struct Uploads {
    client: EvidenceServiceClient<Connection>,
    running: JoinSet<Result<(), Fault>>,
}

struct Reach<'a> {
    shard: &'a Shard,
    uploads: &'a mut Uploads,
}

impl Floor {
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
            keeps_ledgers: false,
        }
    }

    /// Adds a bot that plays for `cycles`, and returns its place among the players.
    pub fn join(
        &mut self,
        ruleset: &str,
        behaviour: Behaviour,
        cycles: Cycle,
        weather: Weather,
        seed: u64,
    ) -> usize {
        let index = self.players.len();
        let (id, shard) = (format!("{}-{}", behaviour.name(), index + 1), index % self.shards.len());
        self.by_ticket
            .insert(self.shards[shard].open(ruleset, &id, &format!("match-{}", index / 10 + 1)), index);
        let stage = Stage::Joining { cycles, weather, seed };
        self.players.push(Player {
            id,
            behaviour,
            session: None,
            committed: 0,
            ledger: Vec::new(),
            shard,
            stage,
        });
        index
    }

    /// Everyone who has joined.
    pub fn players(&self) -> &[Player] {
        &self.players
    }

    /// Whether any session is being opened or moved.
    pub fn is_waiting(&self) -> bool {
        !self.by_ticket.is_empty()
    }

    /// Whether everyone has left.
    pub fn is_empty(&self) -> bool {
        self.players.iter().all(Player::has_left)
    }

    /// One tick of every shard and bot. It never waits.
    pub fn tick(&mut self) {
        self.take_news();
        for player in &mut self.players {
            let Stage::Seated(seat) = &mut player.stage else { continue };
            seat.tick(&mut Reach { shard: &self.shards[player.shard], uploads: &mut self.uploads });
            player.committed = seat.committed;
            seat.ledger.iter_mut().for_each(|ledger| player.ledger.append(ledger));
            if seat.is_over() {
                player.stage = Stage::Left(std::mem::take(&mut seat.bot.cheats));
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

    /// Handles the shards' events.
    pub fn take_news(&mut self) {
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
            Event::Challenge(Challenge { session, .. }) | Event::Closed(session, _) => {
                self.by_session.get(session).copied()
            }
            _ => None,
        };
        let player = index.map(|index| &mut self.players[index]).filter(|player| player.shard == shard);
        let reach = &mut Reach { shard: &self.shards[shard], uploads: &mut self.uploads };
        match event {
            Event::Opened(_, grant) => {
                let player = player?;
                let Stage::Joining { cycles, weather, seed } = player.stage else { return None };
                let mut seat = Seat::new(&grant, player.behaviour, cycles, weather, seed);
                seat.ledger = self.keeps_ledgers.then(Vec::new);
                player.stage = Stage::Seated(seat.into());
                player.session = Some(grant.session);
                self.by_session.insert(grant.session, index?);
            }
            Event::Resumed(_, gate) => player?.stage.seat()?.resume(*gate, reach),
            Event::Unaudited(_, fault) => {
                self.faults.push(fault);
                let player = player?;
                player.stage = Stage::Left(player.cheats().to_vec());
            }
            Event::Challenge(challenge) => player?.stage.seat()?.challenge(challenge, reach),
            Event::Closed(_, challenges) => player?.stage.seat()?.closed(challenges, reach),
            Event::Verdict(_, verdict) => self.verdicts.push(*verdict),
            Event::Refused(_, fault) | Event::Dropped(_, fault) => self.faults.push(fault),
        }
        Some(())
    }
}

impl Player {
    /// Whether its session is over, or never began.
    pub fn has_left(&self) -> bool {
        matches!(self.stage, Stage::Left(_))
    }

    /// The cycle and reason that an audit of `from + 1 ..= to` must fail with, by the bot's own notes.
    pub fn first_cheat(&self, from: Cycle, to: Cycle) -> Option<(Cycle, proto::Reason)> {
        bot::first_cheat(self.cheats(), from, to).map(|cheat| (cheat.cycle, cheat.reason.into()))
    }

    fn cheats(&self) -> &[Cheat] {
        match &self.stage {
            Stage::Joining { .. } => &[],
            Stage::Seated(seat) => &seat.bot.cheats,
            Stage::Left(cheats) => cheats,
        }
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
            insist(|| async { client.clone().upload_evidence(request.clone()).await }).await.map(drop)
        };
        self.uploads.running.spawn(upload);
    }

    fn close(&mut self, gate: Gate, ending: Ending) -> ClosedGate {
        self.shard.close(gate, ending)
    }
}
