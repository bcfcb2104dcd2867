//! The service in memory and on virtual time. It stores and fetches as the real one does, and leaves every decision to
//! the same state machine, draw and checker.

use std::time::{Duration, SystemTime};

use crate::{
    audit::{
        examine::{Commitments, check_upload, replay_control},
        fingerprint::FingerprintKey,
        *,
    },
    protocol::{
        Cycle,
        chunk::Chunk,
        draw::{self, DrawKey, Stretch},
        evidence::Evidence,
        gate::Grant,
        handoff::{Counters, Ending},
        id::{AuditId, SessionId},
        judge::Shortfall,
        ledger::{Ledger, Seam},
        messages,
        messages::Acknowledgement,
        pass::OwedChallenge,
        replay::{Replay, Replayer},
        run::{Outline, Run},
    },
};

/// Is shown every audit after every event.
pub(crate) type Observer<'a> = &'a mut dyn FnMut(&Audit);

pub(crate) struct Service<'a> {
    pub clock: Clock,
    pub timeouts: Timeouts,
    pub coverage: f64,
    pub trust: Trust,
    pub sessions: Vec<Session>,
    pub records: Vec<Record>,
    /// The evidence of a pass, with its stretch length.
    sample: Option<(Vec<u8>, u64)>,
    observer: Option<Observer<'a>>,
}

pub(crate) struct Session {
    pub grant: Grant,
    pub state: SessionState,
    pub runs: Vec<Run>,
    player: usize,
    shard: u32,
    seams: Vec<Seam>,
    drawn_up_to: Cycle,
    last_run_at: SystemTime,
}

pub(crate) struct Record {
    pub session: usize,
    pub stretch: Option<i64>,
    pub audit: Audit,
    pub answers: Vec<Vec<u8>>,
    /// Each with its time.
    pub revisions: Vec<(SystemTime, Revision)>,
    unverified: Vec<Chunk>,
}

/// The replica that takes an audit up.
pub(crate) struct Worker<'a> {
    pub has_key: bool,
    /// The rules as they are with other audits in them.
    pub crowded_rules: &'a dyn Replay,
    /// The rules as they are for one audit alone, if this worker can have them so.
    pub isolated_rules: Option<&'a dyn Replay>,
}

impl Session {
    pub(crate) fn last_stored(&self) -> Cycle {
        self.runs.iter().map(Run::last_cycle).max().unwrap_or(0)
    }

    fn outlines(&self) -> Vec<Outline> {
        self.runs.iter().map(Run::outline).collect()
    }

    fn counters_of_stored(&self) -> Counters {
        draw::counters_of_stored(
            self.grant.session,
            self.last_stored(),
            &self.outlines(),
            &self.grant.parameters,
        )
    }

    fn fingerprint_key(&self) -> FingerprintKey {
        FingerprintKey(*self.grant.session.as_bytes())
    }

    fn draw_key(&self) -> DrawKey {
        DrawKey(*self.grant.server_key.as_bytes())
    }
}

impl<'a> Service<'a> {
    pub(crate) fn new(timeouts: Timeouts, coverage: f64, observer: Option<Observer<'a>>) -> Self {
        let start = SystemTime::UNIX_EPOCH;
        Self {
            clock: Clock { now: start + Duration::from_secs(1), steady_since: start, shed_at: start },
            timeouts,
            coverage,
            trust: Trust::Trusted,
            sessions: Vec::new(),
            records: Vec::new(),
            sample: None,
            observer,
        }
    }

    /// Returns the challenges that the player owes.
    pub(crate) fn open(&mut self, grant: Grant, player: usize, shard: u32) -> Vec<OwedChallenge> {
        let mut owed = Vec::new();
        for session in 0..self.sessions.len() {
            let it = &self.sessions[session];
            let is_open = matches!(it.state, SessionState::Open);
            if it.player != player || (is_open && it.shard == shard) {
                continue;
            }
            let client_key = it.grant.client_key.clone();
            if is_open {
                self.draw_stored_end(session);
            }
            for record in self.records_of(session) {
                if let [Effect::Owe { from }] = self.step(record, Event::PlayerRejoined)[..] {
                    let challenge = messages::Challenge { from, ..self.challenge(record) };
                    owed.push(OwedChallenge { challenge, client_key: client_key.clone() });
                }
            }
        }
        let (state, last_run_at) = (SessionState::Open, self.clock.now);
        let (runs, seams) = (Vec::new(), Vec::new());
        self.sessions.push(Session { grant, state, runs, player, shard, seams, drawn_up_to: 0, last_run_at });
        owed
    }

