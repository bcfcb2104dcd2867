//! Reading audits, sessions and verdicts for operators, a page at a time.

use std::{sync::Arc, time::SystemTime};

use futures_util::Stream;
use prost::Message;
use uuid::Uuid;

use super::{Scope, Service, audit_not_found};
use crate::{
    proto::{
        self, ErrorReason, convert,
        cursor::Cursors,
        fault::{Fault, Result},
    },
    store::{
        audits, commitments, feed, filter::Filter, id::first_id_at, labels, lookback::Lookback, sessions,
    },
};

const USUAL_PAGE: usize = 100;
const LARGEST_PAGE: usize = 1000;

/// One page of a list that runs from the highest id down.
pub(super) struct Page {
    cursors: Cursors,
    pub before: Uuid,
    size: usize,
}

impl Page {
    pub(super) fn new(list: &str, filter: &impl Message, size: u32, token: &str) -> Result<Self> {
        let cursors = Cursors::new("page_token", &[list.as_bytes(), &filter.encode_to_vec()]);
        let before = cursors.read(token)?.map_or(Uuid::max(), Uuid::from_u128);
        Ok(Self {
            cursors,
            before,
            size: if size == 0 { USUAL_PAGE } else { LARGEST_PAGE.min(size as usize) },
        })
    }

    /// One more than fits, which shows whether a next page exists.
    pub(super) fn limit(&self) -> usize {
        self.size + 1
    }

    /// Drops that one, and returns the next page's token.
    pub(super) fn finish<T>(&self, items: &mut Vec<T>, id: impl Fn(&T) -> &str) -> String {
        self.finish_by(items, |item| Uuid::try_parse(id(item)).unwrap_or_default().as_u128())
    }

    /// As [`finish`](Self::finish), for a list that runs by another number than an id.
    pub(super) fn finish_by<T>(&self, items: &mut Vec<T>, place: impl Fn(&T) -> u128) -> String {
        let has_more = items.len() > self.size;
        items.truncate(self.size);
        items.last().filter(|_| has_more).map(|last| self.cursors.write(place(last))).unwrap_or_default()
    }
}

impl Service {
    pub(crate) async fn get_audit(&self, scope: &Scope, id: &str) -> Result<proto::GetAuditResponse> {
        let id = convert::id("audit_id", id)?;
        let get = async |db: &mut _| {
            let audit = audits::get(db, id)
                .await?
                .filter(|audit| scope.covers(&audit.game))
                .ok_or_else(audit_not_found)?;
            let revisions =
                audits::revisions(db, id, audit.verdict.as_ref().map_or(0, |it| it.revision)).await?;
            Ok(proto::GetAuditResponse { audit: Some(audit), revisions })
        };
        self.store.query.run(get).await
    }

    pub(crate) async fn list_audits(
        &self,
        scope: &Scope,
        request: proto::ListAuditsRequest,
    ) -> Result<proto::ListAuditsResponse> {
        self.audits_page(&audit_filter(scope, request.filter)?, request.page_size, &request.page_token).await
    }

    pub(super) async fn audits_page(
        &self,
        filter: &Filter,
        size: u32,
        token: &str,
    ) -> Result<proto::ListAuditsResponse> {
        let page = Page::new("audits", &filter.wanted, size, token)?;
        let mut audits = self
            .store
            .query
            .run(async |db| audits::list(db, filter, page.before, page.limit()).await)
            .await?;
        let next_page_token = page.finish(&mut audits, |audit| &audit.id);
        Ok(proto::ListAuditsResponse { audits, next_page_token })
    }

    /// Checks a filter that must name a game.
    pub(super) async fn game_filter(
        &self,
        scope: &Scope,
        filter: Option<proto::AuditFilter>,
    ) -> Result<Filter> {
        let mut filter = filter.unwrap_or_default();
        self.named_game(scope, &mut filter.game).await?;
        audit_filter(scope, Some(filter))
    }

    pub(crate) async fn get_label_outcomes(
        &self,
        scope: &Scope,
        request: proto::GetLabelOutcomesRequest,
    ) -> Result<proto::GetLabelOutcomesResponse> {
        let filter = self.game_filter(scope, request.filter).await?;
        self.store.query.run(async |db| labels::outcomes(db, &filter).await).await
    }

    pub(crate) async fn get_session(&self, scope: &Scope, id: &str) -> Result<proto::GetSessionResponse> {
        let id = convert::id("session_id", id)?;
        let get = async |db: &mut _| {
            let session = scope.session(sessions::get(db, id).await?)?;
            let last_stored_cycle = commitments::last_cycle(db, &session).await?;
            Ok(proto::GetSessionResponse { session: Some(session.into()), last_stored_cycle })
        };
        self.store.query.run(get).await
    }

