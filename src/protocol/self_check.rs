//! Finds the mistakes of an integration before a player is accused of them.
//!
//! The check replays a history exactly as the service would replay its audits, so it fails only where they could. Only
//! then does it try other replays, to say what sort of mistake it has found.

use std::ops::ControlFlow;

use super::{
    Cycle,
    evidence::Evidence,
    history::History,
    replay::{Part, Reached, Replay, Replayer, RulesFault, Stop},
    rules::Rules,
};

/// How often the history is replayed, so that rules which are wrong only now and then have a chance to show it.
const ROUNDS: usize = 2;
/// The most places in one stretch at which a diagnosis tries to write the state and read it back.
const RELOADS: usize = 16;

/// The first place where the rules do not reproduce a history. An honest player could be failed there.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("cycle {cycle}: {detail}")]
#[non_exhaustive]
pub struct Discrepancy {
    /// Where it shows.
    pub cycle: Cycle,
    /// What sort of mistake it is.
    pub kind: DiscrepancyKind,
    /// For people.
    pub detail: String,
}

/// The sorts of [`Discrepancy`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DiscrepancyKind {
    /// The same state, message and diff gave two results.
    Nondeterministic,
    /// Something that the rules depend on is not in the state's bytes, so a state that is read back drifts.
    IncompleteState,
    /// The rules do not accept what the client did.
    Rejected,
    /// The client's state is not the rules'. They parted somewhere in the stretch that ends here.
    StateMismatch,
    /// An answer to an audit would be larger than `max_evidence_bytes`.
    TooLarge,
    /// The rules are not resumable, and the history does not begin at cycle 0.
    NoStart,
}

impl DiscrepancyKind {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Nondeterministic => "NONDETERMINISTIC",
            Self::IncompleteState => "INCOMPLETE_STATE",
            Self::Rejected => "REJECTED",
            Self::StateMismatch => "STATE_MISMATCH",
            Self::TooLarge => "TOO_LARGE",
            Self::NoStart => "NO_START",
        }
    }
}

impl History {
    /// Replays all of this honest history as the service would, each stretch from the client's own state. Run it in
    /// your tests, and on a schedule in debug builds.
    pub fn self_check(&self, rules: &impl Rules) -> Result<(), Discrepancy> {
        self.check_native(rules, false)
    }

    /// As [`self_check`](Self::self_check), for a ruleset with `resumable = false`: in one go from cycle 0.
    pub fn self_check_from_start(&self, rules: &impl Rules) -> Result<(), Discrepancy> {
        self.check_native(rules, true)
    }

    fn check_native(&self, rules: &dyn Replay, is_match: bool) -> Result<(), Discrepancy> {
        // Only remote rules can fail to answer.
        self.check_under(rules, is_match, Cycle::MAX).ok().flatten().map_or(Ok(()), Err)
    }

    /// Leaves out the stretches that begin at `max_cycles` or later, since no audit would have them.
    pub(crate) fn check_under(
        &self,
        rules: &dyn Replay,
        is_match: bool,
        max_cycles: Cycle,
    ) -> Result<Option<Discrepancy>, RulesFault> {
        let saved: Vec<_> = self.as_evidence().collect();
        let read =
            |bytes| Evidence::read(bytes, usize::MAX).expect("a history holds only what it wrote itself");
        let stretches: Vec<_> = saved.iter().map(|bytes| read(bytes)).collect();
        let replayer = Replayer { rules, length: self.parameters().length(), is_match };
        let check = SelfCheck { replayer, stretches: &stretches };
        let (first, audited) =
            (&stretches[0], stretches.iter().take_while(|it| it.from < max_cycles).count());
        if first.from == 0 && first.state != first.steps[0].payload {
            let detail = "the client's first state is not the payload of message 0";
            return Ok(Some(found(0, DiscrepancyKind::StateMismatch, detail)));
        } else if is_match && first.from > 0 {
            let detail = "the history begins here; record one under the ruleset that is not resumable, or a shorter one";
            return Ok(Some(found(first.from, DiscrepancyKind::NoStart, detail)));
        }
        let audits: Vec<_> = match is_match {
            true => vec![joined(&stretches[..audited])],
            false => stretches[..audited].into(),
        };
        let limit = self.parameters().max_evidence_bytes();
        for audit in audits.iter().cycle().take(ROUNDS * audits.len()) {
            if audit.needed_bytes() > limit {
                let (from, bytes) = (audit.from, audit.needed_bytes());
                let detail = format!(
                    "the evidence from cycle {from} has {bytes} bytes, and max_evidence_bytes is {limit}"
                );
                return Ok(Some(found(audit.to(), DiscrepancyKind::TooLarge, detail)));
            } else if let Some(failure) = check.audit(audit)? {
                return Ok(Some(check.diagnose(audit, failure)));
            }
        }
        Ok(None)
    }
}

struct SelfCheck<'a> {
    replayer: Replayer<'a>,
    stretches: &'a [Evidence<'a>],
}

/// The state that a replay ends in, or the cycle that it rejects.
type Ending = Result<Vec<u8>, Cycle>;

