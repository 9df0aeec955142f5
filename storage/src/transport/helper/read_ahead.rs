//! Decides what to read beyond what git asked for.
//!
//! A lone read goes down one path, and gets little more than that, so that it is quick and the
//! repository stays small. A second version of a directory or file shows a walk along that path,
//! which gets more of its versions. Only a long run of misses gets other paths. A wrong guess costs time
//! or room, and never an answer.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::ops::Range;

use coppice_pack::Version;
use coppice_pack::internal::{GitPacks, Kind, Location};
use coppice_repo::ObjectId;
use coppice_repo::process::GitProcess;

use super::miss_log::Miss;
use super::named_paths;
use crate::store::Store;

/// A lone tree comes with subtrees of this many entries in all, about 14 kB. They save a miss for
/// each level of the path.
const SUBTREE_ENTRIES: usize = 400;
/// But not if they are in more blocks than this, which would take longer than those misses.
const SUBTREE_BLOCKS: usize = 3;
/// How many earlier versions come with the second and third miss in one directory. The next gets all.
const VERSIONS: [usize; 2] = [8, 256];
/// The steps of a walk after which trees and blobs are read in whole blocks.
const WHOLE_TREES_FROM: usize = 5;
const WHOLE_BLOBS_FROM: usize = 4;
/// These ask for the bases of a thin pack, which say nothing of each other.
const RECEIVERS: [&str; 2] = ["index-pack", "unpack-objects"];
const BLOBS: [Kind; 2] = [Kind::Texts, Kind::Binaries];

/// For each store and block, the positions to read.
pub(super) type Selection = BTreeMap<(usize, usize), BTreeSet<usize>>;

/// An object that git asked for.
#[derive(Clone, Copy)]
pub(super) struct Needed {
    pub id: ObjectId,
    /// The index of its store.
    pub store: usize,
    pub location: Location,
}

struct ReadAhead<'a> {
    stores: &'a [Store],
    packs: &'a GitPacks,
    reader: Option<&'a GitProcess>,
    selection: Selection,
}

/// What is `needed`, and what is worth reading with it. `callers` are the gits that wait for it, the
/// outermost last. Adds this miss to their earlier `misses`.
pub(super) fn select(
    stores: &[Store],
    packs: &GitPacks,
    callers: &[GitProcess],
    needed: &[Needed],
    misses: &mut Vec<Miss>,
) -> Selection {
    let mut ahead =
        ReadAhead { stores, packs, reader: callers.last(), selection: Selection::new() };
    needed.iter().for_each(|it| ahead.add_one(it.store, it.location));
    if callers.iter().any(|git| git.runs(&RECEIVERS)) {
        return ahead.selection;
    }
    // The file of misses is anyone's to write, and a repack may have changed the stores.
    misses.retain(|miss| stores.iter().any(|store| has(store, miss)));
    let is_tree = |it: &&Needed| stores[it.store].file().kind(it.location.block) == Kind::Trees;
    let (trees, blobs): (Vec<_>, Vec<_>) = needed.iter().partition(is_tree);
    let new = [
        trees.first().map(|&&tree| ahead.after_tree(tree, misses)),
        blobs.first().map(|&&blob| ahead.after_blob(blob, blobs.len() <= 2, misses)),
    ];
    misses.extend(new.into_iter().flatten());
    ahead.selection
}

/// Every stored object, for a reader that must see them all.
pub(super) fn all(stores: &[Store]) -> Selection {
    let blocks = stores.iter().enumerate().flat_map(|(index, store)| {
        let file = store.file();
        file.stages()
            .concat()
            .into_iter()
            .map(move |block| ((index, block), (0..file.count(block)).collect()))
    });
    blocks.collect()
}

fn has(store: &Store, miss: &Miss) -> bool {
    let kinds = if miss.directory.is_some() { &[Kind::Trees][..] } else { &BLOBS };
    let Location { block, position } = miss.location;
    store.name() == miss.store
        && store.file().blocks_of(kinds).any(|it| it == block)
        && position < store.file().count(block)
}

