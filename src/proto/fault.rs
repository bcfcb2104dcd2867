//! The one error of the API, and its one mapping to and from a gRPC status.

use std::{collections::HashMap, fmt::Display, time::Duration};

use tonic::{Code, Status};
use tonic_types::{ErrorDetails, StatusExt};

use super::{ErrorReason, Refusal, transport_errors};

const DOMAIN: &str = "spotcheck";
const REASON_PREFIX: &str = "ERROR_REASON_";
const RETRY_AFTER: Duration = Duration::from_millis(500);

/// Why a call to the service did not succeed.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Fault {
    reason: ErrorReason,
    message: String,
    field: Option<String>,
}

pub(crate) type Result<T, E = Fault> = std::result::Result<T, E>;

impl Fault {
    pub(crate) fn new(reason: ErrorReason, message: impl Into<String>) -> Self {
        Self { reason, message: message.into(), field: None }
    }

    /// `problem` continues a sentence that begins with the field's name.
    pub(crate) fn invalid(field: &str, problem: impl Display) -> Self {
        Self::about(ErrorReason::InvalidField, field, problem)
    }

    pub(crate) fn about(reason: ErrorReason, field: &str, problem: impl Display) -> Self {
        Self { reason, message: format!("{field} {problem}"), field: Some(field.into()) }
    }

    /// The cause, for programs.
    pub fn reason(&self) -> ErrorReason {
        self.reason
    }

    /// Whether the service was away or overloaded, which mends by itself. Any other fault needs somebody to act: it is a
    /// mistake in the call or in the set-up, such as an unknown ruleset or a token that is refused.
    pub fn is_outage(&self) -> bool {
        matches!(self.code(), Code::Unavailable | Code::ResourceExhausted | Code::Internal)
    }

    pub(crate) fn field(&self) -> Option<&str> {
        self.field.as_deref()
    }

    /// Whether the same call will always be refused. Anything else may mend, with or without an operator's help.
    pub(crate) fn is_final(&self) -> bool {
        matches!(
            self.code(),
            Code::InvalidArgument
                | Code::NotFound
                | Code::FailedPrecondition
                | Code::AlreadyExists
                | Code::OutOfRange
        )
    }

    /// The least time to leave before a retry.
    pub(crate) fn least_delay(&self) -> Option<Duration> {
        (self.reason == ErrorReason::Overloaded).then_some(RETRY_AFTER)
    }

    pub(crate) fn refusal(self, index: usize) -> Refusal {
        Refusal { index: index as u32, reason: self.reason.into(), message: self.message }
    }

    /// The reason as the API and the metrics spell it.
    pub(crate) fn label(&self) -> &'static str {
        self.reason.as_str_name().trim_start_matches(REASON_PREFIX)
    }

    pub(crate) fn code(&self) -> Code {
        use ErrorReason::*;
        match self.reason {
            InvalidField | BadChunkTag | DigestMismatch => Code::InvalidArgument,
            GameNotFound | RulesetNotFound | SessionNotFound | AuditNotFound | TokenNotFound
            | HoldNotFound | WebhookNotFound => Code::NotFound,
            RulesetImmutable | SessionClosed | StaleEpoch | NotCommitted | KeyUnavailable | UploadLimit
            | RulesetInTrial | NotExportable | EvidenceExpired => Code::FailedPrecondition,
            RequestIdReused => Code::AlreadyExists,
            EvidenceTooLarge | RequestTooLarge => Code::OutOfRange,
            Unauthenticated => Code::Unauthenticated,
            PermissionDenied => Code::PermissionDenied,
            Unsupported => Code::Unimplemented,
            Overloaded => Code::ResourceExhausted,
            Unavailable => Code::Unavailable,
            Internal | Unspecified => Code::Internal,
        }
    }
}

impl From<Fault> for Status {
    fn from(fault: Fault) -> Self {
        let mut details = ErrorDetails::with_error_info(fault.label(), DOMAIN, HashMap::new());
        if let Some(field) = &fault.field {
            details.add_bad_request_violation(field, &fault.message);
        }
        if matches!(fault.reason, ErrorReason::Overloaded | ErrorReason::Unavailable) {
            details.set_retry_info(Some(RETRY_AFTER));
        }
        Self::with_error_details(fault.code(), fault.message, details)
    }
}

impl From<Status> for Fault {
    fn from(status: Status) -> Self {
        let details = status.get_error_details();
        let Some(info) = details.error_info().filter(|info| info.domain == DOMAIN) else {
            let (reason, message) = transport_errors::explain(&status);
            return Self::new(reason, message);
        };
        Self {
            reason: ErrorReason::from_str_name(&format!("{REASON_PREFIX}{}", info.reason))
                .unwrap_or_default(),
            message: status.message().to_owned(),
            field: details
                .bad_request()
                .and_then(|it| it.field_violations.first())
                .map(|it| it.field.clone()),
        }
    }
}

impl From<Refusal> for Fault {
    fn from(refusal: Refusal) -> Self {
        Self::new(refusal.reason(), refusal.message)
    }
}

impl From<Fault> for std::io::Error {
    fn from(fault: Fault) -> Self {
        Self::other(fault)
    }
}