    pub(crate) fn submit(&mut self, mut run: Run) {
        let session = self.session_named(run.session());
        let it = &self.sessions[session];
        let (parameters, is_progress) = (it.grant.parameters, run.last_cycle() > it.last_stored());
        run.fits(&parameters).expect("a gate's runs are valid");
        let outline = run.outline();
        let hits =
            draw::sealed_by(&outline, &parameters).filter(|hit| it.draw_key().hits(hit, self.coverage));
        self.open_audits(session, hits.collect());
        // Every third run is stored whole, as by a replica that lacks the key, so a repeated one may have both forms.
        let it = &mut self.sessions[session];
        if !it.runs.len().is_multiple_of(3) {
            let mut fingerprints = Vec::new();
            it.fingerprint_key().write(&run.diff_tags, &mut fingerprints);
            run.diff_tags = fingerprint::pad(&fingerprints);
        }
        it.runs.push(run);
        if is_progress {
            self.sessions[session].last_run_at = self.clock.now;
            if matches!(self.sessions[session].state, SessionState::Silent) {
                self.sessions[session].state = SessionState::Open;
                self.tell_session(session, &Event::SessionResumed);
            }
        }
    }

    pub(crate) fn request(&mut self, session: SessionId, from: Cycle, to: Cycle) {
        let session = self.session_named(session);
        let parameters = self.sessions[session].grant.parameters;
        if parameters.auditable(to) < to {
            return;
        }
        let from = parameters.replayable_from(from);
        let audit = match self.start_of(session, from, to) {
            Some(from) => Audit::challenging(from, to, self.clock.now, &self.timeouts),
            None => Audit::waiting(from, to, self.clock.now),
        };
        self.add(session, None, audit);
    }

    pub(crate) fn take_over(&mut self, session: SessionId, shard: u32) {
        let session = self.session_named(session);
        (self.sessions[session].shard, self.sessions[session].state) = (shard, SessionState::Open);
        self.tell_session(session, &Event::SessionMoved);
    }

    /// Returns the challenges that have not been acknowledged.
    pub(crate) fn close(
        &mut self,
        counters: Counters,
        ending: Ending,
        is_late: bool,
    ) -> Vec<messages::Challenge> {
        let session = self.session_named(counters.session);
        let it = &mut self.sessions[session];
        if !matches!(it.state, SessionState::Closed(_)) {
            it.state = SessionState::Closed(Close { ending, counters, at: self.clock.now, is_late });
            let mut hits =
                it.draw_key().hits_at_ending(&counters, it.drawn_up_to, &it.grant.parameters, self.coverage);
            hits.extend(draw::played_uncommitted(&counters, ending, &it.grant.parameters));
            self.open_audits(session, hits);
        }
        self.tell_session(session, &Event::SessionClosed);
        let is_offered = |&record: &usize| self.records[record].audit.awaits_delivery();
        self.records_of(session).into_iter().filter(is_offered).map(|record| self.challenge(record)).collect()
    }

    pub(crate) fn poll(&mut self, shard: u32, poll: Poll) -> Vec<messages::Challenge> {
        let mut offers = Vec::new();
        for record in 0..self.records.len() {
            let it = &self.records[record];
            if it.audit.challenge().is_some()
                && self.sessions[it.session].shard == shard
                && matches!(self.step(record, Event::ShardPolled(poll))[..], [Effect::Offer])
            {
                offers.push(self.challenge(record));
            }
        }
        offers
    }

    pub(crate) fn acknowledge(&mut self, Acknowledgement { audit, next_cycle }: Acknowledgement) {
        self.step(record_named(audit), Event::Acknowledged { next_cycle });
    }

    /// Takes a chunk that is a whole answer.
    pub(crate) fn upload(&mut self, chunk: Chunk, has_key: bool) {
        let record = record_named(chunk.audit);
        let it = &mut self.records[record];
        let is_authentic = chunk.is_from(&self.sessions[it.session].grant.client_key);
        if !it.audit.wants_evidence() {
        } else if !has_key {
            it.unverified.push(chunk);
            self.step(record, Event::Uploaded(Upload::Unverified));
        } else if is_authentic && !it.answers.contains(&chunk.data) {
            it.answers.push(chunk.data);
            self.step(record, Event::Uploaded(Upload::Complete));
        }
    }

