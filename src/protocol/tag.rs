//! Tags, and the keys that make them.

use std::fmt;

use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;
use subtle::ConstantTimeEq;

use super::{Cycle, id::AuditId};

pub(crate) const TAG_BYTES: usize = 16;

/// The first 16 bytes of an HMAC-SHA256. Tags compare in constant time.
#[derive(Clone, Copy, Debug, Eq)]
pub struct Tag(pub [u8; TAG_BYTES]);

impl Tag {
    pub(crate) fn from_slice(bytes: &[u8]) -> Option<Self> {
        bytes.try_into().ok().map(Self)
    }
}

impl PartialEq for Tag {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        u128::from_ne_bytes(self.0).ct_eq(&u128::from_ne_bytes(other.0)).into()
    }
}

macro_rules! key {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone)]
        pub struct $name([u8; 32]);

        impl $name {
            /// The key with these bytes.
            pub const fn from_bytes(bytes: [u8; 32]) -> Self {
                Self(bytes)
            }

            /// The secret itself.
            pub const fn as_bytes(&self) -> &[u8; 32] {
                &self.0
            }

            pub(crate) fn tagger(&self) -> Tagger {
                Tagger::new(&self.0)
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.write_str(concat!(stringify!($name), "(..)"))
            }
        }
    };
}

key! {
    /// Tags the shard's messages in one session. It must never reach a player.
    ServerKey
}

key! {
    /// Tags the player's commitments and evidence in one session.
    ClientKey
}

/// An HMAC that has taken in its key, which saves two compressions on every tag.
#[derive(Clone)]
pub(crate) struct Tagger(Hmac<Sha256>);

impl Tagger {
    pub(crate) fn new(key: &[u8; 32]) -> Self {
        Self(Hmac::new_from_slice(key).expect("HMAC takes a key of any length"))
    }

    pub(crate) fn message(&self, cycle: Cycle, payload: &[u8]) -> Tag {
        self.tag(&[&[0x01], &cycle.to_be_bytes(), payload])
    }

    pub(crate) fn diff(&self, cycle: Cycle, message: &Tag, diff: &[u8]) -> Tag {
        self.tag(&[&[0x02], &cycle.to_be_bytes(), &message.0, diff])
    }

    pub(crate) fn state(&self, cycle: Cycle, message: &Tag, state: &[u8]) -> Tag {
        self.tag(&[&[0x03], &cycle.to_be_bytes(), &message.0, state])
    }

    pub(crate) fn chunk(
        &self,
        audit: AuditId,
        offset: u64,
        total: u64,
        digest: &[u8; 32],
        data: &[u8],
    ) -> Tag {
        self.tag(&[&[0x04], audit.as_bytes(), &offset.to_be_bytes(), &total.to_be_bytes(), digest, data])
    }

    #[inline(always)]
    pub(crate) fn tag(&self, parts: &[&[u8]]) -> Tag {
        let mut mac = self.0.clone();
        for part in parts {
            mac.update(part);
        }
        let mut tag = [0; TAG_BYTES];
        tag.copy_from_slice(&mac.finalize().into_bytes()[..TAG_BYTES]);
        Tag(tag)
    }
}

impl fmt::Debug for Tagger {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Tagger(..)")
    }
}