    pub(crate) async fn list_sessions(
        &self,
        scope: &Scope,
        mut filter: proto::ListSessionsRequest,
    ) -> Result<proto::ListSessionsResponse> {
        let (size, token) = (std::mem::take(&mut filter.page_size), std::mem::take(&mut filter.page_token));
        scope.narrow(&mut filter.game)?;
        convert::text("player_id", &filter.player_id)?;
        convert::text("match_id", &filter.match_id)?;
        let page = Page::new("sessions", &filter, size, &token)?;
        let mut sessions = self
            .store
            .query
            .run(async |db| sessions::list(db, &filter, page.before, page.limit()).await)
            .await?;
        let next_page_token = page.finish(&mut sessions, |session| &session.id);
        Ok(proto::ListSessionsResponse { sessions, next_page_token })
    }

    /// The stream ends when the replica drains, or with the first error.
    pub(crate) async fn watch_verdicts(
        self: Arc<Self>,
        scope: &Scope,
        mut request: proto::WatchVerdictsRequest,
    ) -> Result<impl Stream<Item = Result<proto::WatchVerdictsResponse>> + use<>> {
        scope.narrow(&mut request.game)?;
        let cursors = Cursors::new("cursor", &[b"verdicts", request.game.as_bytes()]);
        let position = match cursors.read_position(&request.cursor)? {
            Some(position) => position,
            None if request.from_oldest => 0,
            None => {
                self.store
                    .query
                    .run(async |db| feed::pulse(db, Lookback::default().begin().reach).await)
                    .await?
                    .head
            }
        };
        let watcher = Watcher { service: self, game: request.game, cursors, position, has_replied: false };
        Ok(futures_util::stream::try_unfold(watcher, Watcher::next))
    }
}

fn audit_filter(scope: &Scope, filter: Option<proto::AuditFilter>) -> Result<Filter> {
    let mut filter = filter.unwrap_or_default();
    scope.narrow(&mut filter.game)?;
    convert::text("player_id", &filter.player_id)?;
    convert::text("match_id", &filter.match_id)?;
    convert::text("ruleset", &filter.ruleset)?;
    convert::text("rule", &filter.rule)?;
    convert::labels(&filter.labels)?;
    // Unknown values read as unspecified, and would match everything.
    if i32::from(filter.outcome()) != filter.outcome || i32::from(filter.reason()) != filter.reason {
        return Err(Fault::new(
            ErrorReason::InvalidField,
            "the filter's outcome or reason is unknown to this server",
        ));
    }
    let session =
        (!filter.session_id.is_empty()).then(|| convert::id("session_id", &filter.session_id)).transpose()?;
    let [start, end] = filter_times(&filter)?.map(|time| time.map(first_id_at));
    let ids = start.unwrap_or_default()..end.unwrap_or(Uuid::max());
    Ok(Filter { wanted: filter, session, ids, is_accusing: false })
}

/// Its start and its end.
pub(super) fn filter_times(filter: &proto::AuditFilter) -> Result<[Option<SystemTime>; 2]> {
    const YEAR_9999: i64 = 253_370_764_800;
    let read = |field, time: Option<prost_types::Timestamp>| {
        let is_valid = |it: &prost_types::Timestamp| {
            (0..YEAR_9999).contains(&it.seconds) && (0..1_000_000_000).contains(&it.nanos)
        };
        let invalid = || Fault::invalid(field, "must be a time from 1970 to 9998");
        time.map(|it| Some(it).filter(is_valid).and_then(|it| it.try_into().ok()).ok_or_else(invalid))
            .transpose()
    };
    match [read("start_time", filter.start_time)?, read("end_time", filter.end_time)?] {
        [Some(start), Some(end)] if start > end => Err(Fault::invalid("start_time", "is after end_time")),
        times => Ok(times),
    }
}

struct Watcher {
    service: Arc<Service>,
    game: String,
    cursors: Cursors,
    position: u64,
    has_replied: bool,
}

impl Watcher {
    async fn next(mut self) -> Result<Option<(proto::WatchVerdictsResponse, Self)>> {
        let mut news = self.service.pulse.subscribe();
        let mut verdicts = Vec::new();
        while self.has_replied && verdicts.is_empty() {
            let after = self.position;
            let moved = async { news.wait_for(|news| news.head > after).await.map(|news| news.head) };
            let Some(Ok(head)) = self.service.draining.run_until_cancelled(moved).await else {
                return Ok(None);
            };
            let read =
                async |db: &mut _| feed::verdicts(db, (&self.game, ""), (after, head), LARGEST_PAGE).await;
            (verdicts, self.position) = self.service.store.query.run(read).await?;
        }
        self.has_replied = true;
        Ok(Some((
            proto::WatchVerdictsResponse { verdicts, cursor: self.cursors.write(self.position.into()) },
            self,
        )))
    }
}
