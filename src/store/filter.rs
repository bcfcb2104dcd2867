//! An `AuditFilter` as SQL. The best plan depends on its values, so these statements are planned each time.

use std::ops::Range;

use sqlx::{Postgres, QueryBuilder};
use uuid::Uuid;

use crate::{
    proto::{self, Outcome, short_name::ShortName},
    protocol::id::SessionId,
};

/// A filter whose values have been checked.
#[derive(Clone)]
pub(crate) struct Filter {
    pub wanted: proto::AuditFilter,
    pub session: Option<SessionId>,
    /// The ids of the audits that began within its times.
    pub ids: Range<Uuid>,
    /// Only audits whose verdict is FAILED or SUSPECT.
    pub is_accusing: bool,
}

impl Filter {
    /// Whether all that it matches is in `marks`, which is far smaller than `audits`.
    pub(super) fn needs_marks(&self) -> bool {
        let wanted = &self.wanted;
        // A verdict of the first release may still lack its mark, but it has no label either.
        let is_labelled_accusation =
            !wanted.labels.is_empty() && matches!(wanted.outcome(), Outcome::Failed | Outcome::Suspect);
        self.is_accusing || is_labelled_accusation || !wanted.rule.is_empty() || wanted.trial == Some(true)
    }

    fn is_not_passed(&self) -> bool {
        let wanted = &self.wanted;
        !self.needs_marks()
            && (wanted.reason != 0 || !matches!(wanted.outcome(), Outcome::Unspecified | Outcome::Passed))
    }

    /// Whether it has a condition that few of a game's audits meet, and that an index serves.
    fn is_narrow(&self) -> bool {
        self.is_not_passed()
            || self.session.is_some()
            || !self.wanted.player_id.is_empty()
            || !self.wanted.match_id.is_empty()
    }

    /// Whether its audits are found through `audit_labels`.
    fn needs_labels(&self) -> bool {
        !(self.wanted.labels.is_empty() || self.needs_marks() || self.is_narrow() || self.wanted.unfinished)
    }

    /// Writes a query for the ids of the latest audits that match.
    pub(super) fn push_latest(&self, query: &mut QueryBuilder<Postgres>, before: Uuid, limit: usize) {
        let id = self.id_column();
        query.push(format_args!("SELECT {id}"));
        self.push_source(query);
        query.push(format_args!(" AND {id} < ")).push_bind(before);
        query.push(format_args!(" ORDER BY {id} DESC LIMIT ")).push_bind(limit as i64);
    }

    /// Writes `FROM` and `WHERE` for the audits that match, under the name `f`.
    pub(super) fn push_source(&self, query: &mut QueryBuilder<Postgres>) {
        let (wanted, id) = (&self.wanted, self.id_column());
        self.push_labelled_table(query);
        let game =
            if self.needs_labels() { " AND l.game = " } else { super::game_condition(self.is_narrow()) };
        for (condition, value) in [
            (game, wanted.game.as_str()),
            (" AND f.player_id = ", &wanted.player_id),
            (" AND f.ruleset = ", &wanted.ruleset),
            (" AND f.outcome = ", wanted.outcome().specified_name().unwrap_or_default()),
            (" AND f.reason = ", wanted.reason().specified_name().unwrap_or_default()),
            (" AND f.rule <> '' AND f.rule = ", &wanted.rule),
        ] {
            if !value.is_empty() {
                query.push(condition).push_bind(value);
            }
        }
        if let Some(session) = self.session {
            query.push(" AND f.session_id = ").push_bind(session);
        }
        if !wanted.match_id.is_empty() {
            query.push(" AND f.session_id IN (SELECT id FROM sessions WHERE match_id <> '' AND match_id = ");
            query.push_bind(&wanted.match_id).push(")");
        }
        if wanted.start_time.is_some() || wanted.end_time.is_some() {
            query.push(format_args!(" AND {id} >= ")).push_bind(self.ids.start);
            query.push(format_args!(" AND {id} < ")).push_bind(self.ids.end);
        }
        // A partial index is used only where its condition is spelt out.
        for (is_wanted, condition) in [
            (self.is_not_passed(), " AND f.outcome <> 'PASSED'"),
            (self.is_accusing, " AND f.outcome IN ('FAILED', 'SUSPECT')"),
            (wanted.trial == Some(true), " AND f.is_trial"),
            (wanted.trial == Some(false), " AND NOT f.is_trial AND f.outcome IS NOT NULL"),
            (wanted.unfinished && !self.needs_marks(), " AND f.phase <> 'DONE'"),
            (
                wanted.unfinished && self.needs_marks(),
                " AND f.audit_id IN (SELECT id FROM audits WHERE phase <> 'DONE')",
            ),
        ] {
            if is_wanted {
                query.push(condition);
            }
        }
    }

    /// Writes `FROM`, and a `WHERE` that has the conditions on labels.
    fn push_labelled_table(&self, query: &mut QueryBuilder<Postgres>) {
        let labels = &self.wanted.labels;
        if self.needs_labels() {
            // The limit keeps the planner from reading all the audits that are newer than the label's latest.
            query
                .push(" FROM audit_labels l, LATERAL (SELECT * FROM audits WHERE id = l.audit_id LIMIT 1) f");
            query.push(" WHERE l.label = ").push_bind(&labels[0]);
            for label in &labels[1..] {
                query.push(" AND l.audit_id IN (SELECT audit_id FROM audit_labels WHERE label = ");
                query.push_bind(label).push(")");
            }
            return;
        }
        let (source, condition) = if self.needs_marks() {
            (" FROM marks f WHERE true", " AND f.labels @> ")
        } else {
            (" FROM audits f WHERE true", " AND (SELECT labels FROM sessions WHERE id = f.session_id) @> ")
        };
        query.push(source);
        if !labels.is_empty() {
            query.push(condition).push_bind(labels);
        }
    }

    fn id_column(&self) -> &'static str {
        match (self.needs_marks(), self.needs_labels()) {
            (true, _) => "f.audit_id",
            (_, true) => "l.audit_id",
            _ => "f.id",
        }
    }
}
