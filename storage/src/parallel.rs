//! Work on all cores, with results in order, so that output never depends on the thread count.

use std::panic::{self, AssertUnwindSafe};
use std::sync::{Condvar, Mutex, PoisonError};
use std::thread;

use crate::{Error, Result};

/// Each worker holds tables of up to a few hundred megabytes.
const WORKERS_LIMIT: usize = 12;
/// How many results for each worker may wait for a slower one before them.
const BACKLOG: usize = 4;

struct Queue<R, S> {
    started: usize,
    /// Results that `sink` has not had yet, from item `done` on.
    waiting: std::collections::VecDeque<Option<R>>,
    done: usize,
    sink: S,
    outcome: Result<()>,
}

/// Calls `work` on each item, starting them in order, and `sink` on each result in order.
/// Stops at the first error.
pub(crate) fn in_order<T: Sync, R: Send>(
    items: &[T],
    work: impl Fn(&T) -> Result<R> + Sync,
    sink: impl FnMut(&T, R) -> Result<()> + Send,
) -> Result<()> {
    let workers = rayon::current_num_threads().min(items.len()).clamp(1, WORKERS_LIMIT);
    let queue = Mutex::new(Queue {
        started: 0,
        waiting: Default::default(),
        done: 0,
        sink,
        outcome: Ok(()),
    });
    let moved = Condvar::new();
    let work_through = || {
        let mut state = queue.lock().unwrap_or_else(PoisonError::into_inner);
        loop {
            let is_full = |state: &mut Queue<R, _>| {
                state.outcome.is_ok() && state.waiting.len() >= BACKLOG * workers
            };
            state = moved.wait_while(state, is_full).unwrap_or_else(PoisonError::into_inner);
            let index = state.started;
            let Some(item) = items.get(index).filter(|_| state.outcome.is_ok()) else { return };
            state.started += 1;
            state.waiting.push_back(None);
            drop(state);
            let result = work(item);
            state = queue.lock().unwrap_or_else(PoisonError::into_inner);
            if state.outcome.is_ok() {
                state.outcome = result.and_then(|result| state.accept(items, index, result));
            }
            moved.notify_all();
        }
    };
    // The others would wait for ever on the result of a worker that panicked.
    let worker = || {
        if let Err(panic) = panic::catch_unwind(AssertUnwindSafe(work_through)) {
            queue.lock().unwrap_or_else(PoisonError::into_inner).outcome =
                Err(Error::Protocol("a worker failed".into()));
            moved.notify_all();
            panic::resume_unwind(panic);
        }
    };
    thread::scope(|scope| {
        for _ in 1..workers {
            scope.spawn(worker);
        }
        worker();
    });
    queue.into_inner().unwrap_or_else(PoisonError::into_inner).outcome
}

impl<R, S> Queue<R, S> {
    fn accept<T>(&mut self, items: &[T], index: usize, result: R) -> Result<()>
    where
        S: FnMut(&T, R) -> Result<()>,
    {
        self.waiting[index - self.done] = Some(result);
        while let Some(result) = self.waiting.front_mut().and_then(Option::take) {
            self.waiting.pop_front();
            self.done += 1;
            (self.sink)(&items[self.done - 1], result)?;
        }
        Ok(())
    }
}

/// The result of `work` on each item.
pub(crate) fn map<T: Sync, R: Send>(
    items: &[T],
    work: impl Fn(&T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let mut results = Vec::new();
    in_order(items, work, |_, result| {
        results.push(result);
        Ok(())
    })?;
    Ok(results)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_in_one_worker_ends_the_others() {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap();
        let items = Vec::from_iter(0..100);
        let run = || map(&items, |&item| if item == 0 { panic!("on purpose") } else { Ok(item) });
        assert!(pool.install(|| panic::catch_unwind(run).is_err()));
    }
}
