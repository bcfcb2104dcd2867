//! Judging a whole answer where it arrives, so that the usual audit is written twice: when it is drawn, and when it passes.
//!
//! This is only a shortcut. It takes the audit through the same events that a worker would, and saves nothing unless they end
//! in a pass. Any other answer is stored, and a worker checks it again.

use std::{
    collections::{BTreeMap, HashMap},
    sync::{Arc, Mutex, PoisonError},
    time::{Duration, Instant},
};

use tokio::{
    sync::watch,
    time::{sleep_until, timeout},
};

use super::{
    Scope, Service,
    group::MAX_MEMBER_BYTES,
    hold_states::WantedStates,
    verdicts::{self, ExaminedInputs, PendingVerdict},
    watchdog,
};
use crate::{
    audit::{
        Effect, Event, Examination, Plan, State, Upload,
        examine::{Commitments, check_upload},
        packing,
    },
    proto::{self, fault::Result, game::Game},
    protocol::{Cycle, chunk::Chunk, gate::Grant, id::AuditId, judge::Duty, replay::Replay},
    rules,
    store::{
        commitments::{self, Span},
        seams,
        states::Stored,
    },
};

/// Evidence that kills the process leaves no trace here, and is sent again. Past this age, its audit goes to the workers, which
/// count how many of them it outlives.
const MAX_AUDIT_AGE: Duration = Duration::from_secs(10);
const MAX_STRETCHES: u64 = 8;
/// No replay begins after the first time. The player's own time runs meanwhile, so all are given up after the second.
const TIME_TO_BEGIN: Duration = Duration::from_millis(100);
const TIME_TO_END: Duration = Duration::from_millis(200);
/// Rules that had to be given up on are left to the workers for this long.
const SLOW_RULES_PAUSE: Duration = Duration::from_secs(10);

/// A group of this many answers takes no more.
const MAX_GROUP_SIZE: usize = 32;

/// The answers of each game that wait for the next tick, and where to tell which of them have passed.
#[derive(Default)]
pub(super) struct AnswerGroups(Mutex<HashMap<String, AnswerGroup>>);

#[derive(Default)]
struct AnswerGroup {
    arrivals: Vec<Arrival>,
    passed: watch::Sender<Vec<AuditId>>,
}

/// The first piece of an answer in a Host's call.
pub(super) struct Arrival {
    pub chunk: Arc<Chunk>,
    /// From the challenge's acknowledgement, if that came in the same call.
    pub next_cycle: Option<Cycle>,
}

/// An audit that is ready for its answer to be checked, in memory only.
struct Case {
    stored: Stored,
    chunk: Arc<Chunk>,
    duty: Duty,
    grant: Grant,
    commitments: Arc<Commitments>,
}

impl Service {
    /// Returns the audits that have passed, which is then durable. The scope is one game.
    ///
    /// With a `tick`, the answers are judged then, together with those of other calls, whose passes are returned too. The first
    /// of those calls does the work, so none may be cancelled.
    pub(super) async fn judge_on_arrival(
        &self,
        scope: &Scope,
        mut arrivals: Vec<Arrival>,
        tick: Option<tokio::time::Instant>,
    ) -> Vec<AuditId> {
        let Some(game) = scope.game().and_then(|name| self.catalog.games().get(name).cloned()) else {
            return Vec::new();
        };
        arrivals.retain(|it| it.chunk.data.len() <= MAX_MEMBER_BYTES && it.chunk.is_whole());
        let has_own_rules = game.rulesets.values().any(|ruleset| self.is_quick(&game.name, ruleset));
        if arrivals.is_empty() || !has_own_rules || !self.catalog.is_upgrade_finished() {
            return Vec::new();
        }
        // What fails has been logged, and is stored for a worker as any other answer is.
        let judge = async |arrivals| self.judge_together(&game, arrivals).await.unwrap_or_default();
        let answer_groups = || self.answer_groups.0.lock().unwrap_or_else(PoisonError::into_inner);
        let joined = tick.filter(|_| arrivals.len() < MAX_GROUP_SIZE).and_then(|tick| {
            let mut answer_groups = answer_groups();
            let group = answer_groups.entry(game.name.clone()).or_default();
            let (is_first, has_room) = (group.arrivals.is_empty(), group.arrivals.len() < MAX_GROUP_SIZE);
            has_room.then(|| {
                group.arrivals.append(&mut arrivals);
                (is_first.then_some(tick), group.passed.subscribe())
            })
        });
        let Some((own_tick, mut passed)) = joined else { return judge(arrivals).await };
        if let Some(tick) = own_tick {
            sleep_until(tick).await;
            let group = answer_groups().remove(&game.name).unwrap_or_default();
            group.passed.send_replace(judge(group.arrivals).await);
        }
        let _ = passed.changed().await;
        passed.borrow().clone()
    }

    async fn judge_together(&self, game: &Game, arrivals: Vec<Arrival>) -> Result<Vec<AuditId>> {
        let mut judged = Vec::new();
        for (ruleset, cases) in self.prepare_cases(&game.name, &arrivals).await? {
            for (Case { mut stored, commitments, .. }, examination, packed) in
                self.check_cases(&game.name, &ruleset, cases).await?
            {
                let event = Event::Examined(examination.into());
                let effects = self.step(&mut stored, event.clone())?;
                let grounds = ExaminedInputs { commitments, packed: Some(packed) };
                let (id, pending) = (stored.id, PendingVerdict::new(stored, effects, Some(grounds.into())));
                judged.extend(pending.packed().is_some().then_some((id, pending, event)));
            }
        }
        if judged.is_empty() {
            return Ok(Vec::new());
        }
        let pending_verdicts: Vec<_> = judged.iter().map(|(_, pending, _)| pending).collect();
        let saved =
            self.store.evidence.transaction(async |db| verdicts::save(db, &pending_verdicts).await).await?;
        let mut passed = Vec::new();
        for ((id, pending, event), _) in judged.iter().zip(saved).filter(|(_, is_saved)| *is_saved) {
            self.count_evidence(&game.name, pending.packed().map_or(0, |it| it.size));
            // A sample that cannot be kept has been logged, and is no reason to store the answer again.
            let _ = self.report(pending, event).await;
            passed.push(*id);
        }
        Ok(passed)
    }

