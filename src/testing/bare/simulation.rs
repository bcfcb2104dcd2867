//! The whole protocol on virtual time, over random policies, links, handoffs and endings.

use std::{collections::BTreeMap, time::Duration};

use rand::{RngExt, SeedableRng};

use super::seat::{Backend, Seat};
use crate::{
    audit::{
        Poll, SessionState, Timeouts,
        simulation::service::{Service, Worker},
    },
    demo::{
        Rng,
        bot::{self, Behaviour},
        link::LinkQuality,
    },
    protocol::verdict::{Outcome, Reason},
    service::plan::{self, Workload},
    tunnel::rules::Tunnel,
    *,
};

const TICK: Duration = Duration::from_millis(10);
/// Longer than the slowest link and post take.
const TIMEOUTS: Timeouts = Timeouts {
    answer_deadline: Duration::from_mins(2),
    grace_period: Duration::from_mins(2),
    silence_timeout: Duration::from_mins(10),
};
const SESSIONS: u64 = 2000;

/// Between the shard and the service, or between two shards.
#[derive(Clone)]
enum Mail {
    Run(Run),
    Acknowledgement(Acknowledgement),
    Chunk(Chunk),
    Close(Counters, Ending),
    Challenge(Challenge),
    Closed(Vec<Challenge>),
    Handoff(Vec<u8>),
}

/// The service, behind a post that delays, repeats and, on a bad day, loses runs.
struct Post {
    service: Service<'static>,
    grant: Grant,
    longest_delay: u64,
    run_loss: f64,
    rng: Rng,
    now: u64,
    mail: Vec<(u64, Mail)>,
}

impl Post {
    fn send(&mut self, mail: Mail) {
        let copies = match mail {
            Mail::Run(_) if self.rng.random_bool(self.run_loss) => 0,
            Mail::Handoff(_) => 1,
            _ => 1 + usize::from(self.rng.random_bool(0.1)),
        };
        for mail in std::iter::repeat_n(mail, copies) {
            self.mail.push((self.now + self.rng.random_range(0..=self.longest_delay), mail));
        }
    }

    fn tick(&mut self, seat: &mut Seat) {
        self.now += 1;
        self.service.clock.now += TICK;
        let now = self.now;
        for (_, mail) in self.mail.extract_if(.., |(arrival, _)| *arrival <= now).collect::<Vec<_>>() {
            match mail {
                Mail::Run(run) => self.service.submit(run),
                Mail::Acknowledgement(acknowledgement) => self.service.acknowledge(acknowledgement),
                Mail::Chunk(chunk) => self.service.upload(chunk, true),
                Mail::Close(counters, ending) => {
                    let challenges = self.service.close(counters, ending, false);
                    self.send(Mail::Closed(challenges));
                }
                Mail::Challenge(challenge) => seat.challenge(challenge, self),
                Mail::Closed(challenges) => seat.closed(challenges, self),
                Mail::Handoff(bytes) => {
                    self.grant.epoch += 1;
                    self.service.take_over(self.grant.session, self.grant.epoch);
                    let gate = Gate::resume(&self.grant, Handoff::from_bytes(&bytes).unwrap()).unwrap();
                    seat.resume(gate, self);
                }
            }
        }
        if !seat.is_over() {
            let offers = self.service.poll(self.grant.epoch, Poll::Clear);
            offers.into_iter().for_each(|challenge| self.send(Mail::Challenge(challenge)));
        }
    }

    /// An operator's request for the default window.
    fn request(&mut self) {
        let to = self.service.sessions[0].last_stored();
        if to > 0 {
            self.service.request(self.grant.session, self.grant.parameters.default_from(to), to);
        }
    }

    /// Lets time pass, with the shard still polling, until every audit has a verdict.
    fn judge_all(&mut self) {
        let worker = Worker { has_key: true, crowded_rules: &Tunnel, isolated_rules: None };
        while self.service.records.iter().any(|it| it.revisions.is_empty()) {
            self.service.clock.now += Duration::from_secs(1);
            self.service.poll(self.grant.epoch, Poll::Clear);
            for record in self.service.due() {
                let event = self.service.examine(record, &worker);
                self.service.finish(record, event);
            }
        }
    }
}

impl Backend for Post {
    fn acknowledge(&mut self, acknowledgement: Acknowledgement) {
        self.send(Mail::Acknowledgement(acknowledgement));
    }

    fn relay(&mut self, chunk: &Chunk) -> bool {
        let has_room = self.rng.random_bool(0.8);
        if has_room {
            self.upload(chunk.clone());
        }
        has_room
    }

