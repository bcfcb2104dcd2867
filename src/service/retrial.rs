//! Finding out whether an answer is itself the reason that the rules failed on it.
//!
//! It is, if the rules fail on it while they have no other evidence, right after they have replayed a control: evidence
//! that has passed before. Rules in this process keep their calls apart by themselves. Remote rules are shared by all
//! replicas, so for those the game's other audits are held back meanwhile.

use std::{sync::Arc, time::Duration};

use tokio::time::{Instant, sleep, timeout};

use super::{
    Service,
    judging::{Case, NO_KEY, read_answer},
    watchdog::time_for_stretch,
};
use crate::{
    audit::{Answer, examine::replay_control},
    proto::{ErrorReason, Fault, fault::Result},
    protocol::{evidence::Evidence, replay::Replayer},
    store::{isolations, queue::LEASE, samples},
};

const POLL_INTERVAL: Duration = Duration::from_millis(100);
/// For how long a control may fail while the rules' process is being started again.
const RESTART_TIME: Duration = Duration::from_secs(3);
/// A control must be this many times as fast as it needs to be, so that honest evidence which is a little slower than
/// the control is not blamed for rules that are slow for everyone.
const SPEED_MARGIN: u32 = 2;

impl Service {
    pub(super) async fn retry(
        &self,
        case: &Case<'_>,
        control_rounds: u32,
        must_be_alone: bool,
    ) -> Result<Answer> {
        let stored = &case.job.stored;
        let sample = async |db: &mut _| samples::any(db, &stored.session.game, stored.ruleset()).await;
        let Some(control) = self.store.work.run(sample).await? else { return self.check_answers(case).await };
        if !case.ruleset.is_remote() {
            let is_sound = self.is_control_sound(case, control, control_rounds).await?;
            return Ok(blamed(self.check_answers(case).await?, is_sound));
        }

        let catalog = self.catalog.games();
        let sharing =
            catalog.values().filter(|it| it.rulesets.values().any(|it| it.endpoint == case.ruleset.endpoint));
        let games: Vec<_> = sharing.map(|game| game.name.as_str()).collect();
        let begin = async |db: &mut _| {
            let is_begun = isolations::begin(db, &games, stored).await?;
            is_begun.then_some(()).ok_or_else(|| Fault::new(ErrorReason::Overloaded, "the rules are taken"))
        };
        if self.store.work.transaction(begin).await.is_err() {
            return if must_be_alone { Ok(Answer::Unread) } else { self.check_answers(case).await };
        }
        let is_alone = async |db: &mut _| isolations::is_alone(db, &games, stored).await;
        let others_to_end = async {
            // The first pause lets a claim that began just before the isolation become visible.
            while {
                sleep(POLL_INTERVAL).await;
                !self.store.work.run(is_alone).await.unwrap_or(false)
            } {}
        };
        let mut is_sound =
            timeout(2 * time_for_stretch(&case.ruleset) + LEASE / 2, others_to_end).await.is_ok();
        let given_up_at = Instant::now() + RESTART_TIME;
        while is_sound && !self.is_control_sound(case, control, control_rounds).await? {
            is_sound = Instant::now() < given_up_at;
            sleep(POLL_INTERVAL).await;
        }
        // It is tried even after a control that failed, since a pass clears it whatever else happens.
        let answer = self.check_answers(case).await?;
        let has_held = self.store.work.run(async |db| isolations::end(db, &games, stored).await).await?;
        Ok(blamed(answer, is_sound && has_held))
    }

    /// Whether the control replays `rounds` times, each time for as many cycles as one stretch of the audit has, and fast
    /// enough that the audit's own cycles would have been done in time.
    async fn is_control_sound(&self, case: &Case<'_>, control: samples::Sample, rounds: u32) -> Result<bool> {
        let (rules, _room) = self.rules_with_room(case, control.size).await;
        let answer = (control.audit, control.upload, control.size);
        let bytes = Arc::new(read_answer(&self.store.work, answer, &NO_KEY).await?);

        let cycles_a_call = (case.duty.to - case.duty.from).min(case.duty.parameters.length());
        let limit = time_for_stretch(&case.ruleset) / SPEED_MARGIN;
        let is_match = Replayer::new(&*rules, &case.duty.parameters).is_match;
        for _ in 0..rounds {
            let (rules, bytes, started) = (Arc::clone(&rules), Arc::clone(&bytes), Instant::now());
            let round = tokio::task::spawn_blocking(move || {
                let evidence = Evidence::read(&bytes, bytes.len()).ok()?;
                let (replayer, mut replayed) =
                    (Replayer { rules: &*rules, length: control.audit_cycle_length, is_match }, 0);
                while replayed < cycles_a_call && started.elapsed() < limit {
                    replayed += replay_control(&evidence, replayer)?;
                }
                Some(()).filter(|()| replayed >= cycles_a_call)
            });
            if !matches!(timeout(limit, round).await, Ok(Ok(Some(())))) {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

fn blamed(answer: Answer, is_own_doing: bool) -> Answer {
    match answer {
        Answer::RulesFailed { fault, .. } => Answer::RulesFailed { fault, is_own_doing },
        answer => answer,
    }
}
