//! The plain values that pass between the player, the shard and the service.

use std::{ffi::c_char, io::Write, mem::MaybeUninit};

use spotcheck::{AuditId, Challenge, Commitment, Counters, Message, SessionId, Tag};

use crate::{
    boundary::{call, require},
    bytes::SpotcheckBytes,
    status::{
        Failure,
        SpotcheckStatus::{self, *},
    },
};

/// A session's or an audit's UUID, in the order in which its text shows the bytes.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SpotcheckId {
    pub bytes: [u8; 16],
}

/// An id as the service's API has it: 36 characters and a NUL.
#[repr(C)]
pub struct SpotcheckIdText {
    pub text: [c_char; 37],
}

/// The first 16 bytes of an HMAC-SHA256.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SpotcheckTag {
    pub bytes: [u8; 16],
}

/// A message of the shard. The game carries all three fields to the player.
#[repr(C)]
pub struct SpotcheckMessage {
    pub cycle: u64,
    pub payload: SpotcheckBytes,
    pub tag: SpotcheckTag,
}

/// A player's commitment to one cycle. The game carries it to the shard.
#[repr(C)]
pub struct SpotcheckCommitment {
    pub cycle: u64,
    pub diff_tag: SpotcheckTag,
    /// Ignored if `has_state_tag` is 0.
    pub state_tag: SpotcheckTag,
    pub has_state_tag: u8,
}

/// Asks a player for cycles `from_cycle + 1` to `to_cycle`.
#[repr(C)]
pub struct SpotcheckChallenge {
    pub audit: SpotcheckId,
    pub session: SpotcheckId,
    pub from_cycle: u64,
    pub to_cycle: u64,
}

/// Where a gate stopped: `spotcheck.v1.GateCounters`.
#[repr(C)]
pub struct SpotcheckCounters {
    pub session: SpotcheckId,
    pub epoch: u32,
    pub served: u64,
    pub committed: u64,
    pub last_state_tag: u64,
}

impl From<SessionId> for SpotcheckId {
    fn from(id: SessionId) -> Self {
        Self { bytes: *id.as_bytes() }
    }
}

impl From<AuditId> for SpotcheckId {
    fn from(id: AuditId) -> Self {
        Self { bytes: *id.as_bytes() }
    }
}

impl From<Tag> for SpotcheckTag {
    fn from(Tag(bytes): Tag) -> Self {
        Self { bytes }
    }
}

impl SpotcheckMessage {
    /// # Safety
    ///
    /// As [`SpotcheckBytes::read`], for the payload.
    pub(crate) unsafe fn read(&self) -> Result<Message<'_>, Failure> {
        // SAFETY: the caller vouches for the payload.
        let payload = unsafe { self.payload.read("the message's payload") }?;
        Ok(Message { cycle: self.cycle, payload, tag: Tag(self.tag.bytes) })
    }
}

impl From<Message<'_>> for SpotcheckMessage {
    fn from(it: Message<'_>) -> Self {
        Self { cycle: it.cycle, payload: it.payload.into(), tag: it.tag.into() }
    }
}

impl From<Commitment> for SpotcheckCommitment {
    fn from(it: Commitment) -> Self {
        Self {
            cycle: it.cycle,
            diff_tag: it.diff_tag.into(),
            state_tag: it.state_tag.unwrap_or(Tag([0; 16])).into(),
            has_state_tag: it.state_tag.is_some().into(),
        }
    }
}

impl From<&SpotcheckCommitment> for Commitment {
    fn from(it: &SpotcheckCommitment) -> Self {
        let state_tag = if it.has_state_tag == 0 { None } else { Some(Tag(it.state_tag.bytes)) };
        Self { cycle: it.cycle, diff_tag: Tag(it.diff_tag.bytes), state_tag }
    }
}

impl From<Challenge> for SpotcheckChallenge {
    fn from(it: Challenge) -> Self {
        Self { audit: it.audit.into(), session: it.session.into(), from_cycle: it.from, to_cycle: it.to }
    }
}

impl From<&SpotcheckChallenge> for Challenge {
    fn from(it: &SpotcheckChallenge) -> Self {
        let (audit, session) = (AuditId::from_bytes(it.audit.bytes), SessionId::from_bytes(it.session.bytes));
        Self { audit, session, from: it.from_cycle, to: it.to_cycle }
    }
}

impl From<Counters> for SpotcheckCounters {
    fn from(Counters { session, epoch, served, committed, last_state_tag, .. }: Counters) -> Self {
        Self { session: session.into(), epoch, served, committed, last_state_tag }
    }
}

/// Reads an id from the service's text, which needs no NUL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn spotcheck_id_parse(
    text: SpotcheckBytes,
    id: Option<&mut MaybeUninit<SpotcheckId>>,
) -> SpotcheckStatus {
    call(|| {
        require!(id);
        // SAFETY: the header asks for valid pointers, and this one is not kept.
        let text = unsafe { text.read("text") }?;
        let parsed = str::from_utf8(text).ok().and_then(|text| text.parse::<SessionId>().ok());
        id.write(parsed.ok_or_else(|| SpotcheckInvalidArgument.because("text is not a UUID"))?.into());
        Ok(())
    })
}

/// Writes an id as the service expects it.
#[unsafe(no_mangle)]
pub extern "C" fn spotcheck_id_format(
    id: Option<&SpotcheckId>,
    text: Option<&mut MaybeUninit<SpotcheckIdText>>,
) -> SpotcheckStatus {
    call(|| {
        require!(id, text);
        let mut bytes = [0; 37];
        write!(&mut bytes[..36], "{}", SessionId::from_bytes(id.bytes))
            .map_err(|error| SpotcheckInternal.because(error))?;
        text.write(SpotcheckIdText { text: bytes.map(|byte| byte as c_char) });
        Ok(())
    })
}
