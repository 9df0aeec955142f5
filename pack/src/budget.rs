//! The memory that readers may use for decoded blocks.

use std::any::Any;
use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use coppice_codec::Budget;
use coppice_codec::budget::Meter;
use lru::LruCache;

/// What a value takes in the cache beside its own bytes.
const OVERHEAD: usize = 160;

/// Bounds the decoded blocks that readers keep, together with those that they are decoding.
///
/// Clones share one budget, so any number of readers can be held to it. The blocks used longest ago
/// are dropped first, and a thread waits for its turn to decode while others fill the budget. One
/// block is always allowed, up to [`Budget::memory`]. Objects that were handed to the caller do not count.
#[derive(Clone)]
pub struct MemoryBudget(Arc<Shared>, Decoding);

/// What each file that is opened under a [`MemoryBudget`] is held to.
#[derive(Clone, Copy, Default)]
pub(crate) struct Decoding {
    budget: Option<Budget>,
    is_renewed: bool,
}

impl Decoding {
    pub fn meter(self, file_size: u64) -> Meter {
        Meter::new(self.budget.unwrap_or_else(Budget::of_process), file_size, self.is_renewed)
    }
}

struct Shared {
    limit: usize,
    /// Whether decoding counts too.
    bounds_decoding: bool,
    state: Mutex<State>,
    released: Condvar,
}

struct State {
    values: LruCache<(Owner, Key), Value, foldhash::fast::RandomState>,
    cached: usize,
    reserved: usize,
}

struct Value {
    value: Arc<dyn Any + Send + Sync>,
    bytes: usize,
}

type Owner = u64;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Key {
    Block(usize),
    /// The models at the end of a block, for those that go on from it.
    Primer(usize),
    /// Commits without the ids of their trees and parents.
    Unlinked(usize),
    /// Where the last read of a block of binaries ended.
    Cursor(usize),
    /// Which of a block's blobs or parts are recipes.
    Forms(usize),
    /// A part that was rebuilt from its recipe, by its number.
    Part(usize),
    /// A stretch of the file's virtual pack.
    Segment(usize),
    /// A list of ids, by its height above the leaves and its number at that height.
    List(u32, usize),
}

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl MemoryBudget {
    /// A budget of this many bytes.
    pub fn new(bytes: usize) -> Self {
        MemoryBudget::with(bytes, true)
    }

    /// Bounds only what is kept, for callers that bound their own jobs.
    #[doc(hidden)]
    pub fn for_cache_alone(bytes: usize) -> Self {
        MemoryBudget::with(bytes, false)
    }

    fn with(limit: usize, bounds_decoding: bool) -> Self {
        let values = LruCache::unbounded_with_hasher(Default::default());
        let state = Mutex::new(State { values, cached: 0, reserved: 0 });
        let shared = Shared { limit, bounds_decoding, state, released: Condvar::new() };
        MemoryBudget(Arc::new(shared), Decoding::default())
    }

    /// Makes each reader that is opened under it refuse what is past `budget`, in place of
    /// [`Budget::of_process`].
    #[must_use]
    pub fn refusing_past(self, budget: Budget) -> Self {
        MemoryBudget(self.0, Decoding { budget: Some(budget), ..self.1 })
    }

    /// Counts [`Budget::work`] for each block alone, for readers that stay open and decode blocks again.
    #[must_use]
    pub fn counting_work_by_block(self) -> Self {
        MemoryBudget(self.0, Decoding { is_renewed: true, ..self.1 })
    }

    pub(crate) fn decoding(&self) -> Decoding {
        self.1
    }

    /// The bytes that are kept now, and those set aside for blocks being decoded.
    pub fn used(&self) -> usize {
        let state = lock(&self.0.state);
        state.cached + state.reserved
    }
}

/// 256 MiB.
impl Default for MemoryBudget {
    fn default() -> Self {
        MemoryBudget::new(256 << 20)
    }
}

impl fmt::Debug for MemoryBudget {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "MemoryBudget({} of {})", self.used(), self.0.limit)
    }
}

impl State {
    /// Drops values until `room` more bytes fit in `limit`, or none is left.
    fn make_room(&mut self, room: usize, limit: usize) {
        while (self.cached + self.reserved).saturating_add(room) > limit
            && let Some((_, dropped)) = self.values.pop_lru()
        {
            self.cached -= dropped.bytes;
        }
    }
}

