//! Checks that every encoded blob decodes, here and in any clone that gets it.

mod audit;
mod blobs;
mod branches;
mod filters;
mod history;

pub use audit::{Audit, audit_commit, audit_index, audit_index_since, audit_push, missing_models};
pub use history::{Report, verify};

use crate::{Error, Result};

/// The result of checking things of one kind.
#[derive(Debug, Default)]
#[non_exhaustive]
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