    fn is_quick(&self, game: &str, ruleset: &proto::Ruleset) -> bool {
        let given_up_at = self.slow_rules.get(&(game.to_owned(), ruleset.name.clone()));
        !ruleset.is_remote() && given_up_at.is_none_or(|at| at.elapsed() > SLOW_RULES_PAUSE)
    }

    /// The usual ones among the arrivals, by their ruleset: the first answers to recent challenges, with all of their
    /// commitments stored.
    async fn prepare_cases(&self, game: &str, arrivals: &[Arrival]) -> Result<BTreeMap<String, Vec<Case>>> {
        let arrivals: BTreeMap<_, _> = arrivals.iter().map(|it| (it.chunk.audit, it)).collect();
        let is_usual = |it: &Stored| {
            let (audit, parameters) = (&it.audit, &it.session.parameters);
            it.session.game == game
                && matches!(audit.state, State::Open { verdict: None, .. })
                && !audit.has_uploads
                && audit.hold.is_none()
                && audit.to - audit.from <= MAX_STRETCHES * parameters.length()
                && it.clock().since(audit.created_at) < MAX_AUDIT_AGE
                && arrivals[&it.id].chunk.total <= parameters.max_evidence_bytes()
                && self.keyring.has_key_of(&it.session)
        };
        let read = async |db: &mut _| {
            let mut audits = self.load_audits(db, &arrivals.keys().copied().collect::<Vec<_>>()).await?;
            audits.retain(is_usual);
            let runs = commitments::runs(db, &audits.iter().map(Span::of_audit).collect::<Vec<_>>()).await?;
            Ok((seams::within(db, &audits).await?, runs, audits))
        };
        let (seams, runs, audits) = self.store.evidence.run(read).await?;

        let mut cases = BTreeMap::<_, Vec<_>>::new();
        for ((mut stored, runs), seams) in audits.into_iter().zip(runs).zip(seams) {
            let Arrival { chunk, next_cycle } = arrivals[&stored.id];
            if let Some(next_cycle) = *next_cycle {
                self.step(&mut stored, Event::Acknowledged { next_cycle })?;
            }
            self.step(&mut stored, Event::Uploaded(Upload::Complete))?;
            let effects =
                self.step(&mut stored, Event::Due { lost_workers: 0, has_unverified_chunks: false })?;
            let (grant, key) =
                (self.keyring.grant(&stored.session)?, self.keyring.fingerprint_key(&stored.session));
            let duty = self.in_context(&stored, |context| context.duty(&stored.audit))?;
            let commitments = Arc::new(Commitments { runs, committed: duty.to, seams, key });
            if matches!(effects[..], [Effect::Examine(Plan::Answers)]) {
                let ruleset = stored.ruleset().to_owned();
                let case = Case { stored, chunk: Arc::clone(chunk), duty, grant, commitments };
                cases.entry(ruleset).or_default().push(case);
            }
        }
        Ok(cases)
    }

    /// Checks the cases one after another on one thread, and returns those that pass.
    async fn check_cases(
        &self,
        game: &str,
        ruleset: &str,
        cases: Vec<Case>,
    ) -> Result<Vec<(Case, Examination, packing::Packed)>> {
        let ruleset = self.ruleset(game, ruleset).await?;
        if !self.is_quick(game, &ruleset) {
            return Ok(Vec::new());
        }
        let (started, seconds) = (Instant::now(), self.metrics.check_seconds.with_label_values(&[game]));
        let check_all = move |rules: &dyn Replay| {
            let in_time = cases.into_iter().take_while(|_| started.elapsed() < TIME_TO_BEGIN);
            in_time.filter_map(|case| seconds.observe_closure_duration(|| check(case, rules))).collect()
        };
        let replay = async {
            let rules = self.load_rules(game, &ruleset).await.ok()?;
            let _call = self.capacity.take_call(game, &ruleset).await;
            let _room =
                self.capacity.reserve(game, rules::working_memory(&ruleset, MAX_MEMBER_BYTES as u64)).await;
            let seconds = self.metrics.rules_seconds.with_label_values(&[game]);
            watchdog::run((rules, &ruleset), seconds, check_all).await.ok()
        };
        let passed = timeout(TIME_TO_END, replay).await.ok().flatten();
        if passed.is_none() {
            self.slow_rules.insert((game.to_owned(), ruleset.name), Instant::now());
        }
        Ok(passed.unwrap_or_default())
    }
}

fn check(case: Case, rules: &dyn Replay) -> Option<(Case, Examination, packing::Packed)> {
    let Case { stored, chunk, duty, grant, commitments } = &case;
    // A worker has to find out whether a state tag that is missing has been lost, and to keep the seam if it has not.
    let facts = Some(commitments.facts(duty)).filter(|it| it.flaw.is_none() && !it.lacks_last_state_tag)?;
    let wanted = WantedStates::outside_hold(stored).cycles();
    let (answer, _) = check_upload((0, &chunk.data), (duty, &wanted), grant, commitments, rules);
    let packed = answer.pass().and_then(|_| packing::pack(&chunk.data))?;
    let examination = Examination { news: stored.audit.news, commitments: facts, answer };
    Some((case, examination, packed))
}
