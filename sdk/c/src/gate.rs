//! The shard's half, while the session is being played.

use std::{mem::MaybeUninit, sync::Mutex};

use spotcheck::{Challenge, Gate, NotAccepted, Run};

use crate::{
    boundary::{call, lock, require},
    bytes::{SpotcheckBytes, start},
    grant::SpotcheckGrant,
    stage::Stage,
    status::SpotcheckStatus::{self, *},
    values::{SpotcheckChallenge, SpotcheckCommitment, SpotcheckId, SpotcheckMessage, SpotcheckTag},
};

/// Guards one session on the shard.
pub struct SpotcheckGate {
    pub(crate) stage: Mutex<Stage>,
    /// What the last `SpotcheckRun` points into.
    lent: Mutex<Option<(Run, Vec<SpotcheckStateTag>)>>,
}

/// Where an open gate stands.
#[repr(C)]
pub struct SpotcheckProgress {
    /// The highest cycle sent.
    pub served: u64,
    /// The highest cycle accepted. Tell the player, so that it can stop repeating commitments.
    pub committed: u64,
    /// 1 if `spotcheck_gate_serve` would refuse.
    pub is_stalled: u8,
}

/// `spotcheck.v1.StateTag`.
#[repr(C)]
pub struct SpotcheckStateTag {
    pub cycle: u64,
    pub tag: SpotcheckTag,
}

/// `spotcheck.v1.Run`.
#[repr(C)]
pub struct SpotcheckRun {
    pub session: SpotcheckId,
    pub first_cycle: u64,
    /// 16 bytes for each cycle.
    pub diff_tags: SpotcheckBytes,
    pub state_tags: *const SpotcheckStateTag,
    pub state_tag_count: usize,
}

/// What to do about a challenge.
#[repr(C)]
pub struct SpotcheckDelivery {
    /// Unless it is too late, put this on the player's ordered stream, before the next message.
    pub challenge: SpotcheckChallenge,
    /// In either case, acknowledge the challenge's audit to the service with this.
    pub next_cycle: u64,
    pub is_too_late: u8,
}

impl SpotcheckGate {
    pub(crate) fn new(gate: Gate) -> Box<Self> {
        Box::new(Self { stage: Mutex::new(Stage::new(gate)), lent: Mutex::default() })
    }
}

/// Starts a new session. Send the player the grant's pass and `first`, whose payload points to `initial_state`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn spotcheck_gate_open(
    grant: Option<&SpotcheckGrant>,
    initial_state: SpotcheckBytes,
    first: Option<&mut MaybeUninit<SpotcheckMessage>>,
    gate: Option<&mut MaybeUninit<Box<SpotcheckGate>>>,
) -> SpotcheckStatus {
    call(|| {
        require!(grant, first, gate);
        // SAFETY: the header asks for valid pointers, and this one only goes back to the caller.
        let initial_state = unsafe { initial_state.read("initial_state") }?;
        let (opened, message) = Gate::open(&grant.check()?, initial_state);
        first.write(message.into());
        gate.write(SpotcheckGate::new(opened));
        Ok(())
    })
}

/// Tags the next message, whose payload points to `payload`, or returns SPOTCHECK_STALLED. The game must get the
/// message to the player, in order, resending it if need be.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn spotcheck_gate_serve(
    gate: Option<&SpotcheckGate>,
    payload: SpotcheckBytes,
    message: Option<&mut MaybeUninit<SpotcheckMessage>>,
) -> SpotcheckStatus {
    call(|| {
        require!(gate, message);
        // SAFETY: the header asks for valid pointers, and this one only goes back to the caller.
        let payload = unsafe { payload.read("payload") }?;
        let served = lock(&gate.stage)?.open()?.serve(payload);
        message.write(served.map_err(|error| SpotcheckStalled.because(error))?.into());
        Ok(())
    })
}

