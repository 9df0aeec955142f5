//! Work on all cores, in the pool that the codec uses too.

use std::sync::{Mutex, MutexGuard, PoisonError};

use rayon::prelude::*;

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Results come back in the order of `items`, which are drawn only as needed.
///
/// `items` must not encode or decode. It is drawn from under a lock, and a thread that helps with
/// the codec's jobs may come to wait for that lock in the middle of one.
pub fn map<T: Send, R: Send>(
    items: impl Iterator<Item = T> + Send,
    work: impl Fn(T) -> R + Sync,
) -> Vec<R> {
    let numbered = items.enumerate().par_bridge();
    let mut results: Vec<_> = numbered.map(|(index, item)| (index, work(item))).collect();
    results.sort_unstable_by_key(|&(index, _)| index);
    results.into_iter().map(|(_, result)| result).collect()
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    /// A thread that began a second item while it waited would hold two files and two models.
    #[test]
    fn work_that_forks_keeps_its_order_and_each_thread_has_one_item_at_a_time() {
        thread_local!(static IS_BUSY: Cell<bool> = const { Cell::new(false) });
        let work = |number: u64| {
            assert!(!IS_BUSY.replace(true));
            let sum = (0..1000).into_par_iter().map(|_| number).sum::<u64>();
            IS_BUSY.set(false);
            sum
        };
        for threads in [1, 8] {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            let sums = pool.install(|| map(0..500, work));
            assert_eq!(sums, Vec::from_iter((0..500).map(|number| number * 1000)));
        }
    }
}
