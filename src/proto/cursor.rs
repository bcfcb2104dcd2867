//! Page tokens and cursors. Each is bound to the query that it came from.

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use sha2::{Digest, Sha256};

use super::fault::{Fault, Result};

const FORMAT: u8 = 1;
const TEXT_BYTES: usize = 32;

/// Writes and reads the places of one query.
pub(crate) struct Cursors {
    field: &'static str,
    prefix: [u8; 8],
}

impl Cursors {
    /// `field` names the request's field in errors, and `query` is whatever sets the query apart from others.
    pub(crate) fn new(field: &'static str, query: &[&[u8]]) -> Self {
        let mut hash = Sha256::new();
        for part in query {
            hash.update((part.len() as u64).to_be_bytes());
            hash.update(part);
        }
        let mut prefix = [FORMAT; 8];
        prefix[1..].copy_from_slice(&hash.finalize()[..7]);
        Self { field, prefix }
    }

    pub(crate) fn write(&self, place: u128) -> String {
        URL_SAFE_NO_PAD.encode([&self.prefix[..], &place.to_be_bytes()].concat())
    }

    /// Empty text is no place at all.
    pub(crate) fn read<T: TryFrom<u128>>(&self, text: &str) -> Result<Option<T>> {
        let read = || {
            let bytes = URL_SAFE_NO_PAD.decode(Some(text).filter(|text| text.len() == TEXT_BYTES)?).ok()?;
            u128::from_be_bytes(bytes.strip_prefix(&self.prefix)?.try_into().ok()?).try_into().ok()
        };
        let foreign = || Fault::invalid(self.field, "did not come from a reply to this same query");
        (!text.is_empty()).then(|| read().ok_or_else(foreign)).transpose()
    }

    /// A place in the feed of verdicts.
    pub(crate) fn read_position(&self, text: &str) -> Result<Option<u64>> {
        Ok(self.read::<i64>(text)?.map(|position| position as u64))
    }
}
