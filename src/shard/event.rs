//! What the client reports to the game loop.

use crate::{
    proto::{self, Fault},
    protocol::{
        gate::{Gate, Grant},
        id::SessionId,
        messages::Challenge,
    },
};

/// Matches an event to the call that caused it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Ticket(pub(super) uuid::Uuid);

impl Ticket {
    pub(super) fn of_request(request_id: &str) -> Option<Self> {
        request_id.parse().ok().map(Self)
    }

    /// It doubles as the call's request id.
    pub(super) fn new() -> Self {
        Self(uuid::Uuid::new_v4())
    }
}

/// News from the service.
#[derive(Debug)]
#[non_exhaustive]
pub enum Event {
    /// A session is open. Make its gate with [`Gate::open`].
    Opened(Ticket, Box<Grant>),
    /// A session has moved here.
    Resumed(Ticket, Box<Gate>),
    /// A session could not be opened or moved. Let the player play on; the service counts these. Unless
    /// [`Fault::is_outage`], the cause is a mistake in the set-up, which will not mend by itself: report it loudly.
    Unaudited(Ticket, Fault),
    /// Pass this to [`Gate::deliver`], if the session is still here. It may come more than once.
    Challenge(Challenge),
    /// A session is closed. Deliver these challenges, and relay any answers, before letting the player go. Acknowledge
    /// them even if the player has just left, or leaving early would be a way around them.
    Closed(SessionId, Vec<Challenge>),
    /// An audit of one of this shard's sessions has a verdict, or a revised one. A requested audit has its ticket.
    Verdict(Option<Ticket>, Box<proto::Verdict>),
    /// The service refused to begin an audit that this shard asked for.
    Refused(Ticket, Fault),
    /// The service refused something for good, or the queue had no room left for it. Log this.
    Dropped(Option<SessionId>, Fault),
}
