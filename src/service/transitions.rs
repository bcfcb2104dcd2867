//! Taking stored audits through the state machine.

use super::Service;
use crate::{
    audit::{self, Context, Effect, Event, Trust},
    proto::{self, fault::Result},
    protocol::id::AuditId,
    store::{
        Db,
        states::{self, Saver, Stored},
    },
};

impl Service {
    /// Calls `work` with what the machine is to know about this audit now.
    pub(super) fn in_context<T>(&self, stored: &Stored, work: impl FnOnce(&Context<'_>) -> T) -> Result<T> {
        let games = self.catalog.games();
        let game =
            games.get(&stored.session.game).ok_or_else(|| super::game_not_found(&stored.session.game))?;
        let trust = match game.rulesets.get(stored.ruleset()) {
            Some(proto::Ruleset { trial: true, .. }) => Trust::Trial,
            Some(proto::Ruleset { hold_time: Some(_), .. }) => Trust::Quarantined,
            _ => Trust::Trusted,
        };
        Ok(work(&Context {
            clock: stored.clock(),
            timeouts: game.policy.timeouts(),
            parameters: stored.session.parameters,
            session: stored.session.state(),
            ruleset: stored.ruleset(),
            trust,
        }))
    }

    /// Changes the audit in memory only. The catalog must have caught up with it.
    pub(super) fn step(&self, stored: &mut Stored, event: Event) -> Result<Vec<Effect>> {
        let effects;
        (stored.audit, effects) =
            self.in_context(stored, |context| audit::step(stored.audit.clone(), event, context))?;
        Ok(effects)
    }

    /// Loads audits, and catches the catalog up with them.
    pub(super) async fn load_audits(&self, db: &mut Db, ids: &[AuditId]) -> Result<Vec<Stored>> {
        let audits = states::load(db, ids).await?;
        self.catch_up_catalog(db, audits.first()).await.map(|()| audits)
    }

    /// Takes the audits through one event and saves them, waiting for any that are locked. Call it in a transaction.
    /// Returns each with its effects.
    pub(super) async fn apply(
        &self,
        db: &mut Db,
        ids: &[AuditId],
        event: Event,
    ) -> Result<Vec<(Stored, Vec<Effect>)>> {
        states::lock(db, ids).await?;
        let mut stepped = Vec::with_capacity(ids.len());
        for mut stored in self.load_audits(db, ids).await? {
            let effects = self.step(&mut stored, event.clone())?;
            stepped.push((stored, effects));
        }
        states::save(db, &stepped.iter().map(|it| &it.0).collect::<Vec<_>>(), Saver::Caller).await?;
        Ok(stepped)
    }
}