impl ReadAhead<'_> {
    /// Adds to the selection for a request that begins with this tree. Returns the miss to note.
    fn after_tree(&mut self, needed: Needed, earlier: &[Miss]) -> Miss {
        let Needed { id, store: index, location: tree } = needed;
        let store = &self.stores[index];
        let versions = store.blocks().versions(tree).unwrap_or(tree.position..tree.position + 1);
        let miss = Miss { store: store.name(), location: tree, directory: Some(versions.start) };
        let earlier = Vec::from_iter(earlier.iter().filter(|it| it.directory.is_some()));
        // The first misses may be one read going down its path. All after those are a walk.
        let all = Vec::from_iter(earlier.iter().copied().chain([&miss]));
        let steps = all.windows(2).skip_while(|pair| is_descent(pair[0], pair[1])).count();
        let same = Vec::from_iter(earlier.iter().filter(|it| is_same_directory(it, &miss)));
        // In format 1 each miss rebuilds a whole block, and the first gets all its subtrees.
        let is_v1_walk = store.version() == Version::V1 && !earlier.is_empty();

        if is_v1_walk {
            self.whole_blocks((index, tree.block), &[Kind::Trees], blocks_after(earlier.len()));
        } else if steps >= WHOLE_TREES_FROM {
            let count = blocks_after(steps - WHOLE_TREES_FROM);
            self.whole_blocks((index, tree.block), &[Kind::Trees], count);
        } else if let Some(last) = same.last() {
            let count = VERSIONS.get(same.len() - 1).copied().unwrap_or(versions.len());
            let start = tree.position.saturating_sub(count).max(versions.start);
            self.add(index, tree.block, start..(tree.position + count).min(versions.end));
            if same.len() == 1 {
                self.differences(index, last.location, tree);
            }
        } else if steps > 0 {
            // A walk across one snapshot, which began at the first miss.
            let top = earlier.first().filter(|first| first.store == miss.store);
            self.subtrees(index, top.iter().map(|it| it.location).chain([tree]), usize::MAX);
        } else if let Some(reader) = self.reader.filter(|_| earlier.is_empty())
            && let named @ [_, ..] = &named_paths::objects(self.stores, id, reader)[..]
        {
            named.iter().for_each(|&(index, location)| self.add_one(index, location));
        } else if store.version() == Version::V1 {
            self.subtrees(index, [tree], usize::MAX);
        } else {
            self.subtrees(index, [tree], SUBTREE_ENTRIES);
        }
        miss
    }

    /// Adds to the selection for a request that begins with this blob. Returns the miss to note.
    /// `is_alone` says that git asked for few.
    fn after_blob(&mut self, needed: Needed, is_alone: bool, earlier: &[Miss]) -> Miss {
        let Needed { store: index, location: blob, .. } = needed;
        let store = &self.stores[index];
        let earlier = Vec::from_iter(earlier.iter().filter(|miss| miss.directory.is_none()));
        let (steps, name) = (earlier.len(), store.name());
        let in_block =
            earlier.iter().filter(|it| it.store == name && it.location.block == blob.block);
        if steps >= WHOLE_BLOBS_FROM || in_block.count() >= 2 {
            let count = blocks_after(steps.saturating_sub(WHOLE_BLOBS_FROM));
            self.whole_blocks((index, blob.block), &BLOBS, count);
        } else if steps > 0 && is_alone {
            // Earlier versions are decoded anyway, on the way to this one.
            self.add(index, blob.block, store.blocks().versions(blob).unwrap_or_default());
        }
        Miss { store: name, location: blob, directory: None }
    }

    fn add(&mut self, index: usize, block: usize, positions: Range<usize>) {
        self.selection.entry((index, block)).or_default().extend(positions);
    }

    fn add_one(&mut self, index: usize, Location { block, position }: Location) {
        self.add(index, block, position..position + 1);
    }

    /// The subtrees of a tree, and its count of entries.
    fn children(&self, index: usize, tree: Location) -> (Vec<Location>, usize) {
        self.stores[index].blocks().subtrees(tree).unwrap_or_default()
    }

    /// Selects what is under `trees`, the shallowest first, up to a count of entries.
    fn subtrees(
        &mut self,
        index: usize,
        trees: impl IntoIterator<Item = Location>,
        mut room: usize,
    ) {
        let (mut queue, mut blocks, mut seen) = (VecDeque::new(), BTreeSet::new(), BTreeSet::new());
        queue.extend(trees.into_iter().map(|tree| self.children(index, tree).0));
        let is_bounded = room < usize::MAX;
        while let Some(children) = queue.pop_front() {
            blocks.extend(children.iter().map(|child| child.block));
            if is_bounded && blocks.len() > SUBTREE_BLOCKS {
                return;
            }
            for child in children.into_iter().filter(|&child| seen.insert(child)) {
                let (grandchildren, entries) = self.children(index, child);
                if entries <= room {
                    room -= entries;
                    self.add_one(index, child);
                    queue.push_back(grandchildren);
                }
            }
        }
    }

    /// Selects the subtrees that a diff of two trees will want.
    fn differences(&mut self, index: usize, one: Location, other: Location) {
        let (mut sides, mut seen) = ([vec![one], vec![other]], BTreeSet::new());
        while sides.iter().any(|side| !side.is_empty()) {
            let children = |side: Vec<Location>| {
                BTreeSet::from_iter(side.into_iter().flat_map(|tree| self.children(index, tree).0))
            };
            let [left, right] = sides.map(children);
            sides = [&left - &right, &right - &left]
                .map(|side| side.into_iter().filter(|&tree| seen.insert(tree)).collect());
        }
        seen.iter().for_each(|&tree| self.add_one(index, tree));
    }

    /// Selects `count` blocks that git does not have yet: those that are needed, and then backwards
    /// from `start`, as history is walked.
    fn whole_blocks(&mut self, start: (usize, usize), kinds: &[Kind], count: usize) {
        let stores = self.stores.iter().enumerate();
        let all = stores
            .flat_map(|(index, it)| it.file().blocks_of(kinds).map(move |block| (index, block)));
        let (mut order, later): (Vec<_>, Vec<_>) = all.partition(|&block| block <= start);
        order.reverse();
        order.extend(later);
        order.sort_by_key(|block| !self.selection.contains_key(block));
        let is_lacking = |&(index, block): &(usize, usize)| {
            let ids = self.stores[index].blocks().promised(block);
            let is_needed = self.selection.contains_key(&(index, block));
            is_needed || ids.is_none_or(|ids| !ids.iter().all(|id| self.packs.contains(id)))
        };
        for (index, block) in Vec::from_iter(order.into_iter().filter(is_lacking).take(count)) {
            self.add(index, block, 0..self.stores[index].file().count(block));
        }
    }
}

/// How many blocks a long walk gets. It grows slowly, so that what is read in vain stays a fraction of
/// what was needed, yet a whole history takes some twenty misses.
fn blocks_after(steps: usize) -> usize {
    1.4f32.powi(steps.min(100) as i32) as usize
}

fn is_same_directory(one: &Miss, other: &Miss) -> bool {
    (&one.store, one.location.block, one.directory)
        == (&other.store, other.location.block, other.directory)
}

/// Whether `next` may be inside `last`. Subtrees come before their parents, or in an older store.
fn is_descent(last: &Miss, next: &Miss) -> bool {
    !is_same_directory(last, next) && (last.store != next.store || next.location < last.location)
}
