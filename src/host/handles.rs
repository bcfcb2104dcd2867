//! What a game's server holds: a Host, its seats, and their holds.

use std::{
    fmt,
    sync::{Arc, Mutex, atomic::Ordering::Relaxed},
    time::Duration,
};

use super::{
    channel::Channel,
    config::HostConfig,
    context::{Context, lock},
    error::FrameError,
    event::{Event, SeatId, SetupError},
    exchange::{CallFailure, Exchange, SharedSeat},
    frame::{FRAME_SIZES, Frames},
    record::MAX_MESSAGE_BYTES,
    seat::SeatState,
    session::SeatIdentity,
    wire::MovingChannel,
};
use crate::protocol::{Cycle, handoff::Ending, id::SessionId, labels};

const MAX_ID_BYTES: usize = 256;
/// A shard's id is its name, and a dash and a UUID.
const MAX_NAME_BYTES: usize = MAX_ID_BYTES - 37;

/// The server's end of Spotcheck: it seats players, and gathers all that the service must hear into one call at a time.
///
/// No method waits, and any thread may call any of them. A clone is the same Host. `Host::connect`, in the feature
/// `shard`, makes the calls on a thread of its own. Without it, make them yourself with [`next_call`](Self::next_call).
#[derive(Clone)]
pub struct Host(pub(crate) Arc<HostState>);

pub(crate) struct HostState {
    context: Arc<Context>,
    exchange: Mutex<Exchange>,
}

/// One player's place on a [`Host`]. Dropping it is the same as [`drop`](Self::drop).
pub struct Seat {
    state: SharedSeat,
    frames: Frames,
}

/// A range of play that is audited in full. An [`Event::HoldResult`] follows when it is settled or its session ends.
#[derive(Clone)]
#[must_use]
pub struct Hold {
    seat: SharedSeat,
    id: String,
}

impl Host {
    /// A Host that is told the time, and whose calls the game makes.
    pub fn new(config: impl Into<HostConfig>) -> Result<Self, SetupError> {
        let config = config.into();
        check_id("game", &config.game, MAX_ID_BYTES)?;
        check_id("name", &config.name, MAX_NAME_BYTES)?;
        if !FRAME_SIZES.contains(&config.max_frame_bytes) {
            let (size, least, most) = (config.max_frame_bytes, FRAME_SIZES.start(), FRAME_SIZES.end());
            return Err(SetupError(format!("max_frame_bytes is {size}, and must be from {least} to {most}")));
        }
        let (context, mut exchange) = (Context::new(config), Exchange::default());
        exchange.shard_id = format!("{}-{}", context.config.name, context.new_id());
        Ok(Self(Arc::new(HostState { context: context.into(), exchange: exchange.into() })))
    }

    /// The id that the service knows this shard by.
    pub fn id(&self) -> String {
        lock(&self.0.exchange).shard_id.clone()
    }

    /// Seats a player, under the ruleset of its build and with `state` as its first state. The seat is stalled until its
    /// session has opened, which takes one call to the service.
    pub fn join(&self, player_id: &str, ruleset: &str, state: &[u8]) -> Result<Seat, SetupError> {
        self.join_match(player_id, ruleset, state, "")
    }

    /// As [`join`](Self::join), with the game's own id for the match, by which operators can search.
    pub fn join_match(
        &self,
        player_id: &str,
        ruleset: &str,
        state: &[u8],
        match_id: &str,
    ) -> Result<Seat, SetupError> {
        self.join_with_labels(player_id, ruleset, state, match_id, &[])
    }

    /// As [`join_match`](Self::join_match), with up to 8 labels such as `platform=ps5`, by which moderators can break
    /// outcomes down. The match's id may be empty.
    pub fn join_with_labels(
        &self,
        player_id: &str,
        ruleset: &str,
        state: &[u8],
        match_id: &str,
        labels: &[&str],
    ) -> Result<Seat, SetupError> {
        let labels: Vec<String> = labels.iter().map(|&label| label.into()).collect();
        labels::check(&labels).map_err(|problem| SetupError(format!("labels {problem}")))?;
        check_id("player_id", player_id, MAX_ID_BYTES)?;
        check_id("ruleset", ruleset, MAX_ID_BYTES)?;
        if !match_id.is_empty() {
            check_id("match_id", match_id, MAX_ID_BYTES)?;
        }
        check_size("the first state", state)?;
        self.add(|id, context| {
            let fresh = MovingChannel { seat_key: context.random()[..8].into(), ..MovingChannel::default() };
            let channel = Channel::new(fresh, context.config.max_frame_bytes).expect("the key has 8 bytes");
            let identity = SeatIdentity {
                player_id: player_id.into(),
                ruleset: ruleset.into(),
                match_id: match_id.into(),
                labels,
            };
            let mut seat = SeatState::new(id, context, identity, channel);
            seat.open(state.into(), Vec::new());
            Ok(seat)
        })
    }

