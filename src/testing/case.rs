//! An audit that needs no service.

use crate::{
    protocol::{checker::Checker, evidence::Evidence, ledger::Ledger, rules::Replay},
    *,
};

/// The commitments and the evidence of a session that was played honestly.
pub struct Case {
    grant: Grant,
    cycles: Cycle,
    runs: Vec<Run>,
    evidence: Vec<u8>,
}

impl Case {
    /// A grant with fixed keys.
    pub fn grant(parameters: Parameters) -> Grant {
        Grant::new(
            SessionId::from_bytes([1; 16]),
            0,
            parameters,
            ServerKey::from_bytes([2; 32]),
            ClientKey::from_bytes([3; 32]),
        )
    }

    /// Plays under the default parameters. For each cycle, `step` gives the payload, the diff and the next state.
    pub fn play(
        initial_state: &[u8],
        cycles: Cycle,
        mut step: impl FnMut(Cycle) -> (Vec<u8>, Vec<u8>, Vec<u8>),
    ) -> Self {
        let (grant, mut runs) = (Self::grant(Parameters::default()), Vec::new());
        let (mut gate, first) = Gate::open(&grant, initial_state);
        let mut recorder =
            Recorder::new(&grant.client_key, grant.parameters, first).expect("this is message 0");
        for cycle in 1..=cycles {
            let (payload, diff, state) = step(cycle);
            let message = gate.serve(&payload).expect("every cycle is committed at once");
            let commitment =
                recorder.record(message, &diff, |out| out.extend(state)).expect("it is the next message");
            gate.accept(commitment).expect("it is the next commitment");
            if cycle % 30 == 0 || cycle == cycles {
                runs.extend(gate.run().cloned());
                gate.clear_run();
            }
        }
        let answer = recorder.answer(&Challenge { audit: AuditId::from_bytes([4; 16]), from: 0, to: cycles });
        Self { grant, cycles, runs, evidence: answer.evidence().into() }
    }

    /// Does all that a worker does between reading an answer and writing its verdict.
    pub fn passes(&self, rules: &impl Rules) -> bool {
        self.passes_under(rules)
    }

    pub(crate) fn passes_under(&self, rules: &dyn Replay) -> bool {
        let Ok(evidence) = Evidence::read(&self.evidence, self.cycles as usize + 1) else { return false };
        let ledger = Ledger::new(self.grant.parameters, 0, self.cycles, self.cycles, &self.runs);
        let checker = Checker::new(&self.grant.server_key, &self.grant.client_key, &ledger, rules);
        checker.check(&evidence).is_ok_and(|finding| finding.reason.is_none())
    }
}
