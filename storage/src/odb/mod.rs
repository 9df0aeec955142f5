//! Git's own object files and formats.

mod canary;
mod dir;
mod inventory;
pub mod lfs;
mod marks;
mod pack_files;
mod pack_writer;
mod plumbing;
mod pruner;
mod quarantine;
mod scratch;
mod usage;

pub(crate) use canary::Canary;
pub use dir::ObjectDir;
pub(crate) use dir::{pruned_dir, require_no_prune};
pub use inventory::Inventory;
pub use marks::{Marks, Role};
pub use pack_files::Pack;
pub use pack_writer::PackWriter;
pub(crate) use plumbing::{
    ASKS_BEFORE_PRUNING, NO_FETCH, SPARES_KEPT_PROMISORS, STRICT_QUARANTINE, checks_objects, feed,
    fsck_option, pack_size,
};
pub use plumbing::{
    describe, id_lines, local_only, parse_ids, parse_missing, pipe, shorten, sizes_on_disk,
};
pub use quarantine::Quarantine;
pub(crate) use quarantine::{QUICK, REUSING, THOROUGH};
pub use scratch::Scratch;
pub use usage::{FileUse, bytes_in, usage};
