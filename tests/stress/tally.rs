//! Counts what a run did, so that a clean one can be told from one that did nothing.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Mutex;

#[derive(Default)]
pub struct Tally(Mutex<BTreeMap<String, usize>>);

impl Tally {
    pub fn add(&self, event: impl Into<String>) {
        *self.0.lock().unwrap().entry(event.into()).or_default() += 1;
    }

    pub fn count(&self, event: &str) -> usize {
        self.0.lock().unwrap().get(event).copied().unwrap_or(0)
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0
            .lock()
            .unwrap()
            .iter()
            .try_for_each(|(event, count)| writeln!(f, "{count:6} {event}"))
    }
}
