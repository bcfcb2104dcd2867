//! Changing rules safely: trials, the fall back into one, and reruns.

use std::time::Duration;

use super::{Scope, Service, audit_not_found, retention::first_id_since};
use crate::{
    proto::{
        self, ErrorReason, convert,
        fault::{Fault, Result},
        rerun_audits_request::Audits,
    },
    store::{audits, games, trials},
};

const WINDOW: Duration = Duration::from_mins(10);
const FEWEST_FAILING_PLAYERS: i64 = 10;
/// How many times the game's usual share counts as a jump.
const JUMP: f64 = 3.0;

impl Service {
    pub(crate) async fn set_trial(&self, scope: &Scope, mut request: proto::SetTrialRequest) -> Result<()> {
        self.named_game(scope, &mut request.game).await?;
        self.ruleset(&request.game, &request.ruleset).await?;
        self.change_trial(&request.game, &request.ruleset, request.trial).await.map(drop)
    }

    async fn change_trial(&self, game: &str, ruleset: &str, trial: bool) -> Result<bool> {
        let change = async |db: &mut _| {
            games::begin_change(db).await?;
            trials::set(db, game, ruleset, trial).await
        };
        let is_changed = self.store.control.transaction(change).await?;
        self.refresh_catalog().await.map(|_| is_changed)
    }

    /// A release that fails honest players looks like an outbreak of cheating, and is far more likely.
    pub(super) async fn watch_failure_rates(&self) -> Result<()> {
        let since = first_id_since(WINDOW);
        for (game, ruleset) in self
            .store
            .work
            .run(async |db| trials::with_failures(db, since, FEWEST_FAILING_PLAYERS).await)
            .await?
        {
            let (recent, earlier) =
                self.store.query.run(async |db| trials::failures(db, &game, &ruleset, since).await).await?;
            let share = |(failed, all): (i64, i64)| failed as f64 / all.max(1) as f64;
            let has_jumped =
                share(recent) > self.game(&game).await?.policy.trial_threshold.max(JUMP * share(earlier));
            if has_jumped && self.change_trial(&game, &ruleset, true).await? {
                let detail = format!("held {ruleset} in trial: {} of {} players failed", recent.0, recent.1);
                tracing::error!(game, ruleset, detail, "failures jumped");
                self.record(proto::Action {
                    actor: "spotcheck".into(),
                    game,
                    method: "SetTrial".into(),
                    detail,
                    ..Default::default()
                })
                .await?;
            }
        }
        Ok(())
    }

    /// Also returns the game.
    pub(crate) async fn rerun_audits(
        &self,
        scope: &Scope,
        request: proto::RerunAuditsRequest,
    ) -> Result<(proto::RerunAuditsResponse, String)> {
        let (game, page) = match convert::required("audit_id or filter", request.audits)? {
            Audits::AuditId(id) => {
                let audit = self.get_audit(scope, &id).await?.audit.ok_or_else(audit_not_found)?;
                (
                    audit.game.clone(),
                    proto::ListAuditsResponse { audits: vec![audit], next_page_token: String::new() },
                )
            }
            Audits::Filter(mut filter) => {
                self.named_game(scope, &mut filter.game).await?;
                let (game, page_token) = (filter.game.clone(), request.page_token);
                (
                    game,
                    self.list_audits(
                        scope,
                        proto::ListAuditsRequest { filter: Some(filter), page_size: u32::MAX, page_token },
                    )
                    .await?,
                )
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
        let queued =
            self.store.query.transaction(async |db| audits::rerun(db, &ids, &request.ruleset).await).await?;
        self.workers.nudge();
        Ok((proto::RerunAuditsResponse { queued, next_page_token: page.next_page_token }, game))
    }
}
