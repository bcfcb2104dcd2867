//! Records: what the two streams are made of.

use prost::encoding::encode_varint;

use super::error::FrameError;
use crate::protocol::{
    Cycle,
    id::{AuditId, SessionId},
    messages::Challenge,
    tag::{TAG_BYTES, Tag},
};

/// The largest payload of a message, the first state included.
pub const MAX_MESSAGE_BYTES: usize = 16 << 20;
/// The most evidence in one record.
pub(super) const EVIDENCE_RECORD_BYTES: usize = 4 << 10;
/// The bytes of evidence that a Player may send before the Host has granted any.
pub(crate) const FIRST_CREDIT: u64 = 8 << 10;
/// The challenges that may wait for their answers at once.
pub(super) const MAX_CHALLENGES: usize = 4096;

/// Which end wrote a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sender {
    Host = 0,
    Player = 0x10,
}

/// No game allows a larger answer.
const MAX_ANSWER_BYTES: u64 = 128 << 20;
const NO_CYCLE: u64 = u64::MAX;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Record<'a> {
    /// The next message, from the Host.
    Message {
        tag: Tag,
        payload: &'a [u8],
    },
    /// The commitment to the next cycle, from the Player.
    Commitment {
        diff_tag: Tag,
        state_tag: Option<Tag>,
    },
    /// The sender has the other stream up to this position.
    Confirm(u64),
    /// The session's pass, which comes before message 0.
    Pass(&'a [u8]),
    Challenge(Challenge),
    /// The bytes of evidence that the Player may have sent in all.
    Credit(u64),
    /// The Player is to keep its history from this cycle on, or again only as the parameters say.
    Keep(Option<Cycle>),
    /// No more messages follow.
    End,
    /// The answer to the oldest challenge that has none yet.
    Answer {
        audit: AuditId,
        total: u64,
        digest: [u8; 32],
    },
    /// The next bytes of the oldest answer that is not whole yet.
    Evidence(&'a [u8]),
    /// Every audit of the session starts at cycle 0, and this is its last cycle.
    Limit(Cycle),
    /// About how large an answer for all of such a session would be by now.
    Size(u64),
    /// A kind from a later release, which is skipped.
    Unknown,
}

/// How much of an answer of this size travels. One byte is enough for the service to learn that it is too large.
pub(super) fn bytes_to_send(total: u64) -> u64 {
    if total > MAX_ANSWER_BYTES { 1 } else { total }
}

impl Record<'_> {
    #[inline]
    pub(crate) fn write(self, out: &mut Vec<u8>) {
        let number = u64::to_be_bytes;
        match self {
            Self::Message { tag, payload } => write_cycle(out, tag, payload),
            Self::Commitment { diff_tag, state_tag } => {
                write_cycle(out, diff_tag, state_tag.as_ref().map_or(&[], |tag| &tag.0));
            }
            Self::Confirm(position) => write_control(out, 1, &[&number(position)]),
            Self::Pass(pass) => write_control(out, 2, &[pass]),
            Self::Challenge(Challenge { audit, session, from, to }) => {
                write_control(out, 3, &[audit.as_bytes(), session.as_bytes(), &number(from), &number(to)]);
            }
            Self::Credit(bytes) => write_control(out, 4, &[&number(bytes)]),
            Self::Keep(from) => write_control(out, 5, &[&number(from.unwrap_or(NO_CYCLE))]),
            Self::End => write_control(out, 6, &[]),
            Self::Answer { audit, total, digest } => {
                write_control(out, 7, &[audit.as_bytes(), &number(total), &digest]);
            }
            Self::Evidence(bytes) => write_control(out, 8, &[bytes]),
            Self::Limit(cycle) => write_control(out, 9, &[&number(cycle)]),
            Self::Size(bytes) => write_control(out, 10, &[&number(bytes)]),
            Self::Unknown => {}
        }
    }
}

