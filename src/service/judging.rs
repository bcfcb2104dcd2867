//! A worker's look at one audit: running the effects that the state machine asks for, until it asks for no more.

use std::sync::{Arc, OnceLock};

use super::{
    Service,
    requests::anchor,
    verdicts::{ExaminedInputs, PendingVerdict},
    watchdog,
};
use crate::{
    audit::{
        Answer, Effect, Event, Examination, Plan,
        examine::{Commitments, check_upload},
        packing::{self, Packed},
    },
    proto::{self, fault::Result},
    protocol::{
        gate::Grant,
        id::AuditId,
        judge::{Duty, Shortfall},
        ledger::Seam,
        replay::{Replay, RulesFault},
        tag::ServerKey,
    },
    rules,
    store::{commitments, games, passes, pool::Pool, queue::Job, uploads},
};

/// Unpacks evidence for a reader who does not look at its message tags.
pub(super) const NO_KEY: ServerKey = ServerKey::from_bytes([0; 32]);

/// All that checking a job's answers takes.
pub(super) struct Case<'a> {
    pub job: &'a Job,
    pub duty: Duty,
    pub ruleset: proto::Ruleset,
    grant: Grant,
    commitments: Arc<Commitments>,
    /// The compact form of the answer that has passed, if it is to be stored so.
    packed: OnceLock<Packed>,
}

impl Service {
    pub(super) async fn advance(&self, mut job: Job) -> Result<()> {
        if job.has_unverified_chunks && self.keyring.has_key_of(&job.stored.session) {
            let Some(verified) = self.verify_chunks(&job.stored).await? else { return Ok(()) };
            job = verified;
        }
        let (lost_workers, has_unverified_chunks) = (job.stored.lost_leases, job.has_unverified_chunks);
        let (mut event, mut grounds) = (Event::Due { lost_workers, has_unverified_chunks }, None);
        loop {
            // The audit stays as it is for as long as it asks for more.
            let mut stored = job.stored.clone();
            let effects = self.step(&mut stored, event.clone())?;
            event = match effects.first() {
                Some(Effect::FindStart) => self.find_start(&job).await?,
                Some(&Effect::Examine(plan)) => {
                    let (examination, read) = self.examine(&job, plan).await?;
                    grounds = Some(Arc::new(read));
                    Event::Examined(examination.into())
                }
                _ => return self.save_ruling(PendingVerdict::new(stored, effects, grounds), event).await,
            };
        }
    }

    async fn find_start(&self, Job { stored, .. }: &Job) -> Result<Event> {
        let find = async |db: &mut _| {
            let last = commitments::last_cycle(db, &stored.session).await?;
            anchor(db, &stored.session, stored.audit.from, stored.audit.to, last).await
        };
        self.store.work.run(find).await.map(Event::StartFound)
    }

    async fn examine(&self, job: &Job, plan: Plan) -> Result<(Examination, ExaminedInputs)> {
        let duty = self.in_context(&job.stored, |context| context.duty(&job.stored.audit))?;
        let mut commitments = self.commitments(job, job.seams.clone()).await?;
        let has_readable_answer = job.answers.iter().any(|it| it.1 <= duty.parameters.max_evidence_bytes());
        let mut packed = None;
        let answer = match plan {
            Plan::Commitments => Answer::Unread,
            Plan::GiveUp => Answer::GivenUp,
            Plan::AnswersIfRunsChanged(runs) if runs as usize == commitments.runs.len() => Answer::Unread,
            _ if !has_readable_answer && !job.has_unverified_chunks => {
                Answer::Missing(job.answers.first().map(|_| Shortfall::TooLarge))
            }
            _ => match self.keyring.grant(&job.stored.session) {
                Ok(grant) => {
                    let ruleset = self.ruleset(&job.stored.session.game, job.stored.ruleset()).await?;
                    let commitments = Arc::clone(&commitments);
                    let case = Case {
                        job,
                        duty: duty.clone(),
                        ruleset,
                        grant,
                        commitments,
                        packed: OnceLock::new(),
                    };
                    let answer = match plan {
                        Plan::Retrial { control_rounds, must_be_alone } => {
                            self.retry(&case, control_rounds, must_be_alone).await?
                        }
                        _ => self.check_answers(&case).await?,
                    };
                    packed = case.packed.into_inner();
                    answer
                }
                Err(fault) => {
                    self.workers.leave_to_others(job.stored.id);
                    Answer::NoKey(fault.to_string())
                }
            },
        };
        // The state tag may have come during the replay, and with it the next audit, which knows nothing of this seam.
        if let Answer::Checked(checked) = &answer
            && let Some(seam) = checked.seam
        {
            commitments = self.commitments(job, [&job.seams[..], &[seam]].concat()).await?;
        }
        Ok((
            Examination { news: job.stored.audit.news, commitments: commitments.facts(&duty), answer },
            ExaminedInputs { commitments, packed },
        ))
    }