    fn upload(&mut self, chunk: Chunk) {
        self.send(Mail::Chunk(chunk));
    }

    fn close(&mut self, gate: Gate, ending: Ending) -> ClosedGate {
        let (gate, run) = gate.close(ending);
        run.into_iter().for_each(|run| self.send(Mail::Run(run)));
        self.send(Mail::Close(gate.counters(), gate.ending()));
        gate
    }
}

fn random_parameters(rng: &mut Rng) -> Parameters {
    let longest = [4, 24, 60][rng.random_range(0..3)];
    std::iter::repeat_with(|| {
        Parameters::new(
            rng.random_range(2..=longest),
            rng.random_range(2..=5),
            rng.random_range(1..=20),
            1 << 20,
        )
    })
    .find_map(Result::ok)
    .unwrap()
}

fn random_post(parameters: Parameters, coverage: f64, rng: &mut Rng) -> Post {
    let (server_key, client_key) = (ServerKey::from_bytes(rng.random()), ClientKey::from_bytes(rng.random()));
    let grant = Grant::new(SessionId::from_bytes(rng.random()), 0, parameters, server_key, client_key);
    let mut service = Service::new(TIMEOUTS, coverage, None);
    service.open(grant.clone(), 0, grant.epoch);
    Post {
        service,
        grant,
        longest_delay: [0, 3, 20, 150][rng.random_range(0..4)],
        run_loss: if rng.random_bool(0.2) { 0.1 } else { 0.0 },
        rng: Rng::seed_from_u64(rng.random()),
        now: 0,
        mail: Vec::new(),
    }
}

fn play(seed: u64) -> (Post, Seat) {
    let mut rng = Rng::seed_from_u64(seed);
    let coverage = if rng.random() { 1.0 } else { rng.random() };
    let mut post = random_post(random_parameters(&mut rng), coverage, &mut rng);
    let behaviour =
        if rng.random_bool(0.4) { Behaviour::Honest } else { Behaviour::ALL[rng.random_range(1..10)] };
    let quality = LinkQuality {
        loss: rng.random_range(0.0..0.5),
        repeats: rng.random_range(0.0..0.3),
        jitter: rng.random_range(0..6),
        stalls: rng.random_range(0.0..0.001),
        longest_stall: 900,
    };
    let mut seat = Seat::new(&post.grant, behaviour, rng.random_range(1..160), quality, rng.random());
    if rng.random() {
        seat.client.hash_slowly();
    }
    let early_end = [None, None, Some(Ending::Abandoned), Some(Ending::Interrupted)][rng.random_range(0..4)];
    while !seat.is_over() || !post.mail.is_empty() {
        assert!(post.now < 1_000_000, "seed {seed} never ends");
        seat.tick(&mut post);
        post.tick(&mut seat);
        let Some(gate) = seat.gate() else { continue };
        match rng.random_range(0..300) {
            0 => early_end.into_iter().for_each(|ending| seat.end(ending, &mut post)),
            1 => post.request(),
            2..5 => {
                let (handoff, run) = seat.leave_shard().unwrap().hand_off();
                run.into_iter().for_each(|run| post.send(Mail::Run(run)));
                post.send(Mail::Handoff(handoff.into_bytes()));
            }
            5..100 => {
                gate.run().into_iter().for_each(|run| post.send(Mail::Run(run.clone())));
                gate.clear_run();
            }
            _ => {}
        }
    }
    post.judge_all();
    (post, seat)
}

