//! Packs chains into blocks, so that those which share lines, through a rename or moved code,
//! are coded together.

use std::collections::BTreeMap;

use coppice_codec::Language;
use foldhash::HashMap;
use xxhash_rust::xxh3::xxh3_64;

use super::chains::{Chain, Load};
use super::{Blob, Home, Seed, Sizes, Sort};
use crate::format::limits::PRIMERS_LIMIT;
use crate::format::streams::Care;

#[derive(Default)]
pub(crate) struct BlobBlock {
    pub blobs: Vec<usize>,
    /// Each with the blob that is coded against it, in the order of those.
    pub seeds: Vec<(usize, Seed)>,
    pub sort: Sort,
    pub care: Care,
    /// The block that it goes on from.
    pub parent: Option<usize>,
    /// What most of it is written in.
    pub language: Option<&'static Language>,
    /// With those of its largest child, if any.
    pub new_bytes: usize,
}

/// Chains that go into one block.
#[derive(Default)]
struct Bin {
    chains: Vec<usize>,
    load: Load,
}

struct Packer<'a> {
    chains: Vec<Chain>,
    blobs: &'a [Blob],
}

/// Primers come before all other blocks.
pub(super) fn arrange(mut chains: Vec<Chain>, blobs: &[Blob], sizes: Sizes) -> Vec<BlobBlock> {
    let texts = chains.iter().filter(|it| it.sort == Sort::Text);
    let sizes = sizes.shared_out(texts.map(|it| it.load.new_bytes).sum());
    let is_binary = |it: &Chain| matches!(it.sort, Sort::Binary | Sort::Structured);
    let mixes = chains.iter().filter(|it| is_binary(it)).map(|it| it.load.new_bytes).sum::<usize>()
        <= sizes.mixed;
    chains.iter_mut().filter(|it| mixes && is_binary(it)).for_each(|it| it.sort = Sort::Structured);
    let packer = Packer { chains, blobs };
    let (mut primers, mut others) = (Vec::new(), Vec::new());
    for (sort, members) in packer.groups(sizes) {
        let is_text = sort == Sort::Text;
        let total: usize = members.iter().map(|&chain| packer.chains[chain].load.new_bytes).sum();
        let has_primer = is_text
            && primers.len() < PRIMERS_LIMIT
            && sizes.primer > 0
            && total > sizes.primer + sizes.text;
        let capacity = sizes.block(sort) + if is_text && !has_primer { sizes.primer } else { 0 };
        let mut clusters = packer.clusters(&members, capacity);
        let primer = if has_primer {
            packer.take_primer(&mut clusters, sizes.primer)
        } else {
            Bin::default()
        };
        let parent = (!primer.chains.is_empty()).then_some(primers.len());
        let bins = packer.fill(clusters, capacity);
        if parent.is_some() {
            let largest =
                bins.iter().map(|bin| bin.load.new_bytes).max().unwrap_or(0).min(sizes.text);
            let block = packer.block(&primer, None);
            primers.push(BlobBlock { new_bytes: block.new_bytes + largest, ..block });
        }
        let care = match sort {
            Sort::Structured if mixes => Care::Mixing,
            Sort::Generated if sizes.mixed == 0 => Care::Quick,
            _ => Care::Usual,
        };
        others.extend(bins.iter().map(|bin| BlobBlock { care, ..packer.block(bin, parent) }));
    }
    primers.into_iter().chain(others).collect()
}

