//! An honest bot joined straight to its seat, which is cheap enough to run tens of thousands of.

use std::{collections::HashMap, io, ops::Range, time::Duration};

use crate::{
    demo::{bot::Behaviour, client::Client, pilot::HOME, script::RULESET},
    tunnel::{
        coarse::CellPosition,
        wire::{self, State},
    },
    *,
};

pub(super) struct Runner {
    pub seat: Seat,
    client: Client,
    cell_position: CellPosition,
}

impl Runner {
    /// Passes frames until neither end has any left.
    pub(super) fn pass_frames(&mut self) {
        while self.seat.outgoing().map(|frame| self.client.receive(frame)).count() > 0 {
            for frame in self.client.player.outgoing() {
                self.seat.receive(frame).expect("the frame is the next one");
            }
        }
    }

    /// Plays up to this many cycles, and returns how many the seat allowed.
    pub(super) fn play(&mut self, cycles: Cycle) -> Cycle {
        let play_one = |_: &Cycle| {
            let crossing = self.client.bot.as_ref().and_then(|bot| bot.crossing());
            crossing.map(|crossing| self.cell_position.request(crossing));
            let is_served = self.seat.serve(&self.cell_position.update(wire::Event::Nothing).to_bytes());
            self.pass_frames();
            is_served
        };
        (0..cycles).take_while(play_one).count() as Cycle
    }

    /// The size of its answer for these cycles.
    fn evidence_bytes(&self, from: Cycle, to: Cycle) -> u64 {
        let evidence = |history: &History| {
            history.evidence(&Challenge {
                audit: AuditId::from_bytes([0; 16]),
                session: history.session(),
                from,
                to,
            })
        };
        self.client.player.history().map_or(0, |history| evidence(history).len() as u64)
    }
}

/// One Host and its runners.
pub(super) struct Track {
    pub host: Host,
    pub runners: Vec<Runner>,
    pub by_session: HashMap<String, usize>,
    /// That of the audits that have passed.
    pub evidence_bytes: u64,
}

impl Track {
    /// A Host that waits for the service however busy that is.
    pub(super) fn host(game: &str) -> io::Result<Host> {
        Host::new(HostConfig { service_timeout: Duration::from_hours(24), ..game.into() })
            .map_err(io::Error::other)
    }

    /// Seats these players. `wait` lets the Host's calls go on.
    pub(super) async fn open(
        host: Host,
        players: Range<usize>,
        mut wait: impl AsyncFnMut(),
    ) -> io::Result<Self> {
        let join = |index| {
            let seat = host.join(&format!("player-{index}"), RULESET, &State::at(HOME).to_bytes())?;
            let client = Client::new(Behaviour::Honest, Cycle::MAX, index as u64);
            Ok(Runner { seat, client, cell_position: CellPosition::new(HOME.cell()) })
        };
        let runners = players.map(join).collect::<Result<_, SetupError>>().map_err(io::Error::other)?;
        let mut track = Self { host, runners, by_session: HashMap::new(), evidence_bytes: 0 };
        while track.runners.iter().any(|runner| runner.client.bot.is_none()) {
            wait().await;
            track.attend()?;
        }
        let sessions = track
            .runners
            .iter()
            .enumerate()
            .filter_map(|(index, it)| Some((it.seat.session()?.to_string(), index)));
        track.by_session = sessions.collect();
        Ok(track)
    }

    /// Passes the challenges on that have come, and returns the verdicts and the holds' results. Any that is not a pass is
    /// an error.
    pub(super) fn attend(&mut self) -> io::Result<Vec<Event>> {
        self.runners.iter_mut().for_each(Runner::pass_frames);
        let events = self.host.poll().map_err(io::Error::other)?;
        for event in &events {
            match event {
                Event::Verdict(it) if it.outcome == Outcome::Passed => {
                    let runner = &self.runners[self.by_session[&it.session_id]];
                    self.evidence_bytes += runner.evidence_bytes(it.from_cycle, it.to_cycle);
                }
                Event::HoldResult(it) if it.is_cleared => {}
                _ => return Err(io::Error::other(format!("an honest bot did not pass: {event:?}"))),
            }
        }
        Ok(events)
    }
}
