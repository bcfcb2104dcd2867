//! A simulated network between a bot and its shard: packets that are lost or late, and an ordered stream on top of them.

use std::{collections::VecDeque, sync::Arc};

use rand::RngExt;

use super::Rng;

/// How bad a link is. Times are in ticks, at 30 a second.
#[derive(Clone, Copy, Debug, Default)]
pub struct LinkQuality {
    /// The chance that a packet is lost.
    pub loss: f64,
    /// The chance that a packet arrives twice.
    pub repeats: f64,
    /// The most by which a packet is late, which lets later ones overtake it.
    pub jitter: u64,
    /// The chance, in each tick, that the link stalls and later flushes all that it held.
    pub stalls: f64,
    /// The longest stall.
    pub longest_stall: u64,
}

impl LinkQuality {
    /// A link with this loss, some repeats and reordering, and now and then a stall of up to 30 seconds.
    pub fn rough(loss: f64) -> Self {
        Self { loss, repeats: 0.05, jitter: 3, stalls: 0.0003, longest_stall: 900 }
    }
}

/// One direction of a link.
pub(crate) struct Link<T> {
    quality: LinkQuality,
    /// Each with the tick of its arrival.
    packets: Vec<(u64, T)>,
    stalled_until: u64,
}

impl<T: Clone> Link<T> {
    pub(crate) fn new(quality: LinkQuality) -> Self {
        Self { quality, packets: Vec::new(), stalled_until: 0 }
    }

    pub(crate) fn send(&mut self, now: u64, rng: &mut Rng, packet: T) {
        let LinkQuality { loss, repeats, jitter, stalls, longest_stall } = self.quality;
        if now >= self.stalled_until && rng.random_bool(stalls) {
            self.stalled_until = now + rng.random_range(0..=longest_stall);
        }
        if rng.random_bool(loss) {
            return;
        }
        if rng.random_bool(repeats) {
            self.packets.push((now + rng.random_range(0..=jitter), packet.clone()));
        }
        self.packets.push((now + rng.random_range(0..=jitter), packet));
    }

    pub(crate) fn receive(&mut self, now: u64) -> Vec<T> {
        if now < self.stalled_until {
            return Vec::new();
        }
        self.packets.extract_if(.., |(arrival, _)| *arrival <= now).map(|(_, packet)| packet).collect()
    }
}

/// One end of a reliable, ordered stream. Each packet repeats the oldest frames that the peer has not confirmed.
pub(crate) struct Stream<T> {
    unconfirmed: VecDeque<Arc<T>>,
    /// How many frames the peer has confirmed, and how many of its own have been taken here.
    confirmed: u64,
    taken: u64,
}

/// A stream's share of a packet.
pub(crate) struct Segment<T> {
    first: u64,
    frames: Vec<Arc<T>>,
    taken: u64,
}

impl<T> Clone for Segment<T> {
    fn clone(&self) -> Self {
        Self { frames: self.frames.clone(), ..*self }
    }
}

impl<T> Stream<T> {
    const FRAMES_PER_PACKET: usize = 16;

    pub(crate) fn new() -> Self {
        Self { unconfirmed: VecDeque::new(), confirmed: 0, taken: 0 }
    }

    pub(crate) fn push(&mut self, frame: T) {
        self.unconfirmed.push_back(Arc::new(frame));
    }

    /// Whether the peer has everything.
    pub(crate) fn is_confirmed(&self) -> bool {
        self.unconfirmed.is_empty()
    }

    pub(crate) fn segment(&self) -> Segment<T> {
        let frames = self.unconfirmed.iter().take(Self::FRAMES_PER_PACKET).cloned().collect();
        Segment { first: self.confirmed, frames, taken: self.taken }
    }

    /// The peer's next frame, if this segment has it. It stays the next until [`advance`](Self::advance).
    pub(crate) fn next<'a, U>(&mut self, segment: &'a Segment<U>) -> Option<&'a U> {
        self.unconfirmed.drain(..segment.taken.saturating_sub(self.confirmed) as usize);
        self.confirmed = self.confirmed.max(segment.taken);
        segment.frames.get(self.taken.checked_sub(segment.first)? as usize).map(Arc::as_ref)
    }

    pub(crate) fn advance(&mut self) {
        self.taken += 1;
    }
}
