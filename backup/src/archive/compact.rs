//! Codes an archive afresh.

use std::num::NonZeroUsize;
use std::path::Path;

use coppice_pack::internal::{Effort, Kind, NewSnapshot};
use coppice_pack::{Parity, Version};
use coppice_repo::{Audience, Temporary};
use coppice_storage::fs::{Draft, Output};
use coppice_storage::odb::{Inventory, Quarantine};
use coppice_storage::store::Store;
use coppice_storage::{Progress, ensure};
use foldhash::{HashMap, HashSet};

use super::closure;
use super::read::{Expanded, read_refs};
use super::write::Addition;
use crate::Result;

/// What [`compact`] did.
#[derive(Clone, Copy, Debug)]
pub struct Compacted {
    /// The bytes of the archive.
    pub before: u64,
    /// The bytes of the archive afterwards.
    pub after: u64,
    /// The snapshots that it has now, numbered from 1 again.
    pub kept: usize,
    /// The snapshots that are gone, with whatever only they held.
    pub forgotten: usize,
}

/// Codes all snapshots as one history, or only the last few of each name. The parity stays as it is
/// unless one is given.
pub fn compact(
    path: &Path,
    keep_last: Option<NonZeroUsize>,
    parity: Option<Parity>,
    progress: &dyn Progress,
) -> Result<Compacted> {
    let draft = Draft::begin(path, progress)?;
    let old = Store::open(path, None)?;
    let parity = parity.or(old.file().parity()).unwrap_or_default();
    let new = draft.fill(|output| recode(&old, keep_last, parity, output, progress))?;
    let (all, kept) = (old.snapshots()?.len(), new.snapshots()?.len());
    let [before, after] = [old, new].map(|it| it.file().metadata.len());
    draft.commit(Audience::Everyone, progress)?;
    Ok(Compacted { before, after, kept, forgotten: all - kept })
}

/// A temporary copy in the latest format.
pub(super) fn migrate(old: &Store, progress: &dyn Progress) -> Result<Temporary> {
    let (file, copy) =
        Temporary::file_in(&std::env::temp_dir()).map_err(coppice_repo::Error::Temporary)?;
    recode(old, None, Parity::default(), Output::of(copy.path(), &file)?, progress)?;
    Ok(copy)
}

fn recode(
    old: &Store,
    keep_last: Option<NonZeroUsize>,
    parity: Parity,
    output: Output,
    progress: &dyn Progress,
) -> Result<Store> {
    read_refs(old)?;
    let mut kept = Vec::from_iter(old.file().blocks_of(&[Kind::Snapshot]).zip(old.snapshots()?));
    let mut later = HashMap::<Option<String>, usize>::default();
    kept.iter().for_each(|(_, it)| *later.entry(it.name.clone()).or_default() += 1);
    let count = kept.len();
    kept.retain(|(_, snapshot)| {
        let later = later.entry(snapshot.name.clone()).or_default();
        *later -= 1;
        keep_last.is_none_or(|count| *later < count.get())
    });

    let mut expanded = Expanded::new(old, Effort::Fast, progress)?;
    expanded.problems.drain(..).next().map_or(Ok(()), Err)?;
    let repository = &expanded.scratch.repository;
    let mut ids = HashSet::from_iter(Inventory::take(repository)?.ids());
    let mut snapshots = Vec::new();
    let blocks = Vec::from_iter(kept.iter().map(|it| it.0));
    for ((block, snapshot), roots) in kept.iter().zip(old.file().roots_of_each(&blocks)) {
        let (name, date) = (snapshot.name.clone().unwrap_or_default(), snapshot.seconds());
        let (roots, is_closed) = (roots?, old.file().is_closed(*block)?);
        snapshots.push(NewSnapshot { name, date, roots, objects: snapshot.objects, is_closed });
    }
    if let (Version::V1, [only]) = (old.version(), &mut snapshots[..]) {
        // It does not say which of its objects are unreachable.
        let mut held = expanded.held(&only.roots)?.ids;
        let spread = closure::spread(
            repository,
            &HashSet::default(),
            &mut held,
            Vec::from_iter(ids.iter().copied()),
        )?;
        ensure(ids.is_subset(&held), "an object could not be read again")?;
        (only.roots.dangling, only.is_closed) = (spread.dangling, spread.is_closed);
        (only.objects, ids) = (held.len(), held);
    } else if kept.len() < count {
        let mut all = coppice_pack::internal::Roots::default();
        for NewSnapshot { roots, .. } in &snapshots {
            all.refs.extend(roots.refs.iter().cloned());
            all.dangling.extend(&roots.dangling);
        }
        ids = expanded.held(&all)?.ids;
    }

    // Its attributes say which language each file is in.
    let head =
        snapshots.last().and_then(|it| it.roots.refs.iter().find(|it| it.name == b"HEAD")?.id);
    if let Some(head) = head {
        repository.git(["update-ref", "--no-deref", "HEAD", &head.to_string()]).run()?;
    }
    let (quarantine, ids) = (&Quarantine::outside(repository)?, &Vec::from_iter(ids));
    Addition { quarantine, ids, earlier: None, snapshots: &snapshots, parity }
        .write(output, progress)
}
