//! How long a player waits for a reward: from `settle()` to the `HoldResult`, on a service that is otherwise idle.

use std::{
    io,
    time::{Duration, Instant},
};

use super::{
    CYCLES_PER_SECOND, Figures, deployment::Deployment, milliseconds, patient_policy, quantile, runner::Track,
};
use crate::{Event, proto};

pub(crate) async fn run(deployment: &Deployment, duration: Duration) -> io::Result<Figures> {
    deployment.apply(proto::Policy { coverage: Some(0.0), ..patient_policy() }).await?;
    let mut ticks = tokio::time::interval(Duration::from_secs(1) / CYCLES_PER_SECOND as u32);
    let host = Track::host(&deployment.game)?;
    let _driver = deployment.drive(&host, 0, |_| ())?;
    let mut track = Track::open(host, 0..1, async || _ = ticks.tick().await).await?;
    let (started, mut waits) = (Instant::now(), Vec::new());
    while waits.is_empty() || started.elapsed() < duration {
        let hold = track.runners[0].seat.hold().map_err(io::Error::other)?;
        // This is long enough for the Host to fall back to its routine calls.
        for _ in 0..rand::random_range(35..65) {
            ticks.tick().await;
            track.runners[0].play(1);
            track.attend()?;
        }
        hold.settle();
        let settled = Instant::now();
        // Like any game, this one passes frames and reads events once a tick.
        while !track.attend()?.iter().any(|event| matches!(event, Event::HoldResult(_))) {
            if settled.elapsed() > Duration::from_mins(1) {
                return Err(io::Error::other("a hold has had no result for a minute"));
            }
            ticks.tick().await;
        }
        waits.push(milliseconds(settled.elapsed()));
    }
    Ok(vec![
        ("holds_cleared", waits.len() as f64),
        ("settle_to_result_p50_ms", quantile(&mut waits, 0.5)),
        ("settle_to_result_p99_ms", quantile(&mut waits, 0.99)),
    ])
}
