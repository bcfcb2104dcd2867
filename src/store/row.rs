//! Converting between a row's columns and the types of the rest of the program.

use std::time::{Duration, SystemTime};

use sqlx::{
    Row,
    postgres::{PgRow, types::PgInterval},
};
use time::OffsetDateTime;
use uuid::Uuid;

use crate::{
    proto::{fault::Result, short_name::ShortName},
    protocol::parameters::Parameters,
};

pub(super) trait Columns {
    fn count(&self, name: &str) -> Result<u32>;
    fn long(&self, name: &str) -> Result<u64>;
    fn some_long(&self, name: &str) -> Result<Option<u64>>;
    fn id_text(&self, name: &str) -> Result<String>;
    fn short_name<W: ShortName>(&self, name: &str) -> Result<W>;
    fn time(&self, name: &str) -> Result<Option<prost_types::Timestamp>>;
    fn some_moment(&self, name: &str) -> Result<Option<SystemTime>>;
    fn moment(&self, name: &str) -> Result<SystemTime>;
    /// A negative span, which a clock that was set back can cause, reads as zero.
    fn some_span(&self, name: &str) -> Result<Option<Duration>>;
    fn span(&self, name: &str) -> Result<Duration>;
    fn parameters(&self) -> Result<Parameters>;
}

impl Columns for PgRow {
    fn count(&self, name: &str) -> Result<u32> {
        Ok(self.try_get::<i32, _>(name)? as u32)
    }

    fn long(&self, name: &str) -> Result<u64> {
        Ok(self.try_get::<i64, _>(name)? as u64)
    }

    fn some_long(&self, name: &str) -> Result<Option<u64>> {
        Ok(self.try_get::<Option<i64>, _>(name)?.map(|value| value as u64))
    }

    fn id_text(&self, name: &str) -> Result<String> {
        Ok(self.try_get::<Uuid, _>(name)?.to_string())
    }

    fn short_name<W: ShortName>(&self, name: &str) -> Result<W> {
        Ok(self.try_get::<Option<&str>, _>(name)?.map(W::from_short_name).unwrap_or_default())
    }

    fn time(&self, name: &str) -> Result<Option<prost_types::Timestamp>> {
        Ok(self.some_moment(name)?.map(Into::into))
    }

    fn some_moment(&self, name: &str) -> Result<Option<SystemTime>> {
        Ok(self.try_get::<Option<OffsetDateTime>, _>(name)?.map(Into::into))
    }

    fn moment(&self, name: &str) -> Result<SystemTime> {
        Ok(self.try_get::<OffsetDateTime, _>(name)?.into())
    }

    fn some_span(&self, name: &str) -> Result<Option<Duration>> {
        const DAY_MICROSECONDS: i64 = 86_400_000_000;
        Ok(self.try_get::<Option<PgInterval>, _>(name)?.map(|span| {
            let days = i64::from(span.months) * 30 + i64::from(span.days);
            Duration::from_micros((days * DAY_MICROSECONDS + span.microseconds).max(0) as u64)
        }))
    }

    fn span(&self, name: &str) -> Result<Duration> {
        Ok(self.some_span(name)?.unwrap_or_default())
    }

    fn parameters(&self) -> Result<Parameters> {
        let (length, history) = (self.count("audit_cycle_length")?, self.count("history")?);
        Ok(Parameters::new(length, history, self.count("max_lag")?, self.long("max_evidence_bytes")?)?)
    }
}

/// sqlx refuses to bind a duration that is finer than the database's microseconds.
pub(super) fn interval(span: Duration) -> PgInterval {
    PgInterval { months: 0, days: 0, microseconds: span.as_micros() as i64 }
}

/// One field of each item, to bind as an array.
pub(super) fn column<'a, Item, T>(items: &'a [Item], field: impl Fn(&'a Item) -> T) -> Vec<T> {
    items.iter().map(field).collect()
}
