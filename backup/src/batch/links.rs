//! Repositories that share files by hard links, as local clones and the forks of a forge do.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, OnceLock, PoisonError};

use coppice_pack::internal::store_paths;
use coppice_storage::fs::disk::{self, FileId};
use coppice_storage::odb::{FileUse, Pack, usage};
use foldhash::{HashMap, HashSet};

use super::Item;

/// Groups the items by the largest pack or store that each shares. The first of a group leads it.
pub fn find_kin(items: &mut [Item]) {
    let largest_shared = |objects: &Path| {
        let packs =
            Pack::list(objects).unwrap_or_default().into_iter().filter(|it| it.role().is_none());
        let paths =
            packs.map(|it| it.path).chain(store_paths(&[objects.to_owned()]).unwrap_or_default());
        let files =
            paths.filter(|path| disk::is_shared(path)).filter_map(|path| path.metadata().ok());
        files.max_by_key(|it| it.len()).map(|it| FileId::of(&it))
    };
    let mut leaders = HashMap::default();
    for index in 0..items.len() {
        let Some(objects) = items[index].objects() else { continue };
        let Some(file) = largest_shared(&objects) else { continue };
        let leader = *leaders.entry(file).or_insert(index);
        if leader != index {
            items[index].kin.leader = items[leader].objects();
            items[index].lenders.push(leader);
            items[leader].kin.followers.push(objects);
        }
    }
}

/// Counts each file once, however many of some repositories have it.
#[derive(Default)]
pub struct Ledger {
    dirs: Vec<PathBuf>,
    /// How many names each shared file had in those, before any of them was changed.
    names: OnceLock<HashMap<FileId, u64>>,
    /// The shared files that have been counted, before and after.
    counted: Mutex<[HashSet<FileId>; 2]>,
}

/// What one repository adds to the room that all take.
pub struct Sizes {
    pub before: u64,
    /// With `left_to_others`.
    pub after: u64,
    /// The files that it has let go of, and that stay on the disk for repositories elsewhere.
    pub left_to_others: u64,
}

impl Ledger {
    /// For the repositories with these object directories.
    pub fn new(dirs: Vec<PathBuf>) -> Ledger {
        Ledger { dirs, ..Ledger::default() }
    }

    /// Measures `objects` around `change`. That returns what it would leave there, if it changes nothing.
    pub fn measure<T, E>(
        &self,
        objects: &Path,
        change: impl FnOnce() -> Result<(T, Option<u64>), E>,
    ) -> Result<(T, Sizes), E> {
        let all = usage(objects);
        let whole = bytes(&all);
        let names = all
            .iter()
            .any(|it| it.links > it.own_links)
            .then(|| self.names.get_or_init(|| self.count_names()));
        let before = self.uncounted(0, all);
        let (outcome, estimate) = change()?;
        let now = usage(objects);
        let still_here = HashSet::from_iter(
            now.iter().map(|it| it.id).filter(|_| estimate.is_none_or(|it| it == whole)),
        );
        let is_others = |it: &&FileUse| {
            it.links
                > names.and_then(|names| names.get(&it.id)).map_or(it.own_links, |&count| count)
        };
        let left_to_others =
            bytes(before.iter().filter(is_others).filter(|it| !still_here.contains(&it.id)));
        let own = match estimate {
            // A fork would share the store of what it shares.
            Some(estimate) => {
                (u128::from(estimate) * u128::from(bytes(&before)) / u128::from(whole.max(1)))
                    as u64
            }
            None => bytes(&self.uncounted(1, now)),
        };
        Ok((outcome, Sizes { before: bytes(&before), after: own + left_to_others, left_to_others }))
    }

    fn count_names(&self) -> HashMap<FileId, u64> {
        let mut names = HashMap::default();
        for file in self.dirs.iter().flat_map(|dir| usage(dir)).filter(|it| it.links > 1) {
            *names.entry(file.id).or_default() += file.own_links;
        }
        names
    }

    /// Those of `files` that no other repository has had counted, at this `stage`.
    fn uncounted(&self, stage: usize, mut files: Vec<FileUse>) -> Vec<FileUse> {
        let counted = &mut self.counted.lock().unwrap_or_else(PoisonError::into_inner)[stage];
        // A pack or store may have one name now, and more when the next repository has linked to it.
        files.retain(|it| match it.links > 1 || it.path.extension().is_some() {
            true => counted.insert(it.id),
            false => !counted.contains(&it.id),
        });
        files
    }
}

fn bytes<'a>(files: impl IntoIterator<Item = &'a FileUse>) -> u64 {
    files.into_iter().map(|it| it.bytes).sum()
}
