//! The checker, which compares evidence with the stored commitments and replays it under the rules.

use std::ops::ControlFlow;

use super::{
    Cycle,
    evidence::Evidence,
    ledger::{Ledger, STATE_NOT_REACHED, Seam},
    replay::{Reached, Replay, Replayer, RulesFault, Stop},
    rules::Rejection,
    tag::{ClientKey, ServerKey, Tagger},
    verdict::{Finding, Reason},
};

pub(crate) struct Checker<'a> {
    server: Tagger,
    client: Tagger,
    ledger: &'a Ledger,
    replayer: Replayer<'a>,
    /// The cycles whose states are wanted.
    kept: &'a [Cycle],
}

/// What a check found.
#[derive(Clone, Debug)]
pub(crate) struct Checked {
    pub finding: Finding,
    /// Set if the replay reached a state that the client has yet to commit to.
    pub seam: Option<Seam>,
    /// Those of the wanted states that the replay reached. They mean nothing unless the finding is a pass.
    pub states: Vec<(Cycle, Reached)>,
}

impl From<Finding> for Checked {
    fn from(finding: Finding) -> Self {
        Self { finding, seam: None, states: Vec::new() }
    }
}

impl<'a> Checker<'a> {
    pub(crate) fn new(
        server: &ServerKey,
        client: &ClientKey,
        ledger: &'a Ledger,
        rules: &'a dyn Replay,
    ) -> Self {
        let replayer = Replayer::new(rules, ledger.parameters());
        Self { server: server.tagger(), client: client.tagger(), ledger, replayer, kept: &[] }
    }

    /// Has the check keep the states at these cycles. A pass from cycle 0 to one of them gets its summary.
    pub(crate) fn keeping(self, kept: &'a [Cycle]) -> Self {
        Self { kept, ..self }
    }

    /// Finds the first violation: among the tags, or else in the replay. The evidence has a step for each of its
    /// cycles, and lies within the ledger's range.
    pub(crate) fn check(&self, evidence: &Evidence<'_>) -> Result<Checked, RulesFault> {
        let by_tags = self.check_steps(evidence).or_else(|| self.check_start(evidence));
        let mut checked = match by_tags {
            Some(finding) => finding.into(),
            None => self.replay(evidence)?,
        };
        checked.finding =
            checked.finding.or_graver(self.ledger.broken_seam()).or_graver(self.ledger.flaw(evidence.from));
        self.add_summaries(&mut checked, evidence);
        Ok(checked)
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

    fn replay(&self, evidence: &Evidence<'_>) -> Result<Checked, RulesFault> {
        let mut checked = Checked::from(Finding::default());
        let mut compare = |cycle: Cycle, reached: Reached| {
            if cycle > evidence.from && self.ledger.parameters().boundary(cycle) == cycle {
                let message_tag = &evidence.steps[(cycle - evidence.from) as usize].message_tag;
                let tag = self.client.state(cycle, message_tag, &reached.state);
                if self.ledger.contradicts_state(cycle, tag) {
                    checked = Finding::new(Reason::StateMismatch, STATE_NOT_REACHED).at(cycle).into();
                    return ControlFlow::Break(());
                }
                checked.seam = Some(Seam { cycle, tag });
            }
            checked.states.extend(self.kept.contains(&cycle).then_some((cycle, reached)));
            ControlFlow::Continue(())
        };
        match self.replayer.run(evidence, evidence.to(), self.kept, &mut compare) {
            Ok(()) => {
                Ok(Checked { seam: checked.seam.filter(|_| self.ledger.lacks_last_state_tag()), ..checked })
            }
            Err(Stop::Rejected(cycle, rejection)) => Ok(rejected(cycle, &rejection).into()),
            Err(Stop::Fault(fault)) => Err(fault),
        }
    }

    /// A state before a bad cycle takes a second replay, so that passes do not pay for it. That replay may fail, and then
    /// leaves the finding as it is.
    fn add_summaries(&self, Checked { finding, states, .. }: &mut Checked, evidence: &Evidence<'_>) {
        let summary = |evidence, cycle| self.replayer.describe(evidence, cycle).unwrap_or_default().summary;
        let is_replayed = |cycle: &Cycle| (evidence.from + 1..=evidence.to()).contains(cycle);
        match (finding.reason, finding.cycle) {
            // A start state after cycle 0 is the client's own word, and so is all that follows from it.
            (None, _) if evidence.from == 0 => {
                let last = states.last().filter(|(cycle, _)| *cycle == evidence.to());
                finding.summary = last.map(|(_, reached)| reached.summary.clone()).unwrap_or_default();
            }
            (Some(Reason::RuleViolation | Reason::BadMessage), Some(cycle)) if is_replayed(&cycle) => {
                finding.summary = summary(evidence, cycle - 1);
            }
            (Some(Reason::StateMismatch), Some(cycle)) if is_replayed(&cycle) => {
                finding.summary = summary(evidence, cycle);
            }
            (Some(Reason::StateMismatch), Some(cycle)) if cycle == evidence.from => {
                // Rules that are not resumable are promised no other start than message 0.
                if !self.replayer.is_match {
                    finding.client_summary = summary(evidence, cycle);
                }
                if cycle == 0 {
                    let (state, steps) = (evidence.steps[0].payload, evidence.steps[..1].into());
                    let sent = self.replayer.describe(&Evidence { state, steps, ..Evidence::default() }, 0);
                    finding.summary = sent.unwrap_or_default().summary;
                }
            }
            _ => {}
        }
    }
}

fn rejected(cycle: Cycle, rejection: &Rejection) -> Finding {
    // The shard chose the state at cycle 0.
    let reason =
        if rejection.blames_shard || cycle == 0 { Reason::BadMessage } else { Reason::RuleViolation };
    Finding::new(reason, &rejection.detail).at(cycle).under_rule(&rejection.rule)
}
