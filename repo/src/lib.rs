//! Access to a git repository through git's own plumbing.
//!
//! Asking git, rather than reading its files, makes SHA-256, reftable,
//! alternates and partial clones work without code of their own.

mod access;
mod command;
mod config;
mod error;
pub mod file;
mod index;
mod listing;
mod object;
pub mod parent;
pub mod platform;
mod reader;
mod repository;
mod tree;
mod version;
mod writer;

pub use access::Access;
pub use command::{Git, Session};
pub use config::{Config, ConfigEdit};
pub use error::{Error, Result};
pub use index::ScratchIndex;
pub use listing::{Change, Entry, is_printable, records, show_path, unquote};
pub use object::{Object, ObjectFormat, ObjectId, ObjectKind};
pub use reader::{LazyFetch, ObjectReader};
pub use repository::Repository;
pub use tree::TreeRecord;
pub use version::GitVersion;
pub use writer::ObjectWriter;
