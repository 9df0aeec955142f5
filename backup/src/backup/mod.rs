//! A backup: runs of a directory or of some mirrors, in files that are written once.
//!
//! A run takes *units*: each repository, each linked worktree, and all that lies between those. Git's objects go into
//! *chains*, which related repositories share, and all else into chunks.

mod chains;
mod compact;
mod directory;
mod files;
mod health;
mod member;
mod memory;
mod mirror;
mod needs;
mod pointers;
mod restore;
mod run;
mod takeover;
mod target;
mod verify;

pub use compact::{Compacted, Forget, compact};
pub use coppice_pack::internal::backup::{Run, Snapshot, is_backup, is_pointer};
pub use directory::{Selection, back_up};
pub(crate) use member::Member;
pub use member::snapshots;
pub use mirror::{List, mirror};
pub use restore::{Restored, When, restore};
pub use run::{Line, Observer, Options, Outcome};
pub(crate) use target::Reading;
pub use target::runs;
pub use verify::{Extent, repair, verify};
