//! Reads git objects from Coppice's stores and archives. It starts no process, and needs no git.
//!
//! ```no_run
//! use coppice_pack::Reader;
//!
//! let archive = Reader::open("project.coppice")?;
//! for id in archive.refs()?.into_iter().filter_map(|found| found.id) {
//!     if let Some(object) = archive.find(id)? {
//!         println!("{id} is a {} of {} bytes", object.kind, object.size);
//!     }
//! }
//! # Ok::<(), coppice_pack::Error>(())
//! ```
//!
//! | To read | Use |
//! |---|---|
//! | an archive, or one store | [`Reader`] |
//! | the stores of a repacked repository | [`Database`] |
//! | any number of those within one limit | a shared [`MemoryBudget`] |
//! | through gitoxide | the feature `gix`, and `examples/gix_log.rs` |
//! | through libgit2 | the feature `git2`, and `examples/git2_blame.rs` |
//!
//! Work that spans several blocks runs on rayon's global pool. Do not hold a lock that the pool's
//! threads may wait for while you call a reader from outside it.

#![warn(missing_docs)]

#[allow(missing_docs)]
mod alternates;
mod budget;
mod database;
mod delta;
mod error;
#[allow(missing_docs)]
mod format;
#[cfg(any(test, feature = "fuzzing"))]
#[doc(hidden)]
pub mod fuzz;
#[cfg(feature = "git2")]
pub mod git2;
#[allow(missing_docs)]
mod git_packs;
#[cfg(feature = "gix")]
pub mod gix;
mod medium;
#[allow(missing_docs)]
mod object;
#[allow(missing_docs)]
mod packfile;
mod parallel;
mod parity;
#[allow(missing_docs)]
mod plan;
mod reader;
#[allow(missing_docs)]
mod spool;
#[allow(missing_docs)]
mod virtual_pack;
#[allow(missing_docs)]
mod writer;

pub use budget::MemoryBudget;
pub use coppice_codec::{Budget, Exceeded};
pub use coppice_repo::{Object, ObjectFormat, ObjectId, ObjectKind};
pub use database::Database;
pub use error::{Error, Result};
pub use format::Version;
pub use format::refs::Ref;
pub use parity::{Parity, ParityError};
pub use reader::snapshots::Snapshot;
pub use reader::{Header, Reader};

/// What Coppice's other crates share with this one. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::alternates::{
        MOUNTS, alternate, alternates, alternates_path, is_view, object_folders, view_time, views,
    };
    pub use crate::database::{CACHE_NOTE, open_stores, store_folder, store_path, store_paths};
    pub use crate::format::frame::{Kind, is_coppice_file};
    pub use crate::format::limits::OBJECT_LIMIT;
    pub use crate::format::lists::{leaf, sentinel};
    pub use crate::format::snapshot::{DATE_LIMIT, is_snapshot_name};
    pub use crate::format::summary::{Category, Summary};
    pub use crate::git_packs::GitPacks;
    pub use crate::object::{Hasher, TreeEntry, empty_tree, hash, links, tree_entries};
    pub use crate::packfile::{
        Effort, Entries, HEADER_SIZE, IndexEntry, block_entries, commit_entries, pack_header,
        pack_index,
    };
    pub use crate::parallel::in_order;
    pub use crate::plan::{
        Blob, Earlier, Graph, Home, Objects, Plan, ReadObject, ReadSeed, Sizes, Source,
    };
    pub use crate::reader::blocks::{Blocks, Decoded, Location};
    pub use crate::reader::bytes::observe_mending;
    pub use crate::reader::check::{Checked, check};
    pub use crate::reader::file::FrameFile;
    pub use crate::reader::open::Opener;
    pub use crate::reader::part_spool::PartSpool;
    pub use crate::reader::salvage::salvage;
    pub use crate::reader::snapshots::{Roots, split_address};
    pub use crate::spool::SeedSpool;
    pub use crate::virtual_pack::{Layout, VirtualPack};
    pub use crate::writer::{NewSnapshot, Writer, add_parity};
    pub use rayon::current_num_threads as thread_count;
}
