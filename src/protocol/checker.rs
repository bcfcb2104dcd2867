//! Holds evidence against the commitments and the rules.

use super::{
    Cycle,
    evidence::Evidence,
    ledger::Ledger,
    rules::{Rejection, Replay, RulesFault, Stop},
    tag::{ClientKey, ServerKey, Tagger},
    verdict::{Finding, Reason},
};

pub(crate) struct Checker<'a> {
    server: Tagger,
    client: Tagger,
    ledger: &'a Ledger,
    rules: &'a dyn Replay,
}

impl<'a> Checker<'a> {
    pub(crate) fn new(
        server: &ServerKey,
        client: &ClientKey,
        ledger: &'a Ledger,
        rules: &'a dyn Replay,
    ) -> Self {
        Self { server: server.tagger(), client: client.tagger(), ledger, rules }
    }

    /// Finds the first violation: among the tags, or else in the replay. The evidence has a step for each of its
    /// cycles, and lies within the ledger's range.
    pub(crate) fn check(&self, evidence: &Evidence<'_>) -> Result<Finding, RulesFault> {
        let finding = match self.check_steps(evidence).or_else(|| self.check_start(evidence)) {
            Some(finding) => finding,
            None => self.replay(evidence)?,
        };
        Ok(finding.or_graver(self.ledger.flaw(evidence.from)))
    }

    fn check_steps(&self, evidence: &Evidence<'_>) -> Option<Finding> {
        for (cycle, step) in (evidence.from..).zip(&evidence.steps) {
            if self.server.message(cycle, step.payload) != step.message_tag {
                let detail = "the shard did not send this message at this cycle";
                return Some(Finding::new(Reason::ForgedMessage, detail).at(cycle));
            }
            if cycle > evidence.from
                && self.ledger.contradicts_diff(cycle, self.client.diff(cycle, &step.message_tag, step.diff))
            {
                let detail = "the diff in the evidence is not the one that the client committed to";
                return Some(Finding::new(Reason::DiffMismatch, detail).at(cycle));
            }
        }
        None
    }

    fn check_start(&self, evidence: &Evidence<'_>) -> Option<Finding> {
        let (from, first) = (evidence.from, &evidence.steps[0]);
        let detail = if from == 0 {
            (evidence.state != first.payload).then_some("the start state is not the one that the shard sent")
        } else {
            let tag = self.client.state(from, &first.message_tag, evidence.state);
            let differs = self.ledger.contradicts_state(from, tag);
            differs.then_some("the start state is not the one that the client committed to")
        };
        detail.map(|detail| Finding::new(Reason::StateMismatch, detail).at(from))
    }

    fn replay(&self, evidence: &Evidence<'_>) -> Result<Finding, RulesFault> {
        let length = self.ledger.parameters().length() as usize;
        let mut from = evidence.from;
        let mut replayed = None;
        for steps in evidence.steps[1..].chunks(length) {
            let state = match self.rules.replay(from, replayed.as_deref().unwrap_or(evidence.state), steps) {
                Ok(state) => state,
                Err(Stop::Fault(fault)) => return Err(fault),
                // That state is the rules' own result, so refusing it says nothing about the client.
                Err(Stop::Rejected(cycle, rejection)) if cycle == from && replayed.is_some() => {
                    let detail =
                        format!("the rules refuse the state that they reached at cycle {cycle}: {rejection}");
                    return Err(RulesFault::Crashed(detail));
                }
                Err(Stop::Rejected(cycle, rejection)) => return Ok(rejected(cycle, &rejection)),
            };
            from += steps.len() as Cycle;
            if let Some(last) = steps.get(length - 1)
                && self.ledger.contradicts_state(from, self.client.state(from, &last.message_tag, &state))
            {
                let detail = "the client committed to a state that its diffs do not lead to";
                return Ok(Finding::new(Reason::StateMismatch, detail).at(from));
            }
            replayed = Some(state);
        }
        Ok(Finding::default())
    }
}

fn rejected(cycle: Cycle, rejection: &Rejection) -> Finding {
    // The shard chose the state at cycle 0.
    let reason =
        if rejection.blames_shard || cycle == 0 { Reason::BadMessage } else { Reason::RuleViolation };
    Finding::new(reason, &rejection.detail).at(cycle).under_rule(&rejection.rule)
}
