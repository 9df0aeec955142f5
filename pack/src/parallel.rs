//! Work on rayon's threads, with results in order, so that output never depends on their count.

use std::cell::Cell;
use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::panic::{self, AssertUnwindSafe};
use std::sync::mpsc;

/// Each job holds tables of up to a few hundred megabytes.
const JOBS_LIMIT: usize = 12;
/// How many results for each job may wait for a slower one before them.
const BACKLOG: usize = 4;

thread_local! {
    static IS_ALONE: Cell<bool> = const { Cell::new(false) };
}

/// Runs `work` without handing any of it to other threads.
pub fn on_this_thread<R>(work: impl FnOnce() -> R) -> R {
    let before = IS_ALONE.replace(true);
    let result = work();
    IS_ALONE.set(before);
    result
}

/// Calls `work` on each item, starting them in order, and `sink` on each result in order.
/// Stops at the first error.
pub fn in_order<T: Sync, R: Send, E: Send>(
    items: &[T],
    work: impl Fn(&T) -> Result<R, E> + Sync,
    sink: impl FnMut(&T, R) -> Result<(), E>,
) -> Result<(), E> {
    largest_first(items, |_| 0, work, sink)
}

/// Works on items side by side, and hands the results over in order.
///
/// Of the items whose results may wait, the one with the highest `cost` starts first. So
/// no core is left alone with a large one at the end.
pub fn largest_first<T: Sync, R: Send, E: Send>(
    items: &[T],
    cost: impl Fn(&T) -> usize,
    work: impl Fn(&T) -> Result<R, E> + Sync,
    mut sink: impl FnMut(&T, R) -> Result<(), E>,
) -> Result<(), E> {
    // One of rayon's own threads must not block on jobs that may be queued behind it.
    if items.len() < 2 || rayon::current_thread_index().is_some() || IS_ALONE.get() {
        return items.iter().try_for_each(|item| sink(item, work(item)?));
    }
    // One more than can run, so that a thread need not wait for `sink` to get its next.
    let jobs = (rayon::current_num_threads() + 1).min(JOBS_LIMIT);
    let (sender, receiver) = mpsc::channel();
    rayon::in_place_scope_fifo(|scope| {
        let (mut waiting, mut done, mut running) = (VecDeque::new(), 0, 0);
        let mut unstarted = BinaryHeap::new();
        while done < items.len() {
            while waiting.len() < BACKLOG * jobs
                && let Some(item) = items.get(done + waiting.len())
            {
                unstarted.push((cost(item), Reverse(done + waiting.len())));
                waiting.push_back(None);
            }
            while running < jobs
                && let Some((_, Reverse(index))) = unstarted.pop()
            {
                let (sender, work, item) = (sender.clone(), &work, &items[index]);
                scope.spawn_fifo(move |_| {
                    let result = panic::catch_unwind(AssertUnwindSafe(|| work(item)));
                    // Nobody listens after an error.
                    let _ = sender.send((index, result));
                });
                running += 1;
            }
            let Ok((index, result)) = receiver.recv() else { break };
            running -= 1;
            waiting[index - done] = Some(result.unwrap_or_else(|it| panic::resume_unwind(it)));
            while let Some(result) = waiting.front_mut().and_then(Option::take) {
                waiting.pop_front();
                sink(&items[done], result?)?;
                done += 1;
            }
        }
        Ok(())
    })
}

/// The result of `work` on each item.
pub fn map<T: Sync, R: Send, E: Send>(
    items: &[T],
    work: impl Fn(&T) -> Result<R, E> + Sync,
) -> Result<Vec<R>, E> {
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
    fn a_panic_in_one_job_reaches_the_caller() {
        let items = Vec::from_iter(0..100);
        let work = |&item: &i32| if item == 0 { panic!("on purpose") } else { Ok::<_, ()>(item) };
        assert!(panic::catch_unwind(|| map(&items, work)).is_err());
    }

    #[test]
    fn costs_change_the_order_of_starts_and_not_that_of_results() {
        let (items, mut results) = (Vec::from_iter(0..100), Vec::new());
        let sink = |_: &_, result| {
            results.push(result);
            Ok::<_, ()>(())
        };
        largest_first(&items, |item| item % 7, |&item| Ok(item), sink).unwrap();
        assert_eq!(results, items);
    }

    #[test]
    fn nested_calls_keep_their_order_and_the_first_error_wins() {
        let items = Vec::from_iter(0..100);
        let sum = |&end: &usize| Ok(map(&items[..end], |&it| Ok::<_, ()>(it))?.iter().sum());
        let sums: Result<Vec<usize>, ()> = map(&items, sum);
        assert_eq!(sums, Ok(Vec::from_iter((0..100).map(|end| (0..end).sum()))));
        assert_eq!(map(&items, |&item| if item < 40 { Ok(()) } else { Err(item) }), Err(40));
    }
}
