//! A limited resource that many callers share, with a cap on the part that any one of them may hold.

use std::{
    collections::HashMap,
    hash::Hash,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

pub(super) struct Quota<K> {
    in_all: usize,
    for_one: usize,
    used: Mutex<(usize, HashMap<K, usize>)>,
}

/// Who has run out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Exhausted {
    Own,
    Everyone,
}

/// One holder's part, until it is dropped.
pub(super) struct Portion<K: Hash + Eq> {
    quota: Arc<Quota<K>>,
    key: K,
    amount: usize,
}

impl<K: Hash + Eq + Clone> Quota<K> {
    /// One key may have a `shares`th of `in_all`.
    pub(super) fn new(in_all: usize, shares: usize) -> Arc<Self> {
        Arc::new(Self { in_all, for_one: in_all.div_ceil(shares), used: Mutex::default() })
    }

    pub(super) fn take(self: &Arc<Self>, key: K, amount: usize) -> Result<Portion<K>, Exhausted> {
        let mut portion = self.nothing(key);
        portion.grow(amount).map(|()| portion)
    }

    pub(super) fn nothing(self: &Arc<Self>, key: K) -> Portion<K> {
        Portion { quota: Arc::clone(self), key, amount: 0 }
    }
}

impl<K> Quota<K> {
    fn lock(&self) -> MutexGuard<'_, (usize, HashMap<K, usize>)> {
        self.used.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<K: Hash + Eq + Clone> Portion<K> {
    pub(super) fn key(&self) -> &K {
        &self.key
    }

    pub(super) fn grow(&mut self, amount: usize) -> Result<(), Exhausted> {
        let (in_all, by_key) = &mut *self.quota.lock();
        if *in_all + amount > self.quota.in_all {
            return Err(Exhausted::Everyone);
        }
        if by_key.get(&self.key).unwrap_or(&0) + amount > self.quota.for_one {
            return Err(Exhausted::Own);
        }
        *by_key.entry(self.key.clone()).or_default() += amount;
        *in_all += amount;
        self.amount += amount;
        Ok(())
    }
}

impl<K: Hash + Eq> Drop for Portion<K> {
    fn drop(&mut self) {
        let (in_all, by_key) = &mut *self.quota.lock();
        *in_all -= self.amount;
        if let Some(own) = by_key.get_mut(&self.key) {
            *own -= self.amount;
            if *own == 0 {
                by_key.remove(&self.key);
            }
        }
    }
}
