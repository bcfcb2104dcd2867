//! `Exchange`: taking each item of a Host's call to the part of the service that handles it, and gathering the news.

use std::{
    collections::{HashMap, HashSet},
    pin::pin,
    sync::Arc,
    time::Duration,
};

use futures_util::{StreamExt, future::maybe_done, stream};
use tokio::time::{Instant, timeout};

use super::{Scope, Service, relay::Deferred, watch::Found};
use crate::{
    proto::{
        self, ErrorReason, ExchangeRequest, ExchangeResponse, ItemResult, Progress, SessionReport, convert,
        fault::{Fault, Result},
    },
    protocol::{handoff::Counters, id::SessionId},
    store::{
        holds::{self, Hold},
        owed, sessions,
    },
};

/// Sessions that have not had their turn by then are left for the next call.
const TIME_FOR_REPORTS: Duration = Duration::from_secs(1);
const SESSIONS_AT_ONCE: usize = 4;
/// A reply takes no more results of holds once their states come to this.
const STATE_BYTES: usize = 8 << 20;

/// A report, and what has become of it so far.
struct Item {
    report: SessionReport,
    counters: Option<Counters>,
    result: ItemResult,
}

/// Who calls.
#[derive(Clone, Copy)]
struct Caller<'a> {
    /// Narrowed to the call's game.
    scope: &'a Scope,
    game: &'a str,
    shard: &'a str,
}

impl Item {
    fn new(report: SessionReport) -> Self {
        let kinds = [report.join.is_some(), report.unaudited.is_some(), report.counters.is_some()];
        let counters = match kinds.iter().filter(|&&is_set| is_set).count() {
            1 => report.counters.clone().map(Counters::try_from).transpose(),
            _ => Err(Fault::invalid("reports", "must each have one of join, unaudited and counters")),
        };
        let result = counters.clone().map_or_else(ItemResult::from, |_| ItemResult::at(Progress::Stored));
        Self { report, counters: counters.ok().flatten(), result }
    }

    /// Its session, for as long as all has gone well with it.
    fn session(&self) -> Option<SessionId> {
        Some(self.counters?.session).filter(|_| self.result.progress() == Progress::Stored)
    }
}

impl Service {
    pub(crate) async fn exchange(
        self: &Arc<Self>,
        scope: &Scope,
        mut request: ExchangeRequest,
    ) -> Result<ExchangeResponse> {
        request.check()?;
        let game = self.named_game(scope, &mut request.game).await?;
        let is_urgent = |it: &SessionReport| {
            it.join.is_some() || it.ending != 0 || it.is_taking_over || !it.holds.is_empty()
        };
        let tick = self.pacing.next_tick((&game.name, &request.shard_id), Instant::now());
        let tick = tick.filter(|_| !request.reports.iter().any(is_urgent));
        let caller =
            Caller { scope: &Scope::Game(game.name.clone()), game: &game.name, shard: &request.shard_id };
        let mut items: Vec<_> = request.reports.into_iter().map(Item::new).collect();

        // The acknowledgements go first, so that an answer does not contend with its own for the audit. One that comes with
        // all of its answer can share a write with the verdict.
        let deferred = defer_acknowledgements(&mut items, &request.evidence);
        self.take_acknowledgements(caller, &mut items).await?;
        let relayed = self.relay(caller.scope, request.evidence, deferred, tick);
        self.take_runs(caller, &mut items, tick).await?;
        self.take_the_rest(caller, &mut items).await?;
        let evidence = self.await_relay(caller.scope, relayed).await?;

        let mut reply = match request.watch {
            Some(watch) => self.news(caller, watch, &mut items).await?,
            None => ExchangeResponse::default(),
        };
        (reply.reports, reply.evidence) = (items.into_iter().map(|item| item.result).collect(), evidence);
        for hold in reply.reports.iter().flat_map(|result| &result.holds) {
            let cleared = if hold.is_cleared { "true" } else { "false" };
            self.metrics.hold_results.with_label_values(&[&game.name, cleared]).inc();
        }
        reply.max_cycle_rate = game.policy.max_cycle_rate;
        Ok(reply)
    }

    /// An acknowledgement that is refused names an audit that is gone, which is no reason to refuse its report.
    async fn take_acknowledgements(&self, caller: Caller<'_>, items: &mut [Item]) -> Result<()> {
        let (mut acknowledgements, mut passed_on) = (Vec::new(), Vec::new());
        for item in items {
            let Some(session) = item.session() else { continue };
            acknowledgements.append(&mut item.report.acknowledgements);
            passed_on
                .extend(item.report.owed_audit_ids.iter().filter_map(|id| Some((session, id.parse().ok()?))));
        }
        if !acknowledgements.is_empty() {
            self.acknowledge_challenges(caller.scope, acknowledgements).await?;
        }
        if !passed_on.is_empty() {
            self.store.control.run(async |db| owed::withdraw(db, caller.game, &passed_on).await).await?;
        }
        Ok(())
    }

