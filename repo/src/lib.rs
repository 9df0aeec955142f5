//! Access to a git repository through git's own plumbing.
//!
//! Asking git, rather than reading its files, makes SHA-256, reftable,
//! alternates and partial clones work without code of their own.
//!
//! ```no_run
//! use coppice_repo::{LazyFetch, Repository};
//!
//! let repository = Repository::discover(".")?;
//! if let Some(id) = repository.resolve("HEAD:README.md")? {
//!     let text = repository.objects(LazyFetch::Allow).require(id)?;
//!     println!("{id} has {} bytes", text.len());
//! }
//! # Ok::<(), coppice_repo::Error>(())
//! ```

#![warn(missing_docs)]

mod access;
mod command;
mod config;
mod error;
#[doc(hidden)]
pub mod file;
mod index;
mod listing;
mod object;
#[doc(hidden)]
pub mod parent;
#[doc(hidden)]
pub mod platform;
mod reader;
mod repository;
mod tree;
mod user_cache;
mod version;
mod writer;

#[doc(hidden)]
pub use access::Access;
pub use command::{Git, Session};
pub use config::{Config, ConfigEdit};
pub use error::{Error, Result};
pub use index::ScratchIndex;
pub use listing::{Change, Entry, show_path};
#[doc(hidden)]
pub use listing::{is_printable, records, unquote};
pub use object::{Object, ObjectFormat, ObjectId, ObjectKind};
pub use reader::{LazyFetch, ObjectReader};
pub use repository::Repository;
#[doc(hidden)]
pub use tree::TreeRecord;
#[doc(hidden)]
pub use user_cache::UserCache;
pub use version::GitVersion;
pub use writer::ObjectWriter;
