//! SQL statements that are checked against the schema.
//!
//! [`sql!`] is the only way to make a [`Statement`], and in a test build it also enters the statement into a list. A test prepares
//! all of that list on a migrated database, and another keeps the code from running SQL in any other way. So a misspelt column
//! fails `make check` even where no test reaches it, and building needs no database.

use sqlx::{
    FromRow, Postgres,
    postgres::{PgArguments, PgRow},
    query::{Query, QueryAs, QueryScalar},
};

/// The text of one statement. The type of each parameter must be clear from the text, so some need a cast such as `$1::uuid[]`.
#[derive(Clone, Copy)]
pub(super) struct Statement {
    pub text: &'static str,
    #[cfg(test)]
    pub place: (&'static str, u32),
}

/// Joins its pieces of text into a [`Statement`].
macro_rules! sql {
    ($($piece:expr),+ $(,)?) => {{
        const STATEMENT: $crate::store::statement::Statement = $crate::store::statement::Statement {
            text: concat!($($piece),+),
            #[cfg(test)]
            place: (file!(), line!()),
        };
        #[cfg(test)]
        inventory::submit!(STATEMENT);
        STATEMENT
    }};
}
pub(super) use sql;

impl Statement {
    /// A query whose rows are read by the names of their columns.
    pub(super) fn query<'q>(self) -> Query<'q, Postgres, PgArguments> {
        sqlx::query(self.text)
    }

    /// A query whose rows are tuples.
    pub(super) fn query_as<'q, Row: for<'r> FromRow<'r, PgRow>>(
        self,
    ) -> QueryAs<'q, Postgres, Row, PgArguments> {
        sqlx::query_as(self.text)
    }

    /// A query whose rows have one column.
    pub(super) fn query_scalar<'q, Value>(self) -> QueryScalar<'q, Postgres, Value, PgArguments>
    where
        (Value,): for<'r> FromRow<'r, PgRow>,
    {
        sqlx::query_scalar(self.text)
    }
}

#[cfg(test)]
mod tests;
