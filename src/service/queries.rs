//! What operators read.

use std::sync::Arc;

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
    store::{audits, commitments, feed, sessions},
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
        let has_more = items.len() > self.size;
        items.truncate(self.size);
        let last = items.last().filter(|_| has_more).and_then(|item| Uuid::try_parse(id(item)).ok());
        last.map(|last| self.cursors.write(last.as_u128())).unwrap_or_default()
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
        let filter = audit_filter(scope, request.filter)?;
        let page = Page::new("audits", &filter, request.page_size, &request.page_token)?;
        let mut audits = self
            .store
            .query
            .run(async |db| audits::list(db, &filter, page.before, page.limit()).await)
            .await?;
        let next_page_token = page.finish(&mut audits, |audit| &audit.id);
        Ok(proto::ListAuditsResponse { audits, next_page_token })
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
            None => self.store.query.run(async |db| feed::pulse(db).await).await?.head,
        };
        let watcher = Watcher { service: self, game: request.game, cursors, position, has_replied: false };
        Ok(futures_util::stream::try_unfold(watcher, Watcher::next))
    }
}

fn audit_filter(scope: &Scope, filter: Option<proto::AuditFilter>) -> Result<proto::AuditFilter> {
    let mut filter = filter.unwrap_or_default();
    scope.narrow(&mut filter.game)?;
    convert::text("player_id", &filter.player_id)?;
    convert::text("match_id", &filter.match_id)?;
    convert::text("ruleset", &filter.ruleset)?;
    // Unknown values read as unspecified, and would match everything.
    if i32::from(filter.outcome()) != filter.outcome || i32::from(filter.reason()) != filter.reason {
        return Err(Fault::new(
            ErrorReason::InvalidField,
            "the filter's outcome or reason is unknown to this server",
        ));
    }
    Ok(filter)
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
