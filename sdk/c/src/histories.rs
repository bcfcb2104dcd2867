//! Saving a Player's histories, and passing them to and from a game that stores them itself.

use std::{
    collections::{HashMap, VecDeque},
    io,
    mem::MaybeUninit,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use spotcheck::{History, HistoryStore, SessionId};

use crate::{
    boundary::{call, lock, require},
    bytes::{SpotcheckBuffer, SpotcheckBytes},
    player::SpotcheckPlayer,
    status::{
        Failure,
        SpotcheckStatus::{self, *},
    },
    values::SpotcheckId,
};

/// A Player keeps this many of its own sessions, however often the Host restarts it.
const MAX_OWN_HISTORIES: usize = 16;

/// A store in memory, which the game fills and empties between the Player's calls.
#[derive(Clone, Default)]
pub(crate) struct Shelf(Arc<Mutex<Histories>>);

#[derive(Default)]
struct Histories {
    added: HashMap<SessionId, Vec<u8>>,
    /// Oldest first. One that the game has taken stays, since a challenge may yet be owed for it.
    own: VecDeque<OwnHistory>,
}

struct OwnHistory {
    session: SessionId,
    bytes: Vec<u8>,
    is_due: bool,
}

impl Shelf {
    fn histories(&self) -> MutexGuard<'_, Histories> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl HistoryStore for Shelf {
    fn save(&mut self, session: SessionId, bytes: Vec<u8>) -> io::Result<()> {
        let own = &mut self.histories().own;
        own.retain(|it| it.session != session);
        if own.len() == MAX_OWN_HISTORIES {
            own.pop_front();
        }
        own.push_back(OwnHistory { session, bytes, is_due: true });
        Ok(())
    }

    fn load(&mut self, session: SessionId) -> Option<Vec<u8>> {
        let Histories { added, own } = &*self.histories();
        own.iter().find(|it| it.session == session).map(|it| &it.bytes).or(added.get(&session)).cloned()
    }
}

fn shelf_of(player: &SpotcheckPlayer) -> Result<&Shelf, Failure> {
    let cause = "the Player was made without SPOTCHECK_GAME_STORES_HISTORIES";
    player.shelf.as_ref().ok_or_else(|| SpotcheckInvalidArgument.because(cause))
}

/// Saves the history now: into the Player's folder, or for `spotcheck_player_take_history`. Call it when the game exits
/// or loses its channel. It allocates, so it is not for a signal handler. The saves that the Player makes by itself
/// report no errors.
#[unsafe(no_mangle)]
pub extern "C" fn spotcheck_player_save(player: Option<&SpotcheckPlayer>) -> SpotcheckStatus {
    call(|| {
        require!(player);
        let saved = lock(&player.state)?.player.save();
        saved
            .map_err(|error| SpotcheckStorageFailed.because(format_args!("cannot save the history: {error}")))
    })
}

/// Takes a history that is due to be stored, or gives NULL and a session of zeros if there is none. One is due in each
/// stretch, at a restart and at the end. Call this until it gives NULL, before you send the outgoing frames. Store
/// each in place of the last of its session, and keep it for seven days. It holds no key.
#[unsafe(no_mangle)]
pub extern "C" fn spotcheck_player_take_history(
    player: Option<&SpotcheckPlayer>,
    session: Option<&mut MaybeUninit<SpotcheckId>>,
    history: Option<&mut MaybeUninit<Option<Box<SpotcheckBuffer>>>>,
) -> SpotcheckStatus {
    call(|| {
        require!(player, session, history);
        let own = &mut shelf_of(player)?.histories().own;
        let due = own.iter_mut().find(|it| it.is_due);
        session.write(due.as_ref().map_or(SpotcheckId { bytes: [0; 16] }, |it| it.session.into()));
        history.write(due.map(|it| {
            it.is_due = false;
            Box::new(SpotcheckBuffer(it.bytes.clone()))
        }));
        Ok(())
    })
}

/// Gives the Player a copy of a history that the game has stored, from which it answers the challenges that an earlier
/// session left open. Add them before the first frame. A challenge whose history is missing is answered "not held".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn spotcheck_player_add_history(
    player: Option<&SpotcheckPlayer>,
    history: SpotcheckBytes,
) -> SpotcheckStatus {
    call(|| {
        require!(player);
        // SAFETY: the header asks for valid pointers, and this one is not kept.
        let (shelf, bytes) = (shelf_of(player)?, unsafe { history.read("history") }?);
        let read = History::from_bytes(bytes).map_err(|error| {
            SpotcheckInvalidHistory.because(format_args!("the history cannot be read: {error}"))
        })?;
        shelf.histories().added.insert(read.session(), bytes.into());
        Ok(())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shelf_keeps_the_last_save_of_the_latest_sessions() {
        let (mut shelf, session) = (Shelf::default(), |number| SessionId::from_bytes([number; 16]));
        shelf.histories().added.insert(session(16), b"older".into());
        for number in 0..=16 {
            shelf.save(session(number), b"first".into()).unwrap();
            shelf.save(session(number), vec![number]).unwrap();
        }
        assert_eq!(
            [0, 1, 16].map(|number| shelf.load(session(number))),
            [None, Some(vec![1]), Some(vec![16])]
        );
    }
}
