//! Work on all cores, on threads of our own: a rayon worker that waits for a
//! model to expand could steal a job that waits for the same model.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::{env, iter, panic, thread};

/// Bounded by the same variable as the codec's own threads.
pub fn cores() -> usize {
    let bound = env::var("RAYON_NUM_THREADS").ok().and_then(|count| count.parse().ok());
    bound.or(thread::available_parallelism().ok()).map_or(1, usize::from)
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Results come back in the order of `items`, which are drawn only as needed.
pub fn map<T, R: Send>(
    items: impl Iterator<Item = T> + Send,
    work: impl Fn(T) -> R + Sync,
) -> Vec<R> {
    let items = Mutex::new(items.enumerate());
    let worker = || {
        iter::from_fn(|| lock(&items).next())
            .map(|(position, item)| (position, work(item)))
            .collect::<Vec<_>>()
    };
    let mut results: Vec<_> = thread::scope(|scope| {
        let workers: Vec<_> = (0..cores()).map(|_| scope.spawn(worker)).collect();
        let finished = workers.into_iter().map(|worker| worker.join());
        finished
            .flat_map(|results| results.unwrap_or_else(|cause| panic::resume_unwind(cause)))
            .collect()
    });
    results.sort_unstable_by_key(|&(position, _)| position);
    results.into_iter().map(|(_, result)| result).collect()
}
