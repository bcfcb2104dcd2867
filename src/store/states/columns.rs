//! An audit's state as the columns of its row. Constraints refuse the combinations that no state has.

use std::time::{Duration, SystemTime};

use sqlx::{Row, postgres::PgRow};

use crate::{
    audit::{
        Audit, Awaiting, Blocked, Challenge, Chance, Check, Contact, Delivery, Obstacle, Offer, State,
        Verdict,
    },
    proto::{self, ErrorReason, Fault, Phase, fault::Result},
    protocol::{Cycle, verdict::Reason},
    store::row::Columns,
};

const CONTACTS: [(Contact, &str); 3] =
    [(Contact::Steady, "STEADY"), (Contact::Broken, "BROKEN"), (Contact::Left, "LEFT")];

/// The columns that [`State`] is spread over.
#[derive(Clone, Debug)]
pub(in crate::store) struct StateColumns {
    pub phase: Phase,
    pub is_issued: bool,
    pub is_expired: bool,
    pub offer_at: Option<SystemTime>,
    pub has_moved: bool,
    pub delivered_at: Option<SystemTime>,
    pub delivered_before: Option<Cycle>,
    /// Until the challenge is delivered, this is since when it has been on offer.
    pub heard_at: SystemTime,
    pub waited: Duration,
    pub contact: &'static str,
    pub is_time_over: bool,
    pub is_rerun: bool,
    pub awaiting: Option<String>,
    pub blocked_since: Option<SystemTime>,
    /// The rules' first failure, and one more for each strike.
    pub crashes: u32,
    pub runs_checked: Option<u32>,
    pub verdict: Option<Verdict>,
}

impl StateColumns {
    pub(in crate::store) fn of(audit: &Audit) -> Self {
        let (challenge, delivery, check) = (audit.challenge(), audit.delivery(), audit.check());
        let (offer, blocked) = (challenge.and_then(Challenge::offer), check.and_then(|it| it.blocked));
        let obstacle = blocked.map(|it| it.by);
        Self {
            phase: match audit.state {
                State::Waiting { verdict: None } => Phase::Waiting,
                State::Open { challenge: Challenge::Offered { .. }, .. } => Phase::Challenging,
                State::Open { challenge: Challenge::Delivered { .. }, .. } => Phase::Delivered,
                State::Checking { .. } => Phase::Checking,
                State::Waiting { verdict: Some(_) } | State::Done { .. } | State::Expired { .. } => {
                    Phase::Done
                }
            },
            is_issued: !matches!(audit.state, State::Waiting { .. }),
            is_expired: matches!(audit.state, State::Expired { .. }),
            offer_at: offer.map(|it| it.at),
            has_moved: offer.is_some_and(|it| it.is_for_new_shard),
            delivered_at: delivery.map(|it| it.at),
            delivered_before: delivery.map(|it| it.next_cycle),
            heard_at: match challenge {
                Some(Challenge::Offered { since, .. }) => *since,
                _ => delivery.map_or(audit.created_at, |it| it.heard_at),
            },
            waited: delivery.map(|it| it.waited).unwrap_or_default(),
            contact: CONTACTS
                .iter()
                .find(|it| Some(it.0) == delivery.map(|it| it.contact))
                .unwrap_or(&CONTACTS[0])
                .1,
            is_time_over: matches!(audit.state, State::Checking { chance: Chance::Over(_), .. }),
            is_rerun: check.is_some_and(|it| it.is_rerun),
            awaiting: match audit.state {
                State::Done { awaiting: Some(Awaiting::Check { .. }), .. } => Some("CHECK".into()),
                State::Done { awaiting: Some(Awaiting::StateTag), .. } => Some("STATE_TAG".into()),
                State::Done { awaiting: Some(Awaiting::Promotion), .. } => Some("PROMOTION".into()),
                _ => None,
            },
            blocked_since: blocked.map(|it| it.since),
            crashes: if let Some(Obstacle::Crashes { strikes }) = obstacle { strikes + 1 } else { 0 },
            runs_checked: if let Some(Obstacle::Hole { runs }) = obstacle { Some(runs) } else { None },
            verdict: audit.verdict().cloned(),
        }
    }