    async fn take_runs(&self, caller: Caller<'_>, items: &mut [Item], tick: Option<Instant>) -> Result<()> {
        let (mut runs, mut owners) = (Vec::new(), Vec::new());
        for (place, item) in items.iter_mut().enumerate().filter(|(_, item)| item.session().is_some()) {
            runs.append(&mut item.report.runs);
            owners.resize(runs.len(), place);
        }
        for refusal in if runs.is_empty() {
            Vec::new()
        } else {
            self.submit_commitments(caller.scope, runs, tick).await?
        } {
            let owner = owners[refusal.index as usize];
            items[owner].result = Fault::from(refusal).into();
        }
        Ok(())
    }

    /// Does what takes a transaction for each session. The reports of one session keep their order.
    async fn take_the_rest(&self, caller: Caller<'_>, items: &mut [Item]) -> Result<()> {
        let holds = self.known_holds(caller.game, items).await?;
        let (mut queues, mut by_session) = (Vec::<Vec<&mut Item>>::new(), HashMap::new());
        for item in items.iter_mut().filter(|item| item.result.progress() == Progress::Stored) {
            let place =
                item.session().map_or(queues.len(), |id| *by_session.entry(id).or_insert(queues.len()));
            queues.resize_with(queues.len().max(place + 1), Vec::new);
            queues[place].push(item);
        }
        let (holds, deadline) = (&holds, Instant::now() + TIME_FOR_REPORTS);
        let (mut joins, mut others) = (Vec::new(), Vec::new());
        for queue in queues {
            let work = if queue[0].report.join.is_some() { &mut joins } else { &mut others };
            work.push(self.take_in_order(caller, queue, holds, deadline));
        }
        // A player who rejoins is granted what its ended sessions owe, so their ends get a head start.
        let mut others = pin!(maybe_done(stream::iter(others).buffer_unordered(SESSIONS_AT_ONCE).count()));
        let _ = timeout(TIME_FOR_REPORTS / 2, &mut others).await;
        tokio::join!(others, stream::iter(joins).buffer_unordered(SESSIONS_AT_ONCE).count());
        Ok(())
    }

    async fn take_in_order(
        &self,
        caller: Caller<'_>,
        queue: Vec<&mut Item>,
        holds: &HashMap<String, Hold>,
        deadline: Instant,
    ) {
        let mut must_wait = false;
        for item in queue {
            let is_too_late = must_wait || Instant::now() > deadline;
            item.result =
                self.take_report(caller, item, holds, is_too_late).await.unwrap_or_else(ItemResult::from);
            must_wait |= item.result.progress() == Progress::Retry;
        }
    }

    async fn known_holds(&self, game: &str, items: &[Item]) -> Result<HashMap<String, Hold>> {
        let ids = items.iter().flat_map(|item| &item.report.holds).map(|hold| hold.id.as_str());
        let ids: Vec<_> = ids.filter(|id| convert::text("id", id).is_ok()).collect();
        if ids.is_empty() {
            return Ok(HashMap::new());
        }
        let found = self.store.control.run(async |db| holds::get_many(db, game, &ids).await).await?;
        Ok(found.into_iter().map(|hold| (hold.id.clone(), hold)).collect())
    }

