//! Master keys, and the keys of each session that derive from them.

use std::{fmt, str::FromStr};

use hkdf::Hkdf;
use sha2::Sha256;

use crate::{
    audit::fingerprint::FingerprintKey,
    proto::{
        ErrorReason,
        fault::{Fault, Result},
    },
    protocol::{
        draw::DrawKey,
        gate::Grant,
        id::SessionId,
        tag::{ClientKey, ServerKey},
    },
    store::sessions::Session,
};

/// The secret from which all keys of a session derive. It never enters the database.
#[derive(Clone)]
pub struct MasterKey {
    hkdf: Hkdf<Sha256>,
    fingerprint: [u8; 8],
}

/// The text is not a master key.
#[derive(Clone, Copy, Debug, thiserror::Error)]
#[error("a master key is 64 hexadecimal digits, such as `openssl rand -hex 32` prints")]
#[non_exhaustive]
pub struct InvalidMasterKey;

impl MasterKey {
    /// The key with these bytes, which must be random.
    pub fn from_bytes(bytes: [u8; 32]) -> Self {
        let mut key = Self { hkdf: Hkdf::new(Some(b"spotcheck v1"), &bytes), fingerprint: [0; 8] };
        key.fingerprint = key.derive(b"fingerprint", &[]);
        key
    }

    fn derive<const N: usize>(&self, purpose: &[u8], session: &[u8]) -> [u8; N] {
        let mut key = [0; N];
        self.hkdf.expand_multi_info(&[purpose, session], &mut key).expect("HKDF can make a key this short");
        key
    }

    pub(crate) fn fingerprint(&self) -> &[u8] {
        &self.fingerprint
    }

    pub(crate) fn draw_key(&self, session: SessionId) -> DrawKey {
        DrawKey(self.derive(b"draw key", session.as_bytes()))
    }
}

impl FromStr for MasterKey {
    type Err = InvalidMasterKey;

    fn from_str(text: &str) -> Result<Self, InvalidMasterKey> {
        hex::FromHex::from_hex(text.trim()).map(Self::from_bytes).map_err(|_| InvalidMasterKey)
    }
}

impl fmt::Debug for MasterKey {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "MasterKey({})", hex::encode(self.fingerprint))
    }
}

pub(crate) struct Keyring {
    /// For new sessions.
    pub current: MasterKey,
    /// For the sessions that were opened under them.
    pub others: Vec<MasterKey>,
}

impl Keyring {
    fn of(&self, session: &Session) -> Option<&MasterKey> {
        [&self.current]
            .into_iter()
            .chain(&self.others)
            .find(|key| key.fingerprint() == session.key_fingerprint)
    }

    pub(crate) fn has_key_of(&self, session: &Session) -> bool {
        self.of(session).is_some()
    }

    pub(crate) fn grant(&self, session: &Session) -> Result<Grant> {
        let master = self.of(session).ok_or_else(|| {
            let fingerprint = hex::encode(&session.key_fingerprint);
            tracing::error!(session = %session.id, fingerprint, "this replica lacks a session's master key");
            Fault::new(ErrorReason::KeyUnavailable, format!("the service lacks the master key {fingerprint}"))
        })?;
        let server_key = ServerKey::from_bytes(master.derive(b"server key", session.id.as_bytes()));
        let client_key = ClientKey::from_bytes(master.derive(b"client key", session.id.as_bytes()));
        Ok(Grant::new(session.id, session.epoch, session.parameters, server_key, client_key))
    }

    /// Only the session's own key will do, since the replica that checks its evidence has to use the same.
    pub(crate) fn fingerprint_key(&self, session: &Session) -> Option<FingerprintKey> {
        Some(FingerprintKey(self.of(session)?.derive(b"diff tag key", session.id.as_bytes())))
    }

    /// Any secret will do for a draw. So a replica that lacks the session's key still stores and draws, and a lost key
    /// shows as audits that are inconclusive rather than as audits that never happen.
    pub(crate) fn draw_key(&self, session: &Session) -> DrawKey {
        self.of(session).unwrap_or(&self.current).draw_key(session.id)
    }
}
