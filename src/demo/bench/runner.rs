//! An honest bot joined straight to its gate, which is cheap enough to run tens of thousands of.

use std::{collections::HashMap, io, time::Duration};

use rand::SeedableRng;
use tokio::task::JoinSet;

use super::rig::Rig;
use crate::{
    demo::{
        Rng,
        bot::{Behaviour, Bot},
        pilot::HOME,
        script::RULESET,
    },
    proto::{self, Fault, evidence_service_client::EvidenceServiceClient},
    protocol::{
        Cycle,
        chunk::MAX_CHUNK_BYTES,
        gate::{Gate, Grant},
        id::SessionId,
    },
    shard::{self, Connection, Event, Shard, Ticket, connection::insist},
    tunnel::{
        coarse::Whereabouts,
        wire::{self, State},
    },
};

pub(super) struct Runner {
    pub gate: Gate,
    bot: Bot,
    whereabouts: Whereabouts,
    audit_cycle_length: Cycle,
    rng: Rng,
}

impl Runner {
    fn new(grant: &Grant, seed: u64) -> Self {
        let state = State::at(HOME).to_bytes();
        let (gate, first) = Gate::open(grant, &state);
        let (bot, whereabouts) =
            (Bot::new(Behaviour::Honest, grant, first, Cycle::MAX), Whereabouts::new(HOME.cell()));
        Self {
            gate,
            bot,
            whereabouts,
            audit_cycle_length: grant.parameters.length(),
            rng: Rng::seed_from_u64(seed),
        }
    }

    pub(super) fn play(&mut self, cycles: Cycle) {
        for _ in 0..cycles {
            self.bot.crossing().map(|crossing| self.whereabouts.request(crossing));
            let payload = self.whereabouts.update(wire::Event::Nothing).to_bytes();
            let message = self.gate.serve(&payload).expect("every cycle is committed at once");
            let commitment = self.bot.play(message, self.audit_cycle_length, &mut self.rng);
            self.gate.accept(commitment).expect("the commitment is the next one");
        }
    }
}

/// One shard and its runners.
pub(super) struct Track {
    pub shard: Shard,
    pub runners: Vec<Runner>,
    pub by_session: HashMap<SessionId, usize>,
    player_port: EvidenceServiceClient<Connection>,
    uploads: JoinSet<Result<proto::UploadEvidenceResponse, Fault>>,
    pub evidence_bytes: u64,
}

impl Track {
    pub(super) async fn open(rig: &Rig, players: std::ops::Range<usize>) -> io::Result<Self> {
        let mut config =
            shard::Config::new(rig.targets[players.start % rig.targets.len()].clone(), &rig.game);
        config.open_timeout = Duration::from_mins(5);
        let (shard, count) = (Shard::start(config)?, players.len());
        players.for_each(|index| _ = shard.open(RULESET, &format!("player-{index}"), ""));
        let mut runners = Vec::new();
        while runners.len() < count {
            match shard.poll() {
                Some(Event::Opened(_, grant)) => runners.push(Runner::new(&grant, runners.len() as u64)),
                Some(Event::Unaudited(_, fault)) => return Err(fault.into()),
                _ => tokio::time::sleep(Duration::from_millis(5)).await,
            }
        }
        let by_session =
            runners.iter().enumerate().map(|(index, runner)| (runner.gate.session(), index)).collect();
        let player_port = EvidenceServiceClient::new(rig.player_port.connect()?);
        Ok(Self { shard, runners, by_session, player_port, uploads: JoinSet::new(), evidence_bytes: 0 })
    }

    /// Answers the challenges that have come, and returns the verdicts. Any but a pass is an error.
    pub(super) fn attend(&mut self) -> io::Result<Vec<(Option<Ticket>, Box<proto::Verdict>)>> {
        while let Some(upload) = self.uploads.try_join_next() {
            upload??;
        }
        let mut verdicts = Vec::new();
        while let Some(event) = self.shard.poll() {
            match event {
                Event::Challenge(challenge) => {
                    let runner = &self.runners[self.by_session[&challenge.session]];
                    let delivery = runner.gate.deliver(challenge);
                    self.shard.acknowledge(delivery.acknowledgement);
                    let Some(answer) = delivery.challenge.map(|challenge| runner.bot.answer(&challenge))
                    else {
                        continue;
                    };
                    self.evidence_bytes += answer.evidence().len() as u64;
                    for chunk in answer.chunks(MAX_CHUNK_BYTES) {
                        let (client, request) = (
                            self.player_port.clone(),
                            proto::UploadEvidenceRequest { chunk: Some(chunk.into()) },
                        );
                        self.uploads.spawn(async move {
                            insist(|| async { client.clone().upload_evidence(request.clone()).await }).await
                        });
                    }
                }
                Event::Verdict(ticket, verdict) if verdict.outcome() == proto::Outcome::Passed => {
                    verdicts.push((ticket, verdict))
                }
                Event::Verdict(_, verdict) => {
                    return Err(io::Error::other(format!("an honest bot did not pass: {verdict:?}")));
                }
                Event::Refused(_, fault) | Event::Dropped(_, fault) => return Err(fault.into()),
                _ => {}
            }
        }
        Ok(verdicts)
    }
}