#[test]
fn no_honest_player_fails_and_no_cheat_in_an_audited_range_passes() {
    let mut seen = BTreeMap::<String, u32>::new();
    for seed in 0..SESSIONS {
        let (post, seat) = play(seed);
        let SessionState::Closed(audit::Close { counters, ending, .. }) = post.service.sessions[0].state
        else {
            panic!("seed {seed} never closes")
        };
        let is_honest = seat.client.bot.behaviour == Behaviour::Honest;
        for record in &post.service.records {
            let (audit, audit::Revision { finding, from, .. }) =
                (&record.audit, &record.revisions.last().unwrap().1);
            let cheat = bot::first_cheat(&seat.client.bot.cheats, *from, audit.to);
            let context =
                format!("seed {seed}, {:?}, {cheat:?}, {finding:?}, {audit:?}", seat.client.bot.behaviour);
            match finding.outcome() {
                Outcome::Passed => assert!(cheat.is_none(), "{context}"),
                Outcome::Failed if post.run_loss > 0.0 => assert!(cheat.is_some(), "{context}"),
                Outcome::Failed => assert_eq!(
                    cheat.map(|it| (it.reason, it.cycle)),
                    finding.reason.zip(finding.cycle),
                    "{context}"
                ),
                Outcome::Suspect => assert!(!is_honest || ending == Ending::Abandoned, "{context}"),
                Outcome::Inconclusive => {
                    assert!(
                        finding.reason != Some(Reason::CommitmentsLost) || post.run_loss > 0.0,
                        "{context}"
                    );
                }
            }
            *seen
                .entry(finding.reason.map_or("Passed".into(), |reason| format!("{reason:?}")))
                .or_default() += 1;
        }
        if post.service.coverage == 1.0 && post.run_loss == 0.0 {
            let is_audited =
                |cycle| post.service.records.iter().any(|it| it.audit.from < cycle && cycle <= it.audit.to);
            assert!((1..=counters.committed).all(is_audited), "seed {seed} leaves cycles unaudited");
        }
    }
    let expected = "Passed RuleViolation DiffMismatch StateMismatch ForgedMessage Unanswered Abandoned Undelivered \
        DeliveredTooLate CommitmentsLost";
    for name in expected.split_whitespace() {
        assert!(seen.get(name).is_some_and(|&count| count >= 5), "too few of {name} in {seen:?}");
    }
}

#[test]
fn the_plan_agrees_with_the_simulation() {
    const PLAYERS: u64 = 300;
    let policy = proto::Policy {
        audit_cycle_length: Some(20),
        max_lag: Some(4),
        coverage: Some(0.3),
        ..Default::default()
    };
    let policy = proto::game::Policy::try_from(policy).unwrap();
    // Tunnel's sizes, and the speed cheat's mean interval of 170 cycles.
    let cheat_interval = std::time::Duration::from_secs(170) / 30;
    let plan = plan::plan(
        &Workload { players: 1, rate: 30, message_bytes: 2, diff_bytes: 4, state_bytes: 7, cheat_interval },
        &policy,
    );

    let (mut cycles_to_catch, mut cycles, mut bytes) = (Vec::new(), 0, 0);
    for seed in 0..PLAYERS {
        let mut post = Post {
            longest_delay: 0,
            run_loss: 0.0,
            ..random_post(policy.parameters, 0.3, &mut Rng::seed_from_u64(seed))
        };
        let mut seat = Seat::new(&post.grant, Behaviour::Speed, Cycle::MAX, LinkQuality::default(), seed);
        let caught_at = loop {
            seat.tick(&mut post);
            let gate = seat.gate().unwrap();
            gate.run().into_iter().for_each(|run| post.send(Mail::Run(run.clone())));
            gate.clear_run();
            post.tick(&mut seat);
            let answered =
                post.service.records.last().filter(|it| !it.answers.is_empty()).map(|it| &it.audit);
            if let Some(audit) = answered
                .filter(|audit| bot::first_cheat(&seat.client.bot.cheats, audit.from, audit.to).is_some())
            {
                break audit.to;
            }
        };
        seat.end(Ending::Interrupted, &mut post);
        let audits = post.service.records.len();
        post.tick(&mut seat);
        post.judge_all();
        assert_eq!(post.service.records[audits - 1].revisions[0].1.finding.outcome(), Outcome::Failed);
        cycles_to_catch.push((caught_at - seat.client.bot.cheats[0].cycle) as f64);
        (cycles, bytes) = (
            cycles + caught_at,
            bytes
                + post.service.records.iter().flat_map(|it| it.answers.first()).map(Vec::len).sum::<usize>(),
        );
    }
    let is_near = |measured: f64, planned: f64, tolerance: f64| (measured / planned - 1.0).abs() < tolerance;
    let (mean, bandwidth) =
        (cycles_to_catch.iter().sum::<f64>() / PLAYERS as f64 / 30.0, bytes as f64 / cycles as f64 * 30.0);
    assert!(is_near(mean, plan.mean_seconds_to_catch.unwrap(), 0.2), "{mean} s, against {plan:?}");
    assert!(is_near(bandwidth, plan.evidence_bytes_per_second, 0.1), "{bandwidth} B/s, against {plan:?}");
    let in_time =
        cycles_to_catch.iter().filter(|&&it| it / 30.0 <= plan.p95_seconds_to_catch.unwrap()).count();
    assert!(
        is_near(in_time as f64 / PLAYERS as f64, 0.95, 0.04),
        "{in_time} of {PLAYERS} were caught in time"
    );
}
