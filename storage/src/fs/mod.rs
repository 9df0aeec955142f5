//! Files of any kind: changing them in steps, replacing them whole, and locking them.

pub mod disk;
mod draft;
mod lock;
mod output;

pub use draft::{Draft, is_draft};
pub(crate) use lock::{GitLock, Guard, Lock};
pub use output::Output;