impl Packer<'_> {
    fn first_blob(&self, chain: usize) -> &Blob {
        &self.blobs[self.chains[chain].blobs[0]]
    }

    fn language(&self, chain: usize) -> Option<&'static Language> {
        self.first_blob(chain).language
    }

    /// How late in its block a chain should come. A read decodes all that is before its blob, so
    /// the mean read is quickest if those with the fewest bytes for their demand are first. It is coarse, so that
    /// similar files stay neighbours.
    fn lateness(&self, chain: usize) -> u32 {
        let Chain { blobs, load, .. } = &self.chains[chain];
        let demand: u64 = blobs.iter().map(|&blob| u64::from(self.blobs[blob].demand)).sum();
        let cost = (load.new_bytes as u64 * 64).checked_div(demand);
        cost.map_or(u32::MAX, |cost| cost.max(1).ilog2())
    }

    /// Each language that fills a block has its own group; other text shares one, as does each sort of binary.
    /// Each home of seeds has its own of all those.
    fn groups(&self, sizes: Sizes) -> Vec<(Sort, Vec<usize>)> {
        let name = |chain| self.language(chain).map_or("", |language| language.name);
        let mut totals = HashMap::<&str, usize>::default();
        for (number, chain) in
            self.chains.iter().enumerate().filter(|(_, chain)| chain.sort == Sort::Text)
        {
            *totals.entry(name(number)).or_default() += chain.load.new_bytes;
        }
        let mut groups = BTreeMap::<_, Vec<usize>>::new();
        for (number, chain) in self.chains.iter().enumerate() {
            let own = Some(name(number))
                .filter(|name| chain.sort == Sort::Text && totals[name] > sizes.text);
            let home = chain.seed.map_or(Home::Anywhere, |seed| seed.home);
            groups.entry((chain.sort, own.unwrap_or_default(), home)).or_default().push(number);
        }
        groups.into_iter().rev().map(|((sort, ..), members)| (sort, members)).collect()
    }

    /// Joins the chains that share most, for as long as they fit in `capacity`.
    fn clusters(&self, members: &[usize], capacity: usize) -> Vec<Bin> {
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
        let mut bins: Vec<Bin> = members
            .iter()
            .enumerate()
            .map(|(index, &chain)| Bin { chains: vec![index], load: self.chains[chain].load })
            .collect();
        for (_, a, b) in ties.into_iter().rev() {
            let (mut large, mut small) = (home[a], home[b]);
            if bins[large].chains.len() < bins[small].chains.len() {
                (large, small) = (small, large);
            }
            if large != small && bins[large].load.plus(bins[small].load).fits(capacity) {
                let moved = std::mem::take(&mut bins[small]);
                moved.chains.iter().for_each(|&index| home[index] = large);
                bins[large].merge(moved);
            }
        }
        bins.retain(|bin| !bin.chains.is_empty());
        for bin in &mut bins {
            // Oldest first, so that a renamed file follows what it came from.
            bin.chains.iter_mut().for_each(|index| *index = members[*index]);
            bin.chains.sort_by_key(|&chain| self.chains[chain].blobs[0]);
        }
        bins
    }

    /// Takes small chains out of `clusters`: those most in demand, spread by a hash of their paths.
    fn take_primer(&self, clusters: &mut Vec<Bin>, capacity: usize) -> Bin {
        let mut order = Vec::new();
        for (index, cluster) in clusters.iter().enumerate() {
            order.extend(cluster.chains.iter().map(|&chain| {
                (self.lateness(chain), xxh3_64(&self.first_blob(chain).path), index, chain)
            }));
        }
        order.sort_unstable();
        let mut primer = Bin::default();
        for (.., index, chain) in order {
            let load = self.chains[chain].load;
            let is_light = primer.load.plus(load).changed_bytes <= Load::CHANGED_BYTES / 8;
            let is_light = is_light && self.chains[chain].seed.is_none();
            if load.new_bytes <= capacity / 8 && is_light && primer.load.plus(load).fits(capacity) {
                primer.merge(Bin { chains: vec![chain], load });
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

    /// Puts each cluster, in order of kind and path, in the latest bin that has room.
    fn fill(&self, mut clusters: Vec<Bin>, capacity: usize) -> Vec<Bin> {
        const BINS_TRIED: usize = 8;
        clusters.sort_by_cached_key(|cluster| {
            let path = self.first_blob(cluster.chains[0]).path.clone();
            let extension =
                memchr::memrchr2(b'.', b'/', &path).map_or(&[][..], |mark| &path[mark..]).to_vec();
            (if extension.starts_with(b".") { extension } else { Vec::new() }, path)
        });
        let mut bins: Vec<Bin> = Vec::new();
        for cluster in clusters {
            match bins
                .iter_mut()
                .rev()
                .take(BINS_TRIED)
                .find(|bin| bin.load.plus(cluster.load).fits(capacity))
            {
                Some(bin) => bin.merge(cluster),
                None => bins.push(cluster),
            }
        }
        bins
    }

    fn block(&self, bin: &Bin, parent: Option<usize>) -> BlobBlock {
        let mut votes = BTreeMap::<&str, usize>::new();
        for &chain in &bin.chains {
            *votes.entry(self.language(chain).map_or("", |language| language.name)).or_default() +=
                self.chains[chain].load.new_bytes;
        }
        let mut chains = bin.chains.clone();
        chains.sort_by_cached_key(|&chain| self.lateness(chain));
        let seed = |&it: &usize| Some((self.chains[it].blobs[0], self.chains[it].seed?));
        BlobBlock {
            seeds: chains.iter().filter_map(seed).collect(),
            blobs: chains
                .iter()
                .flat_map(|&chain| self.chains[chain].blobs.iter().copied())
                .collect(),
            sort: self.chains[bin.chains[0]].sort,
            care: Care::Usual,
            parent,
            language: votes
                .into_iter()
                .max_by_key(|&(_, bytes)| bytes)
                .and_then(|(name, _)| Language::from_name(name)),
            new_bytes: bin.load.new_bytes,
        }
    }
}

impl Bin {
    fn merge(&mut self, other: Bin) {
        self.chains.extend(other.chains);
        self.load = self.load.plus(other.load);
    }
}
