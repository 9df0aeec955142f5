//! Git's own object files and formats.

mod files;
mod folder;
mod inventory;
mod marks;
mod pack;
mod plumbing;
mod quarantine;
mod scratch;

pub(crate) use coppice_pack::internal::{Effort, Entries, empty_tree, hash, links, tree_entries};
pub(crate) use files::Pack;
pub(crate) use folder::ObjectFolder;
pub(crate) use inventory::Inventory;
pub(crate) use marks::{Marks, Role};
pub(crate) use pack::PackFile;
pub(crate) use plumbing::{
    NO_FETCH, SPARES_KEPT_PROMISORS, STRICT_QUARANTINE, checks_objects, describe, feed,
    fsck_option, id_lines, local_only, parse_ids, parse_missing, pipe, shorten, sizes_on_disk,
    without_grafts,
};
pub(crate) use quarantine::{QUICK, Quarantine, REUSING, THOROUGH};
pub(crate) use scratch::Scratch;
