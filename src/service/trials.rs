//! Changing rules safely: trials, the fall back into one, and reruns.

use std::time::Duration;

use super::{Scope, Service, audit_not_found, webhooks::events};
use crate::{
    audit::{Effect, Event},
    proto::{
        self, ErrorReason, Reason, convert,
        fault::{Fault, Result},
        rerun_audits_request::Audits,
    },
    store::{games, id::first_id_since, samples, states::find, trials},
};

const WINDOW: Duration = Duration::from_mins(10);
const FEWEST_FAILING_PLAYERS: usize = 10;
/// How many times the game's usual share counts as a jump.
const JUMP: f64 = 3.0;

impl Service {
    pub(crate) async fn set_trial(
        &self,
        scope: &Scope,
        mut request: proto::SetTrialRequest,
        action: proto::Action,
    ) -> Result<()> {
        self.named_game(scope, &mut request.game).await?;
        self.ruleset(&request.game, &request.ruleset).await?;
        let proto::SetTrialRequest { game, ruleset, trial } = request;
        let detail = if trial { format!("held {ruleset} in trial") } else { format!("promoted {ruleset}") };
        let action = proto::Action { game: game.clone(), detail, ..action };
        let change = async |db: &mut _| {
            games::begin_change(db).await?;
            if trials::set(db, &game, &ruleset, trial).await? && trial {
                events::ruleset_held(db, &ruleset, &action).await?;
            }
            Ok(((), vec![action]))
        };
        self.act(change).await?;
        self.refresh_catalog().await?;
        if !trial {
            let wake = async |db: &mut _| {
                let waiting = find::awaiting_promotion(db, &game).await?;
                self.apply(db, &waiting, Event::RulesetPromoted).await
            };
            self.store.query.transaction(wake).await?;
        }
        Ok(())
    }

    /// A release that fails honest players looks like an outbreak of cheating, and is far more likely.
    pub(super) async fn watch_failure_rates(&self) -> Result<()> {
        let since = first_id_since(WINDOW);
        let find = async |db: &mut _| trials::with_failures(db, since, FEWEST_FAILING_PLAYERS as i64).await;
        for (game, ruleset) in self.store.work.run(find).await? {
            let read = async |db: &mut _| {
                let has_passes = samples::any(db, &game, &ruleset).await?.is_some();
                let players = trials::replayed(db, &game, &ruleset, since).await?;
                Ok((players, has_passes, trials::usual_failures(db, &game, since).await?))
            };
            let (mut players, has_passes, (failed_before, all_before)) = self.store.query.run(read).await?;
            // Fresh accounts that fail on purpose cost nothing, so they count only against rules that pass nobody.
            if has_passes || players.iter().any(|player| !player.has_failed) {
                players.retain(|player| player.had_good_record);
            }
            let (failed, all) = (players.iter().filter(|player| player.has_failed).count(), players.len());
            let usual = failed_before as f64 / all_before.max(1) as f64;
            let threshold = self.game(&game).await?.policy.trial_threshold.max(JUMP * usual);
            if failed >= FEWEST_FAILING_PLAYERS && failed as f64 / all as f64 > threshold {
                self.quarantine(
                    &game,
                    &ruleset,
                    format!("held {ruleset} in trial: {failed} of {all} players failed"),
                )
                .await?;
            }
        }
        Ok(())
    }

    async fn quarantine(&self, game: &str, ruleset: &str, detail: String) -> Result<()> {
        let (actor, method) = ("spotcheck".into(), "SetTrial".into());
        let action =
            proto::Action { actor, game: game.into(), method, detail: detail.clone(), ..Default::default() };
        let put_in_trial = async |db: &mut _| {
            games::begin_change(db).await?;
            let is_new = trials::set(db, game, ruleset, true).await?;
            if is_new {
                events::ruleset_held(db, ruleset, &action).await?;
            }
            Ok((is_new, is_new.then_some(action).into_iter().collect()))
        };
        if self.act(put_in_trial).await? {
            tracing::error!(game, ruleset, detail, "failures jumped");
        }
        self.refresh_catalog().await.map(drop)
    }

    pub(crate) async fn rerun_audits(
        &self,
        scope: &Scope,
        request: proto::RerunAuditsRequest,
        action: proto::Action,
    ) -> Result<proto::RerunAuditsResponse> {
        let (game, page) = match convert::required("audit_id or filter", request.audits)? {
            Audits::AuditId(id) => {
                let audit = self.get_audit(scope, &id).await?.audit.ok_or_else(audit_not_found)?;
                (
                    audit.game.clone(),
                    proto::ListAuditsResponse { audits: vec![audit], next_page_token: String::new() },
                )
            }
            Audits::Filter(filter) => {
                let filter = self.game_filter(scope, Some(filter)).await?;
                let mut page = self.audits_page(&filter, u32::MAX, &request.page_token).await?;
                let is_pardoned =
                    |it: &proto::Audit| it.verdict.as_ref().is_some_and(|it| it.reason() == Reason::Pardoned);
                page.audits.retain(|audit| filter.wanted.reason() == Reason::Pardoned || !is_pardoned(audit));
                (filter.wanted.game, page)
            }
        };
        // A verdict in trial would wipe out the one that it replaced.
        self.refresh_catalog().await?;
        let own = page
            .audits
            .iter()
            .filter_map(|audit| Some(&audit.verdict.as_ref()?.ruleset))
            .filter(|_| request.ruleset.is_empty());
        for name in own
            .chain(Some(&request.ruleset).filter(|name| !name.is_empty()))
            .collect::<std::collections::BTreeSet<_>>()
        {
            if self.ruleset(&game, name).await?.is_in_trial() {
                return Err(Fault::new(
                    ErrorReason::RulesetInTrial,
                    format!("the ruleset {name:?} is in trial; name another, or promote it"),
                ));
            }
        }
        let ids: Vec<_> = page.audits.iter().filter_map(|audit| audit.id.parse().ok()).collect();
        let ruleset = Some(request.ruleset).filter(|name| !name.is_empty());
        let rerun = async |db: &mut _| {
            let stepped = self.apply(db, &ids, Event::Rerun { ruleset: ruleset.clone() }).await?;
            let queued =
                stepped.iter().filter(|(_, effects)| matches!(effects[..], [Effect::ConfirmRerun])).count();
            let detail =
                format!("{queued} audits under {}", ruleset.as_deref().unwrap_or("their own rulesets"));
            Ok((queued as u32, vec![proto::Action { game, detail, ..action }]))
        };
        let queued = self.act(rerun).await?;
        self.workers.nudge();
        Ok(proto::RerunAuditsResponse { queued, next_page_token: page.next_page_token })
    }
}
