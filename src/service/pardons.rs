//! Pardons, by which a moderator takes verdicts back.

use std::collections::BTreeSet;

use super::{Scope, Service, audit_not_found, holds::review_holds, webhooks::events};
use crate::{
    audit::{Effect, Event},
    proto::{self, convert, fault::Result, pardon_audits_request::Audits},
    store::{filter::Filter, verdicts},
};

/// Each takes several statements, and all of a page are one transaction.
const PARDONS_AT_ONCE: u32 = 100;

impl Service {
    pub(crate) async fn pardon_audits(
        &self,
        scope: &Scope,
        request: proto::PardonAuditsRequest,
        action: proto::Action,
    ) -> Result<proto::PardonAuditsResponse> {
        let reason = request.reason.trim();
        convert::required_text("reason", reason)?;
        let (game, proto::ListAuditsResponse { audits, next_page_token }) =
            match convert::required("audit_id or filter", request.audits)? {
                Audits::AuditId(id) => {
                    let audit = self.get_audit(scope, &id).await?.audit.ok_or_else(audit_not_found)?;
                    (
                        audit.game.clone(),
                        proto::ListAuditsResponse { audits: vec![audit], ..Default::default() },
                    )
                }
                Audits::Filter(filter) => {
                    let filter = Filter { is_accusing: true, ..self.game_filter(scope, Some(filter)).await? };
                    (
                        filter.wanted.game.clone(),
                        self.audits_page(&filter, PARDONS_AT_ONCE, &request.page_token).await?,
                    )
                }
            };
        let ids: Vec<_> = audits.iter().filter_map(|audit| audit.id.parse().ok()).collect();
        let pardon = async |db: &mut _| {
            let stepped = self.apply(db, &ids, Event::Pardon { reason: reason.into() }).await?;
            let revision = |(stored, mut effects): (_, Vec<_>)| match effects.pop() {
                Some(Effect::AddVerdict(revision)) => Some((stored, revision)),
                _ => None,
            };
            let pardoned: Vec<_> = stepped.into_iter().filter_map(revision).collect();
            verdicts::add(db, &Vec::from_iter(pardoned.iter().map(|(stored, it)| (stored, &**it, &[][..]))))
                .await?;
            for (stored, revision) in &pardoned {
                events::verdict_revised(db, stored, revision).await?;
            }
            let (players, mut cleared) =
                (BTreeSet::from_iter(pardoned.iter().map(|it| &it.0.session.player_id)), Vec::new());
            for &player in &players {
                cleared.extend(self.review_player(db, &game, player).await?.then(|| player.clone()));
            }
            for (stored, _) in pardoned.iter().filter(|it| it.0.audit.hold.is_some()) {
                review_holds(db, &stored.session, stored.audit.from).await?;
            }
            let player_id =
                players.first().filter(|_| players.len() == 1).map(ToString::to_string).unwrap_or_default();
            let detail = format!("{} audits: {reason}", pardoned.len());
            Ok(((pardoned, cleared), vec![proto::Action { game: game.clone(), player_id, detail, ..action }]))
        };
        let (pardoned, cleared_player_ids) = self.act(pardon).await?;
        pardoned.iter().for_each(|(stored, revision)| self.announce(stored, revision));
        Ok(proto::PardonAuditsResponse {
            pardoned: pardoned.len() as u32,
            cleared_player_ids,
            next_page_token,
        })
    }
}