    /// Goes on with a seat from [`Seat::hand_off`], without waiting for the service. Use each handoff once. If its player
    /// never arrives, take it over all the same, and drop it.
    pub fn take_over(&self, handoff: &[u8]) -> Result<Seat, SetupError> {
        self.add(|id, context| SeatState::take_over(id, context, handoff))
    }

    /// The events since the last call. After an error they are still there, and the Host goes on.
    pub fn poll(&self) -> Result<Vec<Event>, SetupError> {
        let mut news = self.0.context.news();
        news.error.take().map_or_else(|| Ok(std::mem::take(&mut news.events)), Err)
    }

    /// Interrupts every seat, and takes no more. Keep passing frames until each has left, and the calls going until
    /// [`is_finished`](Self::is_finished).
    pub fn shutdown(&self) {
        let mut exchange = lock(&self.0.exchange);
        exchange.is_shutting_down = true;
        exchange.seats.iter().for_each(|seat| lock(seat).leave(Ending::Interrupted));
    }

    /// Whether it has shut down, and the service or a sidecar has everything.
    pub fn is_finished(&self) -> bool {
        lock(&self.0.exchange).is_finished
    }

    /// Tells the Host the time, and returns a serialised `spotcheck.v1.ExchangeRequest` if a call is due.
    ///
    /// Call it every 10 to 50 ms, also while a call is under way. `now` counts from when the Host was made. End each call
    /// with [`call_succeeded`](Self::call_succeeded) or [`call_failed`](Self::call_failed), after 20 s at the latest.
    pub fn next_call(&self, now: Duration) -> Option<Vec<u8>> {
        let mut exchange = lock(&self.0.exchange);
        self.0.context.now.fetch_max(now.as_millis().min(1 << 53) as u64, Relaxed);
        exchange.next_call(&self.0.context)
    }

    /// Takes the serialised `spotcheck.v1.ExchangeResponse` to the call that is under way.
    pub fn call_succeeded(&self, reply: &[u8]) {
        lock(&self.0.exchange).reply(reply, &self.0.context);
    }

    /// Takes note that the call got no reply. The next one carries the same again.
    pub fn call_failed(&self, failure: CallFailure) {
        lock(&self.0.exchange).fail(failure, &self.0.context);
    }

    /// Shuts down, and ends every seat without waiting for its player any longer. That is not held against anyone.
    pub fn abort(&self) {
        self.shutdown();
        let Exchange { seats, cut_off, .. } = &mut *lock(&self.0.exchange);
        let answering = seats
            .iter()
            .map(|seat| lock(seat))
            .filter_map(|mut it| it.cut_off().then(|| it.identity.player_id.clone()));
        cut_off.extend(answering);
    }

    fn add(
        &self,
        make: impl FnOnce(SeatId, Arc<Context>) -> Result<SeatState, SetupError>,
    ) -> Result<Seat, SetupError> {
        let mut exchange = lock(&self.0.exchange);
        if exchange.is_shutting_down {
            return Err(SetupError("the Host has been shut down".into()));
        }
        exchange.seats_made += 1;
        let state = Arc::new(Mutex::new(make(SeatId(exchange.seats_made), Arc::clone(&self.0.context))?));
        exchange.seats.push(Arc::clone(&state));
        Ok(Seat { state, frames: Frames::default() })
    }
}

impl Seat {
    /// What events name it by.
    pub fn id(&self) -> SeatId {
        lock(&self.state).id
    }

    /// Serves the next message. Returns false, and serves nothing, while the seat is stalled. So it does for a payload of
    /// more than [`MAX_MESSAGE_BYTES`], for which [`Host::poll`] gives an error.
    #[must_use]
    pub fn serve(&mut self, payload: &[u8]) -> bool {
        let mut state = lock(&self.state);
        check_size("a message", payload).map_err(|error| state.context.report_error(error)).is_ok()
            && state.serve(payload)
    }

    /// Takes a frame from the Player, which may be any bytes at all.
    pub fn receive(&mut self, frame: &[u8]) -> Result<(), FrameError> {
        lock(&self.state).receive(frame)
    }

