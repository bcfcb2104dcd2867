//! The Host's end of the two streams, and the greetings that begin and resume them.

use super::{
    error::FrameError,
    frame::{Frame, Greeting, Incoming, Outgoing},
    record::{Record, Sender},
    wire::MovingChannel,
};

pub(super) struct Channel {
    pub outgoing: Outgoing,
    incoming: Incoming,
    seat_key: [u8; 8],
    restarts: u32,
    greetings: u32,
    /// The check of the latest greeting, until the Player has answered it.
    awaited: Option<u32>,
}

impl Channel {
    /// Begins with a greeting, whether the seat is new or has moved here.
    pub(super) fn new(from: MovingChannel, max_frame_bytes: usize) -> Option<Self> {
        let mut channel = Self {
            outgoing: Outgoing::new(Sender::Host, max_frame_bytes, from.confirmed, from.unconfirmed),
            incoming: Incoming::new(from.received, from.partial_record, from.is_broken),
            seat_key: from.seat_key.try_into().ok()?,
            restarts: from.restarts,
            greetings: from.greetings,
            awaited: None,
        };
        channel.greet();
        (from.confirmed.max(from.received) < 1 << 53).then_some(channel)
    }

    pub(super) fn to_moving(&self) -> MovingChannel {
        MovingChannel {
            seat_key: self.seat_key.into(),
            restarts: self.restarts,
            greetings: self.greetings,
            confirmed: self.outgoing.confirmed,
            unconfirmed: self.outgoing.unconfirmed().into(),
            received: self.incoming.received,
            partial_record: self.incoming.partial_record.clone(),
            is_broken: self.incoming.is_broken,
        }
    }

    /// Asks the Player where it stands. Nothing else is sent until it has answered.
    pub(super) fn greet(&mut self) {
        self.greetings = self.greetings.saturating_add(1);
        let greeting = Greeting {
            seat_key: self.seat_key,
            restarts: self.restarts,
            number: self.greetings,
            max_frame_bytes: self.outgoing.max_frame_bytes as u32,
            received: self.incoming.received,
        };
        self.awaited = Some(self.outgoing.greet(&greeting.to_bytes(), 0));
    }

    /// Sends nothing more, and frees the streams.
    pub(super) fn close(&mut self) {
        self.outgoing = Outgoing::new(Sender::Host, self.outgoing.max_frame_bytes, 0, Vec::new());
        self.incoming = Incoming::default();
    }

    /// Begins both streams anew.
    pub(super) fn restart(&mut self) {
        self.restarts = self.restarts.saturating_add(1);
        self.close();
        self.greet();
    }

    #[inline]
    pub(super) fn receive(
        &mut self,
        bytes: &[u8],
        take: impl FnMut(Record<'_>, &mut Outgoing) -> Result<(), FrameError>,
    ) -> Result<(), FrameError> {
        let frame = Frame::read(bytes, Sender::Player, self.outgoing.max_frame_bytes)?;
        let Some(greeting) = self.awaited else {
            return self.incoming.receive(&frame, &mut self.outgoing, take);
        };
        let answer = if frame.is_greeting() { frame.content(greeting) } else { Err(FrameError::OutOfOrder) };
        match answer.map(|content| content.try_into().map(u64::from_be_bytes)) {
            Ok(Ok(position)) if self.outgoing.can_resume_at(position) => {
                self.outgoing.resume(position, greeting);
                self.incoming.resume(greeting);
                self.awaited = None;
                Ok(())
            }
            Ok(_) => Err(FrameError::NeedsRestart),
            // The Player may have sent this before it got the greeting, and will send it again.
            Err(_) if self.greetings > 1 => Ok(()),
            Err(error) => Err(error),
        }
    }
}
