//! Checks that every encoded blob decodes, here and in any clone that gets it.

mod audit;
mod blobs;
mod branches;
mod exposure;
mod filters;
mod history;

pub use audit::{Audit, audit_commit, audit_index_since, audit_push};
pub(crate) use exposure::exposes;
pub use exposure::{Remote, exposures, has_used_filter, pushed_exposures};
pub use history::{Report, verify};

pub use crate::findings::Findings;
