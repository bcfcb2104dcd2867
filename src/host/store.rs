//! Where a Player saves its histories.

use std::{
    collections::HashMap,
    fs, io,
    path::PathBuf,
    sync::{Arc, Mutex, PoisonError},
    time::Duration,
};

use crate::protocol::id::SessionId;

/// No challenge is owed for longer.
const KEPT_FOR: Duration = Duration::from_hours(7 * 24);
const EXTENSION: &str = "history";

/// A place that outlasts the game's process. A [`Player`](crate::Player) answers owed challenges from it, which clears an
/// honest player who crashed.
pub trait HistoryStore: Send {
    /// Replaces what is saved for this session. The Player calls it once in each stretch, so hand large histories to
    /// another thread.
    fn save(&mut self, session: SessionId, history: Vec<u8>) -> io::Result<()>;

    /// What was last saved for this session, if anything.
    fn load(&mut self, session: SessionId) -> Option<Vec<u8>>;
}

/// Histories as files in one folder, each of which `spotcheck verify` reads.
#[derive(Clone, Debug)]
pub struct HistoryFolder(PathBuf);

impl HistoryFolder {
    /// Makes the folder if it is missing, and deletes the histories in it that are older than seven days.
    pub fn open(path: impl Into<PathBuf>) -> io::Result<Self> {
        let path = path.into();
        fs::create_dir_all(&path)?;
        for entry in fs::read_dir(&path)?.flatten() {
            let age = entry.metadata().and_then(|it| it.modified()).ok().and_then(|it| it.elapsed().ok());
            if age > Some(KEPT_FOR) && entry.path().extension().is_some_and(|it| it == EXTENSION) {
                // Another copy of the game may have been quicker.
                let _ = fs::remove_file(entry.path());
            }
        }
        Ok(Self(path))
    }

    fn file(&self, session: SessionId) -> PathBuf {
        self.0.join(format!("{session}.{EXTENSION}"))
    }
}

impl HistoryStore for HistoryFolder {
    fn save(&mut self, session: SessionId, history: Vec<u8>) -> io::Result<()> {
        // A crash in the middle of writing must leave the earlier file whole.
        let part = self.0.join(format!("{session}.part.{EXTENSION}"));
        fs::write(&part, history)?;
        fs::rename(part, self.file(session))
    }

    fn load(&mut self, session: SessionId) -> Option<Vec<u8>> {
        fs::read(self.file(session)).ok()
    }
}

/// Histories in memory, which several Players of one process can share.
impl HistoryStore for Arc<Mutex<HashMap<SessionId, Vec<u8>>>> {
    fn save(&mut self, session: SessionId, history: Vec<u8>) -> io::Result<()> {
        self.lock().unwrap_or_else(PoisonError::into_inner).insert(session, history);
        Ok(())
    }

    fn load(&mut self, session: SessionId) -> Option<Vec<u8>> {
        self.lock().unwrap_or_else(PoisonError::into_inner).get(&session).cloned()
    }
}