/// One reader's part of a budget.
pub(crate) struct Cache {
    budget: MemoryBudget,
    owner: Owner,
}

/// Memory for decoding one block. Its holder must not ask for another.
pub(crate) struct Reservation<'a> {
    shared: &'a Shared,
    bytes: usize,
}

impl Cache {
    pub fn new(budget: &MemoryBudget) -> Cache {
        static OWNERS: AtomicU64 = AtomicU64::new(0);
        Cache { budget: budget.clone(), owner: OWNERS.fetch_add(1, Ordering::Relaxed) }
    }

    pub fn get<T: Any + Send + Sync>(&self, key: Key) -> Option<Arc<T>> {
        let value = lock(&self.budget.0.state).values.get(&(self.owner, key))?.value.clone();
        value.downcast().ok()
    }

    pub fn insert<T: Any + Send + Sync>(&self, key: Key, bytes: usize, value: T) -> Arc<T> {
        let (value, bytes) = (Arc::new(value), bytes + OVERHEAD);
        let mut state = lock(&self.budget.0.state);
        state.cached -= state.values.pop(&(self.owner, key)).map_or(0, |old| old.bytes);
        state.make_room(bytes, self.budget.0.limit);
        // Otherwise others are decoding, and have left no room.
        if state.reserved == 0 || state.reserved + bytes <= self.budget.0.limit {
            state.values.put((self.owner, key), Value { value: value.clone(), bytes });
            state.cached += bytes;
        }
        value
    }

    pub fn remove(&self, key: Key) {
        let mut state = lock(&self.budget.0.state);
        state.cached -= state.values.pop(&(self.owner, key)).map_or(0, |old| old.bytes);
    }

    /// Waits until `bytes` fit beside what others are decoding.
    pub fn reserve(&self, bytes: usize) -> Reservation<'_> {
        let shared = &*self.budget.0;
        let bytes = if shared.bounds_decoding { bytes } else { 0 };
        let is_full = |it: &mut State| it.reserved > 0 && it.reserved + bytes > shared.limit;
        let state = shared.released.wait_while(lock(&shared.state), is_full);
        let mut state = state.unwrap_or_else(PoisonError::into_inner);
        state.make_room(bytes, shared.limit);
        state.reserved += bytes;
        Reservation { shared, bytes }
    }
}

impl Drop for Cache {
    fn drop(&mut self) {
        let mut state = lock(&self.budget.0.state);
        let keys = state.values.iter().map(|(key, _)| *key);
        for key in Vec::from_iter(keys.filter(|key| key.0 == self.owner)) {
            state.cached -= state.values.pop(&key).map_or(0, |old| old.bytes);
        }
    }
}

impl Drop for Reservation<'_> {
    fn drop(&mut self) {
        lock(&self.shared.state).reserved -= self.bytes;
        self.shared.released.notify_all();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_value_used_longest_ago_goes_first_whoever_owns_it() {
        let budget = MemoryBudget::new(3 * (1000 + OVERHEAD));
        let (one, other) = (Cache::new(&budget), Cache::new(&budget));
        one.insert(Key::Block(0), 1000, 'a');
        other.insert(Key::Block(0), 1000, 'b');
        one.insert(Key::Block(1), 1000, 'c');
        assert_eq!(one.get(Key::Block(0)).as_deref(), Some(&'a'));
        let reservation = one.reserve(500);
        assert_eq!(other.get::<char>(Key::Block(0)), None);
        assert_eq!(budget.used(), 2 * (1000 + OVERHEAD) + 500);
        drop(reservation);
        drop(one);
        assert_eq!(budget.used(), 0);
    }

    #[test]
    fn decoders_take_turns_when_they_do_not_fit_together() {
        let budget = MemoryBudget::new(1000);
        let cache = Cache::new(&budget);
        let decode = || {
            for _ in 0..200 {
                let _reservation = cache.reserve(400);
                std::thread::yield_now();
                assert!(budget.used() <= 800);
            }
        };
        std::thread::scope(|scope| (0..8).for_each(|_| _ = scope.spawn(decode)));
        drop(cache.reserve(5000));
    }
}
