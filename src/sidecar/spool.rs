//! A queue of bytes on disk. One thread writes, and callers share its commits.

use std::{
    fs, io,
    ops::Range,
    path::Path,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
        mpsc,
    },
    thread::JoinHandle,
};

use redb::{Database, ReadableDatabase, ReadableTable, TableDefinition};
use tokio::sync::oneshot;

const FORMAT: u32 = 1;
const META: TableDefinition<&str, u32> = TableDefinition::new("meta");
const ENTRIES: TableDefinition<u64, &[u8]> = TableDefinition::new("entries");
/// Most entries are read once, a second after they were written.
const CACHE_BYTES: usize = 1 << 20;
/// Small appends are joined into entries of about this size.
const ENTRY_BYTES: usize = 60 << 10;

pub(super) struct Spool {
    database: Arc<Database>,
    /// On disk, and on the way there.
    bytes: Arc<AtomicU64>,
    changes: mpsc::Sender<(Change, oneshot::Sender<()>)>,
    /// It ends at the first error.
    writer: JoinHandle<()>,
}

enum Change {
    Append(Vec<u8>),
    RemoveBefore(u64),
}

impl Spool {
    pub(super) fn open(path: &Path) -> io::Result<Self> {
        let named =
            |error: io::Error| io::Error::other(format!("cannot open the spool {}: {error}", path.display()));
        let (database, bytes, next_key) = open(path).map_err(named)?;
        let (database, bytes) = (Arc::new(database), Arc::new(AtomicU64::new(bytes)));
        let (changes, queue) = mpsc::channel();
        let mut writer = Writer { database: Arc::clone(&database), bytes: Arc::clone(&bytes), next_key };
        let writer = std::thread::Builder::new().name("spool".into()).spawn(move || {
            while let Ok(first) = queue.recv() {
                let (changes, callers): (Vec<_>, Vec<oneshot::Sender<()>>) =
                    [first].into_iter().chain(queue.try_iter()).unzip();
                if let Err(error) = writer.commit(changes) {
                    return tracing::error!(%error, "cannot write to the spool");
                }
                callers.into_iter().for_each(|caller| _ = caller.send(()));
            }
        })?;
        Ok(Self { database, bytes, changes, writer })
    }

    pub(super) fn bytes(&self) -> u64 {
        self.bytes.load(Ordering::Relaxed)
    }

    /// Returns what resolves once the entry is durable, or `None` if it would take the spool past `limit` bytes.
    pub(super) fn append(&self, entry: Vec<u8>, limit: u64) -> Option<oneshot::Receiver<()>> {
        let grow = |bytes| Some(bytes + entry.len() as u64).filter(|&bytes| bytes <= limit);
        self.bytes.fetch_update(Ordering::Relaxed, Ordering::Relaxed, grow).ok()?;
        Some(self.change(Change::Append(entry)))
    }

    /// Passes the entries from key `first` on to `take`, for as long as it returns true. Returns the key to go on from.
    pub(super) fn read_from(&self, first: u64, mut take: impl FnMut(u64, &[u8]) -> bool) -> io::Result<u64> {
        let mut read = || {
            let (entries, mut next) = (self.database.begin_read()?.open_table(ENTRIES)?, first);
            for entry in entries.range(first..)? {
                let (key, bytes) = entry?;
                next = key.value() + 1;
                if !take(key.value(), bytes.value()) {
                    break;
                }
            }
            Ok::<_, redb::Error>(next)
        };
        read().map_err(io::Error::other)
    }

    /// Removes the entries with these keys, and any before them. An empty range only checks that the spool still works.
    pub(super) async fn remove(&self, keys: Range<u64>) -> io::Result<()> {
        let is_sound = match keys.is_empty() {
            false => self.change(Change::RemoveBefore(keys.end)).await.is_ok(),
            true => !self.writer.is_finished(),
        };
        if is_sound { Ok(()) } else { Err(io::Error::other("cannot write to the spool")) }
    }

    fn change(&self, change: Change) -> oneshot::Receiver<()> {
        let (done, wait) = oneshot::channel();
        // If the writer has stopped, this drops `done`, which is how the caller hears of it.
        let _ = self.changes.send((change, done));
        wait
    }
}

/// Returns the database, the bytes in it, and its next key.
fn open(path: &Path) -> io::Result<(Database, u64, u64)> {
    let folder = &std::path::absolute(path)?.with_file_name("");
    fs::create_dir_all(folder)?;
    let read = || {
        let database = Database::builder().set_cache_size(CACHE_BYTES).create(path)?;
        let transaction = database.begin_write()?;
        let format = transaction.open_table(META)?.entry("format")?.or_insert(FORMAT)?.value();
        let (mut bytes, mut next_key) = (0, 0);
        for entry in transaction.open_table(ENTRIES)?.iter()? {
            let (key, entry) = entry?;
            (bytes, next_key) = (bytes + entry.value().len() as u64, key.value() + 1);
        }
        transaction.commit()?;
        Ok::<_, redb::Error>((format, (database, bytes, next_key)))
    };
    let (format, opened) = read().map_err(io::Error::other)?;
    if format != FORMAT {
        return Err(io::Error::other(format!("it has format {format}, from a later release")));
    }
    // The file's name must be as durable as what is written to it.
    fs::File::open(folder)?.sync_all()?;
    Ok(opened)
}

struct Writer {
    database: Arc<Database>,
    bytes: Arc<AtomicU64>,
    next_key: u64,
}

impl Writer {
    fn commit(&mut self, changes: Vec<Change>) -> Result<(), redb::Error> {
        let transaction = self.database.begin_write()?;
        let mut table = transaction.open_table(ENTRIES)?;
        let (mut entries, mut freed) = (Vec::<Vec<u8>>::new(), 0);
        for change in changes {
            match (change, entries.last_mut()) {
                (Change::Append(bytes), Some(last)) if last.len() + bytes.len() <= ENTRY_BYTES => {
                    last.extend(bytes)
                }
                (Change::Append(bytes), _) => entries.push(bytes),
                (Change::RemoveBefore(key), _) => table.retain_in(..key, |_, entry| {
                    freed += entry.len() as u64;
                    false
                })?,
            }
        }
        for entry in entries {
            table.insert(self.next_key, &*entry)?;
            self.next_key += 1;
        }
        drop(table);
        transaction.commit()?;
        self.bytes.fetch_sub(freed, Ordering::Relaxed);
        Ok(())
    }
}
