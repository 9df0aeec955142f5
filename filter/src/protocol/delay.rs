//! Decodes the blobs of a checkout on all cores while git goes on sending them.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use coppice_codec::ModelId;

use crate::parallel::lock;
use crate::{Error, Models, Result, smudge};

/// Workers pause while this much decoded content waits for git.
const READY_LIMIT: usize = 64 << 20;
/// Past this much waiting input, blobs are decoded at once instead.
const WAITING_LIMIT: usize = 256 << 20;

pub struct Job {
    pub path: Vec<u8>,
    pub blob: Vec<u8>,
}

#[derive(Default)]
pub struct Queue {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    /// By model, so that each is expanded once however the paths interleave.
    waiting: BTreeMap<Option<ModelId>, VecDeque<Job>>,
    waiting_bytes: usize,
    model_in_use: Option<ModelId>,
    /// Git has sent every blob and is asking for results.
    collecting: bool,
    unfinished: usize,
    ready: HashMap<Vec<u8>, Result<Vec<u8>>>,
    ready_bytes: usize,
    closed: bool,
}

impl State {
    fn next_job(&mut self) -> Option<Job> {
        if self.ready_bytes > READY_LIMIT {
            return None;
        }
        let may_switch = self.collecting || self.model_in_use.is_none();
        let model = [None, self.model_in_use]
            .into_iter()
            .find(|model| self.waiting.contains_key(model))
            .or_else(|| self.waiting.keys().next().copied().filter(|_| may_switch))?;
        self.model_in_use = model.or(self.model_in_use);

        let jobs = self.waiting.get_mut(&model)?;
        let job = jobs.pop_front()?;
        if jobs.is_empty() {
            self.waiting.remove(&model);
        }
        self.waiting_bytes -= job.blob.len();
        Some(job)
    }

    fn decoded_paths(&self) -> impl Iterator<Item = &Vec<u8>> {
        let decoded = self.ready.iter().filter(|(_, result)| result.is_ok());
        decoded.map(|(path, _)| path)
    }
}

impl Queue {
    pub fn has_room(&self) -> bool {
        lock(&self.state).waiting_bytes < WAITING_LIMIT
    }

    pub fn push(&self, model: Option<ModelId>, job: Job) {
        self.update(|state| {
            state.collecting = false;
            state.unfinished += 1;
            state.waiting_bytes += job.blob.len();
            state.waiting.entry(model).or_default().push_back(job);
        });
    }

    /// Waits for paths that git can collect; empty when there will be no more.
    /// Failures come last, since git stops at the first one.
    pub fn available(&self) -> Vec<Vec<u8>> {
        self.update(|state| state.collecting = true);
        let mut state = lock(&self.state);
        loop {
            let decoded: Vec<_> = state.decoded_paths().cloned().collect();
            if !decoded.is_empty() {
                return decoded;
            }
            if state.unfinished == 0 {
                return state.ready.keys().cloned().collect();
            }
            state = self.wait(state);
        }
    }

    pub fn take(&self, path: &[u8]) -> Option<Result<Vec<u8>>> {
        self.update(|state| {
            let result = state.ready.remove(path)?;
            state.ready_bytes -= result.as_ref().map_or(0, Vec::len);
            Some(result)
        })
    }

    pub fn close(&self) {
        self.update(|state| state.closed = true);
    }

    /// The loop of one worker thread.
    pub fn work(&self, models: &Models) {
        while let Some(Job { path, blob }) = self.wait_for_job() {
            // A job that vanished would leave git waiting for ever.
            let result = panic::catch_unwind(AssertUnwindSafe(|| smudge(models, &path, blob)))
                .unwrap_or(Err(Error::Protocol("the decoder crashed")));
            self.update(|state| {
                state.unfinished -= 1;
                state.ready_bytes += result.as_ref().map_or(0, Vec::len);
                state.ready.insert(path, result);
            });
        }
    }

    fn wait_for_job(&self) -> Option<Job> {
        let mut state = lock(&self.state);
        while !state.closed {
            if let Some(job) = state.next_job() {
                return Some(job);
            }
            state = self.wait(state);
        }
        None
    }

    fn update<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let result = change(&mut lock(&self.state));
        self.changed.notify_all();
        result
    }

    fn wait<'a>(&self, state: MutexGuard<'a, State>) -> MutexGuard<'a, State> {
        self.changed.wait(state).unwrap_or_else(PoisonError::into_inner)
    }
}
