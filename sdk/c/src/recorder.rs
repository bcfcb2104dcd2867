//! The player's half.

use std::{mem::MaybeUninit, sync::Mutex};

use spotcheck::{Cycle, Recorder, StateJob};

use crate::{
    answer::SpotcheckAnswer,
    boundary::{call, lock, require},
    bytes::{SpotcheckBuffer, SpotcheckBytes},
    grant::read_pass,
    status::SpotcheckStatus::{self, *},
    values::{SpotcheckChallenge, SpotcheckCommitment, SpotcheckMessage},
};

/// A flag of `spotcheck_recorder_new`, for states too large to hash within a frame: leave their hashing to
/// `spotcheck_recorder_take_state_job`.
pub const SPOTCHECK_HASH_IN_BACKGROUND: u32 = 1;

/// Records one session on the player's machine.
pub struct SpotcheckRecorder {
    inner: Mutex<Recorder>,
    audit_cycle_length: Cycle,
}

/// The hashing of one state, for another thread to do.
pub struct SpotcheckStateJob(StateJob);

/// What a recorder expects next.
#[repr(C)]
pub struct SpotcheckDue {
    pub cycle: u64,
    /// 1 once in each stretch, when the cycle must be recorded with the state.
    pub needs_state: u8,
}

impl SpotcheckRecorder {
    fn due(&self, recorder: &Recorder) -> SpotcheckDue {
        let cycle = recorder.cycle() + 1;
        SpotcheckDue { cycle, needs_state: cycle.is_multiple_of(self.audit_cycle_length).into() }
    }
}

/// Starts a session from the shard's pass and message 0, whose payload is the initial state. `flags` is 0 or
/// SPOTCHECK_HASH_IN_BACKGROUND.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn spotcheck_recorder_new(
    pass: SpotcheckBytes,
    first: Option<&SpotcheckMessage>,
    flags: u32,
    recorder: Option<&mut MaybeUninit<Box<SpotcheckRecorder>>>,
) -> SpotcheckStatus {
    call(|| {
        require!(first, recorder);
        if flags & !SPOTCHECK_HASH_IN_BACKGROUND != 0 {
            return Err(SpotcheckInvalidArgument.because(format_args!("flags has unknown bits: {flags:#x}")));
        }
        // SAFETY: the header asks for valid pointers, and these are not kept.
        let (pass, first) = unsafe { (pass.read("pass")?, first.read()?) };
        let pass = read_pass(pass)?;
        let mut inner = Recorder::new(&pass, first).map_err(|error| SpotcheckOutOfOrder.because(error))?;
        if flags & SPOTCHECK_HASH_IN_BACKGROUND != 0 {
            inner.hash_states_in_background();
        }
        let audit_cycle_length = pass.parameters.audit_cycle_length().into();
        recorder.write(Box::new(SpotcheckRecorder { inner: Mutex::new(inner), audit_cycle_length }));
        Ok(())
    })
}

/// Says which message is next, and whether to serialise the state for it.
#[unsafe(no_mangle)]
pub extern "C" fn spotcheck_recorder_due(
    recorder: Option<&SpotcheckRecorder>,
    due: Option<&mut MaybeUninit<SpotcheckDue>>,
) -> SpotcheckStatus {
    call(|| {
        require!(recorder, due);
        due.write(recorder.due(&*lock(&recorder.inner)?));
        Ok(())
    })
}

/// Commits to the `diff` with which the game carried out `message`. `state` is the canonical bytes of the state
/// after the diff. It is read only when `spotcheck_recorder_due` says so, and may be NULL otherwise. `commitment`
/// may be NULL, since `spotcheck_recorder_unacknowledged` has it too.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn spotcheck_recorder_record(
    recorder: Option<&SpotcheckRecorder>,
    message: Option<&SpotcheckMessage>,
    diff: SpotcheckBytes,
    state: Option<&SpotcheckBytes>,
    commitment: Option<&mut MaybeUninit<SpotcheckCommitment>>,
) -> SpotcheckStatus {
    call(|| {
        require!(recorder, message);
        // SAFETY: the header asks for valid pointers, and these are not kept.
        let (message, diff) = unsafe { (message.read()?, diff.read("diff")?) };
        let mut inner = lock(&recorder.inner)?;
        let SpotcheckDue { cycle, needs_state } = recorder.due(&inner);
        let state = match state {
            _ if needs_state == 0 || message.cycle != cycle => &[],
            // SAFETY: as above.
            Some(state) => unsafe { state.read("state") }?,
            None => return Err(SpotcheckStateNeeded.because(format_args!("cycle {cycle} needs the state"))),
        };
        let made = inner
            .record(message, diff, |out| out.extend_from_slice(state))
            .map_err(|error| SpotcheckOutOfOrder.because(error))?;
        if let Some(commitment) = commitment {
            commitment.write(made.into());
        }
        Ok(())
    })
}

