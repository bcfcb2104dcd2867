//! Host and Player against a real service. The Host's clock is simulated, so minutes pass in moments.

mod connect;
mod fixtures;
mod from_start;
mod holds;
mod justice;
mod seats;
mod setup;

use std::{
    collections::{HashMap, VecDeque},
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use prost::Message as _;
use spotcheck::{proto::ExchangeRequest, *};

use crate::harness::*;

const TICK: Duration = Duration::from_millis(33);

type Store = Arc<Mutex<HashMap<SessionId, Vec<u8>>>>;

/// A Host with one seat, and its Player, in the game of `Adding`.
struct Game {
    clients: Clients,
    host: Host,
    seat: Seat,
    player: Player,
    store: Store,
    now: Duration,
    /// What the Player makes of the state.
    sum: u64,
    /// The cycle after which the Player adds 1,000 behind the rules' back.
    edits_at: Option<Cycle>,
    payload: Vec<u8>,
    /// The frames in the channel, and how many of them it carries up in a tick.
    down: VecDeque<Vec<u8>>,
    up: VecDeque<Vec<u8>>,
    frames_per_tick: usize,
    is_frozen: bool,
    is_service_down: bool,
    events: Vec<Event>,
}

impl Game {
    /// Joins, and does not wait for the session.
    fn join(clients: &Clients) -> Self {
        Self::join_with(clients, Store::default())
    }

    fn join_with(clients: &Clients, store: Store) -> Self {
        let host = Host::new(GAME).unwrap();
        Self {
            clients: clients.clone(),
            seat: host.join("alice", "v1", &[0; 8]).unwrap(),
            host,
            player: Player::with_store(Arc::clone(&store)),
            store,
            now: Duration::ZERO,
            sum: 0,
            edits_at: None,
            payload: vec![1],
            down: VecDeque::new(),
            up: VecDeque::new(),
            frames_per_tick: usize::MAX,
            is_frozen: false,
            is_service_down: false,
            events: Vec::new(),
        }
    }

    fn pass_frames(&mut self) {
        self.down.extend(self.seat.outgoing().map(Vec::from));
        while let Some(frame) = self.down.pop_front_if(|_| !self.is_frozen) {
            self.player.receive(&frame).unwrap();
            while let Some(Message { cycle, payload, .. }) = self.player.next_message() {
                self.sum =
                    if cycle == 0 { u64::from_be_bytes(payload.try_into().unwrap()) } else { self.sum + 1 };
                self.sum += 1000 * u64::from(self.edits_at == Some(cycle));
                if cycle > 0 {
                    self.player.commit(&[1], |state| state.extend(self.sum.to_be_bytes())).unwrap();
                }
            }
        }
        self.up.extend(self.player.outgoing().map(Vec::from));
        for frame in self.up.drain(..self.up.len().min(self.frames_per_tick)) {
            self.seat.receive(&frame).unwrap();
        }
    }

    async fn call(&mut self) {
        if let Some(request) = self.host.next_call(self.now) {
            let request = ExchangeRequest::decode(&request[..]).unwrap();
            let reply = match self.is_service_down {
                true => Err(tonic::Status::unavailable("the test has cut the link")),
                false => self.clients.shard().exchange(request).await,
            };
            match reply.map_err(proto::Fault::from) {
                Ok(reply) => self.host.call_succeeded(&reply.into_inner().encode_to_vec()),
                Err(fault) if fault.is_outage() => {
                    self.host.call_failed(CallFailure::Outage(fault.to_string()))
                }
                Err(fault) => panic!("{fault}"),
            }
        }
        self.events.extend(self.host.poll().unwrap());
    }

    async fn tick(&mut self) {
        self.now += TICK;
        self.pass_frames();
        self.call().await;
    }

    /// Serves one message in each tick that allows it, and returns how many ticks did not.
    async fn play_to(&mut self, cycle: Cycle) -> u32 {
        let (started, mut stalls) = (Instant::now(), 0);
        while self.seat.served() < cycle {
            assert!(started.elapsed() < PATIENCE, "the seat is stalled at {}", self.seat.served());
            stalls += u32::from(!self.seat.serve(&self.payload));
            self.tick().await;
        }
        stalls
    }

    /// Goes on in real time, without serving, until `probe` finds something.
    async fn until<T>(&mut self, what: &str, probe: impl Fn(&Self) -> Option<T>) -> T {
        eventually(what, async || {
            self.tick().await;
            probe(self)
        })
        .await
    }

    async fn hold_result(&mut self) -> HoldResult {
        let is_result = |event: &Event| matches!(event, Event::HoldResult(_));
        let place = self.until("a hold's result", |it| it.events.iter().position(is_result)).await;
        let Event::HoldResult(result) = self.events.remove(place) else { unreachable!() };
        result
    }

    async fn left(&mut self) -> Ending {
        let ending = |event: &Event| if let Event::Left(left) = event { Some(left.ending) } else { None };
        self.until("the seat to end", |it| it.events.iter().find_map(ending)).await
    }

    /// The verdict that stands on each audit, in the order of their cycles, once all of these many have one.
    async fn verdicts(&mut self, count: usize) -> Vec<proto::Verdict> {
        let mut verdicts = eventually("every verdict", async || {
            self.tick().await;
            let audits = self.clients.list(Default::default()).await;
            let done = |audit: proto::Audit| (audit.phase() == proto::Phase::Done).then_some(audit.verdict?);
            audits.into_iter().map(done).collect::<Option<Vec<_>>>().filter(|all| all.len() >= count)
        })
        .await;
        assert_eq!(verdicts.len(), count, "{verdicts:#?}");
        verdicts.sort_by_key(|verdict| verdict.to_cycle);
        verdicts
    }

    /// Leaves, and asserts that there were this many audits, and that no revision of any was other than a pass.
    async fn assert_passes(&mut self, audits: usize) {
        self.seat.leave();
        self.left().await;
        let sessions =
            self.clients.audits().list_sessions(proto::ListSessionsRequest::default()).await.unwrap();
        assert!(sessions.into_inner().sessions.iter().all(|session| !session.has_refused));
        for verdict in self.verdicts(audits).await {
            assert_passed(&verdict);
            assert_eq!(verdict.revision, 1);
        }
    }

    fn break_channel(&mut self) {
        self.down.clear();
        self.up.clear();
    }
}

async fn standing(clients: &Clients) -> proto::Standing {
    let request = proto::GetStandingRequest { game: GAME.into(), player_id: "alice".into() };
    clients.audits().get_standing(request).await.unwrap().into_inner().standing.unwrap()
}
