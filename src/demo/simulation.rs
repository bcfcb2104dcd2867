//! The whole protocol on virtual time, over random policies, links, handoffs and endings.

use std::collections::{BTreeMap, BTreeSet};

use rand::{RngExt, SeedableRng};

use super::{
    Rng,
    bot::{self, Behaviour},
    link::Weather,
    seat::{Backend, Seat},
};
use crate::{
    protocol::{
        checker::Checker,
        draw::{self, DrawKey, Stretch},
        judge::{Duty, Reading},
        ledger::Ledger,
        verdict::{Finding, Outcome, Reason},
    },
    service::plan::{self, Workload},
    tunnel::rules::Tunnel,
    *,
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
    Closed,
    Handoff(Vec<u8>),
}

struct Audit {
    duty: Duty,
    answers: Vec<Vec<u8>>,
}

/// The service in memory, behind a post that delays, repeats and, on a bad day, loses runs.
struct Service {
    grant: Grant,
    coverage: f64,
    longest_delay: u64,
    run_loss: f64,
    rng: Rng,
    now: u64,
    post: Vec<(u64, Mail)>,
    runs: Vec<Run>,
    drawn: BTreeSet<u64>,
    audits: Vec<Audit>,
    closed: Option<(Counters, Ending)>,
}

impl Service {
    fn send(&mut self, mail: Mail) {
        let copies = match mail {
            Mail::Run(_) if self.rng.random_bool(self.run_loss) => 0,
            Mail::Handoff(_) => 1,
            _ => 1 + usize::from(self.rng.random_bool(0.1)),
        };
        for mail in std::iter::repeat_n(mail, copies) {
            self.post.push((self.now + self.rng.random_range(0..=self.longest_delay), mail));
        }
    }

    fn tick(&mut self, seat: &mut Seat) {
        self.now += 1;
        let (now, parameters) = (self.now, self.grant.parameters);
        for (_, mail) in self.post.extract_if(.., |(arrival, _)| *arrival <= now).collect::<Vec<_>>() {
            match mail {
                Mail::Run(run) => {
                    run.fits(&parameters).expect("a gate's runs are valid");
                    draw::sealed_by(&run, &parameters).for_each(|stretch| self.draw(stretch));
                    self.runs.push(run);
                }
                Mail::Acknowledgement(it) => {
                    let earliest = &mut self.audit(it.audit).duty.delivered_before;
                    *earliest = Some(earliest.map_or(it.next_cycle, |next| next.min(it.next_cycle)));
                }
                Mail::Chunk(chunk) => {
                    assert!(chunk.is_from(&self.grant.client_key) && chunk.total == chunk.data.len() as u64);
                    self.audit(chunk.audit).answers.push(chunk.data);
                }
                Mail::Close(counters, ending) => {
                    draw::left_at_close(&counters, &parameters).for_each(|stretch| self.draw(stretch));
                    self.closed = Some((counters, ending));
                    self.send(Mail::Closed);
                }
                Mail::Challenge(challenge) => seat.challenge(challenge, self),
                Mail::Closed => {
                    let open =
                        (0..self.audits.len()).filter(|&it| self.audits[it].duty.delivered_before.is_none());
                    seat.closed(open.map(|it| self.challenge(it)).collect(), self);
                }
                Mail::Handoff(bytes) => {
                    self.grant.epoch += 1;
                    seat.resume(
                        Gate::resume(&self.grant, Handoff::from_bytes(&bytes).unwrap()).unwrap(),
                        self,
                    );
                }
            }
        }
    }

    fn draw(&mut self, stretch: Stretch) {
        if DrawKey(*self.grant.server_key.as_bytes()).hits(&stretch, self.coverage)
            && self.drawn.insert(stretch.index)
        {
            self.begin(stretch.from, stretch.to);
        }
    }

    /// An operator's request for the default window.
    fn request(&mut self) {
        let to = self.runs.iter().map(Run::last_cycle).max().unwrap_or(0);
        if to > 0 {
            self.begin(self.grant.parameters.default_from(to), to);
        }
    }