    /// The first answer that holds evidence is the one that is judged.
    pub(super) async fn check_answers(&self, case: &Case<'_>) -> Result<Answer> {
        let mut shortfall = None;
        for &(upload, size) in &case.job.answers {
            if size > case.duty.parameters.max_evidence_bytes() {
                shortfall = Some(Shortfall::TooLarge);
                continue;
            }
            match self.check(case, upload, size).await? {
                Answer::Missing(short) => shortfall = shortfall.max(short),
                Answer::RulesFailed { fault, is_own_doing } => {
                    tracing::warn!(?fault, "the rules gave no answer");
                    return Ok(Answer::RulesFailed { fault, is_own_doing });
                }
                answer => return Ok(answer),
            }
        }
        Ok(Answer::Missing(shortfall))
    }

    /// Reads one answer and checks it, off the async threads.
    async fn check(&self, case: &Case<'_>, upload: i32, size: u64) -> Result<Answer> {
        let (id, game) = (case.job.stored.id, &case.job.stored.session.game);
        let (rules, _room) = self.rules_with_room(case, size).await;
        let bytes = read_answer(&self.store.work, (id, upload, size), &case.grant.server_key).await?;
        let wanted = self.wanted_states(&case.job.stored).await?;

        let (duty, grant, commitments) =
            (case.duty.clone(), case.grant.clone(), Arc::clone(&case.commitments));
        let may_pack = self.catalog.is_upgrade_finished() && case.job.stored.packed_bytes.is_none();
        let check = move |rules: &dyn Replay| {
            let (answer, states) =
                check_upload((upload, &bytes), (&duty, &wanted.cycles()), &grant, &commitments, rules);
            let packed = (may_pack && answer.pass().is_some()).then(|| packing::pack(&bytes));
            (answer, states, packed.flatten())
        };
        let _timer = self.metrics.check_seconds.with_label_values(&[game]).start_timer();
        let seconds = self.metrics.rules_seconds.with_label_values(&[game]);
        match watchdog::run((rules, &case.ruleset), seconds, check).await {
            Ok((answer, states, packed)) => {
                let _ = packed.map(|packed| case.packed.set(packed));
                self.keep_states(&case.job.stored, wanted, &states).await.map(|()| answer)
            }
            Err(fault) => Ok(Answer::RulesFailed { fault, is_own_doing: false }),
        }
    }

    /// Waits for the case's rules, for one of their calls, and for the memory to replay evidence of this size. Rules that
    /// cannot be had are stood in for by their fault, since the tags alone may convict.
    pub(super) async fn rules_with_room(
        &self,
        case: &Case<'_>,
        size: u64,
    ) -> (Arc<dyn Replay>, impl Send + use<>) {
        let game = &case.job.stored.session.game;
        let rules = self.load_rules(game, &case.ruleset).await.unwrap_or_else(|fault| Arc::new(fault));
        let call = self.capacity.take_call(game, &case.ruleset).await;
        // A long replay has had its memory since it was admitted.
        let bytes = if case.job.is_long() { 0 } else { size + rules::working_memory(&case.ruleset, size) };
        (rules, (call, self.capacity.reserve(game, bytes).await))
    }

    /// A module that the ruleset does not bring along is read from the database.
    pub(super) async fn load_rules(
        &self,
        game: &str,
        ruleset: &proto::Ruleset,
    ) -> Result<Arc<dyn Replay>, RulesFault> {
        let module = async {
            if !ruleset.module.is_empty() {
                return Ok(ruleset.module.to_vec());
            }
            let module = self.store.work.run(async |db| games::module(db, game, &ruleset.name).await).await;
            module.map_err(|fault| RulesFault::Unavailable(fault.to_string()))
        };
        self.engines.get(ruleset, module).await
    }

    async fn commitments(&self, job: &Job, seams: Vec<Seam>) -> Result<Arc<Commitments>> {
        let key = self.keyring.fingerprint_key(&job.stored.session);
        self.store
            .work
            .run(async |db| commitments::around(db, &job.stored, seams, key).await)
            .await
            .map(Arc::new)
    }
}

/// The serialised evidence of a complete upload, given by its audit, its number and its size.
pub(super) async fn read_answer(
    pool: &Pool,
    (audit, upload, size): (AuditId, i32, u64),
    key: &ServerKey,
) -> Result<Vec<u8>> {
    if upload == passes::PACKED_UPLOAD {
        let (packed, key) =
            (pool.run(async |db| passes::evidence(db, audit, size).await).await?, key.clone());
        let unpacked = tokio::task::spawn_blocking(move || packing::unpack(&packed, &key)).await;
        return unpacked.ok().flatten().ok_or_else(passes::unreadable);
    }
    let mut bytes = Vec::with_capacity(size as usize);
    let keep = |chunk: &[u8]| bytes.extend_from_slice(chunk);
    pool.run(async |db| uploads::read(db, (audit, upload), size, keep).await).await.map(|()| bytes)
}
