//! Git's own object files and formats.

mod files;
mod folder;
mod inventory;
mod marks;
mod object;
mod pack;
mod plumbing;
mod scratch;
mod workshop;

pub(crate) use files::Pack;
pub(crate) use folder::ObjectFolder;
pub(crate) use inventory::Inventory;
pub(crate) use marks::{Marks, Role};
pub(crate) use object::{TreeEntry, align, empty_tree, hash, links, tree_entries};
pub(crate) use pack::{Entries, PackFile};
pub(crate) use plumbing::{
    Facts, NO_FETCH, checks_objects, describe, feed, id_lines, local_only, parse_ids,
    parse_missing, pipe,
};
pub(crate) use scratch::Scratch;
pub(crate) use workshop::{QUICK, THOROUGH, Workshop};
