//! Which objects an archive has already. It holds no ids, and decoding it all is the last resort.

use coppice_codec::wire::digest;
use coppice_repo::{ObjectFormat, ObjectId, UserCache};
use coppice_storage::Progress;
use coppice_storage::store::Store;
use foldhash::HashSet;

use super::closure;
use super::contents::Contents;
use crate::{Error, Result};

const CHECKSUM_SIZE: usize = 16;

#[derive(Default)]
pub(super) struct Known {
    /// At least all that it has of the repository's objects.
    pub ids: HashSet<ObjectId>,
    /// Set if the repository could not tell, and so is unlikely to next time.
    cached: Option<u128>,
}

fn key(history: u128) -> String {
    format!("ids-{history:032x}")
}

impl Known {
    pub fn find(archive: &Store, contents: &Contents, progress: &dyn Progress) -> Result<Known> {
        let file = archive.file();
        let (count, cached) = (file.object_count() + file.packed_count(), Some(file.digest()));
        if let Some(ids) = load(file.digest(), file.format).filter(|ids| ids.len() == count) {
            return Ok(Known { ids, cached });
        }
        // The last snapshot mostly settles it, however many there are.
        for latest in [1, usize::MAX] {
            let ids = walk(contents, file.closed_tips(latest)?);
            if ids.len() == count || contents.ids.is_subset(&ids) {
                return Ok(Known { ids, cached: None });
            }
        }
        Ok(Known {
            ids: decode(archive, progress).map_err(|it| Error::NoAppend(it.into()))?,
            cached,
        })
    }

    /// Saves the next append that work. `archive` is the same file with `added`.
    pub fn remember(&self, archive: &Store, added: &[ObjectId]) {
        if let Some(old) = self.cached {
            save(old, archive.file().digest(), self.ids.iter().chain(added));
        }
    }
}

/// All ids of the history with this digest, from the user's cache.
pub(crate) fn load(history: u128, format: ObjectFormat) -> Option<HashSet<ObjectId>> {
    let saved = UserCache::for_user()?.load(&key(history))?;
    let (bytes, checksum) = saved.split_last_chunk::<CHECKSUM_SIZE>()?;
    let ids = bytes.chunks(format.id_len()).map(ObjectId::from_bytes);
    ids.collect::<Option<_>>().filter(|_| digest(bytes) == *checksum)
}

/// Saves those of the history `new`, in place of those of `old`.
pub(crate) fn save<'a>(old: u128, new: u128, ids: impl Iterator<Item = &'a ObjectId>) {
    let Some(cache) = UserCache::for_user() else { return };
    let mut bytes = Vec::from_iter(ids.flat_map(ObjectId::as_bytes).copied());
    bytes.extend(digest::<CHECKSUM_SIZE>(&bytes));
    cache.remove(&key(old));
    cache.save(&key(new), &bytes);
}

/// What `tips` lead to, as far as the repository can tell. An id leads to the same objects everywhere.
pub(crate) fn walk(
    contents: &Contents,
    tips: impl IntoIterator<Item = ObjectId>,
) -> HashSet<ObjectId> {
    let options = ["--no-object-names", "--ignore-missing", "--missing=print"];
    // It fails if git has pruned some of them.
    closure::ids(
        &closure::list(&contents.quarantine.repository, tips, &options).unwrap_or_default(),
    )
}

pub(crate) fn decode(archive: &Store, progress: &dyn Progress) -> Result<HashSet<ObjectId>> {
    progress.phase("Reading the archive", archive.object_count() as u64);
    let checked = archive.decode_from(0, progress);
    checked.problems.into_iter().next().map_or(Ok(()), Err)?;
    Ok(checked.ids.into_iter().chain(archive.blocks().packed_ids()?).collect())
}
