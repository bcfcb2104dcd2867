//! Saving what a worker has found, with all that follows from a verdict.

use std::{
    slice,
    sync::Arc,
    time::{Duration, Instant},
};

use super::{
    Service, coverage::PlayerKey, group::MAX_MEMBER_BYTES, holds::review_holds, statistics, webhooks::events,
};
use crate::{
    audit::{
        CheckedAnswer, Effect, Event, Revision, Verdict, examine::Commitments, lacks_evidence,
        packing::Packed,
    },
    proto::{self, fault::Result, short_name::ShortName},
    protocol::{run::Run, verdict::Outcome},
    store::{
        Db,
        commitments::Rows,
        owed, passes, retention, samples,
        states::{self, Saver, Stored},
        tallies::Counter,
        verdicts,
    },
};

/// Each ruleset keeps this many sample passes, and a replica renews each of them this often at most.
const SAMPLE_SLOTS: u8 = 64;
const SAMPLE_INTERVAL: Duration = Duration::from_mins(1);

/// An audit as a worker leaves it, yet to be saved.
pub(super) struct PendingVerdict {
    stored: Stored,
    revision: Option<Box<Revision>>,
    has_found_hole: bool,
    grounds: Option<Arc<ExaminedInputs>>,
}

/// What an examination has read, which the audit keeps with a new verdict.
pub(super) struct ExaminedInputs {
    pub commitments: Arc<Commitments>,
    /// The evidence in its compact form, if it has passed.
    pub packed: Option<Packed>,
}

impl PendingVerdict {
    pub(super) fn new(stored: Stored, effects: Vec<Effect>, grounds: Option<Arc<ExaminedInputs>>) -> Self {
        let revision = |effect| if let Effect::AddVerdict(revision) = effect { Some(revision) } else { None };
        let has_found_hole = effects.iter().any(|effect| matches!(effect, Effect::CountHole));
        let mut pending =
            Self { stored, has_found_hole, revision: effects.into_iter().find_map(revision), grounds };
        pending.stored.packed_bytes = pending.packed().map(|it| it.size).or(pending.stored.packed_bytes);
        pending
    }

    fn runs(&self) -> &[Run] {
        self.grounds.as_ref().map_or(&[], |it| &it.commitments.runs)
    }

    /// The evidence of a new pass, which takes the place of the audit's uploads.
    pub(super) fn packed(&self) -> Option<&Packed> {
        self.revision.as_ref().filter(|it| it.verdict.reason.is_none())?;
        self.grounds.as_ref()?.packed.as_ref()
    }

    /// Whether it changes what stands against the player.
    fn bears_on_player(&self) -> bool {
        self.revision
            .as_ref()
            .is_some_and(|it| it.verdict.counts() || it.replaces.as_ref().is_some_and(Verdict::counts))
    }

    fn bears_on_hold(&self) -> bool {
        self.stored.audit.hold.is_some() && self.stored.audit.verdict().is_some()
    }

    /// Whether it leaves an ended session without an answer that no other session has been asked for.
    fn becomes_owed(&self) -> bool {
        let is_unanswered =
            self.revision.as_ref().is_some_and(|it| it.verdict.reason.is_some_and(lacks_evidence));
        is_unanswered && self.stored.session.ending.is_some() && !self.stored.audit.was_owed
    }
}

impl Service {
    /// `event` is what led to the verdict. If the audit has changed meanwhile, it is taken through that event anew.
    pub(super) async fn save_ruling(&self, pending: PendingVerdict, event: Event) -> Result<()> {
        let mut pending = Arc::new(pending);
        let is_plain = !pending.bears_on_player()
            && !pending.bears_on_hold()
            && !pending.becomes_owed()
            && pending.runs().iter().map(Rows::size_of).sum::<usize>()
                + pending.packed().map_or(0, |it| it.bytes.len())
                <= MAX_MEMBER_BYTES;
        if !is_plain || self.pending_verdicts.join(Arc::clone(&pending)).await?.is_none() {
            let alone = async |db: &mut _| self.save_alone(db, &pending, event.clone()).await;
            let Some(saved) = self.store.work.transaction(alone).await? else { return Ok(()) };
            pending = saved;
        }
        self.report(&pending, &event).await
    }

