//! Frames: the pieces in which each end's stream of records travels, and the check that guards each piece.

use std::ops::RangeInclusive;

use super::{
    error::FrameError,
    record::{self, Record, Sender},
};

pub(crate) const FRAME_SIZES: RangeInclusive<usize> = 64..=65_536;
const VERSION: u8 = 1;
const CHECK_BYTES: usize = 4;
/// The low four bits of a greeting's first byte. In other frames they count from 0 to 14, and then start over.
const GREETING: u8 = 15;
/// An end confirms what it has received after this many frames, or bytes.
const CONFIRM_FRAMES: u32 = 32;
const CONFIRM_BYTES: u64 = 32 << 10;
/// An end that has this much unconfirmed stops adding to it.
const MAX_BACKLOG_BYTES: usize = 4 << 20;

/// A frame whose first byte has been read.
pub(super) struct Frame<'a> {
    place: u8,
    /// All that the check covers.
    checked: &'a [u8],
    pub check: u32,
}

impl<'a> Frame<'a> {
    pub(super) fn read(bytes: &'a [u8], sender: Sender, max_bytes: usize) -> Result<Self, FrameError> {
        let first = *bytes.first().ok_or(FrameError::Damaged)?;
        if first >> 5 > VERSION {
            return Err(FrameError::LaterVersion(first >> 5));
        }
        match bytes.split_last_chunk() {
            Some((checked @ [_, ..], check))
                if first & 0xf0 == first_byte(sender, 0) && bytes.len() <= max_bytes =>
            {
                Ok(Self { place: first & 0x0f, checked, check: u32::from_be_bytes(*check) })
            }
            _ => Err(FrameError::Damaged),
        }
    }

    pub(super) fn is_greeting(&self) -> bool {
        self.place == GREETING
    }

    /// What it carries, if its check began from `seed`.
    pub(super) fn content(&self, seed: u32) -> Result<&'a [u8], FrameError> {
        (check(seed, self.checked) == self.check).then(|| &self.checked[1..]).ok_or(FrameError::Damaged)
    }
}

fn first_byte(sender: Sender, place: u8) -> u8 {
    VERSION << 5 | sender as u8 | place
}

fn check(seed: u32, bytes: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new_with_initial(seed);
    hasher.update(bytes);
    hasher.finalize()
}

/// Appends a frame, and returns its check.
fn write_frame(out: &mut Vec<u8>, first: u8, content: &[u8], seed: u32) -> u32 {
    let start = out.len();
    out.push(first);
    out.extend_from_slice(content);
    let check = check(seed, &out[start..]);
    out.extend_from_slice(&check.to_be_bytes());
    check
}

/// Frames that are ready for the channel. The buffer is reused, so that a cycle allocates nothing.
#[derive(Debug, Default)]
pub(super) struct Frames {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Frames {
    pub(super) fn iter(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        let start = |index: usize| index.checked_sub(1).map_or(0, |before| self.ends[before]);
        self.ends.iter().enumerate().map(move |(index, &end)| &self.bytes[start(index)..end])
    }
}

/// The stream that this end writes. It is kept until the other end confirms it.
#[derive(Debug)]
pub(super) struct Outgoing {
    sender: Sender,
    pub max_frame_bytes: usize,
    greeting: Vec<u8>,
    /// The check of the Host's latest greeting, and the frames sent since. Unset until both ends have greeted.
    numbering: Option<(u32, u64)>,
    /// The stream from the position `start` on.
    bytes: Vec<u8>,
    start: u64,
    pub confirmed: u64,
    sent: u64,
}

impl Outgoing {
    pub(super) fn new(sender: Sender, max_frame_bytes: usize, confirmed: u64, bytes: Vec<u8>) -> Self {
        let (greeting, start, sent) = (Vec::new(), confirmed, confirmed);
        Self { sender, max_frame_bytes, greeting, numbering: None, bytes, start, confirmed, sent }
    }

    #[inline]
    pub(super) fn write(&mut self, record: Record<'_>) {
        record.write(&mut self.bytes);
    }

    pub(super) fn unconfirmed(&self) -> &[u8] {
        &self.bytes[(self.confirmed - self.start) as usize..]
    }

    pub(super) fn is_backed_up(&self) -> bool {
        self.unconfirmed().len() > MAX_BACKLOG_BYTES
    }

    /// Puts a greeting before all else, and holds the stream back until [`resume`](Self::resume). Returns its check.
    pub(super) fn greet(&mut self, content: &[u8], seed: u32) -> u32 {
        self.numbering = None;
        self.greeting.clear();
        write_frame(&mut self.greeting, first_byte(self.sender, GREETING), content, seed)
    }

    pub(super) fn can_resume_at(&self, position: u64) -> bool {
        (self.confirmed..=self.start + self.bytes.len() as u64).contains(&position)
    }

    /// Goes on from a position that [`can_resume_at`](Self::can_resume_at) allows.
    pub(super) fn resume(&mut self, position: u64, greeting_check: u32) {
        (self.confirmed, self.sent, self.numbering) = (position, position, Some((greeting_check, 0)));
    }

