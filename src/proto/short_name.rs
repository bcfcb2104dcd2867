//! The API's enumerations as the database, the metrics and people spell them: without their prefix.

use crate::{
    proto,
    protocol::verdict::{Outcome, Reason},
};

/// An enumeration of the API, whose `OUTCOME_FAILED` has the short name `FAILED`.
pub(crate) trait ShortName: Copy + Default + PartialEq + Into<i32> {
    fn short_name(self) -> &'static str;

    /// A name from a newer release reads as unspecified.
    fn from_short_name(name: &str) -> Self;

    /// The name, unless the value is unspecified.
    fn specified_name(self) -> Option<&'static str> {
        (self != Self::default()).then(|| self.short_name())
    }
}

macro_rules! short_names {
    ($($enumeration:ident $prefix:literal,)*) => {$(
        impl ShortName for proto::$enumeration {
            fn short_name(self) -> &'static str {
                &self.as_str_name()[$prefix.len()..]
            }

            fn from_short_name(name: &str) -> Self {
                Self::from_str_name(&format!(concat!($prefix, "{}"), name)).unwrap_or_default()
            }
        }
    )*};
}

short_names! {
    Ending "ENDING_",
    Origin "ORIGIN_",
    Outcome "OUTCOME_",
    Phase "PHASE_",
    Reason "REASON_",
    Role "ROLE_",
    RulesKind "RULES_KIND_",
    WebhookFormat "WEBHOOK_FORMAT_",
}

macro_rules! same_variants {
    ($enumeration:ident: $($variant:ident)*) => {
        impl $enumeration {
            #[allow(dead_code, reason = "not every enumeration is gone through")]
            pub(crate) const ALL: &[Self] = &[$(Self::$variant),*];
        }

        impl From<$enumeration> for proto::$enumeration {
            fn from(it: $enumeration) -> Self {
                match it {
                    $($enumeration::$variant => Self::$variant,)*
                }
            }
        }
    };
}

same_variants!(Outcome: Passed Failed Suspect Inconclusive);
same_variants!(Reason:
    RuleViolation DiffMismatch StateMismatch ForgedMessage MalformedEvidence
    Unanswered Abandoned EvidenceNotHeld EvidenceTooLarge RulesCrashed ConflictingCommitment MissingStateTag
    Undelivered DeliveredTooLate CommitmentsLost BadMessage RulesUnavailable KeyUnavailable Pardoned
);
