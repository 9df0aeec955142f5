//! A pack that is shown, as its files.

use std::ffi::{OsStr, OsString};
use std::fs::Metadata;
use std::path::PathBuf;
use std::sync::Arc;

use coppice_pack::internal::Excerpt;

use super::{Content, Data, Entry};
use crate::Result;
use crate::caller::Caller;
use crate::files::{Identity, Opened};

pub(super) const EXTENSIONS: [&str; 2] = ["idx", "pack"];

pub(super) enum Pack {
    /// One of git's own, by the path of its index.
    Real(PathBuf),
    Made {
        excerpt: Arc<Excerpt>,
        /// The store or archive that it is from, if it is.
        opened: Option<Arc<Opened>>,
        like: Metadata,
    },
}

impl Pack {
    pub fn name(&self, extension: &str) -> OsString {
        match self {
            Pack::Real(index) => {
                index.with_extension(extension).file_name().unwrap_or_default().into()
            }
            Pack::Made { excerpt, .. } => format!("pack-{}.{extension}", excerpt.checksum()).into(),
        }
    }

    /// `name` is one that [`Self::name`] gives.
    pub fn open(self, name: &OsStr, caller: &Caller) -> Result<Entry> {
        let is_index = name == self.name("idx");
        let (data, like) = match self {
            Pack::Real(index) => {
                let (file, like) = caller.open(&index.with_file_name(name))?;
                (Data::Real(file, Identity::of(&like), like.len()), like)
            }
            Pack::Made { excerpt, like, .. } if is_index => (Data::Index(excerpt), like),
            Pack::Made { excerpt, opened, like } => (Data::Pack(opened, excerpt), like),
        };
        Ok(Entry { content: Content::File(data), like })
    }
}
