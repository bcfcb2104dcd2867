//! What the database's errors mean: to an operator, who reads the log, and to a caller, who only has to retry.

use crate::{
    notices::warn_once,
    proto::{ErrorReason, fault::Fault},
};

pub(super) const NOT_MIGRATED: &str =
    "the database does not have this release's schema; run `spotcheck migrate`";
pub(super) const GRANT_ADVICE: &str = "as the schema's owner, grant it SELECT, INSERT, UPDATE and DELETE on all tables, \
     and EXECUTE on all functions";

/// Logs the cause, which is not for callers to see.
pub(super) fn unavailable(cause: impl std::fmt::Display) -> Fault {
    warn_once(format_args!("the database is unavailable: {cause}"));
    Fault::new(ErrorReason::Unavailable, "the database is unavailable")
}

pub(super) fn is_from_database(fault: &Fault) -> bool {
    matches!(fault.reason(), ErrorReason::Unavailable | ErrorReason::Internal)
}

/// What to change, if the error comes from a mistake in the set-up.
pub(super) fn mistake_in_setup(error: &sqlx::Error) -> Option<String> {
    let error = error.as_database_error()?;
    Some(match &*error.code()? {
        "42501" => format!("the database's role lacks a grant ({}); {GRANT_ADVICE}", error.message()),
        "42P01" | "42883" | "42703" => format!("{NOT_MIGRATED} ({})", error.message()),
        // A prepared statement is there twice, or not at all.
        "42P05" | "26000" => {
            "the pooler loses prepared statements; use its session mode, or PgBouncer 1.21 or later with \
             max_prepared_statements = 200"
                .into()
        }
        _ => return None,
    })
}

#[doc(hidden)]
impl From<sqlx::Error> for Fault {
    fn from(error: sqlx::Error) -> Self {
        // Classes: connection, transaction state (a demoted primary), rollback, resources, locks, operator, system.
        const PASSING: [&str; 7] = ["08", "25", "40", "53", "55", "57", "58"];
        if let Some(mistake) = mistake_in_setup(&error) {
            return unavailable(mistake);
        }
        let will_pass = match &error {
            sqlx::Error::Database(error) => {
                error.code().is_some_and(|code| PASSING.iter().any(|it| code.starts_with(it)))
            }
            sqlx::Error::Io(_) | sqlx::Error::Tls(_) | sqlx::Error::Protocol(_) => true,
            _ => false,
        };
        if will_pass {
            unavailable(error)
        } else {
            tracing::error!(%error, "a database statement failed");
            Self::new(ErrorReason::Internal, "a database statement failed; the service's log has the cause")
        }
    }
}
