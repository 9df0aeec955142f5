//! Runs a job for each item, as many at a time as there are cores and memory for. All share one
//! pool of threads for their coding, so the last large one gets every core.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::num::NonZeroUsize;
use std::sync::{Condvar, Mutex, PoisonError};

use coppice_storage::fs::disk;
use foldhash::{HashMap, HashSet};
use sysinfo::{MemoryRefreshKind, Pid, ProcessRefreshKind, ProcessesToUpdate, RefreshKind, System};

use super::{Item, families};

/// What a job is taken to need: this much, and more for each byte of its packs or archive.
const JOB_MEMORY: u64 = 100 << 20;
const MEMORY_GROWTH: u64 = 16;

#[derive(Clone, Copy, PartialEq)]
pub enum Order {
    Any,
    /// The lenders of a family one at a time, and then its other borrowers.
    LendersFirst,
}

/// The heaviest first, so that none is left to run alone at the end.
type Job = (Reverse<u64>, usize);

struct State {
    ready: BTreeSet<Job>,
    running: usize,
    memory: u64,
}

/// Three quarters of what is free, within the limit of a container or a Slurm task.
fn memory_limit() -> u64 {
    let system = System::new_with_specifics(
        RefreshKind::nothing().with_memory(MemoryRefreshKind::nothing().with_ram()),
    );
    let granted = std::env::var("SLURM_MEM_PER_NODE").ok().and_then(|it| it.parse::<u64>().ok());
    let limits = [
        system.as_ref().ok().map(System::available_memory),
        system.ok().and_then(cgroup_limit),
        granted.map(|megabytes| megabytes.saturating_mul(1 << 20)),
    ];
    limits.into_iter().flatten().filter(|&it| it > 0).min().unwrap_or(u64::MAX) / 4 * 3
}

/// The memory limit of this process's own cgroup, which for a service or a task is not the topmost.
fn cgroup_limit(mut system: System) -> Option<u64> {
    let id = Pid::from_u32(std::process::id());
    let details = ProcessRefreshKind::nothing().without_tasks();
    system.refresh_processes_specifics(ProcessesToUpdate::Some(&[id]), true, details);
    let own = system.process(id).and_then(|process| process.cgroup_limits());
    own.or_else(|| system.cgroup_limits()).map(|limits| limits.total_memory)
}

fn bytes(item: &Item) -> u64 {
    match item.objects() {
        Some(objects) => disk::size(&objects.join("pack")) + disk::size(&objects.join("coppice")),
        None => item.path.metadata().map_or(0, |it| it.len()),
    }
}

/// For each item, the memory that its job is taken to need. It may read all that it borrows.
fn weights(items: &[Item]) -> Vec<u64> {
    let sizes = Vec::from_iter(items.iter().map(bytes));
    let weight = |(item, own): (&Item, &u64)| {
        let all = item.lenders.iter().fold(*own, |sum, &it| sum.saturating_add(sizes[it]));
        JOB_MEMORY.saturating_add(all.saturating_mul(MEMORY_GROWTH))
    };
    items.iter().zip(&sizes).map(weight).collect()
}

/// For each item, the one that must end before it begins.
fn predecessors(items: &[Item]) -> Vec<Option<usize>> {
    let lenders = HashSet::from_iter(items.iter().flat_map(|item| &item.lenders));
    let mut order = Vec::from_iter(0..items.len());
    order.sort_by_key(|index| (!lenders.contains(index), items[*index].lenders.len()));
    let (families, mut last_lenders) = (families(items), HashMap::default());
    let mut predecessors = vec![None; items.len()];
    for index in order {
        predecessors[index] = last_lenders.get(&families[index]).copied();
        last_lenders.extend(lenders.contains(&index).then_some((families[index], index)));
    }
    predecessors
}

/// `work` must not panic. Without `jobs`, there is one for each core.
pub fn run<'a>(
    items: &'a [Item],
    order: Order,
    jobs: Option<NonZeroUsize>,
    work: &(dyn Fn(&'a Item) + Sync),
) {
    let jobs = jobs.map_or_else(rayon::current_num_threads, NonZeroUsize::get);
    run_within(memory_limit(), items, order, jobs, work);
}

fn run_within<'a>(
    limit: u64,
    items: &'a [Item],
    order: Order,
    jobs: usize,
    work: &(dyn Fn(&'a Item) + Sync),
) {
    let (mut ready, mut successors) = (BTreeSet::new(), HashMap::<usize, Vec<Job>>::default());
    for (index, (before, weight)) in predecessors(items).into_iter().zip(weights(items)).enumerate()
    {
        let job = (Reverse(weight), index);
        match before.filter(|_| order == Order::LendersFirst) {
            Some(before) => successors.entry(before).or_default().push(job),
            None => _ = ready.insert(job),
        }
    }
    let (state, changed) = (Mutex::new(State { ready, running: 0, memory: 0 }), Condvar::new());
    let lock = || state.lock().unwrap_or_else(PoisonError::into_inner);
    let worker = || {
        let mut state = lock();
        while state.running > 0 || !state.ready.is_empty() {
            // One job is always allowed, however large.
            let room =
                if state.running == 0 { u64::MAX } else { limit.saturating_sub(state.memory) };
            let Some(job @ (Reverse(weight), index)) =
                state.ready.range((Reverse(room), 0)..).next().copied()
            else {
                state = changed.wait(state).unwrap_or_else(PoisonError::into_inner);
                continue;
            };
            state.ready.remove(&job);
            (state.running, state.memory) = (state.running + 1, state.memory + weight);
            drop(state);
            work(&items[index]);
            state = lock();
            (state.running, state.memory) = (state.running - 1, state.memory - weight);
            state.ready.extend(successors.get(&index).into_iter().flatten());
            changed.notify_all();
        }
    };
    std::thread::scope(|scope| {
        for _ in 1..jobs.min(items.len()) {
            // With fewer threads it only takes longer.
            let _ = std::thread::Builder::new().stack_size(8 << 20).spawn_scoped(scope, worker);
        }
        worker();
    });
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::batch::ItemKind;

    /// Each item's number when it begins, and its negative when it ends.
    fn events(limit: u64, lenders: &[&[usize]]) -> Vec<i32> {
        let item = |(index, lenders): (usize, &&[usize])| Item {
            path: "absent".into(),
            name: (index + 1).to_string().into(),
            kind: ItemKind::Archive,
            lenders: lenders.to_vec(),
            kin: Default::default(),
            problem: None,
        };
        let (items, events) =
            (Vec::from_iter(lenders.iter().enumerate().map(item)), Mutex::new(Vec::new()));
        run_within(limit, &items, Order::LendersFirst, 4, &|item| {
            let number: i32 = item.name.to_str().unwrap().parse().unwrap();
            events.lock().unwrap().push(number);
            std::thread::sleep(std::time::Duration::from_millis(5));
            events.lock().unwrap().push(-number);
        });
        events.into_inner().unwrap()
    }

    #[test]
    fn lenders_come_first_even_in_a_ring() {
        assert_eq!(events(u64::MAX, &[&[1, 2], &[2], &[]]), [3, -3, 2, -2, 1, -1]);
        assert_eq!(events(u64::MAX, &[&[1], &[0]]), [1, -1, 2, -2]);
    }

    #[test]
    fn jobs_that_do_not_fit_together_take_turns() {
        assert_eq!(events(1, &[&[], &[], &[]]), [1, -1, 2, -2, 3, -3]);
    }
}
