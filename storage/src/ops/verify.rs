//! Decodes every stored object and checks it against its id.

use coppice_repo::{ObjectId, Repository};
use foldhash::HashSet;

use crate::odb::{Inventory, ObjectDir, Pack, Quarantine, local_only, require_no_prune};
use crate::state::settings::Settings;
use crate::state::{State, lenders, mounts, push_hook, requirements, settings};
use crate::store::{self, Store, Stores};
use crate::{Error, Progress, Result};

/// What a check found.
#[derive(Debug)]
pub struct Report<E = Error> {
    /// The stores or archives that were checked.
    pub files: usize,
    /// The objects that decoded.
    pub objects: usize,
    /// Empty if all is well.
    pub problems: Vec<E>,
}

/// Checks a repository's stores, their packs and its configuration; `None` if it has no store.
pub fn verify_repository(
    repository: &Repository,
    progress: &dyn Progress,
) -> Result<Option<Report>> {
    let State { inventory, stores, settings } = State::read(repository)?;
    let has_our_packs = inventory.packs.iter().any(|(pack, _)| pack.role().is_some());
    if stores.is_empty() && !settings.is_promised() && !has_our_packs {
        return Ok(None);
    }
    let Stores { open: stores, failures } = stores;
    let problems = store::missing(repository.objects_dir(), &inventory);
    let mut report = Report { files: stores.len() + failures.len(), objects: 0, problems };
    progress.phase("Verifying", stores.iter().map(|store| store.object_count() as u64).sum());
    let (mut stored, lists) = (HashSet::default(), store::lists(&stores));
    for store in &stores {
        if !store.promised().1 {
            report.problems.push(Error::Unpromised(store.path().to_owned()));
        }
        let checked = store.check(progress);
        stored.extend(checked.ids);
        report.problems.extend(checked.problems);
    }
    report.problems.extend(failures);
    report.objects = stored.len();
    report.problems.extend(require_no_prune(repository.objects_dir()).err());
    if report.problems.is_empty() && report.files == 0 && settings.has_traces() {
        report.problems.push(Error::StaleSettings);
    } else if report.problems.is_empty() && settings.other_promisor().is_none() {
        let sentinel =
            lenders::sentinel_id(&ObjectDir::of(repository)?, repository.object_format());
        let is_stored =
            |id: &ObjectId| stored.contains(id) || lists.contains(id) || *id == sentinel;
        let has_own_store = stores.iter().any(|store| !store.is_borrowed);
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
    let is_refused = report
        .problems
        .iter()
        .any(|it| matches!(it, Error::Pack(coppice_pack::Error::OverBudget { .. })));
    // All that history leads to and git lacks must be in a store.
    match lacking(&git, &inventory, &stores, report.problems.is_empty()) {
        // It may be in the part that was not decoded.
        Ok(_) if is_refused => {}
        Ok(lacking) => {
            let lost = lacking.into_iter().filter(|id| !stored.contains(id) && !named.contains(id));
            report.problems.extend(lost.map(Error::Lost));
        }
        Err(problem) => report.problems.push(problem),
    }
    report.problems.extend(problems_of_settings(repository, &settings, report.files > 0)?);
    Ok(Some(report))
}

/// What [`verify_repository`] finds without decoding anything.
pub fn problems_of_setup(repository: &Repository) -> Result<Vec<Error>> {
    let State { inventory, stores, settings } = State::read(repository)?;
    let mut problems = store::missing(repository.objects_dir(), &inventory);
    if !stores.is_empty() {
        problems.extend(problems_of_settings(repository, &settings, true)?);
    } else if problems.is_empty() && settings.is_promised() && settings.has_traces() {
        problems.push(Error::StaleSettings);
    }
    Ok(problems)
}

fn problems_of_settings(
    repository: &Repository,
    settings: &Settings,
    has_stores: bool,
) -> Result<Vec<Error>> {
    let mut problems = Vec::new();
    problems.extend(settings.missing().filter(|_| has_stores).map(Error::Disconnected));
    problems.extend(requirements::require_lenient_transfers(repository, false).err());
    if settings.leaves_pushes_to_hook() && !push_hook::is_installed(repository)? {
        problems.push(Error::UncheckedPushes);
    }
    problems.extend(settings::cache_lifetime(repository).err());
    problems.extend(mounts::failing_to_serve(repository.common_dir()).map(Error::NotMounted));
    problems.extend(requirements::require_lenders(repository).err());
    problems.extend(requirements::require_helper(repository).err());
    Ok(problems)
}

/// What history leads to and git does not have. Git fails on a ref to such an object, so if the
/// stores are sound it is shown those.
fn lacking(
    repository: &Repository,
    inventory: &Inventory,
    stores: &[Store],
    is_sound: bool,
) -> Result<Vec<ObjectId>> {
    mounts::lacking(repository).or_else(|problem| {
        if !is_sound {
            return Err(problem);
        }
        let (quarantine, at_hand) =
            (Quarantine::outside(repository)?, HashSet::from_iter(inventory.ids()));
        store::materialize_ref_targets(&quarantine, stores, |id| at_hand.contains(id))?;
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