    pub(crate) fn end_silent_sessions(&mut self) {
        for session in 0..self.sessions.len() {
            let it = &mut self.sessions[session];
            let is_silent = self.clock.steady_time_since(it.last_run_at) > self.timeouts.silence_timeout;
            if is_silent && matches!(it.state, SessionState::Open) {
                it.state = SessionState::Silent;
                self.draw_stored_end(session);
            }
        }
    }

    /// The audits that want a worker now.
    pub(crate) fn due(&self) -> Vec<usize> {
        let is_due =
            |&record: &usize| self.records[record].audit.due_at.is_some_and(|at| at <= self.clock.now);
        (0..self.records.len()).filter(is_due).collect()
    }

    /// Does a worker's work up to its last event, which is for [`finish`](Self::finish). Others may come in between.
    pub(crate) fn examine(&mut self, record: usize, worker: &Worker<'_>) -> Event {
        if worker.has_key {
            for chunk in std::mem::take(&mut self.records[record].unverified) {
                self.upload(chunk, true);
            }
        }
        let has_unverified_chunks = !self.records[record].unverified.is_empty();
        let mut event = Event::Due { lost_workers: 0, has_unverified_chunks };
        loop {
            let it = &self.records[record];
            event = match step(it.audit.clone(), event.clone(), &self.context(record)).1.first() {
                Some(Effect::FindStart) => {
                    Event::StartFound(self.start_of(it.session, it.audit.from, it.audit.to))
                }
                Some(&Effect::Examine(plan)) => {
                    let (answer, duty) =
                        (self.answer(record, plan, worker), self.context(record).duty(&it.audit));
                    let commitments = self.commitments(record).facts(&duty);
                    Event::Examined(Examination { news: it.audit.news, commitments, answer }.into())
                }
                _ => return event,
            };
        }
    }

    pub(crate) fn finish(&mut self, record: usize, mut event: Event) {
        if let Event::Examined(examination) = &mut event
            && let Answer::Checked(checked) = &examination.answer
        {
            let it = &self.records[record];
            if let Some(seam) = checked.seam {
                let mut commitments = self.commitments(record);
                commitments.seams.push(seam);
                examination.commitments = commitments.facts(&self.context(record).duty(&it.audit));
            }
            if checked.finding.reason.is_none() {
                let length = self.sessions[it.session].grant.parameters.length();
                self.sample = Some((it.answers[checked.upload as usize].clone(), length));
            }
        }
        self.step(record, event);
    }

    pub(crate) fn step(&mut self, record: usize, event: Event) -> Vec<Effect> {
        let (audit, effects) = step(self.records[record].audit.clone(), event, &self.context(record));
        self.observer.iter_mut().for_each(|observe| observe(&audit));
        let it = &mut self.records[record];
        it.audit = audit;
        for effect in &effects {
            if let Effect::AddVerdict(revision) = effect {
                self.sessions[it.session].seams.extend(revision.seam);
                it.revisions.push((self.clock.now, (**revision).clone()));
            }
        }
        effects
    }

    fn answer(&self, record: usize, plan: Plan, worker: &Worker<'_>) -> Answer {
        let it = &self.records[record];
        let (grant, commitments) = (&self.sessions[it.session].grant, self.commitments(record));
        let duty = self.context(record).duty(&it.audit);
        let (rules, is_own_doing) = match (plan, worker.isolated_rules, &self.sample) {
            (Plan::Commitments, ..) => return Answer::Unread,
            (Plan::GiveUp, ..) => return Answer::GivenUp,
            (Plan::AnswersIfRunsChanged(runs), ..) if runs as usize == commitments.runs.len() => {
                return Answer::Unread;
            }
            _ if !worker.has_key && (!it.answers.is_empty() || !it.unverified.is_empty()) => {
                return Answer::NoKey("no key".into());
            }
            (Plan::Retrial { must_be_alone: true, .. }, None, Some(_)) => return Answer::Unread,
            (Plan::Retrial { .. }, Some(alone), Some((control, length))) => {
                let replayer = Replayer { length: *length, ..Replayer::new(alone, &grant.parameters) };
                let control = Evidence::read(control, control.len()).expect("it has passed");
                (alone, replay_control(&control, replayer).is_some())
            }
            _ => (worker.crowded_rules, false),
        };
        let mut shortfall = None;
        for (upload, bytes) in (0..).zip(&it.answers) {
            if bytes.len() as u64 > duty.parameters.max_evidence_bytes() {
                shortfall = Some(Shortfall::TooLarge);
                continue;
            }
            match check_upload((upload, bytes), (&duty, &[]), grant, &commitments, rules).0 {
                Answer::Missing(short) => shortfall = shortfall.max(short),
                Answer::RulesFailed { fault, .. } => return Answer::RulesFailed { fault, is_own_doing },
                answer => return answer,
            }
        }
        Answer::Missing(shortfall)
    }

