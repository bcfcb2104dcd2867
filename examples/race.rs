//! A whole audited game in one file: its rules, a Host and a Player, against a service that runs in this process.
//!
//! `cargo run --example race` needs PostgreSQL 15 or later to be installed, and starts a private one.

use std::{error::Error, thread::sleep, time::Duration};

use spotcheck::{
    Event, Host, Player, Rejection, Rules, Seat, Verdict,
    proto::{self, admin_service_client::AdminServiceClient},
    server::{self, MasterKey, RuleBook, Server},
    shard::Target,
    testing::PrivatePostgres,
};

type Result<T, E = Box<dyn Error>> = std::result::Result<T, E>;

/// The rules. A message is a speed limit, a diff is the runner's stride, and the state is its position.
struct Race;

impl Rules for Race {
    type State = u64;

    fn start(&self, bytes: &[u8]) -> Result<u64, Rejection> {
        bytes.try_into().map(u64::from_be_bytes).map_err(|_| Rejection::violation("state", "not a position"))
    }

    fn step(&self, position: &mut u64, payload: &[u8], diff: &[u8]) -> Result<(), Rejection> {
        match (payload, diff) {
            (&[limit], &[stride]) if stride <= limit => {
                *position = position.wrapping_add(stride.into());
                Ok(())
            }
            ([limit], [stride]) => {
                Err(Rejection::violation("speed", format!("moved {stride} where {limit} was allowed")))
            }
            ([_], _) => Err(Rejection::violation("stride", "not a stride")),
            _ => Err(Rejection::bad_message("limit", "not a speed limit")),
        }
    }

    fn write_state(&self, position: &u64, out: &mut Vec<u8>) {
        out.extend(position.to_be_bytes());
    }
}

/// The game on a player's machine. A modified one takes one stride that is far too long.
struct Client {
    player: Player,
    position: u64,
    is_modified: bool,
}

impl Client {
    fn on_frame(&mut self, frame: &[u8]) -> Result<()> {
        self.player.receive(frame)?;
        while let Some(message) = self.player.next_message() {
            if message.cycle == 0 {
                self.position = u64::from_be_bytes(message.payload.try_into()?);
            } else {
                let stride = if self.is_modified && message.cycle == 13 { 99 } else { message.payload[0] };
                self.position += u64::from(stride);
                self.player.commit(&[stride], |out| Race.write_state(&self.position, out))?;
            }
        }
        Ok(())
    }
}

/// Carries the frames both ways. A real game sends them over its own connection.
fn carry_frames(seat: &mut Seat, client: &mut Client) -> Result<()> {
    seat.outgoing().try_for_each(|frame| client.on_frame(frame))?;
    Ok(client.player.outgoing().try_for_each(|frame| seat.receive(frame))?)
}

/// The game server's loop for one player: 15 cycles of play, and then the verdict on them.
fn play(host: &Host, name: &str, is_modified: bool) -> Result<Verdict> {
    let mut seat = host.join(name, "v1", &0u64.to_be_bytes())?;
    let mut client = Client { player: Player::new(), position: 0, is_modified };
    loop {
        if seat.served() < 15 && seat.serve(&[3]) && seat.served() == 15 {
            seat.leave();
        }
        carry_frames(&mut seat, &mut client)?;
        for event in host.poll()? {
            if let Event::Verdict(verdict) = event {
                return Ok(verdict);
            }
        }
        sleep(Duration::from_secs(1) / 60);
    }
}

/// Starts the service with the rules in it, and creates the game. A studio does this with `spotcheck serve` and `spotcheck apply`.
async fn start_service(database_url: &str) -> Result<(Server, Target)> {
    server::migrate(database_url).await?;
    let mut config = server::Config::new(database_url, MasterKey::from_bytes(rand::random()));
    config.rules = RuleBook::default().with("race-1", Race);
    let server = Server::start(config).await?;
    server.ready().await;
    let target = Target::new(format!("http://{}", server.addresses().trusted));

    let kind = proto::RulesKind::Native.into();
    let ruleset = proto::Ruleset { name: "v1".into(), kind, build: "race-1".into(), ..Default::default() };
    let policy = Some(proto::Policy { coverage: Some(1.0), ..Default::default() });
    let games =
        vec![proto::Game { name: "race".into(), policy, rulesets: vec![ruleset], ..Default::default() }];
    AdminServiceClient::new(target.connect()?).apply_games(proto::ApplyGamesRequest { games }).await?;
    Ok((server, target))
}

fn main() -> Result<()> {
    // This helper of the tests stands in for the PostgreSQL that a deployment has. It is no part of the API.
    let (postgres, runtime) = (PrivatePostgres::start(None, &[])?, tokio::runtime::Runtime::new()?);
    let (server, service) = runtime.block_on(start_service(&postgres.url("postgres")))?;
    let host = Host::connect(service, "race")?;
    for (name, is_modified) in [("honest", false), ("cheater", true)] {
        let Verdict { outcome, cycle, detail, .. } = play(&host, name, is_modified)?;
        println!("{name}: {outcome:?} {cycle:?} {detail:?}");
    }
    host.finish(Duration::from_secs(5));
    runtime.block_on(server.shutdown());
    Ok(())
}
