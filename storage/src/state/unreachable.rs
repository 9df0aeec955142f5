//! The stored objects and kept commits that nothing leads to any more, and since when.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::{SystemTime, UNIX_EPOCH};

use coppice_pack::internal::{PlainObjects, Reach, empty_tree};
use coppice_repo::alternates::object_dirs;
use coppice_repo::file::shallow_commits;
use coppice_repo::{ObjectId, Repository};
use foldhash::HashSet;

use super::{activity, reach, settings};
use crate::Result;
use crate::odb::{Inventory, Pack};
use crate::store::{self, Store};

#[derive(Default)]
pub(crate) struct Unreachable {
    /// What may be dropped.
    pub expired: HashSet<ObjectId>,
    /// Some objects that lead to all the others, each with a time by which it was unreachable.
    pub since: BTreeMap<ObjectId, u64>,
}

/// The file that has those, a line for each.
pub(crate) fn record_path(objects: &Path) -> PathBuf {
    objects.join("info/coppice-unreachable")
}

fn recorded(objects: &Path) -> BTreeMap<ObjectId, u64> {
    let text = fs::read_to_string(record_path(objects)).unwrap_or_default();
    let parse = |line: &str| {
        line.split_once(' ').and_then(|(id, time)| id.parse().ok().zip(time.parse().ok()))
    };
    text.lines().filter_map(parse).collect()
}

/// Finds what objects lead to. It reads no stored blob, and rebuilds no stored tree.
pub(crate) struct Walker<'a> {
    stores: Vec<&'a Store>,
    plain: PlainObjects,
    tips: Vec<ObjectId>,
    pub reach: Reach,
}

impl<'a> Walker<'a> {
    /// Begins with all that refs, reflogs and indexes lead to.
    pub fn new(
        repository: &Repository,
        stores: impl IntoIterator<Item = &'a Store>,
    ) -> Result<Self> {
        let plain =
            PlainObjects::open(&object_dirs(repository.objects_dir()), repository.object_format());
        let mut walker = Walker {
            stores: Vec::from_iter(stores),
            plain,
            tips: Vec::new(),
            reach: Reach::down_to(shallow_commits(repository.common_dir())?.into_iter().collect()),
        };
        walker.add(reach::roots(repository)?).map(|()| walker)
    }

    fn add(&mut self, tips: impl IntoIterator<Item = ObjectId>) -> Result<()> {
        self.tips.extend(tips);
        let readers = Vec::from_iter(self.stores.iter().map(|&store| &**store));
        Ok(self.reach.walk(self.tips.iter().copied(), &readers, Some(&mut self.plain))?)
    }

    fn unreached<'b>(&self, ids: impl IntoIterator<Item = &'b ObjectId>) -> Vec<ObjectId> {
        ids.into_iter().filter(|id| !self.reach.ids.contains(id)).copied().collect()
    }
}

impl Unreachable {
    /// What has been unreachable since `cutoff` or before is expired, unless something younger leads to it.
    /// `stores` are all that the repository can read.
    pub fn find(
        repository: &Repository,
        inventory: &Inventory,
        stores: &[Store],
        cutoff: u64,
    ) -> Result<Self> {
        let own = Vec::from_iter(stores.iter().filter(|store| !store.is_borrowed));
        if own.is_empty() {
            return Ok(Unreachable::default());
        }
        let kept = HashSet::from_iter(
            inventory.select(|pack, _| pack.and_then(Pack::owner).is_some()).ids(),
        );
        let mut ours = HashSet::from_iter(
            own.iter().flat_map(|it| it.promised().0).chain(kept.iter().copied()),
        );
        let no_history =
            store::lists(stores).into_iter().chain([empty_tree(repository.object_format())]);
        no_history.for_each(|id| _ = ours.remove(&id));

        let mut walker = Walker::new(repository, stores)?;
        if !walker.unreached(&ours).is_empty() {
            walker.add(settings::kept_by_hooks(repository)?)?;
        }
        let all = walker.unreached(&ours);
        if all.is_empty() || cutoff == u64::MAX {
            return Ok(Unreachable { expired: HashSet::from_iter(all), since: BTreeMap::new() });
        }
        let reached = (walker.tips.clone(), walker.reach.clone());
        let mut roots = Vec::from_iter(all.iter().copied().filter(|id| kept.contains(id)));
        walker.add(roots.clone())?;
        roots.extend(walker.unreached(&all));
        (walker.tips, walker.reach) = reached;

        // Only a change of a ref, a reflog or an index can have made them so.
        let now = SystemTime::now();
        let latest = activity::last_change(repository.common_dir()).unwrap_or(now).min(now);
        let latest = latest.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs();
        let recorded = recorded(repository.objects_dir());
        let since = BTreeMap::from_iter(
            roots
                .into_iter()
                .map(|id| (id, recorded.get(&id).map_or(latest, |&it| it.min(latest)))),
        );
        if since.values().all(|&time| time > cutoff) {
            return Ok(Unreachable { expired: HashSet::default(), since });
        }
        // Git decides when its own objects expire, and until then they must stay whole.
        let gits = inventory
            .select(|pack, _| pack.is_none_or(|it| it.role().is_none() && !it.is_promisor()));
        let gits = walker.unreached(&Vec::from_iter(gits.ids()));
        walker.add(since.iter().filter(|it| *it.1 > cutoff).map(|it| *it.0).chain(gits))?;
        Ok(Unreachable { expired: HashSet::from_iter(walker.unreached(&all)), since })
    }
}
