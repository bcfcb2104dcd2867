//! Plays one seat, and holds all that passed to `tests/conformance/frames.json`. `WRITE_VECTORS=1` writes that file instead.

use std::time::Duration;

use serde_json::{Value, json};

use super::{owned, parameters};
use crate::{testing::Table, *};

const MAX_FRAME_BYTES: usize = 64;

struct Transcript {
    table: Table,
    steps: Vec<Value>,
    /// The messages that the Player has yet to commit to.
    given: Vec<Cycle>,
}

fn note_error(step: &mut Value, result: Result<(), FrameError>) {
    step["error"] = match result {
        Ok(()) => return,
        Err(FrameError::Damaged) => "damaged",
        Err(FrameError::OutOfOrder) => "out_of_order",
        Err(FrameError::LaterVersion(_)) => "later_version",
        Err(FrameError::NeedsRestart) => "needs_restart",
        Err(FrameError::Violation(_)) => "violation",
    }
    .into();
}

impl Transcript {
    fn why(&mut self, why: &str) {
        self.steps.last_mut().unwrap()["why"] = why.into();
    }

    fn serve(&mut self, payload: &[u8]) {
        let is_served = self.table.seat.serve(payload);
        self.steps.push(json!({"do": "serve", "payload": hex::encode(payload), "is_served": is_served}));
    }

    fn outgoing(&mut self, end: &str) -> Vec<Vec<u8>> {
        let Table { seat, player, .. } = &mut self.table;
        let frames = if end == "seat" { owned(seat.outgoing()) } else { owned(player.outgoing()) };
        self.steps.push(json!({"do": format!("{end}_outgoing"), "frames": Vec::from_iter(frames.iter().map(hex::encode))}));
        frames
    }

    fn receive(&mut self, end: &str, frame: &[u8]) {
        let Table { seat, player, .. } = &mut self.table;
        let mut step = json!({"do": format!("{end}_receive"), "frame": hex::encode(frame)});
        note_error(&mut step, if end == "seat" { seat.receive(frame) } else { player.receive(frame) });
        if end == "player" {
            let mut messages = Vec::new();
            while let Some(Message { cycle, payload, .. }) = player.next_message() {
                messages.push(json!({"cycle": cycle, "payload": hex::encode(payload)}));
                self.given.extend((cycle > 0).then_some(cycle));
            }
            step["messages"] = messages.into();
        }
        self.steps.push(step);
    }

    fn commit(&mut self) {
        for cycle in std::mem::take(&mut self.given) {
            let (diff, state) = ([0xd0, cycle as u8], [0x50, cycle as u8]);
            assert_eq!(self.table.player.needs_state(), cycle % 4 == 0);
            self.table.player.commit(&diff, |out| out.extend(state)).unwrap();
            self.steps.push(json!({"do": "commit", "diff": hex::encode(diff), "state": hex::encode(state)}));
        }
    }

    fn pass(&mut self, from: &str, to: &str) {
        self.outgoing(from).iter().for_each(|frame| self.receive(to, frame));
    }

    fn round(&mut self) {
        self.pass("seat", "player");
        self.commit();
        self.pass("player", "seat");
    }

    /// Passes the frames that are due, and around the first of them some that must be refused.
    fn pass_with_mistakes(&mut self, from: &str, to: &str) {
        let frames = self.outgoing(from);
        let [first, second, ..] = &frames[..] else { panic!("this needs two frames") };
        let changed = |place: usize, bits: u8| {
            let mut frame = first.clone();
            frame[place] ^= bits;
            frame
        };
        let mistakes = [
            ("empty", Vec::new()),
            ("truncated", first[..first.len() - 1].into()),
            ("one bit changed", changed(2, 1)),
            ("of the other direction", changed(0, 0x10)),
            ("of version 2", changed(0, 0x60)),
            ("too early", second.clone()),
            ("the right one", first.clone()),
            ("repeated", first.clone()),
        ];
        for (why, frame) in mistakes {
            self.receive(to, &frame);
            self.why(why);
        }
        frames[1..].iter().for_each(|frame| self.receive(to, frame));
    }

    fn call(&mut self, now_ms: u64, ranges: &[(Cycle, Cycle)]) {
        let reply = self.table.answer_call(Duration::from_millis(now_ms), ranges).unwrap();
        self.steps.push(json!({"do": "call", "now_ms": now_ms, "reply": hex::encode(reply)}));
    }

    fn act(&mut self, action: &str, why: &str) {
        let Table { host, seat, .. } = &mut self.table;
        match action {
            "resume" => seat.resume(),
            "leave" => seat.leave(),
            _ => *seat = host.take_over(&seat.hand_off().unwrap()).unwrap(),
        }
        self.steps.push(json!({"do": action, "why": why}));
    }
}

fn transcript() -> Vec<Value> {
    let mut it = Transcript {
        table: Table::new(parameters(), b"start", MAX_FRAME_BYTES),
        steps: Vec::new(),
        given: Vec::new(),
    };
    it.round();
    it.pass_with_mistakes("seat", "player");
    [&b""[..], &[2; 70], b"3"].into_iter().for_each(|payload| it.serve(payload));
    it.why("max_lag is 2");
    it.round();
    [b"3", b"4"].into_iter().for_each(|payload| it.serve(payload));
    it.round();

    it.call(1000, &[(0, 4)]);
    it.why("a challenge for cycles 1 to 4");
    it.serve(b"5");
    it.pass("seat", "player");
    it.commit();
    it.pass_with_mistakes("player", "seat");
    it.call(2000, &[]);

    it.serve(b"6");
    it.pass("seat", "player");
    it.commit();
    it.serve(b"7");
    it.outgoing("seat");
    it.outgoing("player");
    it.act("resume", "the channel has lost the last frame each way");
    it.round();
    it.round();
    it.serve(b"8");
    it.act("hand_off", "with a message that has not been sent");
    it.round();
    it.round();
    it.serve(&[9; 2000]);
    it.why("enough frames for the count to start over, and for a confirmation");
    it.round();
    it.act("leave", "the closing handshake");
    it.round();
    it.steps
}

#[test]
fn the_vectors_are_what_this_host_and_player_do() {
    let steps: Vec<_> = transcript().iter().map(|step| format!("    {step}")).collect();
    let (handoff, steps) = (hex::encode(Table::handoff(parameters(), b"start")), steps.join(",\n"));
    let text = format!(
        "{{\n  \"max_frame_bytes\": {MAX_FRAME_BYTES},\n  \"handoff\": \"{handoff}\",\n  \"steps\": [\n{steps}\n  ]\n}}\n"
    );
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/conformance/frames.json");
    if std::env::var_os("WRITE_VECTORS").is_some() {
        std::fs::write(path, &text).unwrap();
    }
    assert!(std::fs::read_to_string(path).unwrap() == text, "the frames have changed");
}
