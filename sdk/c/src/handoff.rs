//! Stopping a gate: to move its session, or to end it.

use std::mem::MaybeUninit;

use spotcheck::{Ending, Gate, Handoff};

use crate::{
    boundary::{call, lock, require},
    bytes::{SpotcheckBuffer, SpotcheckBytes},
    gate::SpotcheckGate,
    grant::SpotcheckGrant,
    status::{
        Failure,
        SpotcheckStatus::{self, *},
    },
    values::SpotcheckCounters,
};

/// How a session ended, with the numbers of `spotcheck.v1.Ending`.
pub type SpotcheckEnding = u32;
/// The player committed to every message, and stays for the closing challenges.
pub const SPOTCHECK_ENDING_CLEAN: SpotcheckEnding = 1;
/// The player left without the handshake, or was dropped for not committing.
pub const SPOTCHECK_ENDING_ABANDONED: SpotcheckEnding = 2;
/// The shard ended the session. This is never held against the player.
pub const SPOTCHECK_ENDING_INTERRUPTED: SpotcheckEnding = 3;

/// `spotcheck.v1.CloseSessionRequest`.
#[repr(C)]
pub struct SpotcheckClosing {
    pub counters: SpotcheckCounters,
    pub ending: SpotcheckEnding,
}

fn read_handoff(bytes: &[u8]) -> Result<Handoff, Failure> {
    Handoff::from_bytes(bytes).map_err(|error| SpotcheckInvalidHandoff.because(error))
}

/// Stops the gate for good, so that another shard may go on. Forward its last run, and send that shard the handoff
/// with the messages that the player has not acknowledged. It holds no key, and the service honours it once.
#[unsafe(no_mangle)]
pub extern "C" fn spotcheck_gate_hand_off(
    gate: Option<&SpotcheckGate>,
    handoff: Option<&mut MaybeUninit<Box<SpotcheckBuffer>>>,
) -> SpotcheckStatus {
    call(|| {
        require!(gate, handoff);
        handoff.write(Box::new(SpotcheckBuffer(lock(&gate.stage)?.hand_off()?.into_bytes())));
        Ok(())
    })
}

/// Reads what the new shard presents to `TakeOverSession`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn spotcheck_handoff_counters(
    handoff: SpotcheckBytes,
    counters: Option<&mut MaybeUninit<SpotcheckCounters>>,
) -> SpotcheckStatus {
    call(|| {
        require!(counters);
        // SAFETY: the header asks for valid pointers, and this one is not kept.
        counters.write(read_handoff(unsafe { handoff.read("handoff") }?)?.counters().into());
        Ok(())
    })
}

/// Continues a session from another shard, with the grant that the service gave for this handoff. Do it once: no
/// cycle may be served twice.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn spotcheck_gate_resume(
    grant: Option<&SpotcheckGrant>,
    handoff: SpotcheckBytes,
    gate: Option<&mut MaybeUninit<Box<SpotcheckGate>>>,
) -> SpotcheckStatus {
    call(|| {
        require!(grant, gate);
        // SAFETY: the header asks for valid pointers, and this one is not kept.
        let handoff = read_handoff(unsafe { handoff.read("handoff") }?)?;
        let resumed = Gate::resume(&grant.check()?, handoff);
        gate.write(SpotcheckGate::new(resumed.map_err(|error| SpotcheckWrongGrant.because(error))?));
        Ok(())
    })
}

/// Stops the gate for good. Forward its last run, send `closing` to `CloseSession`, and deliver the challenges that
/// come back. A clean ending becomes abandoned unless the player has committed to every message.
#[unsafe(no_mangle)]
pub extern "C" fn spotcheck_gate_close(
    gate: Option<&SpotcheckGate>,
    ending: SpotcheckEnding,
    closing: Option<&mut MaybeUninit<SpotcheckClosing>>,
) -> SpotcheckStatus {
    call(|| {
        require!(gate, closing);
        let asked = match ending {
            SPOTCHECK_ENDING_CLEAN => Ending::Clean,
            SPOTCHECK_ENDING_ABANDONED => Ending::Abandoned,
            SPOTCHECK_ENDING_INTERRUPTED => Ending::Interrupted,
            _ => return Err(SpotcheckInvalidArgument.because(format_args!("{ending} is not an ending"))),
        };
        let mut stage = lock(&gate.stage)?;
        let closed = stage.close(asked)?;
        let ending = if closed.ending() == Ending::Abandoned { SPOTCHECK_ENDING_ABANDONED } else { ending };
        closing.write(SpotcheckClosing { counters: closed.counters().into(), ending });
        Ok(())
    })
}
