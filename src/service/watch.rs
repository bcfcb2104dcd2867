//! A shard's polls: sending it challenges and verdicts, and taking its acknowledgements.

use std::{
    collections::{HashMap, HashSet},
    sync::atomic::Ordering,
    time::Duration,
};

use tokio::time::{Instant, timeout_at};

use super::{Scope, Service, audit_not_found};
use crate::{
    audit::{Effect, Event, Poll, State},
    proto::{self, convert, cursor::Cursors, fault::Result},
    protocol::{
        Cycle,
        id::{AuditId, SessionId},
        messages::{Acknowledgement, Challenge},
    },
    store::{
        Db, feed, polls,
        states::{self, Saver, Stored, find},
    },
};

const LONGEST_WAIT: Duration = Duration::from_secs(1);
const VERDICTS_PER_REPLY: usize = 1000;

/// One call of a shard, as its sign of life.
pub(super) struct ShardPoll<'a> {
    /// The feed is known to reach this far, whatever the last pulse has seen.
    pub least_head: u64,
    /// The game, and the shard's id.
    shard: (String, String),
    poll: Poll,
    cursors: Cursors,
    position: u64,
    /// Their time stands still, and does not run on after the shard has left.
    paused_players: &'a HashSet<String>,
}

/// What one look at the database has found for a shard.
pub(super) struct Found {
    pub reply: proto::WatchShardResponse,
    pub has_more_challenges: bool,
    pub has_owed_offers: bool,
}

impl Service {
    /// Waits for news, for as long as the request allows.
    pub(crate) async fn watch_shard(
        &self,
        scope: &Scope,
        request: proto::WatchShardRequest,
    ) -> Result<proto::WatchShardResponse> {
        let deadline = Instant::now() + convert::wait(request.wait, LONGEST_WAIT);
        let (unaudited_sessions, nobody) = (request.unaudited_sessions, HashSet::new());
        let mut poll = self.begin_poll(scope, request, &nobody).await?;
        let mut news = self.pulse.subscribe();
        loop {
            news.mark_unchanged();
            let Found { reply, .. } = self.find_news(&mut poll, None).await?;
            let has_news = async {
                while news.changed().await.is_ok() && !news.borrow().shards.contains(&poll.shard) {}
            };
            let is_empty = reply.verdicts.is_empty() && reply.challenges.is_empty();
            let waiting = self.draining.run_until_cancelled(timeout_at(deadline, has_news));
            if !is_empty || Instant::now() >= deadline || !matches!(waiting.await, Some(Ok(()))) {
                return self.count_unaudited(&poll.shard.0, unaudited_sessions).await.map(|()| reply);
            }
        }
    }

