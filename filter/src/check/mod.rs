//! Checks that every encoded blob decodes, here and in any clone that gets it.

mod audit;
mod blobs;
mod branches;
mod filters;
mod history;

pub use audit::{Audit, audit_commit, audit_index, audit_index_since, audit_push, missing_models};
pub use history::{Report, verify};

pub use crate::findings::Findings;
