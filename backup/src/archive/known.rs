//! Which objects an archive has already. It holds no ids, and decoding it all is the last resort.

use coppice_codec::wire::digest;
use coppice_repo::{ObjectId, UserCache};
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
    cache_key: Option<String>,
}

fn key(archive: &Store) -> String {
    format!("ids-{:032x}", archive.file().digest())
}

impl Known {
    pub fn find(archive: &Store, contents: &Contents, progress: &dyn Progress) -> Result<Known> {
        let (file, cache_key) = (archive.file(), Some(key(archive)));
        let count = file.object_count() + file.packed_count();
        if let Some(ids) = load(archive).filter(|ids| ids.len() == count) {
            return Ok(Known { ids, cache_key });
        }
        // An id leads to the same objects everywhere. The walk fails if git has pruned some of them.
        let options = ["--no-object-names", "--ignore-missing", "--missing=print"];
        // The last snapshot mostly settles it, however many there are.
        for latest in [1, usize::MAX] {
            let list =
                closure::list(&contents.quarantine.repository, file.closed_tips(latest)?, &options);
            let ids = closure::ids(&list.unwrap_or_default());
            if ids.len() == count || contents.ids.is_subset(&ids) {
                return Ok(Known { ids, cache_key: None });
            }
        }
        progress.phase("Reading the archive", archive.object_count() as u64);
        let checked = archive.decode_from(0, progress);
        if let Some(problem) = checked.problems.into_iter().next() {
            return Err(Error::NoAppend(Box::new(problem.into())));
        }
        let mut ids = checked.ids;
        ids.extend(archive.blocks().packed_ids()?);
        Ok(Known { ids, cache_key })
    }

    /// Saves the next append that work. `archive` is the same file with `added`.
    pub fn remember(&self, archive: &Store, added: &[ObjectId]) {
        let Some((old, cache)) = self.cache_key.as_ref().zip(UserCache::for_user()) else { return };
        let mut bytes =
            Vec::from_iter(self.ids.iter().chain(added).flat_map(ObjectId::as_bytes).copied());
        bytes.extend(digest::<CHECKSUM_SIZE>(&bytes));
        cache.remove(old);
        cache.save(&key(archive), &bytes);
    }
}

fn load(archive: &Store) -> Option<HashSet<ObjectId>> {
    let saved = UserCache::for_user()?.load(&key(archive))?;
    let (bytes, checksum) = saved.split_last_chunk::<CHECKSUM_SIZE>()?;
    let ids = bytes.chunks(archive.object_format().id_len()).map(ObjectId::from_bytes);
    ids.collect::<Option<_>>().filter(|_| digest(bytes) == *checksum)
}