    fn confirm(&mut self, position: u64) -> Result<(), FrameError> {
        if position > self.sent {
            return Err(FrameError::Violation("it confirms bytes that were never sent"));
        }
        self.confirmed = self.confirmed.max(position);
        let spent = (self.confirmed - self.start) as usize;
        if spent >= self.bytes.len() / 2 {
            self.bytes.drain(..spent);
            self.start = self.confirmed;
        }
        Ok(())
    }

    /// Replaces `frames` with all that has not been sent.
    pub(super) fn take(&mut self, frames: &mut Frames) {
        frames.bytes.clear();
        frames.ends.clear();
        if !self.greeting.is_empty() {
            frames.bytes.append(&mut self.greeting);
            frames.ends.push(frames.bytes.len());
        }
        let Some((seed, count)) = &mut self.numbering else { return };
        let mut unsent = &self.bytes[(self.sent - self.start) as usize..];
        self.sent += unsent.len() as u64;
        while !unsent.is_empty() {
            let content;
            (content, unsent) = unsent.split_at(unsent.len().min(self.max_frame_bytes - 1 - CHECK_BYTES));
            let first = first_byte(self.sender, (*count % u64::from(GREETING)) as u8);
            write_frame(&mut frames.bytes, first, content, seed.wrapping_add(*count as u32));
            frames.ends.push(frames.bytes.len());
            *count += 1;
        }
    }
}

/// The stream that the other end writes.
#[derive(Debug, Default)]
pub(super) struct Incoming {
    seed: u32,
    count: u64,
    pub received: u64,
    pub partial_record: Vec<u8>,
    pub is_broken: bool,
    /// The frames and the bytes since this end last confirmed.
    unconfirmed: (u32, u64),
}

impl Incoming {
    pub(super) fn new(received: u64, partial_record: Vec<u8>, is_broken: bool) -> Self {
        Self { received, partial_record, is_broken, ..Self::default() }
    }

    /// Counts frames afresh, from a greeting of the Host with this check.
    pub(super) fn resume(&mut self, greeting_check: u32) {
        (self.seed, self.count) = (greeting_check, 0);
    }

    /// Hands each record that `frame` completes to `take`, which may reply on `outgoing`.
    #[inline]
    pub(super) fn receive(
        &mut self,
        frame: &Frame<'_>,
        outgoing: &mut Outgoing,
        mut take: impl FnMut(Record<'_>, &mut Outgoing) -> Result<(), FrameError>,
    ) -> Result<(), FrameError> {
        if self.is_broken {
            return Err(FrameError::Violation("an earlier frame was not valid"));
        }
        if u64::from(frame.place) != self.count % u64::from(GREETING) {
            return Err(FrameError::OutOfOrder);
        }
        let content = frame.content(self.seed.wrapping_add(self.count as u32))?;
        self.count += 1;
        self.received += content.len() as u64;

        // Only a record that spans frames is copied.
        let was_partial = !self.partial_record.is_empty();
        if was_partial {
            self.partial_record.extend_from_slice(content);
        }
        let mut rest = if was_partial { &self.partial_record[..] } else { content };
        let sender = if outgoing.sender == Sender::Host { Sender::Player } else { Sender::Host };
        // This stays set if any record is refused.
        self.is_broken = true;
        while let Some(record) = record::read(&mut rest, sender)? {
            match record {
                Record::Confirm(position) => outgoing.confirm(position)?,
                Record::Unknown => {}
                record => take(record, outgoing)?,
            }
        }
        self.is_broken = false;
        let left = rest.len();
        if was_partial {
            self.partial_record.drain(..self.partial_record.len() - left);
        } else {
            self.partial_record.extend_from_slice(&content[content.len() - left..]);
        }

        let (frames, bytes) =
            (self.unconfirmed.0.saturating_add(1), self.unconfirmed.1 + content.len() as u64);
        self.unconfirmed = (frames, bytes);
        if (frames >= CONFIRM_FRAMES || bytes >= CONFIRM_BYTES) && !outgoing.is_backed_up() {
            outgoing.write(Record::Confirm(self.received));
            self.unconfirmed = (0, 0);
        }
        Ok(())
    }
}

/// What a Host's greeting says.
#[derive(Clone, Copy, Debug)]
pub(super) struct Greeting {
    pub seat_key: [u8; 8],
    pub restarts: u32,
    /// Counts the seat's greetings from 1.
    pub number: u32,
    pub max_frame_bytes: u32,
    pub received: u64,
}

impl Greeting {
    pub(super) fn to_bytes(self) -> Vec<u8> {
        let counts = [self.restarts, self.number, self.max_frame_bytes].map(u32::to_be_bytes);
        [&self.seat_key, counts.as_flattened(), &self.received.to_be_bytes()].concat()
    }

    pub(super) fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (seat_key, rest) = bytes.split_first_chunk()?;
        let (counts, received) = rest.split_last_chunk()?;
        let (&[restarts, number, max_frame_bytes], []) = counts.as_chunks() else { return None };
        let [restarts, number, max_frame_bytes] = [restarts, number, max_frame_bytes].map(u32::from_be_bytes);
        let received = u64::from_be_bytes(*received);
        let greeting = Self { seat_key: *seat_key, restarts, number, max_frame_bytes, received };
        FRAME_SIZES.contains(&(max_frame_bytes as usize)).then_some(greeting)
    }
}
