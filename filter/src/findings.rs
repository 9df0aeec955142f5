use crate::{Error, Result};

/// The result of checking things of one kind.
#[derive(Debug, Default)]
pub struct Findings {
    /// How many were looked at, sound or not.
    pub checked: usize,
    /// Objects of a partial clone that are not on this disk.
    pub skipped: usize,
    /// Each names its object or path.
    pub problems: Vec<Error>,
}

impl Findings {
    pub(crate) fn record<T>(&mut self, result: Result<T>) -> Option<T> {
        self.checked += 1;
        result.map_err(|problem| self.problems.push(problem)).ok()
    }
}
