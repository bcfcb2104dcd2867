//! Case files, and reaching their verdict again.

use prost::Message;

use super::{
    CaseFile, StateTag,
    convert::required,
    fault::{Fault, Result},
};
use crate::protocol::{
    Cycle, MAX_CYCLE,
    checker::Checker,
    envelope::{Envelope, InvalidFile},
    gate::Grant,
    judge::{Duty, Reading},
    ledger::{Ledger, Seam},
    replay::{Reached, Replay, Replayer, RulesFault},
    run::Run,
    tag::Tag,
    verdict::{Finding, Reason},
};

const ENVELOPE: Envelope = Envelope { magic: *b"SPOTCASE", version: 1 };

/// What a replay of a case file found.
pub(crate) struct Replayed {
    pub finding: Finding,
    /// The cycle that the finding names, if the evidence has it.
    pub scene: Option<BadCycleDetails>,
}

pub(crate) struct BadCycleDetails {
    pub payload: Vec<u8>,
    pub diff: Vec<u8>,
    /// If the rules get that far.
    pub before: Option<Reached>,
    /// For a mismatch: the state at that cycle by the rules and by the client, where the evidence shows it.
    pub rules_state: Option<Vec<u8>>,
    pub client_state: Option<Vec<u8>>,
}

impl CaseFile {
    pub(crate) fn to_file(&self) -> Vec<u8> {
        ENVELOPE.seal(|bytes| {
            bytes.reserve(self.encoded_len() + 32);
            self.encode_raw(bytes);
        })
    }

    pub(crate) fn from_file(bytes: &[u8]) -> Result<Self, InvalidFile> {
        Self::decode(ENVELOPE.open(bytes)?).map_err(|_| InvalidFile::Damaged)
    }

    /// What the client owed, as far as it bears on reading an answer.
    pub(crate) fn duty(&self) -> Result<Duty> {
        let audit = required("audit", self.audit.as_ref())?;
        let parameters = Grant::try_from(required("grant", self.grant.clone())?)?.parameters;
        let (from, to) = (audit.from_cycle, audit.to_cycle);
        let is_sound = from < to && to <= MAX_CYCLE && parameters.boundary(from) == from;
        if !is_sound || from + parameters.length() < parameters.held_since(to) {
            return Err(Fault::invalid("audit", "has a range that no audit can have"));
        }
        let session = required("session", self.session.as_ref())?;
        let served_at_close = session.counters.as_ref().map(|it| it.served.min(MAX_CYCLE));
        Ok(Duty { parameters, from, to, delivered_before: self.delivered_before, served_at_close })
    }

    /// `None` if there is no evidence to check.
    pub(crate) fn replay(&self, rules: &dyn Replay) -> Result<Option<Replayed>> {
        let (duty, grant) = (self.duty()?, Grant::try_from(required("grant", self.grant.clone())?)?);
        let evidence = match self.evidence.as_ref().map(|bytes| duty.read(bytes)) {
            Some(Reading::Evidence(evidence)) => evidence,
            Some(Reading::Malformed(finding)) => return Ok(Some(Replayed { finding, scene: None })),
            Some(Reading::Short(_)) | None => return Ok(None),
        };
        let runs = self.runs.iter().cloned().map(Run::try_from).collect::<Result<Vec<_>>>()?;
        let seam = |it: &StateTag| Some(Seam { cycle: it.cycle, tag: Tag::from_slice(&it.tag)? });
        let seams: Vec<_> = self.replayed_states.iter().filter_map(seam).collect();
        let ledger =
            Ledger::new(duty.parameters, duty.from, duty.to, self.committed, &runs).with_seams(&seams);
        let checker = Checker::new(&grant.server_key, &grant.client_key, &ledger, rules);
        let finding = match checker.keeping(&[duty.to]).check(&evidence) {
            Ok(checked) => checked.finding,
            Err(RulesFault::Crashed(detail) | RulesFault::TimedOut(detail)) => {
                Finding::new(Reason::RulesCrashed, detail)
            }
            Err(RulesFault::Unavailable(detail)) => Finding::new(Reason::RulesUnavailable, detail),
        };
        let scene = |cycle: Cycle| {
            let index = usize::try_from(cycle.checked_sub(evidence.from)?).ok()?;
            let (step, replayer) = (evidence.steps.get(index)?, Replayer::new(rules, &duty.parameters));
            let (rules_state, client_state) = match (finding.reason, index) {
                (Some(Reason::StateMismatch), 0) => {
                    ((cycle == 0).then(|| step.payload.into()), Some(evidence.state.into()))
                }
                (Some(Reason::StateMismatch), _) => {
                    (replayer.describe(&evidence, cycle).map(|it| it.state), None)
                }
                _ => (None, None),
            };
            let before = (index > 0).then(|| replayer.describe(&evidence, cycle - 1)).flatten();
            Some(BadCycleDetails {
                payload: step.payload.into(),
                diff: step.diff.into(),
                before,
                rules_state,
                client_state,
            })
        };
        Ok(Some(Replayed { scene: finding.cycle.and_then(scene), finding }))
    }
}
