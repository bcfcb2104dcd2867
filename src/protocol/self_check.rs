//! Finds the mistakes of an integration before a player is accused of them.

use super::{
    Cycle,
    evidence::{Evidence, Step},
    history::History,
    rules::{Rejection, Replay, Rules, RulesFault, Stop},
};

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
    /// Something that the rules depend on is not in the state's bytes.
    IncompleteState,
    /// The rules do not accept what the client did.
    Rejected,
    /// The client's state is not the rules'. They parted somewhere in the audit cycle that ends here.
    StateMismatch,
}

impl DiscrepancyKind {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Nondeterministic => "NONDETERMINISTIC",
            Self::IncompleteState => "INCOMPLETE_STATE",
            Self::Rejected => "REJECTED",
            Self::StateMismatch => "STATE_MISMATCH",
        }
    }
}

/// A state, or where and why the rules stopped.
type Outcome = Result<Vec<u8>, (Cycle, Rejection)>;

impl History {
    /// Replays all of this honest history, from every state that it holds: each cycle twice by itself, and each audit
    /// cycle in one go, as an audit would. Run it in your tests, and on a schedule in debug builds.
    pub fn self_check(&self, rules: &impl Rules) -> Result<(), Discrepancy> {
        // Only remote rules can fail to answer.
        self.check_under(rules).ok().flatten().map_or(Ok(()), Err)
    }

    pub(crate) fn check_under(&self, rules: &dyn Replay) -> Result<Option<Discrepancy>, RulesFault> {
        let mut reached: Option<Vec<u8>> = None;
        for bytes in self.as_evidence() {
            let stretch =
                Evidence::read(&bytes, usize::MAX).expect("a history holds only what it wrote itself");
            let expected =
                if stretch.from == 0 { Some(stretch.steps[0].payload) } else { reached.as_deref() };
            if let Some(offset) = expected.and_then(|expected| first_difference(expected, stretch.state)) {
                let detail = format!("the client's state differs from the rules' at byte {offset}");
                return Ok(Some(Discrepancy {
                    cycle: stretch.from,
                    kind: DiscrepancyKind::StateMismatch,
                    detail,
                }));
            }
            match check_stretch(rules, &stretch)? {
                Ok(state) => reached = Some(state),
                Err(discrepancy) => return Ok(Some(discrepancy)),
            }
        }
        Ok(None)
    }
}

/// Returns the state at its end.
fn check_stretch(
    rules: &dyn Replay,
    stretch: &Evidence<'_>,
) -> Result<Result<Vec<u8>, Discrepancy>, RulesFault> {
    let (from, steps) = (stretch.from, &stretch.steps[1..]);
    let found = |cycle, kind, detail: String| Ok(Err(Discrepancy { cycle, kind, detail }));
    // What each number of steps leads to, when the state is read anew before each.
    let mut outcomes = vec![run(rules, from, stretch.state, &[])?.map(|_| stretch.state.to_vec())];
    for (cycle, step) in (from..).zip(steps.chunks(1)) {
        let Some(Ok(state)) = outcomes.last() else { break };
        let outcome = run(rules, cycle, state, step)?;
        if outcome != run(rules, cycle, state, step)? {
            let detail = "the same state, message and diff gave two results; look for hash-map order, clocks and random numbers";
            return found(cycle + 1, DiscrepancyKind::Nondeterministic, detail.into());
        }
        outcomes.push(outcome);
    }

    let last = outcomes.len() - 1;
    if last > 0 && run(rules, from, stretch.state, &steps[..last])? != outcomes[last] {
        let mut count = 1;
        while count < last && run(rules, from, stretch.state, &steps[..count])? == outcomes[count] {
            count += 1;
        }
        let detail = "the result changes when the state is written and read back on the way, so its bytes leave something out";
        return found(from + count as Cycle, DiscrepancyKind::IncompleteState, detail.into());
    }
    match outcomes.swap_remove(last) {
        Ok(state) => Ok(Ok(state)),
        Err((cycle, rejection)) => {
            found(cycle, DiscrepancyKind::Rejected, format!("the rules do not accept this: {rejection}"))
        }
    }
}

fn run(rules: &dyn Replay, from: Cycle, state: &[u8], steps: &[Step<'_>]) -> Result<Outcome, RulesFault> {
    match rules.replay(from, state, steps) {
        Ok(state) => Ok(Ok(state)),
        Err(Stop::Rejected(cycle, rejection)) => Ok(Err((cycle, rejection))),
        Err(Stop::Fault(fault)) => Err(fault),
    }
}

fn first_difference(one: &[u8], other: &[u8]) -> Option<usize> {
    (one != other).then(|| one.iter().zip(other).take_while(|(a, b)| a == b).count())
}