    fn commitments(&self, record: usize) -> Commitments {
        let Record { session, audit, .. } = &self.records[record];
        let it = &self.sessions[*session];
        let horizon = Ledger::horizon(&it.grant.parameters, audit.to);
        let runs =
            it.runs.iter().filter(|run| run.last_cycle() >= audit.from && run.first_cycle() <= horizon);
        let at_close = if let SessionState::Closed(close) = it.state { close.counters.committed } else { 0 };
        Commitments {
            runs: runs.cloned().collect(),
            committed: at_close.max(it.last_stored()),
            seams: it.seams.clone(),
            key: Some(it.fingerprint_key()),
        }
    }

    fn context(&self, record: usize) -> Context<'static> {
        let session = &self.sessions[self.records[record].session];
        let Self { clock, timeouts, trust, .. } = *self;
        Context {
            clock,
            timeouts,
            parameters: session.grant.parameters,
            session: session.state,
            ruleset: "v1",
            trust,
        }
    }

    fn start_of(&self, session: usize, from: Cycle, to: Cycle) -> Option<Cycle> {
        let it = &self.sessions[session];
        (it.last_stored() >= to)
            .then(|| it.grant.parameters.anchored(from, it.counters_of_stored().last_state_tag))
    }

    fn draw_stored_end(&mut self, session: usize) {
        let it = &mut self.sessions[session];
        let counters = it.counters_of_stored();
        let hits =
            it.draw_key().hits_at_ending(&counters, it.drawn_up_to, &it.grant.parameters, self.coverage);
        it.drawn_up_to = it.drawn_up_to.max(counters.committed);
        self.open_audits(session, hits);
    }

    fn open_audits(&mut self, session: usize, hits: Vec<Stretch>) {
        for hit in hits {
            let it = &self.sessions[session];
            let exists = self.records.iter().any(|it| (it.session, it.stretch) == (session, Some(hit.index)));
            if !exists && !hit.is_sealed_by_any(&it.outlines(), &it.grant.parameters) {
                let audit = Audit::challenging(hit.from, hit.to, self.clock.now, &self.timeouts);
                self.add(session, Some(hit.index), audit);
            }
        }
    }

    fn add(&mut self, session: usize, stretch: Option<i64>, audit: Audit) {
        let (answers, revisions, unverified) = (Vec::new(), Vec::new(), Vec::new());
        self.records.push(Record { session, stretch, audit, answers, revisions, unverified });
    }

    fn tell_session(&mut self, session: usize, event: &Event) {
        for record in self.records_of(session) {
            self.step(record, event.clone());
        }
    }

    fn records_of(&self, session: usize) -> Vec<usize> {
        (0..self.records.len()).filter(|&record| self.records[record].session == session).collect()
    }

    fn session_named(&self, id: SessionId) -> usize {
        self.sessions.iter().position(|it| it.grant.session == id).expect("the session has been opened")
    }

    fn challenge(&self, record: usize) -> messages::Challenge {
        let Record { session, audit, .. } = &self.records[record];
        let (id, session) =
            (AuditId::from_bytes((record as u128).to_be_bytes()), self.sessions[*session].grant.session);
        messages::Challenge { audit: id, session, from: audit.from, to: audit.to }
    }
}

pub(crate) fn record_named(audit: AuditId) -> usize {
    u128::from_be_bytes(*audit.as_bytes()) as usize
}
