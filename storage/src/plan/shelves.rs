//! Packs chains into blocks, so that those which share lines, through a rename or moved code,
//! are coded together.

use std::collections::BTreeMap;

use coppice_codec::Language;
use foldhash::HashMap;
use xxhash_rust::xxh3::xxh3_64;

use super::Blob;
use super::chains::{Chain, Load};
use crate::format::PRIMERS_LIMIT;

/// The new bytes that a block may hold, which bound the time to read one object.
#[derive(Clone, Copy)]
pub(crate) struct Sizes {
    /// Of the block that the other text blocks of a language go on from.
    primer: usize,
    text: usize,
}

impl Sizes {
    pub(super) const LARGEST: usize = 24 << 20;
    const BINARY: usize = 16 << 20;

    /// A read decodes a primer and a block at most, in well under half a second.
    pub fn store() -> Sizes {
        Sizes { primer: 120_000, text: 300_000 }
    }

    /// An archive is read whole, so its blocks only need to share out among cores.
    pub const ARCHIVE: Sizes = Sizes { primer: 0, text: 6 << 20 };

    pub(super) fn block(self, is_text: bool) -> usize {
        if is_text { self.text } else { Sizes::BINARY }
    }
}

pub(crate) struct BlobBlock {
    pub blobs: Vec<usize>,
    pub is_text: bool,
    /// The block that it goes on from.
    pub parent: Option<usize>,
    /// What most of it is written in.
    pub language: Option<&'static Language>,
    /// With those of its largest child, if any.
    pub new_bytes: usize,
}

/// Chains that go into one block.
#[derive(Default)]
struct Shelf {
    chains: Vec<usize>,
    load: Load,
}

struct Library<'a> {
    chains: Vec<Chain>,
    blobs: &'a [Blob],
}

/// Primers come before all other blocks.
pub(super) fn arrange(chains: Vec<Chain>, blobs: &[Blob], sizes: Sizes) -> Vec<BlobBlock> {
    let library = Library { chains, blobs };
    let (mut primers, mut others) = (Vec::new(), Vec::new());
    for (is_text, members) in library.groups(sizes) {
        let total: usize = members.iter().map(|&chain| library.chains[chain].load.new_bytes).sum();
        let has_primer = is_text
            && primers.len() < PRIMERS_LIMIT
            && sizes.primer > 0
            && total > sizes.primer + sizes.text;
        let capacity = sizes.block(is_text) + if has_primer { 0 } else { sizes.primer };
        let mut clusters = library.clusters(&members, capacity);
        let primer = if has_primer {
            library.take_primer(&mut clusters, sizes.primer)
        } else {
            Shelf::default()
        };
        let parent = (!primer.chains.is_empty()).then_some(primers.len());
        let shelves = library.fill(clusters, capacity);
        if parent.is_some() {
            let largest =
                shelves.iter().map(|shelf| shelf.load.new_bytes).max().unwrap_or(0).min(sizes.text);
            let block = library.block(&primer, None);
            primers.push(BlobBlock { new_bytes: block.new_bytes + largest, ..block });
        }
        others.extend(shelves.iter().map(|shelf| library.block(shelf, parent)));
    }
    primers.into_iter().chain(others).collect()
}