    fn begin(&mut self, from: Cycle, to: Cycle) {
        let parameters = self.grant.parameters;
        let duty = Duty {
            parameters,
            from,
            to,
            delivered_before: None,
            closed: None,
            is_interrupted: false,
            overdue: true,
            shard_is_gone: true,
        };
        self.audits.push(Audit { duty, answers: Vec::new() });
        self.send(Mail::Challenge(self.challenge(self.audits.len() - 1)));
    }

    fn challenge(&self, index: usize) -> Challenge {
        let Duty { from, to, .. } = self.audits[index].duty;
        Challenge {
            audit: AuditId::from_bytes((index as u128).to_be_bytes()),
            session: self.grant.session,
            from,
            to,
        }
    }

    fn audit(&mut self, id: AuditId) -> &mut Audit {
        &mut self.audits[u128::from_be_bytes(*id.as_bytes()) as usize]
    }

    /// The last word on an audit, and the cycle from which it speaks.
    fn judge(&self, audit: &Audit) -> (Finding, Cycle) {
        let (counters, ending) = self.closed.unwrap();
        let duty = Duty {
            closed: Some((ending, counters.served)),
            is_interrupted: ending == Ending::Interrupted,
            ..audit.duty.clone()
        };
        let mut shortfall = None;
        for answer in &audit.answers {
            match duty.read(answer) {
                Reading::Short(short) => shortfall = shortfall.max(Some(short)),
                Reading::Malformed(finding) => return (finding, duty.from),
                Reading::Evidence(evidence) => {
                    let ledger =
                        Ledger::new(duty.parameters, duty.from, duty.to, counters.committed, &self.runs);
                    let checker =
                        Checker::new(&self.grant.server_key, &self.grant.client_key, &ledger, &Tunnel);
                    return (checker.check(&evidence).unwrap(), evidence.from);
                }
            }
        }
        (duty.without_evidence(shortfall).unwrap(), duty.from)
    }
}

