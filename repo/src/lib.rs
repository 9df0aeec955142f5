//! Access to a git repository through git's own plumbing, and to the gits that are at work in it.
//!
//! Asking git, rather than reading its files, makes SHA-256, reftable, alternates and partial
//! clones work without code of their own.
//!
//! This crate is internal to Coppice, and may change in any release.

pub mod alternates;
mod audience;
mod command;
mod error;
pub mod file;
pub mod inode;
mod object;
pub mod platform;
pub mod process;
pub mod quote;
mod repository;
pub mod temporary;
pub mod units;
mod user_cache;
mod version;

pub use audience::{Audience, dir_of};
pub use command::{Git, Session, records};
pub use error::{Error, Result};
pub use object::{
    InvalidObjectId, Object, ObjectFormat, ObjectId, ObjectKind, TreeEntry, links, tree_entries,
};
pub use quote::{is_printable, show_path};
pub use repository::{
    Access, Change, Config, ConfigEdit, Entry, LazyFetch, ObjectReader, ObjectWriter, Repository,
    ScratchIndex,
};
pub use temporary::Temporary;
pub use user_cache::UserCache;
pub use version::GitVersion;
