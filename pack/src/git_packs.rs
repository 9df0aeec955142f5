//! Reads git's own packs, through gitoxide.

use std::fs;
use std::path::{Path, PathBuf};

use coppice_repo::{ObjectFormat, ObjectId, ObjectKind};
use gix_pack::{Bundle, index};

use crate::object::hash;

/// No list of ids is larger.
const TREE_LIMIT: usize = 64 << 20;

pub(crate) fn hash_kind(format: ObjectFormat) -> gix_hash::Kind {
    match format {
        ObjectFormat::Sha1 => gix_hash::Kind::Sha1,
        ObjectFormat::Sha256 => gix_hash::Kind::Sha256,
    }
}

pub(crate) fn oid(id: &ObjectId) -> &gix_hash::oid {
    gix_hash::oid::from_bytes_unchecked(id.as_bytes())
}

/// The packs under `objects` that open.
pub(crate) fn bundles(objects: &Path, format: ObjectFormat) -> impl Iterator<Item = Bundle> {
    let entries = fs::read_dir(objects.join("pack")).into_iter().flatten().flatten();
    let indexes = entries.map(|it| it.path()).filter(|it| it.extension() == Some("idx".as_ref()));
    indexes.filter_map(move |path| Bundle::at(path, hash_kind(format)).ok())
}

/// The packs of one `objects/` directory at one moment. They stay readable if git removes them.
pub struct GitPacks {
    bundles: Vec<Bundle>,
    /// Of packs that are gone, and that the reader still has open.
    indexes: Vec<index::File>,

    format: ObjectFormat,
}

impl GitPacks {
    /// Passes over any that does not open, as git does.
    pub fn open(objects: &Path, format: ObjectFormat) -> GitPacks {
        let limit =
            |it: Bundle| Bundle { pack: it.pack.with_alloc_limit_bytes(Some(TREE_LIMIT)), ..it };
        GitPacks {
            bundles: bundles(objects, format).map(limit).collect(),
            indexes: Vec::new(),
            format,
        }
    }

    /// Has [`Self::contains`] count the objects of these indexes too.
    pub fn with_indexes(self, paths: &[PathBuf]) -> GitPacks {
        let indexes =
            paths.iter().filter_map(|path| index::File::at(path, hash_kind(self.format)).ok());
        GitPacks { indexes: indexes.collect(), ..self }
    }

    pub fn contains(&self, id: &ObjectId) -> bool {
        let mut indexes = self.bundles.iter().map(|bundle| &bundle.index).chain(&self.indexes);
        indexes.any(|index| index.lookup(oid(id)).is_some())
    }

    /// Lets go of the packs that have none of `ids`.
    pub(crate) fn retain_those_with(&mut self, ids: &[ObjectId]) {
        self.bundles.retain(|bundle| ids.iter().any(|id| bundle.index.lookup(oid(id)).is_some()));
    }

    /// The first sound copy of a tree.
    pub(crate) fn tree(&self, id: &ObjectId) -> Option<Vec<u8>> {
        self.bundles.iter().find_map(|bundle| {
            let mut data = Vec::new();
            let no_cache = &mut gix_pack::cache::Never;
            let found =
                bundle.find(oid(id), &mut data, &mut Default::default(), no_cache).ok()??;
            let length = found.0.data.len();
            data.truncate(length);
            (hash(self.format, ObjectKind::Tree, &data) == *id).then_some(data)
        })
    }
}

/// Whether the multi-pack index under `objects` names a pack that is gone.
pub fn has_stale_multi_pack_index(objects: &Path) -> bool {
    let dir = objects.join("pack");
    let index = gix_pack::multi_index::File::at(dir.join("multi-pack-index"), None);
    index.is_ok_and(|index| index.index_names().iter().any(|name| !dir.join(name).exists()))
}
