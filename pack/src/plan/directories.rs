//! Gathers the versions of each directory into chains, and the chains into blocks.

use std::cmp::Reverse;

use coppice_repo::{ObjectFormat, ObjectId};
use foldhash::{HashMap, HashSet};
use xxhash_rust::xxh3::xxh3_64;

use super::{Home, Seed};
use crate::format::limits::{SEEDS_LIMIT, TREES_LIMIT};
use crate::format::trees::{differences, is_sorted};
use crate::object::TreeEntry;

/// The most for a chain or a block, but for a lone tree.
const BLOCK_BYTES: u64 = TREES_LIMIT / 4;

/// Consecutive versions of a directory that go into one block.
#[derive(Default)]
pub(crate) struct Chain {
    /// Each with its base.
    pub trees: Vec<(ObjectId, Option<ObjectId>)>,
    /// An earlier version, with its size.
    pub seed: Option<(Seed, usize)>,
    pub path: Vec<u8>,
    is_sorted: bool,
    edits: usize,
    /// The edits at which it ends.
    limit: usize,
    /// What a tree with every entry of any of them would take.
    table_bytes: u64,
}

impl Chain {
    /// What coding it reads: each tree, and then its base unless that is the tree before.
    pub(crate) fn reads(&self) -> impl Iterator<Item = ObjectId> {
        let before = [None].into_iter().chain(self.trees.iter().map(|tree| Some(tree.0)));
        let trees = self.trees.iter().zip(before);
        trees
            .flat_map(|(&(id, base), before)| [Some(id), base.filter(|_| base != before)])
            .flatten()
    }

    pub fn bytes(&self) -> u64 {
        self.trees.len() as u64 * self.table_bytes
    }
}

/// A chain that may still grow.
#[derive(Default)]
struct Open {
    chain: Chain,
    labels: HashSet<u64>,
    /// For each of its trees, and for the base of each, the tree in it that is most like that.
    nearest: HashMap<ObjectId, ObjectId>,
}

pub(super) struct Directories {
    format: ObjectFormat,
    block_edits: usize,
    closed: Vec<Chain>,
    open: HashMap<Vec<u8>, Open>,
}

impl Directories {
    pub fn new(format: ObjectFormat, block_edits: usize) -> Self {
        Directories { format, block_edits, closed: Vec::new(), open: HashMap::default() }
    }

    /// The tree to code a version of `path` against, if it replaces `replaced`.
    pub fn base(&mut self, path: &[u8], replaced: Option<ObjectId>) -> Option<ObjectId> {
        let Open { chain, nearest, .. } = self.open.get(path)?;
        if chain.edits >= chain.limit {
            self.closed.extend(self.open.remove(path).map(|open| open.chain));
            return None;
        }
        match replaced {
            // A branch from before the chain began is most like its first tree.
            Some(replaced) => nearest.get(&replaced).copied().or(Some(chain.trees.first()?.0)),
            None => Some(chain.trees.last()?.0),
        }
    }

    /// Adds a version of `path`. `base` is what [`Directories::base`] gave, with its entries.
    pub fn add(
        &mut self,
        path: &[u8],
        (id, entries): (ObjectId, &[TreeEntry]),
        replaced: Option<ObjectId>,
        (base, old): (Option<ObjectId>, &[TreeEntry]),
        seed: Option<(Seed, usize)>,
    ) {
        let (is_sorted, mut alone) = (is_sorted(entries), Open::default());
        let open = if is_sorted { self.open.entry(path.to_vec()).or_default() } else { &mut alone };
        let entry_bytes = |label: &[u8]| (label.len() + 1 + self.format.id_len()) as u64;
        // A new entry counts for every earlier version too.
        let changed = differences(old, entries).into_iter().map(|(label, _)| label);
        let new = changed.filter(|label| !open.labels.contains(&xxh3_64(label)));
        let table_bytes = open.chain.table_bytes + new.map(entry_bytes).sum::<u64>();
        if (open.chain.trees.len() as u64 + 1) * table_bytes > BLOCK_BYTES {
            self.closed.push(std::mem::take(open).chain);
        }
        let (base, old) = if open.chain.trees.is_empty() {
            // Each new chain repeats a whole version, so that must stay a small part of it.
            let limit = self.block_edits.max(4 * entries.len());
            open.chain = Chain { seed, path: path.to_vec(), is_sorted, limit, ..Chain::default() };
            (None, &[][..])
        } else {
            (base, old)
        };
        for (label, _) in differences(old, entries) {
            open.chain.edits += 1;
            if open.labels.insert(xxh3_64(label)) || !is_sorted {
                open.chain.table_bytes += entry_bytes(label);
            }
        }
        open.chain.trees.push((id, base));
        open.nearest.insert(id, id);
        replaced.into_iter().for_each(|replaced| _ = open.nearest.entry(replaced).or_insert(id));
        self.closed.extend((!is_sorted).then_some(alone.chain));
    }

    /// Blocks of the trees that are not `broken`. Deeper directories come first, since a tree can
    /// name by number only what comes before it.
    pub fn into_blocks(self, broken: &HashSet<ObjectId>) -> Vec<Vec<Chain>> {
        let mut chains = self.closed;
        chains.extend(self.open.into_values().map(|open| open.chain));
        chains.iter_mut().for_each(|chain| chain.trees.retain(|(id, _)| !broken.contains(id)));
        chains.retain(|chain| !chain.trees.is_empty());
        chains.sort_by_cached_key(|chain| {
            let depth = memchr::memchr_iter(b'/', &chain.path).count();
            (Reverse(depth), chain.path.clone(), chain.is_sorted)
        });
        let (mut blocks, mut edits, mut bytes) = (Vec::<Vec<Chain>>::new(), 0, 0);
        let (mut home, mut seed_bytes) = (None::<Home>, 0);
        for chain in chains {
            let (own_home, own_bytes) = chain.seed.map(|(seed, size)| (seed.home, size)).unzip();
            seed_bytes += own_bytes.unwrap_or(0);
            let has_room =
                seed_bytes <= SEEDS_LIMIT && home.zip(own_home).is_none_or(|(a, b)| a == b);
            home = home.or(own_home);
            let own = chain.edits.max(chain.trees.len());
            (edits, bytes) = (edits + own, bytes + chain.bytes());
            match blocks
                .last_mut()
                .filter(|_| has_room && edits <= self.block_edits && bytes <= BLOCK_BYTES)
            {
                Some(block) => block.push(chain),
                None => {
                    (edits, bytes) = (own, chain.bytes());
                    (home, seed_bytes) = (own_home, own_bytes.unwrap_or(0));
                    blocks.push(vec![chain]);
                }
            }
        }
        blocks
    }
}
