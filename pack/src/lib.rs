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

mod backup;
mod budget;
mod database;
mod delta;
mod error;
mod format;
#[cfg(any(test, feature = "fuzzing"))]
#[doc(hidden)]
pub mod fuzz;
#[cfg(feature = "git2")]
pub mod git2;
mod git_packs;
#[cfg(feature = "gix")]
pub mod gix;
mod object;
mod open;
mod packfile;
mod parallel;
mod parity;
mod paths;
mod plain_objects;
mod plan;
mod read_at;
mod reader;
mod spool;
mod virtual_pack;
mod writer;

pub use budget::MemoryBudget;
pub use coppice_codec::{Budget, Exceeded};
pub use coppice_repo::{Object, ObjectFormat, ObjectId, ObjectKind};
pub use database::Database;
pub use error::{Error, Result};
pub use format::Version;
pub use format::parity::{Parity, ParityError};
pub use format::refs::Ref;
pub use reader::snapshots::Snapshot;
pub use reader::{Header, Reader};

/// What Coppice's other crates share with this one. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub mod backup {
        pub use crate::backup::*;
    }
    pub use crate::database::open_stores;
    pub use crate::format::frame::{Cursor, Kind, POINTER, is_coppice_file};
    pub use crate::format::limits::OBJECT_LIMIT;
    pub use crate::format::lists::{leaf, sentinel};
    pub use crate::format::snapshot::{DATE_LIMIT, is_snapshot_name};
    pub use crate::format::summary::{Category, Summary};
    pub use crate::git_packs::{GitPacks, has_stale_multi_pack_index};
    pub use crate::object::{Hasher, empty_tree, hash};
    pub use crate::open::open_frames;
    pub use crate::packfile::{
        Effort, Entries, HEADER_SIZE, IndexEntry, commit_entries, pack_header, pack_index,
    };
    pub use crate::parallel::in_order;
    pub use crate::paths::{CACHE_NOTE, store_dir, store_path, store_paths};
    pub use crate::plain_objects::{PlainObjects, PlainPack};
    pub use crate::plan::{
        Blob, Earlier, Graph, Home, LARGE_KEPT, Objects, OnDisk, Plan, ReadObject, ReadSeed, Sizes,
        Source,
    };
    pub use crate::reader::block_entries::block_entries;
    pub use crate::reader::blocks::Location;
    pub use crate::reader::bytes::observe_mending;
    pub use crate::reader::check::check;
    pub use crate::reader::file::FrameFile;
    pub use crate::reader::open::Opener;
    pub use crate::reader::reach::Reach;
    pub use crate::reader::salvage::salvage;
    pub use crate::reader::snapshots::{Roots, split_address};
    pub use crate::spool::SeedSpool;
    pub use crate::virtual_pack::{Excerpt, Layout, Origin, VirtualPack};
    pub use crate::writer::{NewSnapshot, Writer, add_parity};
}
