//! Tests of the protocol, on a game in which the player adds up numbers.

mod checker;
mod draw;
mod gate;
mod history;
mod recorder;
mod scenarios;
mod self_check;
mod vectors;
#[cfg(feature = "shard")]
mod wire;

use super::run::Run;
use crate::*;

const AUDIT: AuditId = AuditId::from_bytes([7; 16]);

/// The state is a sum of at most 200. Each message allows an amount, and the diff adds no more than that.
struct Adding;

impl Rules for Adding {
    type State = u8;

    fn start(&self, bytes: &[u8]) -> Result<u8, Rejection> {
        match *bytes {
            [sum @ ..=200] => Ok(sum),
            _ => Err(Rejection::violation("state", "impossible")),
        }
    }

    fn step(&self, sum: &mut u8, payload: &[u8], diff: &[u8]) -> Result<(), Rejection> {
        match (payload, diff) {
            (&[allowed], &[added]) if added <= allowed => {
                *sum = sum.wrapping_add(added);
                Ok(())
            }
            ([_], _) => Err(Rejection::violation("amount", "too much")),
            _ => Err(Rejection::bad_message("message", "no amount")),
        }
    }

    fn write_state(&self, sum: &u8, out: &mut Vec<u8>) {
        out.push(*sum);
    }
}

fn grant(length: u32, history: u32, max_lag: u32) -> Grant {
    let parameters = Parameters::new(length, history, max_lag, 1 << 20).unwrap();
    Grant::new(
        SessionId::from_bytes([1; 16]),
        0,
        parameters,
        ServerKey::from_bytes([2; 32]),
        ClientKey::from_bytes([3; 32]),
    )
}

/// A gate and a recorder on a perfect link.
struct Pair {
    grant: Grant,
    gate: Gate,
    recorder: Recorder,
    sum: u8,
    /// One for each cycle.
    runs: Vec<Run>,
}

impl Pair {
    fn new(length: u32, history: u32, max_lag: u32) -> Self {
        Self::starting_at(grant(length, history, max_lag), 0)
    }

    fn starting_at(grant: Grant, sum: u8) -> Self {
        let state = [sum];
        let (gate, first) = Gate::open(&grant, &state);
        let recorder = Recorder::new(&grant.pass(), first).unwrap();
        Self { grant, gate, recorder, sum, runs: Vec::new() }
    }

    /// Serves and records a cycle, and keeps its commitment from the gate.
    fn record(&mut self, payload: &[u8], added: u8) -> Commitment {
        let message = self.gate.serve(payload).unwrap();
        self.sum += added;
        self.recorder.record(message, &[added], |out| out.push(self.sum)).unwrap()
    }

    fn step(&mut self, payload: &[u8], added: u8) {
        let commitment = self.record(payload, added);
        self.gate.accept(commitment).unwrap();
        self.runs.extend(self.gate.run().cloned());
        self.gate.clear_run();
    }

    fn play_to(&mut self, cycle: Cycle) -> &mut Self {
        (self.gate.served()..cycle).for_each(|_| self.step(&[1], 1));
        self
    }

    fn evidence(&self, from: Cycle, to: Cycle) -> Vec<u8> {
        self.recorder
            .answer(&Challenge { audit: AUDIT, session: self.grant.session, from, to })
            .evidence()
            .to_vec()
    }
}
