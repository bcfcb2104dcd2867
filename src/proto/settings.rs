//! Checking the values that games, rulesets and webhooks have in common: names, shares, times and ranges.

use std::{fmt::Display, ops::RangeInclusive, time::Duration};

use super::{
    convert,
    fault::{Fault, Result},
};

const MAX_NAME_BYTES: usize = 64;
const DURATIONS: RangeInclusive<Duration> = Duration::from_millis(100)..=Duration::from_hours(7 * 24);

pub(crate) fn check_name(name: &str) -> Result<()> {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"._-".contains(&byte);
    if (1..=MAX_NAME_BYTES).contains(&name.len()) && name.bytes().all(is_allowed) {
        return Ok(());
    }
    Err(Fault::invalid(
        "name",
        format_args!("must be 1 to {MAX_NAME_BYTES} ASCII letters, digits, '.', '_' or '-'"),
    ))
}

pub(crate) fn share(field: &str, value: f64) -> Result<f64> {
    if (0.0..=1.0).contains(&value) {
        return Ok(value);
    }
    Err(Fault::invalid(field, format_args!("is {value}, and must be from 0 to 1")))
}

pub(super) fn duration(
    field: &str,
    value: Option<prost_types::Duration>,
    usual: Duration,
) -> Result<Duration> {
    let value = value.map_or(Some(usual), convert::span);
    let value = value.filter(|value| DURATIONS.contains(value));
    // The database keeps microseconds at best.
    let whole_milliseconds = |value: Duration| Duration::from_millis(value.as_millis() as u64);
    value.map(whole_milliseconds).ok_or_else(|| Fault::invalid(field, "must be from 100 ms to 7 days"))
}

pub(super) fn within<T: PartialOrd + Display>(
    field: &str,
    value: Option<T>,
    limits: RangeInclusive<T>,
) -> Result<()> {
    let Some(value) = value.filter(|value| !limits.contains(value)) else { return Ok(()) };
    Err(Fault::invalid(
        field,
        format_args!("is {value}, and must be from {} to {}", limits.start(), limits.end()),
    ))
}