/// Takes a commitment from the player's packet. A lossy link causes SPOTCHECK_REPEATED and SPOTCHECK_EARLY, and a
/// faulty client SPOTCHECK_NOT_SERVED and SPOTCHECK_STATE_TAG_DUE. None of the four needs any action.
#[unsafe(no_mangle)]
pub extern "C" fn spotcheck_gate_accept(
    gate: Option<&SpotcheckGate>,
    commitment: Option<&SpotcheckCommitment>,
) -> SpotcheckStatus {
    call(|| {
        require!(gate, commitment);
        lock(&gate.stage)?.open()?.accept(commitment.into()).map_err(|refusal| {
            let status = match refusal {
                NotAccepted::Repeated => SpotcheckRepeated,
                NotAccepted::Early => SpotcheckEarly,
                NotAccepted::NotServed => SpotcheckNotServed,
                NotAccepted::StateTagDue => SpotcheckStateTagDue,
                _ => SpotcheckInvalidArgument,
            };
            status.because(refusal)
        })
    })
}

/// Says where the gate stands.
#[unsafe(no_mangle)]
pub extern "C" fn spotcheck_gate_progress(
    gate: Option<&SpotcheckGate>,
    progress: Option<&mut MaybeUninit<SpotcheckProgress>>,
) -> SpotcheckStatus {
    call(|| {
        require!(gate, progress);
        let mut stage = lock(&gate.stage)?;
        let it = stage.open()?;
        let is_stalled = it.is_stalled().into();
        progress.write(SpotcheckProgress { served: it.served(), committed: it.committed(), is_stalled });
        Ok(())
    })
}

/// Takes the commitments to forward: about once a second, and once more after a handoff or a close. If nothing is
/// new, the run is all zeros. Its tags are lent until the next run is taken or the gate is freed. A gate keeps 16,384
/// commitments; play goes on past that, but audits of the dropped ones are inconclusive.
#[unsafe(no_mangle)]
pub extern "C" fn spotcheck_gate_take_run(
    gate: Option<&SpotcheckGate>,
    run: Option<&mut MaybeUninit<SpotcheckRun>>,
) -> SpotcheckStatus {
    call(|| {
        require!(gate, run);
        let mut lent = lock(&gate.lent)?;
        *lent = lock(&gate.stage)?.take_run().map(|taken| {
            let tags = taken.state_tags().iter();
            let tags = tags.map(|&(cycle, tag)| SpotcheckStateTag { cycle, tag: tag.into() }).collect();
            (taken, tags)
        });
        let (session, first_cycle, diff_tags, state_tags): (_, _, &[_], &[_]) = match &*lent {
            Some((taken, tags)) => (taken.session().into(), taken.first_cycle(), taken.diff_tags(), tags),
            None => (SpotcheckId { bytes: [0; 16] }, 0, &[], &[]),
        };
        run.write(SpotcheckRun {
            session,
            first_cycle,
            diff_tags: diff_tags.into(),
            state_tags: start(state_tags),
            state_tag_count: state_tags.len(),
        });
        Ok(())
    })
}

/// Fits a challenge from the service to what the player must still hold. A closed gate does this too.
#[unsafe(no_mangle)]
pub extern "C" fn spotcheck_gate_deliver(
    gate: Option<&SpotcheckGate>,
    challenge: Option<&SpotcheckChallenge>,
    delivery: Option<&mut MaybeUninit<SpotcheckDelivery>>,
) -> SpotcheckStatus {
    call(|| {
        require!(gate, challenge, delivery);
        let asked = Challenge::from(challenge);
        let fitted = lock(&gate.stage)?.deliver(asked)?;
        delivery.write(SpotcheckDelivery {
            challenge: fitted.challenge.unwrap_or(asked).into(),
            next_cycle: fitted.acknowledgement.next_cycle,
            is_too_late: fitted.challenge.is_none().into(),
        });
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn spotcheck_gate_free(gate: Option<Box<SpotcheckGate>>) {
    drop(gate);
}
