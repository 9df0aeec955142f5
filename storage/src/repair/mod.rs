//! Mends stores and archives from their parity, and saves what is left of those that are past that.

mod salvage;

use std::path::{Path, PathBuf};

use coppice_pack::Parity;
use coppice_pack::internal::{object_folders, store_paths};
use coppice_repo::Repository;

pub use salvage::Salvaged;

use crate::draft::Draft;
use crate::error::ensure;
use crate::odb::{Inventory, Pack, local_only};
use crate::session::Session;
use crate::store::{self, Store};
use crate::{Error, Progress, Result, disk};

/// What [`repair_file`] or [`repair_repository`] did.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Outcome {
    /// How many stores or archives were checked.
    pub files: usize,
    /// Those that were damaged, and are whole again.
    pub mended: Vec<PathBuf>,
    /// Set if any is damaged past what its parity covers. That file stays as it is.
    pub salvaged: Option<Salvaged>,
}

/// Mends an archive, or one store. Failing that, it makes a plain bare repository at `into`, or
/// beside the file, with all that can be read.
pub fn repair_file(path: &Path, into: Option<&Path>, progress: &dyn Progress) -> Result<Outcome> {
    let file = Store::open(path, None)?;
    let mut outcome = Outcome { files: 1, ..Outcome::default() };
    if !outcome.mend(&file, progress)? {
        let beside = path.with_added_extension("salvaged.git");
        outcome.salvaged = Some(salvage::file(&file, into.unwrap_or(&beside), progress)?);
    }
    Ok(outcome)
}

/// The same for a repository's own stores. What is saved has git's own objects, those of any
/// lender and the refs too, and by default goes to `salvaged.git` in the git directory.
pub fn repair_repository(
    repository: &Repository,
    into: Option<&Path>,
    progress: &dyn Progress,
) -> Result<Outcome> {
    let objects = repository.objects_dir();
    // No index is read yet, so that a damaged one keeps no store from being mended.
    let packs = Pack::list(objects)?.into_iter().map(|pack| (pack, Default::default())).collect();
    let mut problems = store::missing(objects, &Inventory { packs, loose: Vec::new() });
    if problems.is_empty() && store_paths(&[objects.to_owned()])?.is_empty() {
        return require_whole_lenders(repository).map(|()| Outcome::default());
    }
    let _session = Session::begin(repository, progress)?;
    let (mut outcome, mut stores, mut is_whole) = (Outcome::default(), Vec::new(), true);
    for store in store::open_all(repository)? {
        outcome.files += 1;
        match store {
            Ok(store) => {
                is_whole &= outcome.mend(&store, progress)?;
                stores.push(store);
            }
            Err(problem @ Error::Unreadable { .. }) => problems.push(problem),
            Err(other) => return Err(other),
        }
    }
    if !is_whole || !problems.is_empty() {
        let inside = repository.common_dir().join("salvaged.git");
        let mut salvaged =
            salvage::repository(repository, &stores, into.unwrap_or(&inside), progress)?;
        salvaged.problems.extend(problems);
        outcome.salvaged = Some(salvaged);
    } else {
        let (git, packs) = (local_only(repository), Pack::list(objects)?);
        let mut kept = packs.iter().filter(|pack| pack.is_beside_store());
        kept.try_for_each(|pack| pack.verify(&git)).map_err(|it| Error::NoParity(it.into()))?;
        Inventory::take(repository)?;
        require_whole_lenders(repository)?;
    }
    Ok(outcome)
}

/// A lender's store is for its own `repair` to write.
fn require_whole_lenders(repository: &Repository) -> Result<()> {
    let lenders = object_folders(repository.objects_dir()).split_off(1);
    for store in store::open_in(repository, &lenders)? {
        let store = store?;
        if store.require_readable().is_err() || store.needs_mending() {
            return Err(Error::DamagedLender(store.path().to_owned()));
        }
    }
    Ok(())
}

impl Outcome {
    /// Returns whether the file is whole now.
    fn mend(&mut self, store: &Store, progress: &dyn Progress) -> Result<bool> {
        let file = store.file();
        if file.require_intact().is_err() {
            return Ok(false);
        }
        if store.needs_mending() || file.stray_bytes() > 0 {
            rewrite(store.path(), None, progress)?;
            self.mended.push(store.path().to_owned());
        }
        Ok(store.blocks().earlier_stores().all(|(_, is_open)| is_open))
    }
}

/// Writes a file's frames again, mended, with this parity or the same as before.
pub(crate) fn rewrite(path: &Path, parity: Option<Parity>, progress: &dyn Progress) -> Result<()> {
    let draft = Draft::begin(path, progress)?;
    let old = Store::open(path, None)?;
    let parity = parity.or(old.file().parity()).unwrap_or_default();
    let new = draft.fill(|mut output| {
        old.file().rewrite(parity, &mut output, draft.path())?;
        draft.keep_date();
        disk::sync(draft.path())?;
        Store::open(draft.path(), None)
    })?;
    new.file().require_intact()?;
    let is_same = !new.needs_mending() && new.file().digest() == old.file().digest();
    ensure(is_same, "the new copy did not come back as it went in")?;
    draft.commit()
}
