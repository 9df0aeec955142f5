//! Codes an archive afresh.

use std::path::Path;

use coppice_pack::internal::{Effort, Kind, NewSnapshot};
use coppice_pack::{Parity, Version};
use coppice_repo::{Audience, LazyFetch, Temporary};
use coppice_storage::fs::{Draft, Output};
use coppice_storage::odb::{Inventory, Quarantine};
use coppice_storage::store::Store;
use coppice_storage::{Progress, ensure};
use foldhash::{HashMap, HashSet};

use super::closure;
use super::read::{Expanded, read_refs};
use super::write::Addition;
use crate::Result;
use crate::retention::{Policy, Verdict};

/// What [`compact`] did.
#[derive(Clone, Debug)]
pub struct Compacted {
    /// The bytes of the archive.
    pub before: u64,
    /// The bytes of the archive afterwards.
    pub after: u64,
    /// The snapshots that it has now, and those that are gone.
    pub verdicts: Vec<Verdict>,
}

/// Codes as one history the snapshots that `policy` keeps of each name. The parity stays as it is unless one is given.
pub fn compact(
    path: &Path,
    policy: &Policy,
    parity: Option<Parity>,
    is_dry: bool,
    progress: &dyn Progress,
) -> Result<Compacted> {
    let draft = (!is_dry).then(|| Draft::begin(path, progress)).transpose()?;
    let old = Store::open(path, None)?;
    read_refs(&old)?;
    let mut by_name = HashMap::<_, Vec<_>>::default();
    old.snapshots()?.into_iter().for_each(|it| {
        by_name.entry(it.name.clone()).or_default().push((it.number as u64, it.seconds()))
    });
    let mut verdicts = Vec::from_iter(by_name.into_values().flat_map(|each| policy.judge(each)));
    verdicts.sort_by_key(|it| it.number);
    let before = old.file().metadata.len();
    let Some(draft) = draft else { return Ok(Compacted { before, after: before, verdicts }) };

    let parity = parity.or(old.file().parity()).unwrap_or_default();
    let forgotten = Verdict::forgotten(&verdicts);
    let after = draft
        .fill(|output| recode(&old, &forgotten, parity, output, progress))?
        .file()
        .metadata
        .len();
    drop(old);
    draft.commit(Audience::Everyone, progress)?;
    Ok(Compacted { before, after, verdicts })
}

/// A temporary copy in the latest format.
pub(crate) fn migrate(old: &Store, progress: &dyn Progress) -> Result<(Store, Temporary)> {
    let (file, copy) =
        Temporary::file_in(&std::env::temp_dir()).map_err(coppice_repo::Error::Temporary)?;
    recode(old, &HashSet::default(), Parity::default(), Output::of(copy.path(), &file)?, progress)?;
    Ok((Store::open(copy.path(), None)?, copy))
}

fn recode(
    old: &Store,
    forgotten: &HashSet<u64>,
    parity: Parity,
    output: Output,
    progress: &dyn Progress,
) -> Result<Store> {
    read_refs(old)?;
    let mut kept = Vec::from_iter(old.file().blocks_of(&[Kind::Snapshot]).zip(old.snapshots()?));
    let count = kept.len();
    kept.retain(|(_, snapshot)| !forgotten.contains(&(snapshot.number as u64)));

    let expanded = Expanded::new(old, Effort::Fast, progress)?.whole()?;
    let repository = &expanded.scratch.repository;
    let mut ids = HashSet::from_iter(Inventory::take(repository)?.ids());
    let mut snapshots = Vec::new();
    let blocks = Vec::from_iter(kept.iter().map(|it| it.0));
    for ((block, snapshot), roots) in kept.iter().zip(old.file().roots_of_each(&blocks)) {
        let (name, date) = (snapshot.name.clone().unwrap_or_default(), snapshot.seconds());
        let (roots, is_closed) = (roots?, old.file().is_closed(*block)?);
        snapshots.push(NewSnapshot {
            number: snapshot.number,
            name,
            date,
            roots,
            objects: snapshot.objects,
            is_closed,
        });
    }
    if let (Version::V1, [only]) = (old.version(), &mut snapshots[..]) {
        // It does not say which of its objects are unreachable.
        let mut held = expanded.held(&only.roots)?.ids;
        let spread = closure::spread(
            repository,
            LazyFetch::Allow,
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
