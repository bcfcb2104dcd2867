//! The result of a demo, counted from the service's verdicts.

use std::{collections::HashMap, time::Duration};

use serde::Serialize;

use super::{
    bot::{Behaviour, Notes},
    settings::Script,
};
use crate::{
    proto::{self, Outcome, audit_service_client::AuditServiceClient, fault::Result, short_name::ShortName},
    protocol::Cycle,
    shard::{Connection, connection::retry_until_answered},
};

const POLL_INTERVAL: Duration = Duration::from_millis(50);

#[derive(Debug, Serialize)]
pub(crate) struct Report {
    pub game: String,
    pub seed: u64,
    pub coverage: f64,
    pub behaviours: Vec<Tally>,
    pub sessions: Vec<Summary>,
    /// The failed audit that is most worth explaining.
    #[serde(skip)]
    pub example: Option<proto::Verdict>,
}

#[derive(Debug, Default, Serialize)]
pub(crate) struct Tally {
    pub name: &'static str,
    pub players: u64,
    /// Players with a failed audit.
    pub caught: u64,
    /// Players who were served messages and got no further, for want of commitments.
    pub stalled: u64,
    /// Stretches with a commitment.
    pub stretches: u64,
    pub passed: u64,
    pub failed: u64,
    pub suspect: u64,
    pub inconclusive: u64,
}

#[derive(Debug, Serialize)]
pub(crate) struct Summary {
    player_id: String,
    behaviour: &'static str,
    ending: &'static str,
    served: Cycle,
    committed: Cycle,
    /// The bot's own word, for comparison. Nothing else here comes from it.
    first_cheat: Option<Fact>,
    first_failure: Option<Fact>,
}

#[derive(Debug, Serialize)]
struct Fact {
    cycle: Cycle,
    reason: &'static str,
}

impl Report {
    /// Waits for the last verdict, and counts them all.
    pub(super) async fn gather(script: &Script, connection: Connection, players: &[Notes]) -> Result<Self> {
        let client = AuditServiceClient::new(connection);
        let filter = proto::AuditFilter { game: script.game.clone(), ..Default::default() };
        while !all_audits(&client, proto::AuditFilter { unfinished: true, ..filter.clone() })
            .await?
            .is_empty()
        {
            tokio::time::sleep(POLL_INTERVAL).await;
        }
        let mut verdicts: HashMap<_, Vec<_>> = HashMap::new();
        for verdict in all_audits(&client, filter).await?.into_iter().filter_map(|audit| audit.verdict) {
            verdicts.entry(verdict.player_id.clone()).or_default().push(verdict);
        }

        let behaviours = Behaviour::ALL.map(|it| Tally { name: it.name(), ..Tally::default() }).into();
        let Script { seed, coverage, .. } = *script;
        let mut report = Self {
            game: script.game.clone(),
            seed,
            coverage,
            behaviours,
            sessions: Vec::new(),
            example: None,
        };
        for player in players {
            let request = proto::GetSessionRequest {
                session_id: player.session.map(|id| id.to_string()).unwrap_or_default(),
            };
            let stored =
                retry_until_answered(|| async { client.clone().get_session(request.clone()).await }).await?;
            let session = stored.session.unwrap_or_default();
            let (served, committed) =
                (session.counters.as_ref().map_or(0, |it| it.served), stored.last_stored_cycle);
            let verdicts = verdicts.remove(&player.id).unwrap_or_default();
            let count =
                |outcome| verdicts.iter().filter(|verdict| verdict.outcome() == outcome).count() as u64;
            let first_failure =
                verdicts.iter().filter(|it| it.outcome() == Outcome::Failed).min_by_key(|it| it.cycle);

            let tally = &mut report.behaviours[player.behaviour as usize];
            tally.players += 1;
            tally.caught += u64::from(first_failure.is_some());
            tally.stalled += u64::from(served > 0 && committed == 0);
            tally.stretches += committed.div_ceil(script.parameters.length());
            tally.passed += count(Outcome::Passed);
            tally.failed += count(Outcome::Failed);
            tally.suspect += count(Outcome::Suspect);
            tally.inconclusive += count(Outcome::Inconclusive);
            report.sessions.push(Summary {
                player_id: player.id.clone(),
                behaviour: player.behaviour.name(),
                ending: session.ending().short_name(),
                served,
                committed,
                first_cheat: player
                    .first_cheat(0, committed)
                    .map(|(cycle, reason)| Fact { cycle, reason: reason.short_name() }),
                first_failure: first_failure
                    .map(|it| Fact { cycle: it.cycle(), reason: it.reason().short_name() }),
            });
            let candidates = report.example.iter().chain(first_failure);
            report.example = candidates.min_by_key(|verdict| verdict.rule != "collision").cloned();
        }
        Ok(report)
    }
}

/// Every page.
pub(crate) async fn all_audits(
    client: &AuditServiceClient<Connection>,
    filter: proto::AuditFilter,
) -> Result<Vec<proto::Audit>> {
    let mut request =
        proto::ListAuditsRequest { filter: Some(filter), page_size: 1000, page_token: String::new() };
    let mut audits = Vec::new();
    loop {
        let page =
            retry_until_answered(|| async { client.clone().list_audits(request.clone()).await }).await?;
        audits.extend(page.audits);
        if page.next_page_token.is_empty() {
            return Ok(audits);
        }
        request.page_token = page.next_page_token;
    }
}
