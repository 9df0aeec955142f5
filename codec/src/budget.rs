//! What decoding may take. A small file can stand for a great deal, so each decoder reports its
//! memory and work as it goes, to the meter of its thread.

use std::cell::RefCell;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

use crate::error::{Error, Exceeded, Result};

/// More than the blocks that Coppice writes take.
const USUAL_MEMORY: u64 = 1 << 30;
/// Ids and oversized objects take memory in proportion to the file.
const USUAL_MEMORY_PER_BYTE: u64 = 16;

static DEFAULT: OnceLock<Budget> = OnceLock::new();
static SOURCE: OnceLock<fn() -> Budget> = OnceLock::new();

/// Limits past which a decoder gives up with [`Error::OverBudget`]. What counts toward them does not
/// depend on the machine.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Budget {
    /// The bytes that decoding one block may take; each thread decodes one at a time. `None` is 1 GiB
    /// and sixteen times the size of the file.
    pub memory: Option<u64>,
    /// The work that one file may take while it is open, in bytes of new text. A core decodes about
    /// three million a second, and other work is counted by its time. `None` is no limit.
    pub work: Option<u64>,
}

impl Budget {
    /// Has `source` give the budget of all that is decoded and is given no other. It is asked once, when
    /// that is first needed. Only the first call counts.
    pub fn set_for_process(source: fn() -> Budget) {
        SOURCE.get_or_init(|| source);
    }

    /// The one that was set, or else the default.
    pub fn of_process() -> Budget {
        SOURCE.get().map_or(Budget::default(), |source| *DEFAULT.get_or_init(source))
    }
}

/// Holds the reading of one file to a budget. Clones share their count.
#[derive(Clone)]
pub struct Meter(Arc<Shared>);

struct Shared {
    is_chosen: bool,
    memory: u64,
    work: u64,
    /// `None` if each run has all of `work` to itself.
    spent: Option<AtomicU64>,
    exceeded: OnceLock<Exceeded>,
}

/// The decoding of one block.
struct Run {
    meter: Meter,
    held: u64,
    spent: u64,
}

thread_local! {
    static RUN: RefCell<Option<Run>> = const { RefCell::new(None) };
}

/// Goes back to the run that a nested one interrupted, after a panic too.
struct Resume(Option<Run>);

impl Drop for Resume {
    fn drop(&mut self) {
        RUN.set(self.0.take());
    }
}

impl Meter {
    /// With `is_renewed`, work is counted for each block alone, as suits a file that stays open for long.
    pub fn new(budget: Budget, file_size: u64, is_renewed: bool) -> Meter {
        let usual = USUAL_MEMORY.saturating_add(file_size.saturating_mul(USUAL_MEMORY_PER_BYTE));
        Meter(Arc::new(Shared {
            is_chosen: budget != Budget::default(),
            memory: budget.memory.unwrap_or(usual),
            work: budget.work.unwrap_or(u64::MAX),
            spent: (!is_renewed).then(AtomicU64::default),
            exceeded: OnceLock::new(),
        }))
    }

    /// The meter that this thread runs under, or else a new one with the budget of the process.
    pub(crate) fn current() -> Meter {
        let running = RUN.with_borrow(|run| Some(run.as_ref()?.meter.clone()));
        running.unwrap_or_else(|| Meter::new(Budget::of_process(), 0, false))
    }

    /// Meters `decode`, which holds no memory at first. It must not run other work of rayon's.
    pub fn run<R>(&self, decode: impl FnOnce() -> R) -> R {
        let _outer = Resume(RUN.replace(Some(Run { meter: self.clone(), held: 0, spent: 0 })));
        decode()
    }

    /// The first refusal, if there was any.
    pub fn exceeded(&self) -> Option<Exceeded> {
        self.0.exceeded.get().copied()
    }

    /// Whether its budget is any but the default.
    pub fn is_chosen(&self) -> bool {
        self.0.is_chosen
    }

    /// The most bytes that one block may take.
    pub fn memory(&self) -> u64 {
        self.0.memory
    }

    /// Notes a refusal, and gives its error.
    pub fn refuse(&self, exceeded: Exceeded) -> Error {
        self.0.exceeded.get_or_init(|| exceeded);
        Error::OverBudget(exceeded)
    }
}

impl Run {
    fn total_work(&self) -> u64 {
        self.meter.0.spent.as_ref().map_or(self.spent, |spent| spent.load(Ordering::Relaxed))
    }
}

/// Runs `decode` under the budget of the process, unless this thread has a meter already.
pub(crate) fn metered<R>(decode: impl FnOnce() -> R) -> R {
    if RUN.with_borrow(Option::is_some) { decode() } else { Meter::current().run(decode) }
}

/// Counts `memory` as held until the run ends, and `work` as done. Outside a run it does nothing.
pub fn charge(memory: usize, work: usize) -> Result<()> {
    RUN.with_borrow_mut(|run| {
        let Some(run) = run else { return Ok(()) };
        let limits = &*run.meter.0;
        run.held = run.held.saturating_add(memory as u64);
        run.spent = run.spent.saturating_add(work as u64);
        if let Some(spent) = limits.spent.as_ref().filter(|_| limits.work < u64::MAX) {
            spent.fetch_add(work as u64, Ordering::Relaxed);
        }
        if run.held > limits.memory {
            Err(run.meter.refuse(Exceeded::Memory(limits.memory)))
        } else if run.total_work() > limits.work {
            Err(run.meter.refuse(Exceeded::Work(limits.work)))
        } else {
            Ok(())
        }
    })
}

/// Like [`charge`], for `memory` that is given back before anything else is charged.
pub(crate) fn borrow(memory: usize) -> Result<()> {
    charge(memory, 0)?;
    RUN.with_borrow_mut(|run| run.iter_mut().for_each(|run| run.held -= memory as u64));
    Ok(())
}

/// How many more bytes may be decoded, if each takes one of work and `memory`.
pub(crate) fn room(memory: usize) -> usize {
    let room = RUN.with_borrow(|run| {
        let (run, limits) = run.as_ref().map(|run| (run, &*run.meter.0))?;
        let by_memory = limits.memory.saturating_sub(run.held) / memory as u64;
        usize::try_from(by_memory.min(limits.work.saturating_sub(run.total_work()))).ok()
    });
    room.unwrap_or(usize::MAX)
}
