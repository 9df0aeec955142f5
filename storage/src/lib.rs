//! One live repository with a store, which holds its trees and blobs. Stock git reads them back
//! through a remote helper.
//!
//! Each module uses only those after it:
//!
//! | Module | Job |
//! |---|---|
//! | [`ops`] | What the commands do: `repack`, `unpack`, `verify`, `repair`, `stats`, `mount` |
//! | [`transport`] | What git calls: the remote helper, and the hooks that serve and check transfers |
//! | `cache` | The copies that reads leave, and their expiry |
//! | `transaction` | The lock, the reconcile step, and the only code that removes an object's last plain copy |
//! | [`state`] | Reading settings, mounts, forks, and what must stay with git |
//! | [`store`], [`odb`], [`fs`] | Store files, git's object files, and any file |
//!
//! This crate is internal to Coppice, and may change in any release.

mod cache;
mod error;
pub mod fs;
pub mod odb;
pub mod ops;
mod progress;
pub mod state;
pub mod store;
mod transaction;
pub mod transport;

pub use error::{Error, Refusal, Result, ensure};
pub use progress::{Progress, Silent};