    /// The frames to send to the Player, in order. Call it in every tick, since challenges come at any time.
    pub fn outgoing(&mut self) -> impl ExactSizeIterator<Item = &[u8]> {
        lock(&self.state).channel.outgoing.take(&mut self.frames);
        self.frames.iter()
    }

    /// Whether [`serve`](Self::serve) would refuse: the session is opening or ending, the player is `max_lag` commitments
    /// behind, or it is about to outrun its challenges. Ignore its requests meanwhile.
    pub fn is_stalled(&self) -> bool {
        lock(&self.state).is_stalled()
    }

    /// False once the seat plays without a session.
    pub fn is_audited(&self) -> bool {
        lock(&self.state).session().is_none_or(|session| session.unaudited.is_none())
    }

    /// The session, once it has opened.
    pub fn session(&self) -> Option<SessionId> {
        lock(&self.state).session().filter(|it| it.unaudited.is_none()).map(|it| it.grant.session)
    }

    /// The last cycle that was served.
    pub fn served(&self) -> Cycle {
        lock(&self.state).session().map_or(0, |session| session.gate.served())
    }

    /// The last cycle that the player has committed to.
    pub fn committed(&self) -> Cycle {
        lock(&self.state).session().map_or(0, |session| session.gate.committed())
    }

    /// Audits everything from the next message on, until the hold is settled. A seat may have 64 holds without a result.
    pub fn hold(&mut self) -> Result<Hold, SetupError> {
        let id = lock(&self.state).context.new_id();
        self.hold_with_id(&id)
    }

    /// As [`hold`](Self::hold), with an id that is unique within the game. `AuditService.GetHold` finds it by that.
    pub fn hold_with_id(&mut self, id: &str) -> Result<Hold, SetupError> {
        check_id("the hold's id", id, MAX_ID_BYTES)?;
        lock(&self.state).hold(id).map(|()| Hold { seat: Arc::clone(&self.state), id: id.into() })
    }

    /// Settles a hold by its id, as for one that began on another Host.
    pub fn settle(&mut self, hold_id: &str) {
        lock(&self.state).settle(hold_id);
    }

    /// Goes on over a new channel to the same Player. Whatever the old channel lost is sent again.
    pub fn resume(&mut self) {
        lock(&self.state).channel.greet();
    }

    /// Begins a new session with `state` as its cycle 0: for a new Player, as after a page reload, or to end unaudited play.
    pub fn restart(&mut self, state: &[u8]) -> Result<(), SetupError> {
        check_size("the first state", state).map(|()| lock(&self.state).restart(state.into()))
    }

    /// Ends the seat here, and returns all of it for [`Host::take_over`]. That holds keys, so keep it from players.
    pub fn hand_off(&mut self) -> Result<Vec<u8>, SetupError> {
        lock(&self.state).hand_off()
    }

    /// Begins the closing handshake. Keep passing frames until [`Event::Left`].
    pub fn leave(&mut self) {
        lock(&self.state).leave(Ending::Clean);
    }

    /// As [`leave`](Self::leave), but by the shard's doing, which is never held against the player.
    pub fn interrupt(&mut self) {
        lock(&self.state).leave(Ending::Interrupted);
    }

    /// Ends the seat at once, because its player has gone. What it leaves unanswered is owed.
    pub fn drop(self) {}
}

impl Drop for Seat {
    fn drop(&mut self) {
        lock(&self.state).drop_player();
    }
}

impl Hold {
    /// What its result names it by.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// Ends it with the last message that was served. A hold that is never settled is never cleared.
    pub fn settle(&self) {
        lock(&self.seat).settle(&self.id);
    }
}

fn check_id(name: &str, id: &str, max_bytes: usize) -> Result<(), SetupError> {
    if (1..=max_bytes).contains(&id.len()) && !id.contains('\0') {
        return Ok(());
    }
    Err(SetupError(format!("{name} must have from 1 to {max_bytes} bytes, and no NUL")))
}

#[inline]
fn check_size(name: &str, payload: &[u8]) -> Result<(), SetupError> {
    match payload.len() {
        ..=MAX_MESSAGE_BYTES => Ok(()),
        size => Err(SetupError(format!("{name} has {size} bytes, and may have {MAX_MESSAGE_BYTES}"))),
    }
}

impl fmt::Debug for Host {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Host").field("id", &self.id()).finish_non_exhaustive()
    }
}

impl fmt::Debug for Seat {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Seat").field("id", &self.id()).finish_non_exhaustive()
    }
}

impl fmt::Debug for Hold {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Hold").field("id", &self.id).finish_non_exhaustive()
    }
}
