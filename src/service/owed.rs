//! Handing the challenges that one session has left unanswered to another session of its player.

use std::time::Duration;

use super::{Service, draws::Drawn, watch::challenge_of};
use crate::{
    audit::{Effect, Event},
    proto::{self, fault::Result},
    protocol::{id::AuditId, messages::Challenge, pass::OwedChallenge},
    store::{
        Db,
        id::first_id_since,
        owed,
        sessions::{self, Session},
        states::find,
    },
};

/// For how long a player's next session is handed an unanswered challenge.
const OWED_FOR: Duration = Duration::from_hours(7 * 24);
const MAX_OWED: usize = 32;
const OFFERS_PER_REPLY: usize = 1000;

impl Service {
    /// The challenges that the player's other sessions have left unanswered.
    ///
    /// A session that is open on another shard may be one whose shard has just died, and the player cannot be kept waiting
    /// to find out. So its stored end is drawn now. If it lives after all, its own client answers as usual.
    pub(super) async fn collect_owed(
        &self,
        db: &mut Db,
        request: &proto::OpenSessionRequest,
    ) -> Result<(Vec<OwedChallenge>, Drawn)> {
        let (player, shard) = ((&*request.game, &*request.player_id), &request.shard_id);
        let (since, mut drawn) = (first_id_since(OWED_FOR), Vec::new());
        for session in sessions::lock_open_elsewhere(db, player, shard, since).await? {
            drawn.extend(self.draw_stored_end(db, &session).await?);
        }
        let ids = find::maybe_owed(db, player, shard, since, MAX_OWED).await?;
        let with_key = |(challenge, session)| {
            Some(OwedChallenge { challenge, client_key: self.keyring.grant(&session).ok()?.client_key })
        };
        let mut owed: Vec<_> = self.owe(db, &ids).await?.into_iter().filter_map(with_key).collect();
        owed.sort_by_key(|it| std::cmp::Reverse(it.challenge.audit));
        Ok((owed, drawn))
    }

    /// A grant has room for few owed challenges, and a long hold can leave many. A Host gets the rest as offers.
    pub(super) async fn offer_more_owed(
        &self,
        request: &proto::OpenSessionRequest,
        grant: &crate::Grant,
    ) -> Result<()> {
        if grant.owed.len() < MAX_OWED {
            return Ok(());
        }
        let offer = async |db: &mut _| {
            let (player, since) = ((&*request.game, &*request.player_id), first_id_since(OWED_FOR));
            let ids = find::maybe_owed(db, player, &request.shard_id, since, 4 * OFFERS_PER_REPLY).await?;
            owed::offer(db, grant.session, ids.get(MAX_OWED..).unwrap_or_default()).await
        };
        self.store.control.transaction(offer).await
    }

    /// What is owed to this shard's open sessions, and has not been passed on.
    pub(super) async fn owed_offers(&self, shard: (&str, &str)) -> Result<Vec<proto::OwedOffer>> {
        let offers =
            self.store.control.run(async |db| owed::offers(db, shard, OFFERS_PER_REPLY).await).await?;
        if offers.is_empty() {
            return Ok(Vec::new());
        }
        let collect = async |db: &mut _| {
            let owed = self.owe(db, &offers.iter().map(|it| it.1).collect::<Vec<_>>()).await?;
            let (mut wanted, mut answered) = (Vec::new(), Vec::new());
            for &(session, audit) in &offers {
                match owed.iter().find(|it| it.0.audit == audit) {
                    Some(&(challenge, _)) => {
                        wanted.push(proto::OwedOffer {
                            session_id: session.to_string(),
                            challenge: Some(challenge.into()),
                        });
                    }
                    None => answered.push((session, audit)),
                }
            }
            owed::withdraw(db, shard.0, &answered).await.map(|()| wanted)
        };
        self.store.control.transaction(collect).await
    }

    /// The challenges of those of the audits that an answer could still change, each with its session.
    async fn owe(&self, db: &mut Db, ids: &[AuditId]) -> Result<Vec<(Challenge, Session)>> {
        let stepped = self.apply(db, ids, Event::PlayerRejoined).await?;
        let owed = stepped.into_iter().filter_map(|(stored, effects)| match effects[..] {
            [Effect::Owe { from }] => Some((Challenge { from, ..challenge_of(&stored) }, stored.session)),
            _ => None,
        });
        Ok(owed.collect())
    }
}
