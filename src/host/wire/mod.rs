//! Between the protocol's types and the messages that a Host sends and gets.

mod messages;

pub(crate) use self::messages::*;
use crate::protocol::{
    Cycle, VERSION, gate,
    handoff::{Counters, Ending},
    messages::Challenge as GateChallenge,
    parameters, run,
    tag::{ClientKey, ServerKey, TAG_BYTES},
};

/// The values of `spotcheck.v1.Progress` that settle an item. After any other it is sent again.
pub(crate) const STORED: i32 = 1;
pub(crate) const SPOOLED: i32 = 2;
pub(crate) const REFUSED: i32 = 4;

/// As `spotcheck.v1.Ending` numbers it.
pub(crate) fn ending_number(ending: Ending) -> i32 {
    match ending {
        Ending::Clean => 1,
        Ending::Abandoned => 2,
        Ending::Interrupted => 3,
    }
}

impl EvidencePiece {
    pub(super) fn end(&self) -> u64 {
        self.offset.saturating_add(self.data.len() as u64)
    }
}

impl Run {
    pub(super) fn cycles(&self) -> usize {
        self.diff_tags.len() / TAG_BYTES
    }

    /// The cycle after its last.
    pub(super) fn end(&self) -> Cycle {
        self.first_cycle.saturating_add(self.cycles() as Cycle)
    }
}

impl From<&run::Run> for Run {
    fn from(it: &run::Run) -> Self {
        let state_tags =
            it.state_tags.iter().map(|&(cycle, tag)| StateTag { cycle, tag: tag.0.into() }).collect();
        let session_id = it.session.to_string();
        Self { session_id, first_cycle: it.first_cycle, diff_tags: it.diff_tags.clone(), state_tags }
    }
}

impl From<Counters> for GateCounters {
    fn from(Counters { session, epoch, served, committed, last_state_tag }: Counters) -> Self {
        Self { session_id: session.to_string(), epoch, served, committed, last_state_tag }
    }
}

impl GateCounters {
    pub(crate) fn read(&self) -> Option<Counters> {
        let Self { epoch, served, committed, last_state_tag, .. } = *self;
        let session = self.session_id.parse().ok()?;
        Some(Counters { session, epoch, served, committed, last_state_tag }).filter(Counters::are_ordered)
    }
}

impl From<GateChallenge> for Challenge {
    fn from(GateChallenge { audit, session, from, to }: GateChallenge) -> Self {
        Self { audit_id: audit.to_string(), session_id: session.to_string(), from_cycle: from, to_cycle: to }
    }
}

impl Challenge {
    pub(super) fn read(&self) -> Option<GateChallenge> {
        let (audit, session) = (self.audit_id.parse().ok()?, self.session_id.parse().ok()?);
        Some(GateChallenge { audit, session, from: self.from_cycle, to: self.to_cycle })
    }
}

impl From<&gate::Grant> for Grant {
    fn from(it: &gate::Grant) -> Self {
        let parameters = Parameters {
            audit_cycle_length: it.parameters.audit_cycle_length(),
            history: it.parameters.history(),
            max_lag: it.parameters.max_lag(),
            max_evidence_bytes: it.parameters.max_evidence_bytes(),
            max_cycles: it.parameters.max_cycles().unwrap_or(0),
        };
        Self {
            session_id: it.session.to_string(),
            protocol_version: VERSION,
            parameters: Some(parameters),
            server_key: it.server_key.as_bytes().into(),
            client_key: it.client_key.as_bytes().into(),
            epoch: it.epoch,
            owed: it.owed.iter().map(|it| OwedChallenge { challenge: Some(it.challenge.into()) }).collect(),
        }
    }
}

impl Grant {
    /// The grant without its owed challenges, unless it is of another version of the protocol.
    pub(super) fn read(&self) -> Option<gate::Grant> {
        let Parameters { audit_cycle_length, history, max_lag, max_evidence_bytes, max_cycles } =
            self.parameters.clone().filter(|_| self.protocol_version == VERSION)?;
        let parameters =
            parameters::Parameters::new(audit_cycle_length, history, max_lag, max_evidence_bytes);
        Some(gate::Grant::new(
            self.session_id.parse().ok()?,
            self.epoch,
            parameters.and_then(|it| it.with_max_cycles(max_cycles)).ok()?,
            ServerKey::from_bytes(self.server_key[..].try_into().ok()?),
            ClientKey::from_bytes(self.client_key[..].try_into().ok()?),
        ))
    }
}
