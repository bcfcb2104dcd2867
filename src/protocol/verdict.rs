//! The outcomes of an audit, and the reasons for each.

use super::Cycle;

const MAX_RULE_BYTES: usize = 64;
const MAX_DETAIL_BYTES: usize = 1024;

/// What an audit found, in rising order of rank.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Outcome {
    /// All of the range matched its commitments and replayed.
    Passed,
    /// The service could not check.
    Inconclusive,
    /// A duty was not met, which bad luck or a bug could explain.
    Suspect,
    /// There is proof against the client.
    Failed,
}

macro_rules! reasons {
    ($($name:ident = $number:literal,)*) => {
        /// Why an audit did not pass. `spotcheck.v1.Reason` explains each, and has the same numbers.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        #[allow(missing_docs)]
        pub enum Reason {
            $($name = $number,)*
        }

        impl Reason {
            pub(crate) fn from_number(number: i32) -> Option<Self> {
                match number {
                    $($number => Some(Self::$name),)*
                    _ => None,
                }
            }
        }
    };
}

reasons! {
    RuleViolation = 1,
    DiffMismatch = 2,
    StateMismatch = 3,
    ForgedMessage = 4,
    MalformedEvidence = 5,
    Unanswered = 20,
    Abandoned = 21,
    EvidenceNotHeld = 22,
    EvidenceTooLarge = 23,
    RulesCrashed = 24,
    ConflictingCommitment = 25,
    MissingStateTag = 26,
    Undelivered = 40,
    DeliveredTooLate = 41,
    CommitmentsLost = 42,
    BadMessage = 43,
    RulesUnavailable = 44,
    KeyUnavailable = 45,
    Pardoned = 46,
}

impl Reason {
    pub(crate) fn outcome(self) -> Outcome {
        use Reason::*;
        match self {
            RuleViolation | DiffMismatch | StateMismatch | ForgedMessage | MalformedEvidence => {
                Outcome::Failed
            }
            Unanswered
            | Abandoned
            | EvidenceNotHeld
            | EvidenceTooLarge
            | RulesCrashed
            | ConflictingCommitment
            | MissingStateTag => Outcome::Suspect,
            Undelivered | DeliveredTooLate | CommitmentsLost | BadMessage | RulesUnavailable
            | KeyUnavailable | Pardoned => Outcome::Inconclusive,
        }
    }
}

impl Outcome {
    /// From the number in `spotcheck.v1.Outcome`. One that is not known says nothing about the player.
    pub(crate) fn from_number(number: i32) -> Self {
        match number {
            1 => Self::Passed,
            2 => Self::Failed,
            3 => Self::Suspect,
            _ => Self::Inconclusive,
        }
    }

    /// The outcome of a verdict with this reason, where none is a pass.
    pub(crate) fn of(reason: Option<Reason>) -> Self {
        reason.map_or(Self::Passed, Reason::outcome)
    }
}

/// The substance of a verdict. The default is a pass.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Finding {
    pub reason: Option<Reason>,
    pub cycle: Option<Cycle>,
    pub rule: String,
    pub detail: String,
    /// `spotcheck.v1.Verdict` says which states these two describe.
    pub summary: String,
    pub client_summary: String,
}

impl Finding {
    pub(crate) fn new(reason: Reason, detail: impl AsRef<str>) -> Self {
        Self { reason: Some(reason), detail: storable(detail.as_ref(), MAX_DETAIL_BYTES), ..Self::default() }
    }

    pub(crate) fn at(self, cycle: Cycle) -> Self {
        Self { cycle: Some(cycle), ..self }
    }

    pub(crate) fn under_rule(self, rule: &str) -> Self {
        Self { rule: storable(rule, MAX_RULE_BYTES), ..self }
    }

    pub(crate) fn outcome(&self) -> Outcome {
        Outcome::of(self.reason)
    }

    /// Whichever of the two outranks the other; this one on a tie.
    pub(crate) fn or_graver(self, other: Option<Self>) -> Self {
        other.filter(|other| other.outcome() > self.outcome()).unwrap_or(self)
    }
}

/// Rules may quote a player's bytes, and text that the database refuses must not keep a verdict out of it.
fn storable(text: &str, max_bytes: usize) -> String {
    text[..text.floor_char_boundary(max_bytes)].replace('\0', "?")
}