    pub(super) fn read(row: &PgRow) -> Result<Self> {
        let contact: &str = row.try_get("contact")?;
        let verdict = match row.count("revision")? {
            0 => None,
            revision => Some(Verdict {
                revision,
                reason: row.try_get::<Option<&str>, _>("reason")?.map(reason_named).transpose()?,
                ruleset: row.try_get("judged_under")?,
                is_trial: row.try_get("is_trial")?,
            }),
        };
        Ok(Self {
            phase: row.short_name("phase")?,
            is_issued: row.try_get("is_issued")?,
            is_expired: row.try_get("is_expired")?,
            offer_at: row.some_moment("offer_at")?,
            has_moved: row.try_get("has_moved")?,
            delivered_at: row.some_moment("delivered_at")?,
            delivered_before: row.some_long("delivered_before")?,
            heard_at: row.moment("heard_at")?,
            waited: row.span("waited")?,
            contact: CONTACTS.iter().find(|it| it.1 == contact).ok_or_else(unknown_state)?.1,
            is_time_over: row.try_get("is_time_over")?,
            is_rerun: row.try_get("is_rerun")?,
            awaiting: row.try_get("awaiting")?,
            blocked_since: row.some_moment("blocked_since")?,
            crashes: row.count("crashes")?,
            runs_checked: row.try_get::<Option<i32>, _>("runs_checked")?.map(|runs| runs as u32),
            verdict,
        })
    }

    pub(super) fn into_state(self) -> Result<State> {
        let Self { heard_at, waited, is_rerun, verdict, .. } = self;
        let contact = CONTACTS.iter().find(|it| it.1 == self.contact).ok_or_else(unknown_state)?.0;
        let delivery = self.delivered_before.zip(self.delivered_at);
        let delivery =
            delivery.map(|(next_cycle, at)| Delivery { next_cycle, at, waited, heard_at, contact });
        let offer = Offer { at: self.offer_at.unwrap_or(heard_at), is_for_new_shard: self.has_moved };
        let challenge = match delivery {
            Some(delivery) => Challenge::Delivered { delivery, offer: self.offer_at.map(|_| offer) },
            None => Challenge::Offered { since: heard_at, offer },
        };
        let by = match (self.runs_checked, self.crashes) {
            (Some(runs), _) => Obstacle::Hole { runs },
            (None, 0) => Obstacle::Unavailable,
            (None, crashes) => Obstacle::Crashes { strikes: crashes - 1 },
        };
        let blocked = self.blocked_since.map(|since| Blocked { since, by });
        let awaiting = match self.awaiting.as_deref() {
            None => None,
            Some("CHECK") => Some(Awaiting::Check { is_rerun, blocked: blocked.ok_or_else(unknown_state)? }),
            Some("STATE_TAG") => Some(Awaiting::StateTag),
            Some("PROMOTION") => Some(Awaiting::Promotion),
            Some(_) => return Err(unknown_state()),
        };
        Ok(match (self.phase, verdict) {
            (Phase::Done, Some(verdict)) if self.is_expired => State::Expired { delivery, verdict },
            (Phase::Waiting | Phase::Done, verdict) if !self.is_issued => State::Waiting { verdict },
            (Phase::Challenging | Phase::Delivered, verdict) => State::Open { challenge, verdict },
            (Phase::Checking, verdict) => {
                let chance =
                    if self.is_time_over { Chance::Over(delivery) } else { Chance::Running(challenge) };
                State::Checking { chance, check: Check { is_rerun, blocked }, verdict }
            }
            (Phase::Done, Some(verdict)) => State::Done { delivery, verdict, awaiting },
            _ => return Err(unknown_state()),
        })
    }
}

fn reason_named(word: &str) -> Result<Reason> {
    let is_named =
        |reason: &&Reason| proto::short_name::ShortName::short_name(proto::Reason::from(**reason)) == word;
    Reason::ALL.iter().find(is_named).copied().ok_or_else(unknown_state)
}

fn unknown_state() -> Fault {
    Fault::new(ErrorReason::Internal, "an audit is in a state that this release does not know")
}

#[cfg(test)]
#[test]
fn every_state_that_the_simulation_reaches_survives_its_columns() {
    let mut kinds = std::collections::HashSet::new();
    for seed in 0..3000 {
        // A request whose last cycle never comes is rare, so it takes some more worlds to see every kind.
        if seed >= 200 && kinds.len() >= 10 {
            break;
        }
        crate::audit::simulation::play(seed, &mut |audit| {
            let columns = StateColumns::of(audit);
            kinds.insert((columns.phase, columns.is_issued, columns.is_time_over, columns.awaiting.clone()));
            assert_eq!(columns.into_state().unwrap(), audit.state, "seed {seed}");
        });
    }
    assert!(kinds.len() >= 10, "{kinds:?}");
}
