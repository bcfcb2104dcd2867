//! What a Host shares with all of its seats: the time, the settings, the events, and a source of ids.

use std::{
    hash::{BuildHasher, RandomState},
    sync::{
        Mutex, MutexGuard, PoisonError,
        atomic::{AtomicU32, AtomicU64, Ordering::Relaxed},
    },
};

use super::{
    Millis,
    config::HostConfig,
    event::{Event, SetupError},
};
use crate::protocol::{parameters::Parameters, tag::Tagger};

/// For how long the Host calls without waiting for its turn, after something that a player waits for.
const HURRY: Millis = 1000;
const USUAL_CYCLE_RATE: u32 = 150;

pub(super) struct Context {
    pub config: HostConfig,
    pub now: AtomicU64,
    /// The latest `hurry_until` of any seat.
    pub hurry_until: AtomicU64,
    pub max_cycle_rate: AtomicU32,
    news: Mutex<News>,
    secret: Tagger,
    drawn: AtomicU64,
}

#[derive(Default)]
pub(super) struct News {
    pub events: Vec<Event>,
    pub error: Option<SetupError>,
    /// Those of the latest grant, which unaudited play uses too.
    pub parameters: Parameters,
}

impl Context {
    pub(super) fn new(config: HostConfig) -> Self {
        // The standard library seeds its hashers from the operating system, which spares this build a dependency.
        let seed = std::array::from_fn(|index| RandomState::new().hash_one(index) as u8);
        Self {
            config,
            now: AtomicU64::new(0),
            hurry_until: AtomicU64::new(0),
            max_cycle_rate: AtomicU32::new(USUAL_CYCLE_RATE),
            news: Mutex::default(),
            secret: Tagger::new(&seed),
            drawn: AtomicU64::new(0),
        }
    }

    #[inline]
    pub(super) fn now(&self) -> Millis {
        self.now.load(Relaxed)
    }

    #[inline]
    pub(super) fn rate(&self) -> u32 {
        self.max_cycle_rate.load(Relaxed)
    }

    pub(super) fn timeout(&self) -> Millis {
        self.config.service_timeout.as_millis().min(u32::MAX.into()) as Millis
    }

    /// Returns until when to hurry.
    pub(super) fn hurry(&self) -> Millis {
        let until = self.now() + HURRY;
        self.hurry_until.store(until, Relaxed);
        until
    }

    pub(super) fn news(&self) -> MutexGuard<'_, News> {
        lock(&self.news)
    }

    pub(super) fn emit(&self, event: Event) {
        self.news().events.push(event);
    }

    pub(super) fn report_error(&self, error: SetupError) {
        self.news().error.get_or_insert(error);
    }

    pub(super) fn random(&self) -> [u8; 16] {
        self.secret.tag(&[&self.drawn.fetch_add(1, Relaxed).to_be_bytes()]).0
    }

    pub(super) fn new_id(&self) -> String {
        uuid::Builder::from_random_bytes(self.random()).into_uuid().to_string()
    }
}

#[inline]
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
