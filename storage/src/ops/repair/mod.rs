//! Mends stores from their parity, and saves what is left of those that are past that.

mod salvage;

use std::path::{Path, PathBuf};

use coppice_pack::Error::{DamagedFile, NotCoppice};
use coppice_pack::Parity;
use coppice_pack::internal::store_paths;
use coppice_repo::alternates::object_dirs;
use coppice_repo::{Audience, Repository};

use crate::fs::{Draft, disk};
use crate::odb::{Inventory, Pack, local_only};
use crate::store::{self, Store, Stores};
use crate::transaction::{Goal, Transaction, parted_witnesses};
use crate::{Error, Progress, Result, ensure};

pub use salvage::{Salvage, Salvaged};

/// What a repair did.
#[derive(Debug, Default)]
pub struct Outcome {
    /// How many stores or archives were checked.
    pub files: usize,
    /// Those that were damaged, and are whole again.
    pub mended: Vec<PathBuf>,
    /// Set if any is damaged past what its parity covers. That file stays as it is.
    pub salvaged: Option<Salvaged>,
}

/// Mends a repository's own stores. Failing that, it makes a plain bare repository at `into`, or
/// `salvaged.git` in the git directory, with the refs and all that can be read, a lender's too.
pub fn repair_repository(
    repository: &Repository,
    into: Option<&Path>,
    progress: &dyn Progress,
) -> Result<Outcome> {
    let objects = repository.objects_dir();
    let restored = match parted_witnesses(objects).is_empty() {
        true => Vec::new(),
        false => Transaction::begin(repository, progress)?.rejoin_witnesses()?,
    };
    // No index is read yet, so that a damaged one keeps no store from being mended.
    let packs = Pack::list(objects)?.into_iter().map(|pack| (pack, Default::default())).collect();
    let mut problems = store::missing(objects, &Inventory { packs, loose: Vec::new() });
    if problems.is_empty() && store_paths(&[objects.to_owned()])?.is_empty() {
        return require_whole_lenders(repository).map(|()| Outcome::default());
    }
    let transaction = Transaction::begin(repository, progress)?;
    let Stores { open: stores, failures } = Stores::in_dirs(repository, &[objects.to_owned()])?;
    let mut outcome =
        Outcome { files: stores.len() + failures.len(), mended: restored, salvaged: None };
    let mut is_whole = true;
    for store in &stores {
        is_whole &= outcome.mend(store, progress)?;
    }
    for failure in failures {
        match failure {
            Error::Pack(NotCoppice { .. } | DamagedFile { .. }) | Error::WrongObjectFormat(_) => {
                problems.push(failure);
            }
            _ => return Err(failure),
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
        if !outcome.mended.is_empty() {
            // The borrowers have links to the damaged files.
            transaction.reconcile(Goal::Connected)?;
            transaction.connect_borrowers(false)?;
        }
    }
    Ok(outcome)
}

/// A lender's store is for its own `repair` to write.
fn require_whole_lenders(repository: &Repository) -> Result<()> {
    let lenders = object_dirs(repository.objects_dir()).split_off(1);
    for store in Stores::in_dirs(repository, &lenders)?.require_all()? {
        if store.require_readable().is_err() || store.needs_mending() {
            return Err(Error::DamagedLender(store.path().to_owned()));
        }
    }
    Ok(())
}

impl Outcome {
    /// Mends a store or archive from its parity. Returns whether it is whole now.
    pub fn mend(&mut self, store: &Store, progress: &dyn Progress) -> Result<bool> {
        let file = store.file();
        if file.require_intact().is_err() {
            return Ok(false);
        }
        if store.needs_mending() || file.stray_bytes() > 0 {
            rewrite(store.path(), None, file.has_envelope(), progress)?;
            self.mended.push(store.path().to_owned());
        }
        Ok(store.blocks().earlier_stores().all(|(_, is_open)| is_open))
    }
}

/// Writes a file's frames again, mended, with this parity or the same as before.
pub(crate) fn rewrite(
    path: &Path,
    parity: Option<Parity>,
    with_envelope: bool,
    progress: &dyn Progress,
) -> Result<()> {
    let draft = Draft::begin(path, progress)?;
    let old = Store::open(path, None)?;
    let parity = parity.or(old.file().parity()).unwrap_or_default();
    let new = draft.fill(|mut output| {
        old.file().rewrite(parity, with_envelope, &mut output, draft.path())?;
        draft.keep_date();
        disk::sync(draft.path())?;
        Store::open(draft.path(), None)
    })?;
    new.file().require_intact()?;
    let is_same = !new.needs_mending() && new.file().digest() == old.file().digest();
    ensure(is_same, "the new copy did not come back as it went in")?;
    drop(old);
    draft.commit(Audience::Everyone, progress)
}
