//! What a shard hands to the player when a session opens.

use super::{
    chunk::Answer, evidence, history::History, id::SessionId, messages::Challenge, parameters::Parameters,
    tag::ClientKey,
};

const FORMAT: u8 = 1;

/// All that a recorder needs. It holds a key, so send it over an encrypted link.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Pass {
    /// The session.
    pub session: SessionId,
    /// Its settings.
    pub parameters: Parameters,
    /// The key of its commitments.
    pub client_key: ClientKey,
}

/// The bytes are not a pass.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the bytes are not a pass")]
#[non_exhaustive]
pub struct InvalidPass;

impl Pass {
    /// Puts a pass together.
    pub fn new(session: SessionId, parameters: Parameters, client_key: ClientKey) -> Self {
        Self { session, parameters: parameters.for_client(), client_key }
    }

    /// The form in which it travels, which every SDK reads.
    pub fn to_bytes(&self) -> Vec<u8> {
        let it = &self.parameters;
        let counts = [it.audit_cycle_length(), it.history(), it.max_lag()].map(u32::to_be_bytes);
        let size = it.max_evidence_bytes().to_be_bytes();
        [&[FORMAT][..], self.session.as_bytes(), counts.as_flattened(), &size, self.client_key.as_bytes()]
            .concat()
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, InvalidPass> {
        let read = || {
            let (session, rest) = bytes.strip_prefix(&[FORMAT])?.split_first_chunk()?;
            let (counts, rest) = rest.split_first_chunk::<12>()?;
            let (size, key) = rest.split_first_chunk()?;
            let [length, history, max_lag] =
                <[_; 3]>::try_from(counts.as_chunks().0).ok()?.map(u32::from_be_bytes);
            let parameters = Parameters::new(length, history, max_lag, u64::from_be_bytes(*size)).ok()?;
            Some(Self::new(
                SessionId::from_bytes(*session),
                parameters,
                ClientKey::from_bytes(key.try_into().ok()?),
            ))
        };
        read().ok_or(InvalidPass)
    }
}

/// A challenge that one of the player's earlier sessions left unanswered, as when the game crashed.
#[derive(Clone, Debug)]
pub struct OwedChallenge {
    /// The challenge, which names that session.
    pub challenge: Challenge,
    /// That session's key.
    pub client_key: ClientKey,
}

impl OwedChallenge {
    /// Answers from the file that [`History::to_bytes`] wrote for that session. Pass no bytes if there is none. One
    /// that is damaged, too old or of another session gives the answer "not held".
    pub fn answer(&self, saved: &[u8]) -> Answer {
        let evidence = History::from_bytes(saved)
            .map_or_else(|_| evidence::not_held(), |it| it.evidence(&self.challenge));
        Answer::new(&self.client_key, self.challenge.audit, evidence)
    }
}