    /// Checks the request, and takes note if the shard is leaving.
    pub(super) async fn begin_poll<'a>(
        &self,
        scope: &Scope,
        mut request: proto::WatchShardRequest,
        paused_players: &'a HashSet<String>,
    ) -> Result<ShardPoll<'a>> {
        convert::required_text("shard_id", &request.shard_id)?;
        self.named_game(scope, &mut request.game).await?;
        let proto::WatchShardRequest { game, shard_id, cursor, is_behind, is_leaving, .. } = request;
        let cursors = Cursors::new("cursor", &[b"shard", game.as_bytes(), shard_id.as_bytes()]);
        let position = cursors.read_position(&cursor)?.unwrap_or(0);
        let is_held_up = is_behind || self.pulse.is_shedding.load(Ordering::Relaxed);
        if is_leaving && !is_behind {
            let paused: Vec<_> =
                paused_players.iter().filter(|id| convert::text("player_id", id).is_ok()).collect();
            let leave = async |db: &mut _| {
                let ids = find::unfinished_on_shard(db, (&game, &shard_id), &paused).await?;
                self.apply(db, &ids, Event::ShardPolled(Poll::Leaving)).await
            };
            self.store.control.transaction(leave).await?;
        }
        let poll = if is_held_up { Poll::HeldUp } else { Poll::Clear };
        Ok(ShardPoll { shard: (game, shard_id), poll, cursors, position, paused_players, least_head: 0 })
    }

    /// Fetches the shard's verdicts and challenges, and runs its players' time on. For a Host, `reported` has the sessions in
    /// its call.
    pub(super) async fn find_news(
        &self,
        poll: &mut ShardPoll<'_>,
        reported: Option<&[SessionId]>,
    ) -> Result<Found> {
        let shard = (poll.shard.0.as_str(), poll.shard.1.as_str());
        let (head, was_restored) = self.pulse.head_for(poll.position);
        let head = head.max(poll.least_head);
        if was_restored {
            self.shard_lookbacks.remove(&poll.shard);
            let start_over = async |db: &mut _| {
                let ids = find::unfinished_on_shard(db, shard, &[]).await?;
                self.apply(db, &ids, Event::DatabaseRestored).await
            };
            self.store.control.transaction(start_over).await?;
        }
        let read = async |db: &mut _| {
            let verdicts = if head > poll.position {
                feed::verdicts(db, shard, (poll.position, head), VERDICTS_PER_REPLY).await?
            } else {
                (Vec::new(), poll.position)
            };
            let queue_poll = self.shard_lookbacks.get(&poll.shard).unwrap_or_default().begin();
            let waiting = polls::waiting(db, shard, reported, queue_poll.reach).await?;
            self.shard_lookbacks.insert(poll.shard.clone(), queue_poll.end(waiting.oldest));
            Ok((verdicts, self.poll_audits(db, &waiting.to_step, poll).await?, waiting))
        };
        let ((verdicts, reached), mut offered, waiting) = self.store.control.run(read).await?;
        poll.position = reached;
        let known: HashSet<_> = waiting.challenges.iter().map(|it| it.audit).collect();
        offered.retain(|it| !known.contains(&it.audit));
        let challenges = waiting.challenges.iter().chain(&offered).map(|&it| it.into()).collect();
        Ok(Found {
            reply: proto::WatchShardResponse {
                challenges,
                verdicts,
                cursor: poll.cursors.write(reached.into()),
            },
            has_more_challenges: waiting.challenges.len() == polls::MAX_CHALLENGES,
            has_owed_offers: waiting.has_owed_offers,
        })
    }

    /// Takes audits through the poll, and returns the challenges that are due to the shard. An audit that cannot be saved
    /// just now catches up at the next poll.
    async fn poll_audits(
        &self,
        db: &mut Db,
        ids: &[AuditId],
        poll: &ShardPoll<'_>,
    ) -> Result<Vec<Challenge>> {
        let mut audits = self.load_audits(db, ids).await?;
        // A session may have moved since its audits were found.
        audits.retain(|it| it.session.shard_id == poll.shard.1);
        let (mut changed, mut challenges) = (Vec::new(), Vec::new());
        for stored in &mut audits {
            let before = stored.audit.clone();
            let poll = if poll.paused_players.contains(&stored.session.player_id) {
                Poll::HeldUp
            } else {
                poll.poll
            };
            if matches!(self.step(stored, Event::ShardPolled(poll))?[..], [Effect::Offer]) {
                challenges.push(challenge_of(stored));
            }
            changed.extend((stored.audit != before).then_some(&*stored));
        }
        states::save(db, &changed, Saver::Caller).await.map(|_| challenges)
    }

    pub(crate) async fn acknowledge_challenges(
        &self,
        scope: &Scope,
        items: Vec<proto::Acknowledgement>,
    ) -> Result<Vec<proto::Refusal>> {
        convert::batch("acknowledgements", &items)?;
        let items: Vec<Result<Acknowledgement>> = items.into_iter().map(TryInto::try_into).collect();
        let mut earliest = HashMap::<AuditId, Cycle>::new();
        for item in items.iter().flatten() {
            let cycle = earliest.entry(item.audit).or_insert(item.next_cycle);
            *cycle = item.next_cycle.min(*cycle);
        }
        let ids: Vec<_> = earliest.keys().copied().collect();
        let at_once = async |db: &mut _| self.record_deliveries(db, scope, &ids, &earliest).await;
        let (known, unsaved) = self.store.control.run(at_once).await?;
        if !unsaved.is_empty() {
            let in_turn = async |db: &mut _| {
                states::lock(db, &unsaved).await?;
                self.record_deliveries(db, scope, &unsaved, &earliest).await
            };
            self.store.control.transaction(in_turn).await?;
        }
        let fault = |item: Result<Acknowledgement>| match item {
            Ok(item) => (!known.contains(&item.audit)).then(audit_not_found),
            Err(fault) => Some(fault),
        };
        Ok(items
            .into_iter()
            .enumerate()
            .filter_map(|(index, item)| Some(fault(item)?.refusal(index)))
            .collect())
    }

    /// Returns the audits that have a challenge within the caller's scope, and those of them that were not saved.
    async fn record_deliveries(
        &self,
        db: &mut Db,
        scope: &Scope,
        ids: &[AuditId],
        next_cycles: &HashMap<AuditId, Cycle>,
    ) -> Result<(HashSet<AuditId>, Vec<AuditId>)> {
        let mut audits = self.load_audits(db, ids).await?;
        audits
            .retain(|it| scope.covers(&it.session.game) && !matches!(it.audit.state, State::Waiting { .. }));
        for stored in &mut audits {
            self.step(stored, Event::Acknowledged { next_cycle: next_cycles[&stored.id] })?;
        }
        let saved = states::save(db, &audits.iter().collect::<Vec<_>>(), Saver::Caller).await?;
        let unsaved =
            audits.iter().zip(saved).filter(|(_, is_saved)| !is_saved).map(|(it, _)| it.id).collect();
        Ok((audits.iter().map(|it| it.id).collect(), unsaved))
    }
}

pub(super) fn challenge_of(Stored { id, session, audit, .. }: &Stored) -> Challenge {
    Challenge { audit: *id, session: session.id, from: audit.from, to: audit.to }
}
