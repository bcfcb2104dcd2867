//! The parts of an examination that need no I/O. The service fetches what they need, and runs them off its async threads.

use std::ops::ControlFlow;

use super::{
    Answer, CheckedAnswer, CommitmentFacts,
    fingerprint::{self, FingerprintKey},
};
use crate::protocol::{
    Cycle,
    checker::{Checked, Checker},
    evidence::Evidence,
    gate::Grant,
    judge::{Duty, Reading},
    ledger::{Ledger, Seam},
    replay::{Reached, Replay, Replayer},
    run::Run,
};

/// The stored commitments around one audit.
#[derive(Clone, Debug)]
pub(crate) struct Commitments {
    pub runs: Vec<Run>,
    /// The highest cycle known to have passed the gate.
    pub committed: u64,
    /// What the session's passes under the same ruleset have reached within the audit's range.
    pub seams: Vec<Seam>,
    /// `None` at a replica that lacks the session's master key.
    pub key: Option<FingerprintKey>,
}

impl Commitments {
    fn ledger(&self, duty: &Duty) -> Ledger {
        let (range, same_tag) = ((duty.from, duty.to), Some(fingerprint::comparison(self.key)));
        Ledger::of_fingerprints(duty.parameters, range, self.committed, &self.runs, same_tag)
            .with_seams(&self.seams)
    }

    pub(crate) fn facts(&self, duty: &Duty) -> CommitmentFacts {
        let ledger = self.ledger(duty);
        CommitmentFacts {
            runs: self.runs.len() as u32,
            flaw: ledger.flaw(duty.from),
            broken_seam: ledger.broken_seam(),
            lacks_last_state_tag: ledger.lacks_last_state_tag(),
        }
    }
}

/// Checks one complete upload. If the rules fail, it is for the caller to show that the evidence was the cause.
///
/// If it passes, the result also has the states that the rules reached at those of the `kept` cycles that it covers.
pub(crate) fn check_upload(
    (upload, bytes): (i32, &[u8]),
    (duty, kept): (&Duty, &[Cycle]),
    grant: &Grant,
    commitments: &Commitments,
    rules: &dyn Replay,
) -> (Answer, Vec<(Cycle, Reached)>) {
    let evidence = match duty.read(bytes) {
        Reading::Evidence(evidence) => evidence,
        Reading::Short(shortfall) => return (Answer::Missing(Some(shortfall)), Vec::new()),
        Reading::Malformed(finding) => {
            let from = duty.obliged_from().min(duty.to - 1);
            return (
                Answer::Checked(CheckedAnswer { finding, from, seam: None, upload, bytes: 0 }),
                Vec::new(),
            );
        }
    };
    let ledger = commitments.ledger(duty);
    match Checker::new(&grant.server_key, &grant.client_key, &ledger, rules).keeping(kept).check(&evidence) {
        Ok(Checked { finding, seam, mut states }) => {
            states.retain(|_| finding.reason.is_none());
            let (from, bytes) = (evidence.from, evidence.needed_bytes());
            (Answer::Checked(CheckedAnswer { finding, from, seam, upload, bytes }), states)
        }
        Err(fault) => (Answer::RulesFailed { fault, is_own_doing: false }, Vec::new()),
    }
}

/// Replays the first stretch of evidence that has passed before. Returns its cycles if the rules still accept it.
///
/// It asks for a summary, so that rules which die in making one for anybody are not taken for sound.
pub(crate) fn replay_control(control: &Evidence<'_>, replayer: Replayer<'_>) -> Option<u64> {
    let to = control.to().min(control.from + replayer.length);
    replayer.run(control, to, &[to], &mut |_, _| ControlFlow::Continue(())).ok()?;
    Some(to - control.from).filter(|&cycles| cycles > 0)
}
