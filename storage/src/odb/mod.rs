//! Git's own object files and formats.

mod files;
mod object;
mod pack;
mod workshop;

pub(crate) use files::{Inventory, Pack};
pub(crate) use object::{TreeEntry, align, empty_tree, hash, links, tree_entries};
pub(crate) use pack::{Entries, PackFile};
pub(crate) use workshop::{Facts, Workshop, describe, feed, id_lines, local_only, parse_ids, pipe};