    async fn take_report(
        &self,
        Caller { scope, game, shard }: Caller<'_>,
        Item { report, counters, .. }: &Item,
        known: &HashMap<String, Hold>,
        is_too_late: bool,
    ) -> Result<ItemResult> {
        let (mut result, has_ended) = (ItemResult::at(Progress::Stored), report.ending != 0);
        let is_moved = |it: &&proto::HoldReport| {
            known.get(&it.id).zip(counters.as_ref()).is_none_or(|(hold, counters)| {
                (hold.session, hold.from) != (counters.session, it.from_cycle)
                    || hold.is_moved_by(it, counters, has_ended)
            })
        };
        let holds: Vec<_> = report.holds.iter().filter(is_moved).collect();
        if counters.is_some()
            && !report.is_taking_over
            && !report.has_refused
            && holds.is_empty()
            && !has_ended
        {
            return Ok(result);
        } else if is_too_late {
            return Err(Fault::new(ErrorReason::Overloaded, "the call had no time left for this session"));
        }
        if let Some(join) = &report.join {
            convert::required_text("request_id", &join.request_id)?;
            let join =
                proto::OpenSessionRequest { game: game.into(), shard_id: shard.into(), ..join.clone() };
            let grant = self.open_session(scope, join.clone()).await?;
            self.offer_more_owed(&join, &grant).await?;
            result.grant = Some(grant.into());
        }
        if let Some(unaudited) = &report.unaudited {
            self.record_unaudited((game, shard), unaudited).await?;
        }
        let Some(counters) = counters else { return Ok(result) };
        if report.is_taking_over {
            self.claim_session(scope, *counters, shard).await?;
        }
        if report.has_refused {
            self.store
                .control
                .transaction(async |db| sessions::note_refusal(db, game, counters.session).await)
                .await?;
        }
        if !holds.is_empty() {
            result.holds = self.advance_holds(scope, counters, &holds, has_ended).await?;
        }
        if has_ended {
            self.close_session(scope, *counters, report.ending().try_into()?, report.is_late).await?;
        }
        Ok(result)
    }

    async fn news(
        &self,
        Caller { scope, game, shard }: Caller<'_>,
        watch: proto::Watch,
        items: &mut [Item],
    ) -> Result<ExchangeResponse> {
        let proto::Watch { cursor, paused_player_ids, is_behind, is_leaving } = watch;
        let (name, shard_id) = (game.to_owned(), shard.to_owned());
        let poll = proto::WatchShardRequest {
            game: name,
            shard_id,
            cursor,
            is_behind,
            is_leaving,
            ..Default::default()
        };
        let paused_players = paused_player_ids.into_iter().collect();
        let mut poll = self.begin_poll(scope, poll, &paused_players).await?;
        let reported = || items.iter().filter_map(|item| Some((item.session()?, &item.report)));
        let sessions: Vec<_> = reported().map(|(session, _)| session).collect();
        let settled =
            reported().flat_map(|(_, report)| &report.holds).filter(|it| convert::text("id", &it.id).is_ok());
        let wanted: Vec<_> =
            settled.map(|hold| (hold.id.as_str(), hold.revision.saturating_add(1))).collect();
        let mut results = Vec::new();
        if !wanted.is_empty() {
            results = self
                .store
                .control
                .run(async |db| holds::results(db, game, &wanted, STATE_BYTES).await)
                .await?;
        }
        // A Host may stop once it has its results, so the verdict that explains a bad one must not come later.
        if results.iter().any(|hold| !hold.is_cleared) {
            match self.publish_now().await? {
                Some(head) => poll.least_head = head,
                // The Host asks for them again in its next call.
                None => results.retain(|hold| hold.is_cleared),
            }
        }
        let Found { reply, has_more_challenges, has_owed_offers } =
            self.find_news(&mut poll, Some(&sessions)).await?;

        let mut results: HashMap<_, _> = results.into_iter().map(|hold| (hold.id.clone(), hold)).collect();
        for item in items {
            let session = item.session().map(|id| id.to_string());
            for report in &item.report.holds {
                let is_own = |hold: &proto::Hold| {
                    Some(&hold.session_id) == session.as_ref() && hold.from_cycle == report.from_cycle
                };
                if results.get(&report.id).is_some_and(is_own) {
                    item.result.holds.extend(results.remove(&report.id));
                }
            }
        }
        let owed = if has_owed_offers { self.owed_offers((game, shard)).await? } else { Vec::new() };
        let proto::WatchShardResponse { challenges, verdicts, cursor } = reply;
        Ok(ExchangeResponse { challenges, has_more_challenges, owed, verdicts, cursor, ..Default::default() })
    }
}

/// Takes out the acknowledgements whose answers are whole among `pieces`, by their audit's id. It leaves those that have to come
/// before a session's end or its move.
fn defer_acknowledgements(items: &mut [Item], pieces: &[proto::EvidencePiece]) -> Deferred {
    let whole = pieces.iter().filter(|piece| piece.total == piece.data.len() as u64);
    let (mut answered, mut deferred): (HashSet<_>, _) =
        (whole.map(|it| &it.audit_id).collect(), Deferred::new());
    for Item { report, .. } in items.iter_mut().filter(|item| item.session().is_some()) {
        if report.ending == 0 && !report.is_taking_over {
            let own = report.acknowledgements.extract_if(.., |it| answered.remove(&it.audit_id));
            deferred.extend(own.map(|it| (it.audit_id.clone(), it)));
        }
    }
    deferred
}
