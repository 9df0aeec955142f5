//! Decodes every stored object and checks it against its id.

use std::path::Path;

use coppice_pack::Version;
use coppice_repo::{ObjectId, Repository};
use foldhash::HashSet;

use crate::odb::{Inventory, ObjectFolder, Pack, Quarantine, local_only};
use crate::store::{self, Store};
use crate::{
    Error, Progress, Result, archive, borrower, expiry, mounts, push_check, refusals, remote,
    set_aside,
};

/// What a check found.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// The stores or archives that were checked.
    pub files: usize,
    /// The objects that decoded.
    pub objects: usize,
    /// Empty if all is well.
    pub problems: Vec<Error>,
}

/// Checks an archive, or a store apart from its repository.
pub fn verify_file(path: &Path, progress: &dyn Progress) -> Result<Report> {
    let file = Store::open(path, None)?;
    progress.phase("Verifying", file.object_count() as u64);
    let (ids, problems) = archive::read::check(&file, progress)?;
    Ok(Report { files: 1, objects: ids.len(), problems })
}

/// Checks a repository's stores, their packs and its configuration; `None` if it has no store.
pub fn verify_repository(
    repository: &Repository,
    progress: &dyn Progress,
) -> Result<Option<Report>> {
    let inventory = Inventory::take(repository)?;
    let opened = store::open_visible(repository)?;
    let has_remote = repository.promisor_remotes()?.iter().any(|name| name == remote::NAME);
    if opened.is_empty()
        && !has_remote
        && inventory.packs.iter().all(|(pack, _)| pack.role().is_none())
    {
        return Ok(None);
    }
    let mut report = Report { files: opened.len(), ..Report::default() };
    report.problems.extend(store::missing(repository.objects_dir(), &inventory));
    progress
        .phase("Verifying", opened.iter().flatten().map(|store| store.object_count() as u64).sum());
    let (mut stored, lists) = (HashSet::default(), store::lists(opened.iter().flatten()));
    let version = opened.iter().flatten().map(|store| store.version()).max().unwrap_or(Version::V1);
    for store in opened {
        let checked = store.map(|store| {
            if !store.promised().1 {
                report.problems.push(Error::Unpromised(store.path().to_owned()));
            }
            store.check(progress)
        });
        match checked {
            Ok(checked) => {
                stored.extend(checked.ids);
                report.problems.extend(checked.problems);
            }
            Err(problem) => report.problems.push(problem),
        }
    }
    report.objects = stored.len();
    report.problems.extend(set_aside::require_none(repository.objects_dir()).err());
    if report.problems.is_empty() && report.files == 0 && remote::has_traces(repository)? {
        report.problems.push(Error::StaleSettings);
    } else if report.problems.is_empty() && !remote::is_partial_clone(repository)? {
        let sentinel =
            borrower::sentinel_id(&ObjectFolder::of(repository)?, repository.object_format());
        let is_stored =
            |id: &ObjectId| stored.contains(id) || lists.contains(id) || *id == sentinel;
        let has_own_store = !store::open_all(repository)?.is_empty();
        report.problems.extend(
            unanswered(&inventory, is_stored)
                .filter(|_| has_own_store || !mounts::has_lender(repository.objects_dir())),
        );
    }

    let git = local_only(repository);
    for (pack, _) in inventory.packs.iter().filter(|(pack, _)| pack.role().is_some()) {
        report.problems.extend(pack.verify(&git).err());
    }
    let named: HashSet<ObjectId> = report
        .problems
        .iter()
        .filter_map(|problem| if let Error::Lost(id) = problem { Some(*id) } else { None })
        .collect();
    let is_refused = report.problems.iter().any(|it| matches!(it, Error::OverBudget(..)));
    // All that history leads to and git lacks must be in a store.
    match lacking(&git, &inventory, report.problems.is_empty()) {
        // It may be in the part that was not decoded.
        Ok(_) if is_refused => {}
        Ok(lacking) => {
            let lost = lacking.into_iter().filter(|id| !stored.contains(id) && !named.contains(id));
            report.problems.extend(lost.map(Error::Lost));
        }
        Err(problem) => report.problems.push(problem),
    }
    report.problems.extend(
        remote::missing_setting(repository)?.filter(|_| report.files > 0).map(Error::Disconnected),
    );
    report.problems.extend(refusals::require_lenient_transfers(repository).err());
    report.problems.extend(push_check::require_in_place(repository).err());
    report.problems.extend(expiry::lifetime(repository).err());
    report.problems.extend(remote::require_helper(repository, version).err());
    Ok(Some(report))
}

/// What history leads to and git does not have. Git fails on a ref to such an object, so if the
/// stores are sound it is shown those.
fn lacking(
    repository: &Repository,
    inventory: &Inventory,
    is_sound: bool,
) -> Result<Vec<ObjectId>> {
    mounts::lacking(repository).or_else(|problem| {
        if !is_sound {
            return Err(problem);
        }
        let (quarantine, at_hand) =
            (Quarantine::outside(repository)?, HashSet::from_iter(inventory.ids()));
        let stores = store::open_visible(repository)?.into_iter().collect::<Result<Vec<_>>>()?;
        store::materialize_ref_targets(&quarantine, &stores, |id| at_hand.contains(id))?;
        mounts::lacking(&quarantine.repository)
    })
}

/// A promisor pack with an object that is neither stored nor kept. `git gc` could delete what that
/// leads to.
fn unanswered(inventory: &Inventory, is_stored: impl Fn(&ObjectId) -> bool) -> Option<Error> {
    let kept = inventory.select(|pack, _| pack.is_some_and(Pack::is_beside_store));
    let kept = HashSet::from_iter(kept.ids());
    let mut promisors = inventory.packs.iter().filter(|(pack, _)| pack.is_promisor());
    let found = promisors.find(|(_, ids)| !ids.iter().all(|id| is_stored(id) || kept.contains(id)));
    found.map(|(pack, _)| Error::StrayPromisor(pack.path.clone()))
}