#[inline]
fn write_cycle(out: &mut Vec<u8>, tag: Tag, rest: &[u8]) {
    match 2 * (TAG_BYTES + rest.len()) + 1 {
        head @ ..0x80 => out.push(head as u8),
        head @ 0x80..0x4000 => out.extend_from_slice(&[head as u8 | 0x80, (head >> 7) as u8]),
        head => encode_varint(head as u64, out),
    }
    out.extend_from_slice(&tag.0);
    out.extend_from_slice(rest);
}

fn write_control(out: &mut Vec<u8>, kind: u8, fields: &[&[u8]]) {
    encode_varint(2 * (1 + fields.iter().map(|field| field.len() as u64).sum::<u64>()), out);
    out.push(kind);
    fields.iter().for_each(|field| out.extend_from_slice(field));
}

/// Takes the first record off `bytes`, unless only a part of it is there.
#[inline]
pub(super) fn read<'a>(bytes: &mut &'a [u8], sender: Sender) -> Result<Option<Record<'a>>, FrameError> {
    let too_long = FrameError::Violation("a record is too long");
    let (mut head, mut head_bytes) = (0, 0);
    loop {
        let Some(&byte) = bytes.get(head_bytes) else { return Ok(None) };
        head |= usize::from(byte & 0x7f) << (7 * head_bytes);
        head_bytes += 1;
        match byte {
            ..0x80 => break,
            _ if head_bytes == 4 => return Err(too_long),
            _ => {}
        }
    }
    let longest =
        if sender == Sender::Host { TAG_BYTES + MAX_MESSAGE_BYTES } else { 1 + EVIDENCE_RECORD_BYTES };
    if head / 2 > longest {
        return Err(too_long);
    }
    let Some((body, rest)) = bytes[head_bytes..].split_at_checked(head / 2) else { return Ok(None) };
    *bytes = rest;
    let record = if head % 2 == 1 { read_cycle(body, sender) } else { read_control(body) };
    record.map(Some).ok_or(FrameError::Violation("a record has the wrong size for its kind"))
}

#[inline]
fn read_cycle(body: &[u8], sender: Sender) -> Option<Record<'_>> {
    let (&tag, rest) = body.split_first_chunk()?;
    Some(match sender {
        Sender::Host => Record::Message { tag: Tag(tag), payload: rest },
        Sender::Player if rest.is_empty() => Record::Commitment { diff_tag: Tag(tag), state_tag: None },
        Sender::Player => Record::Commitment { diff_tag: Tag(tag), state_tag: Some(Tag::from_slice(rest)?) },
    })
}

fn read_control(body: &[u8]) -> Option<Record<'_>> {
    fn field<const N: usize>(rest: &mut &[u8]) -> Option<[u8; N]> {
        rest.split_off(..N)?.try_into().ok()
    }
    let number = |rest: &mut &[u8]| field(rest).map(u64::from_be_bytes);
    let (kind, mut fields) = body.split_first()?;
    let rest = &mut fields;
    let record = match kind {
        1 => Record::Confirm(number(rest)?),
        2 => Record::Pass(std::mem::take(rest)),
        3 => Record::Challenge(Challenge {
            audit: AuditId::from_bytes(field(rest)?),
            session: SessionId::from_bytes(field(rest)?),
            from: number(rest)?,
            to: number(rest)?,
        }),
        4 => Record::Credit(number(rest)?),
        5 => Record::Keep(Some(number(rest)?).filter(|&from| from != NO_CYCLE)),
        6 => Record::End,
        7 => Record::Answer {
            audit: AuditId::from_bytes(field(rest)?),
            total: number(rest)?,
            digest: field(rest)?,
        },
        8 => Record::Evidence(std::mem::take(rest)),
        9 => Record::Limit(number(rest)?),
        10 => Record::Size(number(rest)?),
        _ => return Some(Record::Unknown),
    };
    rest.is_empty().then_some(record)
}