impl Library<'_> {
    fn first_blob(&self, chain: usize) -> &Blob {
        &self.blobs[self.chains[chain].blobs[0]]
    }

    fn language(&self, chain: usize) -> Option<&'static Language> {
        self.first_blob(chain).language
    }

    /// Each language that fills a block has its own group; other text shares one, as do binaries.
    fn groups(&self, sizes: Sizes) -> Vec<(bool, Vec<usize>)> {
        let name = |chain| self.language(chain).map_or("", |language| language.name);
        let mut totals = HashMap::<&str, usize>::default();
        for (number, chain) in self.chains.iter().enumerate().filter(|(_, chain)| chain.is_text) {
            *totals.entry(name(number)).or_default() += chain.load.new_bytes;
        }
        let mut groups = BTreeMap::<_, Vec<usize>>::new();
        for (number, chain) in self.chains.iter().enumerate() {
            let own = Some(name(number)).filter(|name| chain.is_text && totals[name] > sizes.text);
            groups.entry((chain.is_text, own.unwrap_or_default())).or_default().push(number);
        }
        groups.into_iter().rev().map(|((is_text, _), members)| (is_text, members)).collect()
    }

    /// Joins the chains that share most, for as long as they fit in `capacity`.
    fn clusters(&self, members: &[usize], capacity: usize) -> Vec<Shelf> {
        let (mut latest, mut shared) = (HashMap::default(), HashMap::<_, usize>::default());
        for (index, &chain) in members.iter().enumerate() {
            for &line in &self.chains[chain].sample {
                if let Some(other) = latest.insert(line, index).filter(|&other| other != index) {
                    *shared.entry((other, index)).or_default() += 1;
                }
            }
        }
        // What is shared counts for more, the less room it takes to bring it together.
        let size = |index: usize| self.chains[members[index]].load.new_bytes;
        let mut ties: Vec<_> = shared
            .into_iter()
            .filter(|&(_, lines)| lines > 1)
            .map(|((a, b), lines)| (lines * 100_000 / (size(a) + size(b)).isqrt(), a, b))
            .collect();
        ties.sort_unstable();

        let mut home: Vec<usize> = (0..members.len()).collect();
        let mut shelves: Vec<Shelf> = members
            .iter()
            .enumerate()
            .map(|(index, &chain)| Shelf { chains: vec![index], load: self.chains[chain].load })
            .collect();
        for (_, a, b) in ties.into_iter().rev() {
            let (mut large, mut small) = (home[a], home[b]);
            if shelves[large].chains.len() < shelves[small].chains.len() {
                (large, small) = (small, large);
            }
            if large != small && shelves[large].load.plus(shelves[small].load).fits(capacity) {
                let moved = std::mem::take(&mut shelves[small]);
                moved.chains.iter().for_each(|&index| home[index] = large);
                shelves[large].take_in(moved);
            }
        }
        shelves.retain(|shelf| !shelf.chains.is_empty());
        for shelf in &mut shelves {
            // Oldest first, so that a renamed file follows what it came from.
            shelf.chains.iter_mut().for_each(|index| *index = members[*index]);
            shelf.chains.sort_by_key(|&chain| self.chains[chain].blobs[0]);
        }
        shelves
    }

    /// Takes a spread of small chains out of `clusters`, chosen by a hash of their paths.
    fn take_primer(&self, clusters: &mut Vec<Shelf>, capacity: usize) -> Shelf {
        let mut order: Vec<(u64, usize, usize)> = Vec::new();
        for (index, cluster) in clusters.iter().enumerate() {
            order.extend(
                cluster
                    .chains
                    .iter()
                    .map(|&chain| (xxh3_64(&self.first_blob(chain).path), index, chain)),
            );
        }
        order.sort_unstable();
        let mut primer = Shelf::default();
        for (_, index, chain) in order {
            let load = self.chains[chain].load;
            let is_light = primer.load.plus(load).changed_bytes <= Load::CHANGED_BYTES / 8;
            if load.new_bytes <= capacity / 8 && is_light && primer.load.plus(load).fits(capacity) {
                primer.take_in(Shelf { chains: vec![chain], load });
                let cluster = &mut clusters[index];
                cluster.chains.retain(|&other| other != chain);
                cluster.load = cluster
                    .chains
                    .iter()
                    .fold(Load::default(), |load, &chain| load.plus(self.chains[chain].load));
            }
        }
        clusters.retain(|cluster| !cluster.chains.is_empty());
        primer.chains.sort_by_key(|&chain| self.chains[chain].blobs[0]);
        primer
    }

    /// Puts each cluster, in order of kind and path, on the latest shelf that has room.
    fn fill(&self, mut clusters: Vec<Shelf>, capacity: usize) -> Vec<Shelf> {
        const SHELVES_TRIED: usize = 8;
        clusters.sort_by_cached_key(|cluster| {
            let path = self.first_blob(cluster.chains[0]).path.clone();
            let extension =
                memchr::memrchr2(b'.', b'/', &path).map_or(&[][..], |mark| &path[mark..]).to_vec();
            (if extension.starts_with(b".") { extension } else { Vec::new() }, path)
        });
        let mut shelves: Vec<Shelf> = Vec::new();
        for cluster in clusters {
            match shelves
                .iter_mut()
                .rev()
                .take(SHELVES_TRIED)
                .find(|shelf| shelf.load.plus(cluster.load).fits(capacity))
            {
                Some(shelf) => shelf.take_in(cluster),
                None => shelves.push(cluster),
            }
        }
        shelves
    }

    fn block(&self, shelf: &Shelf, parent: Option<usize>) -> BlobBlock {
        let mut votes = BTreeMap::<&str, usize>::new();
        for &chain in &shelf.chains {
            *votes.entry(self.language(chain).map_or("", |language| language.name)).or_default() +=
                self.chains[chain].load.new_bytes;
        }
        BlobBlock {
            blobs: shelf
                .chains
                .iter()
                .flat_map(|&chain| self.chains[chain].blobs.iter().copied())
                .collect(),
            is_text: self.chains[shelf.chains[0]].is_text,
            parent,
            language: votes
                .into_iter()
                .max_by_key(|&(_, bytes)| bytes)
                .and_then(|(name, _)| Language::from_name(name)),
            new_bytes: shelf.load.new_bytes,
        }
    }
}

impl Shelf {
    fn take_in(&mut self, other: Shelf) {
        self.chains.extend(other.chains);
        self.load = self.load.plus(other.load);
    }
}
