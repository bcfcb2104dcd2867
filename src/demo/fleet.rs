//! A game's fleet in one process: Hosts with bots on them.

use super::{
    bot::{Behaviour, Notes},
    seated_bot::{SeatedBot, Visit},
};
use crate::{Event, Host, Seat, SetupError};

/// The Hosts, and their players.
pub struct Fleet {
    /// Somebody else makes their calls.
    pub hosts: Vec<Host>,
    /// What is known of everyone who has joined.
    pub notes: Vec<Notes>,
    /// Those who are still there, each with the place of its Host.
    bots: Vec<Option<(SeatedBot, usize)>>,
    /// All that the Hosts have told, apart from who has left.
    pub events: Vec<Event>,
    /// Whether players who join keep a ledger.
    pub keeps_ledgers: bool,
}

impl Fleet {
    /// Players are spread over these Hosts.
    pub fn new(hosts: Vec<Host>) -> Self {
        Self { hosts, notes: Vec::new(), bots: Vec::new(), events: Vec::new(), keeps_ledgers: false }
    }

    /// Adds a bot, and returns its place among the notes.
    pub fn join(&mut self, behaviour: Behaviour, visit: Visit<'_>) -> Result<usize, SetupError> {
        let (index, host) = (self.notes.len(), self.notes.len() % self.hosts.len());
        let notes = Notes::new(format!("{}-{}", behaviour.name(), index + 1), behaviour, self.keeps_ledgers);
        let seated = SeatedBot::join(&self.hosts[host], &notes, &format!("match-{}", index / 10 + 1), visit)?;
        self.bots.push(Some((seated, host)));
        self.notes.push(notes);
        Ok(index)
    }

    /// Whether everyone has left.
    pub fn is_empty(&self) -> bool {
        self.bots.iter().all(Option::is_none)
    }

    /// The seat of a player who is still there.
    pub fn seat(&mut self, index: usize) -> Option<&mut Seat> {
        self.bots[index].as_mut().map(|(seated, _)| &mut seated.seat)
    }

    /// One tick of every seat and bot. It never waits.
    pub fn tick(&mut self) -> Result<(), SetupError> {
        let mut left = std::collections::HashSet::new();
        for (place, host) in self.hosts.iter().enumerate() {
            for event in host.poll()? {
                match event {
                    Event::Left(it) => _ = left.insert((place, it.seat)),
                    event => self.events.push(event),
                }
            }
        }
        for (place, notes) in self.bots.iter_mut().zip(&mut self.notes) {
            let Some((seated, host)) = place else { continue };
            notes.has_left = left.contains(&(*host, seated.seat.id())) || !seated.tick();
            seated.update(notes);
            place.take_if(|_| notes.has_left);
        }
        Ok(())
    }

    /// Hands a player off to the next Host, unless it is leaving.
    pub fn move_on(&mut self, index: usize) -> Result<(), SetupError> {
        let Some((seated, host)) = &mut self.bots[index] else { return Ok(()) };
        if let Ok(handoff) = seated.seat.hand_off() {
            *host = (*host + 1) % self.hosts.len();
            seated.seat = self.hosts[*host].take_over(&handoff)?;
        }
        Ok(())
    }

    /// Has everyone leave after the messages that have been served.
    pub fn wind_up(&mut self) {
        self.bots.iter_mut().flatten().for_each(|(seated, _)| seated.shard_view.cycles = 0);
    }
}
