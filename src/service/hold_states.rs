//! Keeping the states that the rules reach at the two ends of a hold.

use super::Service;
use crate::{
    proto::fault::Result,
    protocol::{Cycle, replay::Reached},
    store::{holds, states::Stored},
};

const MAX_STATE_BYTES: usize = 8 << 20;

/// The first and the last cycle whose states are wanted of an audit.
#[derive(Clone, Copy, Default)]
pub(super) struct WantedStates([Option<Cycle>; 2]);

impl WantedStates {
    /// The last state of a requested audit from cycle 0, for its summary.
    pub(super) fn outside_hold(stored: &Stored) -> Self {
        Self([None, (stored.is_requested && stored.audit.from == 0).then_some(stored.audit.to)])
    }

    pub(super) fn cycles(self) -> Vec<Cycle> {
        self.0.into_iter().flatten().collect()
    }
}

impl Service {
    /// Those at the ends of its hold, if it is a part of one.
    pub(super) async fn wanted_states(&self, stored: &Stored) -> Result<WantedStates> {
        let Some(id) = &stored.audit.hold else { return Ok(WantedStates::outside_hold(stored)) };
        let found =
            self.store.work.run(async |db| holds::get_many(db, &stored.session.game, &[id]).await).await?;
        Ok(found.first().map(|hold| WantedStates([Some(hold.from), hold.to])).unwrap_or_default())
    }

    /// Stores the states of a check that has passed, ahead of its verdict. Nobody sees them until the hold is cleared.
    pub(super) async fn keep_states(
        &self,
        stored: &Stored,
        wanted: WantedStates,
        reached: &[(Cycle, Reached)],
    ) -> Result<()> {
        let Some(id) = stored.audit.hold.as_ref().filter(|_| !reached.is_empty()) else { return Ok(()) };
        let ends = wanted.0.map(|cycle| reached.iter().find(|it| Some(it.0) == cycle).map(|it| &it.1));
        let states =
            ends.map(|end| end.map(|it| it.state.as_slice()).filter(|it| it.len() <= MAX_STATE_BYTES));
        let summary = ends[1].map(|end| end.summary.as_str());
        self.store
            .work
            .run(async |db| holds::put_states(db, &stored.session.game, id, states, summary).await)
            .await
    }
}