impl Backend for Service {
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

fn random_service(rng: &mut Rng) -> Service {
    let longest = [4, 24, 60][rng.random_range(0..3)];
    let parameters = std::iter::repeat_with(|| {
        Parameters::new(
            rng.random_range(2..=longest),
            rng.random_range(2..=5),
            rng.random_range(1..=20),
            1 << 20,
        )
    })
    .find_map(Result::ok);
    let (server_key, client_key) = (ServerKey::from_bytes(rng.random()), ClientKey::from_bytes(rng.random()));
    Service {
        grant: Grant::new(
            SessionId::from_bytes(rng.random()),
            0,
            parameters.unwrap(),
            server_key,
            client_key,
        ),
        coverage: if rng.random() { 1.0 } else { rng.random() },
        longest_delay: [0, 3, 20, 150][rng.random_range(0..4)],
        run_loss: if rng.random_bool(0.2) { 0.1 } else { 0.0 },
        rng: Rng::seed_from_u64(rng.random()),
        now: 0,
        post: Vec::new(),
        runs: Vec::new(),
        drawn: BTreeSet::new(),
        audits: Vec::new(),
        closed: None,
    }
}

fn play(seed: u64) -> (Service, Seat) {
    let mut rng = Rng::seed_from_u64(seed);
    let mut service = random_service(&mut rng);
    let behaviour =
        if rng.random_bool(0.4) { Behaviour::Honest } else { Behaviour::ALL[rng.random_range(1..10)] };
    let weather = Weather {
        loss: rng.random_range(0.0..0.5),
        repeats: rng.random_range(0.0..0.3),
        jitter: rng.random_range(0..6),
        stalls: rng.random_range(0.0..0.001),
        longest_stall: 900,
    };
    let mut seat = Seat::new(&service.grant, behaviour, rng.random_range(1..160), weather, rng.random());
    if rng.random() {
        seat.bot.hash_slowly();
    }
    let early_end = [None, None, Some(Ending::Abandoned), Some(Ending::Interrupted)][rng.random_range(0..4)];
    while !seat.is_over() || !service.post.is_empty() {
        assert!(service.now < 1_000_000, "seed {seed} never ends");
        seat.tick(&mut service);
        service.tick(&mut seat);
        let Some(gate) = seat.gate() else { continue };
        match rng.random_range(0..300) {
            0 => early_end.into_iter().for_each(|ending| seat.end(ending, &mut service)),
            1 => service.request(),
            2..5 => {
                let (handoff, run) = seat.leave_shard().unwrap().hand_off();
                run.into_iter().for_each(|run| service.send(Mail::Run(run)));
                service.send(Mail::Handoff(handoff.into_bytes()));
            }
            5..100 => {
                gate.run().into_iter().for_each(|run| service.send(Mail::Run(run.clone())));
                gate.clear_run();
            }
            _ => {}
        }
    }
    (service, seat)
}

#[test]
fn no_honest_player_fails_and_no_cheat_in_an_audited_range_passes() {
    let mut seen = BTreeMap::<String, u32>::new();
    for seed in 0..SESSIONS {
        let (service, seat) = play(seed);
        let (counters, ending) = service.closed.unwrap();
        let is_honest = seat.bot.behaviour == Behaviour::Honest;
        for audit in &service.audits {
            let (finding, from) = service.judge(audit);
            let cheat = bot::first_cheat(&seat.bot.cheats, from, audit.duty.to);
            let context =
                format!("seed {seed}, {:?}, {cheat:?}, {finding:?}, {:?}", seat.bot.behaviour, audit.duty);
            match finding.outcome() {
                Outcome::Passed => assert!(cheat.is_none(), "{context}"),
                Outcome::Failed if service.run_loss > 0.0 => assert!(cheat.is_some(), "{context}"),
                Outcome::Failed => assert_eq!(
                    cheat.map(|it| (it.reason, it.cycle)),
                    finding.reason.zip(finding.cycle),
                    "{context}"
                ),
                Outcome::Suspect => assert!(!is_honest || ending == Ending::Abandoned, "{context}"),
                Outcome::Inconclusive => {
                    assert!(
                        finding.reason != Some(Reason::CommitmentsLost) || service.run_loss > 0.0,
                        "{context}"
                    );
                }
            }
            *seen
                .entry(finding.reason.map_or("Passed".into(), |reason| format!("{reason:?}")))
                .or_default() += 1;
        }
        if service.coverage == 1.0 && service.run_loss == 0.0 {
            let is_audited =
                |cycle| service.audits.iter().any(|it| it.duty.from < cycle && cycle <= it.duty.to);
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
        let mut service = Service {
            coverage: 0.3,
            longest_delay: 0,
            run_loss: 0.0,
            ..random_service(&mut Rng::seed_from_u64(seed))
        };
        service.grant.parameters = policy.parameters;
        let mut seat = Seat::new(&service.grant, Behaviour::Speed, Cycle::MAX, Weather::default(), seed);
        let caught_at = loop {
            seat.tick(&mut service);
            let gate = seat.gate().unwrap();
            gate.run().into_iter().for_each(|run| service.send(Mail::Run(run.clone())));
            gate.clear_run();
            service.tick(&mut seat);
            let answered =
                service.audits.last().filter(|audit| !audit.answers.is_empty()).map(|audit| &audit.duty);
            if let Some(duty) =
                answered.filter(|duty| bot::first_cheat(&seat.bot.cheats, duty.from, duty.to).is_some())
            {
                break duty.to;
            }
        };
        seat.end(Ending::Interrupted, &mut service);
        let audits = service.audits.len();
        service.tick(&mut seat);
        assert_eq!(service.judge(&service.audits[audits - 1]).0.outcome(), Outcome::Failed);
        cycles_to_catch.push((caught_at - seat.bot.cheats[0].cycle) as f64);
        (cycles, bytes) = (
            cycles + caught_at,
            bytes + service.audits.iter().flat_map(|it| it.answers.first()).map(Vec::len).sum::<usize>(),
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
