//! An audit that needs no service.

use crate::{
    protocol::{checker::Checker, evidence::Evidence, ledger::Ledger, replay::Replay},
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
        let mut recorder = Recorder::new(&grant.pass(), first).expect("this is message 0");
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
        let answer = recorder.answer(&Challenge {
            audit: AuditId::from_bytes([4; 16]),
            session: grant.session,
            from: 0,
            to: cycles,
        });
        Self { grant, cycles, runs, evidence: answer.evidence().into() }
    }

    /// Does all that a worker does between reading an answer and writing its verdict.
    pub fn passes(&self, rules: &impl Rules) -> bool {
        self.passes_under(rules)
    }

    fn passes_under(&self, rules: &dyn Replay) -> bool {
        let Ok(evidence) = Evidence::read(&self.evidence, self.cycles as usize + 1) else { return false };
        let ledger = Ledger::new(self.grant.parameters, 0, self.cycles, self.cycles, &self.runs);
        let checker = Checker::new(&self.grant.server_key, &self.grant.client_key, &ledger, rules);
        checker.check(&evidence).is_ok_and(|checked| checked.finding.reason.is_none())
    }
}

/// Rules as a replica would reach them.
#[cfg(feature = "server")]
pub struct Engine(std::sync::Arc<dyn Replay>);

#[cfg(feature = "server")]
impl Engine {
    /// Call it within a Tokio runtime, and use the result outside of one.
    pub async fn load(mut ruleset: proto::Ruleset) -> Result<Self, String> {
        proto::ruleset::check_ruleset(&mut ruleset).map_err(|fault| fault.to_string())?;
        let engines = rules::Engines::new(rules::RuleBook::default());
        engines
            .get(&ruleset, async { Ok(ruleset.module.to_vec()) })
            .await
            .map(Self)
            .map_err(|fault| fault.to_string())
    }

    /// As [`Case::passes`].
    pub fn passes(&self, case: &Case) -> bool {
        case.passes_under(&*self.0)
    }

    /// Returns what replays the first stretch of the case, with no tags checked.
    pub fn first_stretch<'a>(&'a self, case: &'a Case) -> impl Fn() -> bool + 'a {
        let evidence = Evidence::read(&case.evidence, case.cycles as usize + 1).expect("a recorder wrote it");
        let replayer = protocol::replay::Replayer::new(&*self.0, &case.grant.parameters);
        move || replayer.reach(&evidence, replayer.length, false).is_ok()
    }
}

#[cfg(feature = "server")]
impl Case {
    /// An honest walk through Tunnel.
    pub fn tunnel(cycles: Cycle) -> Self {
        use crate::{
            demo::pilot::{HOME, Pilot},
            tunnel::{coarse::CellPosition, wire},
        };
        let (mut state, mut pilot, mut shard) =
            (wire::State::at(HOME), Pilot::new(false), CellPosition::new(HOME.cell()));
        Self::play(&state.to_bytes(), cycles, |cycle| {
            pilot.crossing.map(|crossing| shard.request(crossing));
            let update = shard.update(wire::Event::Nothing);
            let action = pilot.steer(&state, update, cycle % 3 == 0);
            state.apply(update, action);
            (update.to_bytes(), action.to_bytes().into(), state.to_bytes().into())
        })
    }
}
