//! The Rust Host and Player of the conformance suite, whose README describes what a peer does.

use std::{
    error::Error,
    fs,
    io::{self, Read, Write},
    sync::mpsc,
    thread,
    time::Duration,
};

use spotcheck::{Cycle, Event, Host, Player};

type Result<T = ()> = std::result::Result<T, Box<dyn Error>>;

fn main() -> Result {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    match &arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["player", cheat_cycle] => play(cheat_cycle.parse()?),
        ["host", url, game, player_id, file] => host(&Host::connect(*url, *game)?, player_id, file),
        _ => Err("usage: peer player CHEAT_CYCLE, or peer host URL GAME PLAYER_ID FILE".into()),
    }
}

fn read_frame() -> Option<Vec<u8>> {
    let mut size = [0; 4];
    io::stdin().read_exact(&mut size).ok()?;
    let mut frame = vec![0; u32::from_be_bytes(size) as usize];
    io::stdin().read_exact(&mut frame).ok().map(|()| frame)
}

fn send<'a>(frames: impl Iterator<Item = &'a [u8]>) -> io::Result<()> {
    let mut output = io::stdout().lock();
    for frame in frames {
        output.write_all(&[&(frame.len() as u32).to_be_bytes(), frame].concat())?;
    }
    output.flush()
}

fn play(cheat_cycle: Cycle) -> Result {
    let (mut player, mut total) = (Player::new(), 0);
    while let Some(frame) = read_frame() {
        player.receive(&frame)?;
        while let Some(message) = player.next_message() {
            if message.cycle == 0 {
                total = u64::from_be_bytes(message.payload.try_into()?);
                continue;
            }
            let sum: u64 = message.payload.iter().copied().map(u64::from).sum();
            let diff = sum + u64::from(message.cycle == cheat_cycle);
            total += diff;
            player.commit(&diff.to_be_bytes(), |state| state.extend(total.to_be_bytes()))?;
        }
        send(player.outgoing())?;
    }
    Ok(())
}

fn host(host: &Host, player_id: &str, file: &str) -> Result {
    let (sender, frames) = mpsc::channel();
    thread::spawn(move || std::iter::from_fn(read_frame).try_for_each(|frame| sender.send(frame)));
    let (mut seat, last) = match fs::read(file) {
        Ok(handoff) => (host.take_over(&handoff)?, 200),
        Err(_) => (host.join(player_id, "v1", &[0; 8])?, 100),
    };
    if last == 100 {
        let _ = seat.hold_with_id(player_id)?;
    }
    let mut result = String::new();
    let outcome = 'play: loop {
        frames.try_iter().try_for_each(|frame| seat.receive(&frame))?;
        let payload = |cycle: Cycle| vec![cycle as u8; cycle as usize * 37 % 3000];
        while seat.served() < last && seat.serve(&payload(seat.served() + 1)) {}
        send(seat.outgoing())?;
        match seat.served() {
            100 if last == 100 => break seat.hand_off()?,
            200 => seat.settle(player_id),
            _ => {}
        }
        for event in host.poll()? {
            match event {
                Event::HoldResult(hold) => {
                    result = hold
                        .state
                        .map_or("not cleared".into(), |state| format!("cleared {}", hex::encode(state)));
                    seat.leave();
                }
                Event::Left(_) => break 'play result.into_bytes(),
                _ => {}
            }
        }
        thread::sleep(Duration::from_millis(2));
    };
    fs::write(file, outcome)?;
    host.finish(Duration::from_secs(10)).then_some(()).ok_or("the Host did not finish".into())
}
