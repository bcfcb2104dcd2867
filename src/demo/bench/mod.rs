//! Load generators, each of which checks that what it counted really happened.

pub(crate) mod audit;
pub(crate) mod deployment;
pub(crate) mod hold;
pub(crate) mod ingest;
mod meter;
pub(crate) mod play;
mod runner;

use std::time::Duration;

use crate::proto::{self, convert};

/// Named results, in the order in which to show them.
pub(crate) type Figures = Vec<(&'static str, f64)>;

/// The usual pace of a game.
const CYCLES_PER_SECOND: u64 = 30;

/// Gives up on no session and no audit in the middle of a measurement, however large a backlog there is.
fn patient_policy() -> proto::Policy {
    let day = convert::duration(Duration::from_hours(24));
    proto::Policy { answer_deadline: day, grace_period: day, silence_timeout: day, ..Default::default() }
}

/// The value below which this share of `values` lies, or 0 if there are none.
fn quantile(values: &mut [f64], share: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    values.get((values.len() as f64 * share) as usize).or(values.last()).copied().unwrap_or(0.0)
}

fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(&mut Vec::from_iter(values), 0.5)
}

fn milliseconds(duration: Duration) -> f64 {
    duration.as_secs_f64() * 1000.0
}
