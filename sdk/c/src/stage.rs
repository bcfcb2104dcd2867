//! A gate through its life. In Rust, stopping consumes a gate; in C the handle stays, and refuses what is past.

use spotcheck::{Challenge, ClosedGate, Delivery, Ending, Gate, Handoff, Run};

use crate::status::{Failure, SpotcheckStatus::SpotcheckStopped};

pub(crate) struct Stage {
    open: Option<Gate>,
    closed: Option<ClosedGate>,
    /// What the gate had not forwarded when it stopped.
    last_run: Option<Run>,
}

impl Stage {
    pub(crate) fn new(gate: Gate) -> Self {
        Self { open: Some(gate), closed: None, last_run: None }
    }

    pub(crate) fn open(&mut self) -> Result<&mut Gate, Failure> {
        self.open.as_mut().ok_or_else(|| stopped(&self.closed))
    }

    pub(crate) fn take_run(&mut self) -> Option<Run> {
        let Some(gate) = &mut self.open else { return self.last_run.take() };
        let run = gate.run().cloned();
        gate.clear_run();
        run
    }

    pub(crate) fn deliver(&mut self, challenge: Challenge) -> Result<Delivery, Failure> {
        match &self.closed {
            Some(closed) => Ok(closed.deliver(challenge)),
            None => Ok(self.open()?.deliver(challenge)),
        }
    }

    pub(crate) fn hand_off(&mut self) -> Result<Handoff, Failure> {
        let (handoff, run) = self.stop()?.hand_off();
        self.last_run = run;
        Ok(handoff)
    }

    pub(crate) fn close(&mut self, ending: Ending) -> Result<&ClosedGate, Failure> {
        let (closed, run) = self.stop()?.close(ending);
        self.last_run = run;
        Ok(self.closed.insert(closed))
    }

    fn stop(&mut self) -> Result<Gate, Failure> {
        self.open.take().ok_or_else(|| stopped(&self.closed))
    }
}

fn stopped(closed: &Option<ClosedGate>) -> Failure {
    SpotcheckStopped.because(if closed.is_some() {
        "the gate is closed"
    } else {
        "the gate has been handed off"
    })
}
