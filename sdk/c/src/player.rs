//! The client's end of a seat.

use std::{ffi::c_char, mem::MaybeUninit, ptr, sync::Mutex};

use spotcheck::{HistoryFolder, Message, Player};

use crate::{
    boundary::{call, lock, require},
    bytes::{SpotcheckBytes, read_text},
    frames::LentFrames,
    histories::Shelf,
    status::SpotcheckStatus::{self, *},
    values::SpotcheckMessage,
};

/// A flag of `spotcheck_player_new`: the game stores the Player's histories itself, with
/// `spotcheck_player_take_history` and `spotcheck_player_add_history`.
pub const SPOTCHECK_GAME_STORES_HISTORIES: u32 = 2;

/// The client's end of one seat. It answers challenges by itself. A new seat needs a new Player.
pub struct SpotcheckPlayer {
    pub(crate) state: Mutex<PlayerState>,
    /// The Player's store, if the game stores its histories.
    pub(crate) shelf: Option<Shelf>,
}

pub(crate) struct PlayerState {
    pub(crate) player: Player,
    frames: LentFrames,
    /// The message that was last lent out, and the copy of its payload that it points to.
    message: Option<SpotcheckMessage>,
    payload: Vec<u8>,
}

impl SpotcheckPlayer {
    fn new(player: Player, shelf: Option<Shelf>) -> Box<Self> {
        let (frames, message, payload) = Default::default();
        Box::new(Self { state: Mutex::new(PlayerState { player, frames, message, payload }), shelf })
    }
}

/// Makes a Player that touches no file. `flags` is SPOTCHECK_GAME_STORES_HISTORIES, or 0 for a Player that saves
/// nothing, so that a crash leaves its last challenges unanswered.
#[unsafe(no_mangle)]
pub extern "C" fn spotcheck_player_new(
    flags: u32,
    player: Option<&mut MaybeUninit<Box<SpotcheckPlayer>>>,
) -> SpotcheckStatus {
    call(|| {
        require!(player);
        let shelf = match flags {
            0 => None,
            SPOTCHECK_GAME_STORES_HISTORIES => Some(Shelf::default()),
            _ => {
                return Err(
                    SpotcheckInvalidArgument.because(format_args!("flags has unknown bits: {flags:#x}"))
                );
            }
        };
        player.write(SpotcheckPlayer::new(shelf.clone().map_or_else(Player::new, Player::with_store), shelf));
        Ok(())
    })
}

/// Makes a Player that writes its history into `folder`, once in each stretch and at the end, and answers owed
/// challenges from there. It makes the folder if need be, and deletes the histories in it that are older than seven
/// days. The files are written on the calling thread, so a game with large states should store them itself.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn spotcheck_player_new_with_folder(
    folder: *const c_char,
    player: Option<&mut MaybeUninit<Box<SpotcheckPlayer>>>,
) -> SpotcheckStatus {
    call(|| {
        require!(player);
        // SAFETY: the header asks for valid pointers, and this one is not kept.
        let folder = unsafe { read_text(folder, "folder") }?;
        let store = HistoryFolder::open(folder).map_err(|error| {
            SpotcheckStorageFailed.because(format_args!("cannot open {folder:?}: {error}"))
        })?;
        player.write(SpotcheckPlayer::new(Player::with_store(store), None));
        Ok(())
    })
}

/// Takes a frame from the Host, which may be any bytes at all. Then call `spotcheck_player_next_message` until it has
/// no more.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn spotcheck_player_receive(
    player: Option<&SpotcheckPlayer>,
    frame: SpotcheckBytes,
) -> SpotcheckStatus {
    call(|| {
        require!(player);
        // SAFETY: the header asks for valid pointers, and this one is not kept.
        let frame = unsafe { frame.read("frame") }?;
        Ok(lock(&player.state)?.player.receive(frame)?)
    })
}

/// Takes the next message for the game, or gives NULL if there is none. It is lent until the next such call. That of
/// cycle 0 is a first state, and may come again after a restart. Each of the others needs one
/// `spotcheck_player_commit`.
#[unsafe(no_mangle)]
pub extern "C" fn spotcheck_player_next_message(
    player: Option<&SpotcheckPlayer>,
    message: Option<&mut MaybeUninit<*const SpotcheckMessage>>,
) -> SpotcheckStatus {
    call(|| {
        require!(player, message);
        let state = &mut *lock(&player.state)?;
        state.message = state.player.next_message().map(|next| {
            next.payload.clone_into(&mut state.payload);
            Message { payload: &state.payload, ..next }.into()
        });
        message.write(state.message.as_ref().map_or(ptr::null(), ptr::from_ref));
        Ok(())
    })
}

/// Gives 1 if the next `spotcheck_player_commit` needs the state, which is so once in each stretch, and else 0.
#[unsafe(no_mangle)]
pub extern "C" fn spotcheck_player_needs_state(
    player: Option<&SpotcheckPlayer>,
    needs_state: Option<&mut MaybeUninit<u8>>,
) -> SpotcheckStatus {
    call(|| {
        require!(player, needs_state);
        needs_state.write(lock(&player.state)?.player.needs_state().into());
        Ok(())
    })
}

/// Commits to the `diff` with which the game carried out the oldest message that has no commitment yet: at once, or up
/// to `max_lag` messages later. `state` is the canonical bytes of the state after the diff. It is read only when
/// `spotcheck_player_needs_state` says so, and may be NULL otherwise.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn spotcheck_player_commit(
    player: Option<&SpotcheckPlayer>,
    diff: SpotcheckBytes,
    state: Option<&SpotcheckBytes>,
) -> SpotcheckStatus {
    call(|| {
        require!(player);
        // SAFETY: the header asks for valid pointers, and this one is not kept.
        let diff = unsafe { diff.read("diff") }?;
        let player = &mut lock(&player.state)?.player;
        let state = match state {
            _ if !player.needs_state() => &[],
            // SAFETY: as above.
            Some(state) => unsafe { state.read("state") }?,
            None => return Err(SpotcheckStateNeeded.because("this commitment needs the state")),
        };
        player
            .commit(diff, |out| out.extend_from_slice(state))
            .map_err(|error| SpotcheckNothingToCommit.because(error))
    })
}

/// Takes the frames to send to the Host, in order. They are lent until the next such call. Make it after receiving and
/// committing, or once a tick.
#[unsafe(no_mangle)]
pub extern "C" fn spotcheck_player_outgoing(
    player: Option<&SpotcheckPlayer>,
    frames: Option<&mut MaybeUninit<*const SpotcheckBytes>>,
    count: Option<&mut MaybeUninit<usize>>,
) -> SpotcheckStatus {
    call(|| {
        require!(player, frames, count);
        let state = &mut *lock(&player.state)?;
        let (first, length) = state.frames.lend(state.player.outgoing());
        frames.write(first);
        count.write(length);
        Ok(())
    })
}

/// Gives 1 once the Host has said that no more messages follow, and 0 before that. Commit to those that have come, and
/// stay connected until the game's server lets the player go.
#[unsafe(no_mangle)]
pub extern "C" fn spotcheck_player_has_ended(
    player: Option<&SpotcheckPlayer>,
    has_ended: Option<&mut MaybeUninit<u8>>,
) -> SpotcheckStatus {
    call(|| {
        require!(player, has_ended);
        has_ended.write(lock(&player.state)?.player.has_ended().into());
        Ok(())
    })
}

/// This saves nothing, so call `spotcheck_player_save` first.
#[unsafe(no_mangle)]
pub extern "C" fn spotcheck_player_free(player: Option<Box<SpotcheckPlayer>>) {
    drop(player);
}