    /// Counts and announces a verdict that has been saved.
    pub(super) async fn report(&self, pending: &PendingVerdict, event: &Event) -> Result<()> {
        if pending.has_found_hole {
            self.metrics.holes.with_label_values(&[&pending.stored.session.game]).inc();
        }
        if let Some(revision) = &pending.revision {
            self.announce(&pending.stored, revision);
        }
        match event {
            Event::StartFound(Some(_)) => self.pulse.nudge(),
            Event::Examined(examination) => {
                if let Some(checked) = examination.answer.pass() {
                    self.note_pass(&pending.stored, checked).await?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    pub(super) async fn write_rulings(self: Arc<Self>) {
        loop {
            let (pending_verdicts, members) = self.pending_verdicts.next().await;
            let saved =
                self.store.work.transaction(async |db| save_over_uploads(db, &pending_verdicts).await).await;
            members.answer(
                saved.map(|saved| saved.into_iter().map(|is_saved| is_saved.then_some(())).collect()),
            );
        }
    }

    /// Saves nothing if the lease has passed to another worker.
    async fn save_alone(
        &self,
        db: &mut Db,
        stale: &PendingVerdict,
        event: Event,
    ) -> Result<Option<Arc<PendingVerdict>>> {
        let id = slice::from_ref(&stale.stored.id);
        states::lock(db, id).await?;
        let current = self.load_audits(db, id).await?.pop();
        let Some(mut stored) = current.filter(|it| it.lease == stale.stored.lease) else { return Ok(None) };
        let effects = self.step(&mut stored, event)?;
        let pending = Arc::new(PendingVerdict::new(stored, effects, stale.grounds.clone()));
        save_over_uploads(db, slice::from_ref(&pending)).await?;
        if let Some(revision) = pending.revision.as_ref().filter(|_| pending.bears_on_player()) {
            events::verdict_revised(db, &pending.stored, revision).await?;
            self.review_player(db, &pending.stored.session.game, &pending.stored.session.player_id).await?;
        }
        if pending.becomes_owed() {
            owed::offer_to_open_sessions(db, &pending.stored).await?;
        }
        if pending.bears_on_hold() {
            review_holds(db, &pending.stored.session, pending.stored.audit.from).await?;
        }
        Ok(Some(pending))
    }

    /// Counts a pass, and now and then keeps it as a sample.
    async fn note_pass(&self, stored: &Stored, checked: &CheckedAnswer) -> Result<()> {
        let (session, cycles) = (&stored.session, stored.audit.to - checked.from);
        let passed = [(Counter::PassedCycles, cycles as i64), (Counter::PassedBytes, checked.bytes as i64)];
        self.tally(&session.game, Duration::ZERO, passed);
        let slot = PlayerKey::new(&session.game, &session.player_id).slot(SAMPLE_SLOTS);
        let key =
            (session.game.clone(), stored.ruleset().to_owned(), slot, cycles >= session.parameters.length());
        if self.sampled_at.get(&key).is_none_or(|at| at.elapsed() > SAMPLE_INTERVAL) {
            self.sampled_at.insert(key, Instant::now());
            self.store.work.run(async |db| samples::put(db, stored, slot, checked).await).await?;
        }
        Ok(())
    }

    pub(super) fn announce(&self, stored: &Stored, Revision { verdict, replaces, finding, .. }: &Revision) {
        let (game, cycles) = (stored.session.game.as_str(), stored.audit.to - stored.audit.from);
        let age = stored.clock().since(stored.audit.created_at);
        let taken_back = replaces.iter().flat_map(|it| statistics::counts(it, cycles, -1));
        self.tally(game, age, statistics::counts(verdict, cycles, 1).into_iter().chain(taken_back));
        if verdict.is_replayed() && !replaces.as_ref().is_some_and(Verdict::is_replayed) {
            self.metrics.cycles_replayed.with_label_values(&[game]).inc_by(cycles);
        }
        if replaces.is_none() {
            self.metrics.audit_seconds.with_label_values(&[game]).observe(age.as_secs_f64());
        }
        let outcome = proto::Outcome::from(verdict.outcome()).short_name();
        let reason = verdict.reason.map_or("", |reason| proto::Reason::from(reason).short_name());
        let trial = verdict.is_trial;
        self.metrics
            .verdicts
            .with_label_values(&[game, outcome, reason, if trial { "true" } else { "false" }])
            .inc();
        self.pulse.nudge();
        if verdict.outcome() != Outcome::Passed {
            tracing::info!(game, outcome, reason, cycle = finding.cycle, trial, "an audit did not pass");
        }
    }
}

/// As [`save`], for audits whose evidence has been stored as uploads.
async fn save_over_uploads(db: &mut Db, pending_verdicts: &[Arc<PendingVerdict>]) -> Result<Vec<bool>> {
    let saved = save(db, &pending_verdicts.iter().map(Arc::as_ref).collect::<Vec<_>>()).await?;
    let packed =
        pending_verdicts.iter().zip(&saved).filter(|(it, is_saved)| **is_saved && it.packed().is_some());
    retention::delete_evidence(db, &packed.map(|(it, _)| it.stored.id).collect::<Vec<_>>())
        .await
        .map(|()| saved)
}

/// Returns whether each was saved.
pub(super) async fn save(db: &mut Db, pending_verdicts: &[&PendingVerdict]) -> Result<Vec<bool>> {
    let audits: Vec<_> = pending_verdicts.iter().map(|pending| &pending.stored).collect();
    let saved = states::save(db, &audits, Saver::Worker).await?;
    let (mut revisions, mut passes) = (Vec::new(), Vec::new());
    for (pending, _) in pending_verdicts.iter().zip(&saved).filter(|(_, is_saved)| **is_saved) {
        let runs = if pending.packed().is_some() { &[] } else { pending.runs() };
        revisions.extend(pending.revision.as_deref().map(|revision| (&pending.stored, revision, runs)));
        passes.extend(pending.packed().map(|packed| (pending.stored.id, pending.runs(), packed)));
    }
    verdicts::add(db, &revisions).await?;
    passes::add(db, &passes).await.map(|()| saved)
}