impl SelfCheck<'_> {
    /// Replays one audit, and compares the states on its way with the client's.
    fn audit(&self, evidence: &Evidence<'_>) -> Result<Option<Discrepancy>, RulesFault> {
        let mut failure = None;
        let mut compare = |cycle, reached: Reached| match self
            .client_state(cycle)
            .filter(|_| cycle > evidence.from)
        {
            Some(state) if state != reached.state => {
                let offset = state.iter().zip(&reached.state).take_while(|(one, other)| one == other).count();
                let detail = format!(
                    "the client's state differs from the rules' at byte {offset}: from there the client has {}, and \
                     the rules have {}",
                    excerpt(&state[offset..]),
                    excerpt(&reached.state[offset..])
                );
                failure = Some(found(cycle, DiscrepancyKind::StateMismatch, detail));
                ControlFlow::Break(())
            }
            _ => ControlFlow::Continue(()),
        };
        match self.replayer.run(evidence, evidence.to(), &[], &mut compare) {
            Ok(()) => Ok(failure),
            Err(Stop::Rejected(cycle, rejection)) => Ok(Some(found(
                cycle,
                DiscrepancyKind::Rejected,
                format!("the rules do not accept this: {rejection}"),
            ))),
            Err(Stop::Fault(fault)) => Err(fault),
        }
    }

    fn client_state(&self, cycle: Cycle) -> Option<&[u8]> {
        let place = self.stretches.binary_search_by_key(&cycle, |stretch| stretch.from).ok()?;
        Some(self.stretches[place].state)
    }

    /// Looks for the cause of a failure. Where the rules give no answer to these replays, the failure stands as it is.
    fn diagnose(&self, evidence: &Evidence<'_>, mut failure: Discrepancy) -> Discrepancy {
        let varies = |&to: &Cycle| {
            let endings = [(); 3].map(|()| self.ending(evidence, to));
            endings.iter().flatten().any(|ending| Some(ending) != endings.iter().flatten().next())
        };
        if varies(&failure.cycle) {
            let cycles: Vec<_> = (evidence.from..failure.cycle).collect();
            let first = evidence.from + cycles.partition_point(|cycle| !varies(cycle)) as Cycle;
            let detail = "the same state, messages and diffs gave two results; look for hash-map order, clocks, \
                threads and random numbers";
            return found(first, DiscrepancyKind::Nondeterministic, detail);
        }
        if evidence.from > 0 && self.drifts(evidence, failure.cycle) {
            let detail = format!(
                "a state that is written and read back drifts from the run that made it, so its bytes leave something \
                 out, and honest players would fail. Write all of the state, or set `resumable = false` on the ruleset, \
                 so that audits replay from the start. After the state of cycle {} was read back, {}",
                evidence.from, failure.detail
            );
            return found(failure.cycle, DiscrepancyKind::IncompleteState, detail);
        }
        if failure.kind == DiscrepancyKind::StateMismatch {
            let own =
                self.client_state(failure.cycle).filter(|_| !self.replayer.is_match).and_then(|state| {
                    self.replayer
                        .play(state, Part { from: failure.cycle, steps: &[], wants_summary: true })
                        .ok()
                });
            for (whose, reached) in
                [("client's", own), ("rules'", self.replayer.describe(evidence, failure.cycle))]
            {
                if let Some(Reached { summary, .. }) = reached.filter(|it| !it.summary.is_empty()) {
                    failure.detail += &format!(". The {whose} state is {summary}");
                }
            }
        }
        failure
    }

    /// Whether reading a state back changes what the rules make of this stretch, up to cycle `to`.
    fn drifts(&self, stretch: &Evidence<'_>, to: Cycle) -> bool {
        let Some(reloaded) = self.ending(stretch, to) else { return false };
        let earlier = self.stretches.iter().take_while(|it| it.from <= stretch.from).count();
        if earlier > 1 {
            let in_one_go = self.play(&joined(&self.stretches[..earlier]), to);
            return in_one_go.is_some_and(|ending| ending != reloaded && ending.is_ok());
        }
        // The history has nothing before this stretch, so the state is read back within it instead.
        let steps = (to - stretch.from) as usize;
        (1..steps).step_by(steps.div_ceil(RELOADS).max(1)).any(|played| {
            let from = stretch.from + played as Cycle;
            let Some(Ok(state)) = self.play(stretch, from) else { return false };
            let rest =
                Evidence { from, state: &state, steps: stretch.steps[played..].into(), not_held: false };
            self.play(&rest, to).is_some_and(|ending| ending != reloaded)
        })
    }

    /// How the audit's own replay ends at cycle `to`.
    fn ending(&self, evidence: &Evidence<'_>, to: Cycle) -> Option<Ending> {
        ending_of(self.replayer.reach(evidence, to, false))
    }

    /// How a single call ends at cycle `to`, however many stretches that is.
    fn play(&self, evidence: &Evidence<'_>, to: Cycle) -> Option<Ending> {
        let steps = &evidence.steps[1..(to - evidence.from) as usize + 1];
        ending_of(
            self.replayer.play(evidence.state, Part { from: evidence.from, steps, wants_summary: false }),
        )
    }
}

fn ending_of(result: Result<Reached, Stop>) -> Option<Ending> {
    match result {
        Ok(reached) => Some(Ok(reached.state)),
        Err(Stop::Rejected(cycle, _)) => Some(Err(cycle)),
        Err(Stop::Fault(_)) => None,
    }
}

/// Stretches that follow each other, as one answer.
fn joined<'a>(stretches: &[Evidence<'a>]) -> Evidence<'a> {
    let mut whole = stretches[0].clone();
    whole.steps.extend(stretches[1..].iter().flat_map(|stretch| &stretch.steps[1..]));
    whole
}

fn found(cycle: Cycle, kind: DiscrepancyKind, detail: impl Into<String>) -> Discrepancy {
    Discrepancy { cycle, kind, detail: detail.into() }
}

fn excerpt(bytes: &[u8]) -> String {
    const SHOWN: usize = 16;
    let digits: String = bytes.iter().take(SHOWN).map(|byte| format!("{byte:02x}")).collect();
    match bytes.len() {
        0 => "nothing".into(),
        1..=SHOWN => digits,
        _ => digits + "...",
    }
}