/// Copies the commitments for the next packet, oldest first: `count` of them, which is at most `capacity`. There are
/// never more than `max_lag`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn spotcheck_recorder_unacknowledged(
    recorder: Option<&SpotcheckRecorder>,
    commitments: *mut SpotcheckCommitment,
    capacity: usize,
    count: Option<&mut MaybeUninit<usize>>,
) -> SpotcheckStatus {
    call(|| {
        let commitments = std::ptr::NonNull::new(commitments);
        require!(recorder, commitments, count);
        let inner = lock(&recorder.inner)?;
        count.write(inner.unacknowledged().len().min(capacity));
        for (index, commitment) in inner.unacknowledged().take(capacity).enumerate() {
            // SAFETY: the header asks for room for `capacity` of them, and `index` is below that.
            unsafe { commitments.add(index).write(commitment.into()) };
        }
        Ok(())
    })
}

/// Takes note that the gate has accepted everything up to `committed`.
#[unsafe(no_mangle)]
pub extern "C" fn spotcheck_recorder_acknowledge(
    recorder: Option<&SpotcheckRecorder>,
    committed: u64,
) -> SpotcheckStatus {
    call(|| {
        require!(recorder);
        lock(&recorder.inner)?.acknowledge(committed);
        Ok(())
    })
}

/// Answers a challenge with as much of its range as is held. Call this before recording the next message.
#[unsafe(no_mangle)]
pub extern "C" fn spotcheck_recorder_answer(
    recorder: Option<&SpotcheckRecorder>,
    challenge: Option<&SpotcheckChallenge>,
    answer: Option<&mut MaybeUninit<Box<SpotcheckAnswer>>>,
) -> SpotcheckStatus {
    call(|| {
        require!(recorder, challenge, answer);
        answer.write(SpotcheckAnswer::new(lock(&recorder.inner)?.answer(&challenge.into())));
        Ok(())
    })
}

/// Gives the history as the content of a checksummed file, for `spotcheck_answer_owed` and `spotcheck verify`. It
/// holds no key. Save it now and then, and when the game exits. This allocates, so it is not for a signal handler.
#[unsafe(no_mangle)]
pub extern "C" fn spotcheck_recorder_save(
    recorder: Option<&SpotcheckRecorder>,
    saved: Option<&mut MaybeUninit<Box<SpotcheckBuffer>>>,
) -> SpotcheckStatus {
    call(|| {
        require!(recorder, saved);
        // Encoding and hashing take far longer than the copy, and need not hold up the game's thread.
        let history = lock(&recorder.inner)?.history().clone();
        saved.write(Box::new(SpotcheckBuffer(history.to_bytes())));
        Ok(())
    })
}

/// Gives the job of hashing the latest state, or NULL if none waits. If it has not finished by the last cycle that
/// can carry its tag, `spotcheck_recorder_record` waits for it, or does the work itself.
#[unsafe(no_mangle)]
pub extern "C" fn spotcheck_recorder_take_state_job(
    recorder: Option<&SpotcheckRecorder>,
    job: Option<&mut MaybeUninit<Option<Box<SpotcheckStateJob>>>>,
) -> SpotcheckStatus {
    call(|| {
        require!(recorder, job);
        job.write(lock(&recorder.inner)?.take_state_job().map(|job| Box::new(SpotcheckStateJob(job))));
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn spotcheck_recorder_free(recorder: Option<Box<SpotcheckRecorder>>) {
    drop(recorder);
}

/// Hashes the state, without holding up the recorder, which picks the tag up by itself.
#[unsafe(no_mangle)]
pub extern "C" fn spotcheck_state_job_run(job: Option<&SpotcheckStateJob>) -> SpotcheckStatus {
    call(|| {
        require!(job);
        job.0.clone().run();
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn spotcheck_state_job_free(job: Option<Box<SpotcheckStateJob>>) {
    drop(job);
}
