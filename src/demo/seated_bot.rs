//! One bot and its seat, with the link between them. It has no I/O, and its time is the tick.

use rand::{RngExt, SeedableRng};

use super::{
    Rng,
    bot::Notes,
    client::Client,
    link::{Link, LinkQuality, Segment, Stream},
    shard_view::ShardView,
};
use crate::{Cycle, Host, Seat, SetupError, tunnel::coarse::Crossing};

type Frame = Vec<u8>;
/// What a bot sends in a tick: its frames, and the crossing that it asks the shard for.
type Packet = (Segment<Frame>, Option<Crossing>);

pub(super) struct SeatedBot {
    pub seat: Seat,
    pub shard_view: ShardView,
    client: Client,
    down: (Stream<Frame>, Link<Segment<Frame>>),
    up: (Stream<Frame>, Link<Packet>),
    now: u64,
    rng: Rng,
}

/// How a bot plays.
#[derive(Clone, Copy)]
pub struct Visit<'a> {
    /// The ruleset that it joins under.
    pub ruleset: &'a str,
    /// How long it plays.
    pub cycles: Cycle,
    /// How bad its link is.
    pub quality: LinkQuality,
    /// This fixes all that it and its link do.
    pub seed: u64,
}

impl SeatedBot {
    pub(super) fn join(
        host: &Host,
        notes: &Notes,
        match_id: &str,
        visit: Visit<'_>,
    ) -> Result<Self, SetupError> {
        let mut rng = Rng::seed_from_u64(visit.seed);
        let shard_view = ShardView::new(visit.cycles, &mut rng);
        let mut client = Client::new(notes.behaviour, shard_view.first_cheat, rng.random());
        client.ledger = notes.ledger.clone();
        Ok(Self {
            seat: host.join_match(&notes.id, visit.ruleset, &shard_view.first_state, match_id)?,
            shard_view,
            client,
            down: (Stream::new(), Link::new(visit.quality)),
            up: (Stream::new(), Link::new(visit.quality)),
            now: 0,
            rng,
        })
    }

    /// Returns false once the shard has lost the player, or has given up on it.
    pub(super) fn tick(&mut self) -> bool {
        self.now += 1;
        self.hear_player();
        self.serve();
        self.run_player();
        !self.client.has_quit && !self.shard_view.has_lost_patience()
    }

    pub(super) fn update(&mut self, notes: &mut Notes) {
        (notes.session, notes.committed) = (self.seat.session().or(notes.session), self.seat.committed());
        self.client.bot.iter_mut().for_each(|bot| notes.cheats.append(&mut bot.cheats));
        if let Some((kept, made)) = notes.ledger.as_mut().zip(self.client.ledger.as_mut()) {
            let accepted = made.extract_if(.., |commitment| commitment.cycle <= notes.committed);
            kept.extend(accepted.filter(|_| notes.session.is_some()));
        }
    }

    fn hear_player(&mut self) {
        for (segment, crossing) in self.up.1.receive(self.now) {
            while let Some(frame) = self.down.0.next(&segment) {
                self.seat.receive(frame).expect("the stream keeps the order");
                self.down.0.advance();
            }
            let is_idle = self.down.0.is_confirmed() && self.up.0.is_confirmed();
            self.shard_view.note_packet(is_idle && self.seat.committed() < self.seat.served());
            if let Some(crossing) = crossing.filter(|_| !self.seat.is_stalled()) {
                self.shard_view.cell_position.request(crossing);
            }
        }
    }

    fn serve(&mut self) {
        let served = self.seat.served();
        if served >= self.shard_view.cycles && self.seat.committed() == served {
            self.seat.leave();
        } else if served < self.shard_view.cycles && !self.seat.is_stalled() {
            // Only the seat's own calls can stall it, so this is served.
            let _ = self.seat.serve(&self.shard_view.next_payload(served, &mut self.rng));
        }
        self.seat.outgoing().for_each(|frame| self.down.0.push(frame.into()));
        self.down.1.send(self.now, &mut self.rng, self.down.0.segment());
    }

    fn run_player(&mut self) {
        for segment in self.down.1.receive(self.now) {
            while let Some(frame) = self.up.0.next(&segment).filter(|_| !self.client.has_quit) {
                self.client.receive(frame);
                self.up.0.advance();
            }
        }
        self.client.player.outgoing().for_each(|frame| self.up.0.push(frame.into()));
        let crossing = self.client.bot.as_ref().and_then(|bot| bot.crossing());
        self.up.1.send(self.now, &mut self.rng, (self.up.0.segment(), crossing));
    }
}
