//! Finds the instruction patterns that shorten a sample of listings most.
//!
//! Runs with the same mnemonics are clustered bottom-up, each merge opening the operands in which
//! two clusters differ. A greedy pass then picks clusters by their net saving; it starts again
//! from each of the best in turn, for as long as a budget of work lasts.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use super::{Listing, patterns};

/// The models predict shorter runs as well as a pattern does.
const MIN_LENGTH: usize = 4;
const MAX_LENGTH: usize = 8;
const SAMPLE_INSTRUCTIONS: usize = 30_000;
/// Merging is cubic in this.
const CLUSTERS_PER_SHAPE: usize = 24;
/// More of them split the statistics of the instructions inside, and cost more than they save.
const PATTERNS_LIMIT: usize = 16;
/// A pattern is a new symbol for the models to learn, which costs about this many words.
const NEW_SYMBOL_COST: usize = 24;
/// Instructions looked at while choosing.
const WORK_BUDGET: usize = 20_000_000;
const RESTARTS_LIMIT: usize = 16;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Generality {
    Exact,
    Wildcards,
}

type Instruction<'a> = (&'a [u8], &'a [u8]);

#[derive(Clone)]
struct Cluster<'a> {
    /// `None` where the operands are open.
    operands: Vec<Option<&'a [u8]>>,
    /// Where in the sample its runs begin.
    starts: Vec<usize>,
}

impl<'a> Cluster<'a> {
    /// The words that it stands for.
    fn words(&self) -> usize {
        self.operands.len()
            + self
                .operands
                .iter()
                .flatten()
                .map(|operands| operands.iter().filter(|&&byte| byte == b' ').count())
                .sum::<usize>()
    }

    fn saving(&self, uses: usize) -> usize {
        (uses * (self.words() - 1)).saturating_sub(2 * self.words() + NEW_SYMBOL_COST)
    }

    fn shared(&self, other: &Self) -> Cluster<'a> {
        Cluster {
            operands: self
                .operands
                .iter()
                .zip(&other.operands)
                .map(|(a, b)| a.filter(|_| a == b))
                .collect(),
            starts: Vec::new(),
        }
    }
}

/// Returns a table for [`patterns`].
pub(crate) fn mine(listings: &[Listing], generality: Generality) -> Vec<u8> {
    let mut sample: Vec<Instruction> = Vec::new();
    let mut shapes = BTreeMap::<Vec<&[u8]>, BTreeMap<Vec<&[u8]>, Vec<usize>>>::new();
    for listing in listings {
        let lines: Vec<&[u8]> = listing.text.split(|&byte| byte == b'\n').collect();
        for block in &listing.blocks {
            let first = sample.len();
            sample.extend(
                lines[block.clone()]
                    .iter()
                    .take(SAMPLE_INSTRUCTIONS - first)
                    .map(|line| patterns::split(line)),
            );
            for (start, length) in (first..sample.len())
                .flat_map(|start| (MIN_LENGTH..=MAX_LENGTH).map(move |length| (start, length)))
            {
                if let Some((mnemonics, operands)) =
                    sample.get(start..start + length).map(|run| run.iter().copied().unzip())
                {
                    shapes.entry(mnemonics).or_default().entry(operands).or_default().push(start);
                }
            }
        }
    }
    let mut candidates: Vec<Cluster> =
        shapes.into_values().flat_map(|runs| cluster(runs, generality)).collect();
    candidates.retain(|candidate| candidate.saving(candidate.starts.len()) > 0);
    candidates.sort_by_cached_key(|candidate| Reverse(candidate.saving(candidate.starts.len())));

    let (mut work, mut best) = (0, (0, Vec::new()));
    for first in 0..candidates.len().min(RESTARTS_LIMIT) {
        if work < WORK_BUDGET {
            best = best.max(choose(&candidates, first, sample.len(), &mut work));
        }
    }
    let mut chosen: Vec<&Cluster> =
        best.1.into_iter().map(|candidate| &candidates[candidate]).collect();
    chosen.sort_by_key(|cluster| Reverse(cluster.words()));
    let line = |cluster: &Cluster| {
        patterns::table_line(
            sample[cluster.starts[0]..]
                .iter()
                .map(|instruction| instruction.0)
                .zip(cluster.operands.iter().copied()),
        )
    };
    chosen.into_iter().flat_map(line).collect()
}

/// The commonest runs of one shape, and every cluster that merging them passes through.
fn cluster<'a>(
    runs: BTreeMap<Vec<&'a [u8]>, Vec<usize>>,
    generality: Generality,
) -> Vec<Cluster<'a>> {
    let exact = runs.into_iter().map(|(operands, starts)| Cluster {
        operands: operands.into_iter().map(Some).collect(),
        starts,
    });
    let mut open: Vec<Cluster> = exact.collect();
    open.sort_by_key(|cluster| Reverse(cluster.starts.len()));
    let merge = |a: &Cluster<'a>, b: &Cluster<'a>| Cluster {
        starts: [&a.starts[..], &b.starts].concat(),
        ..a.shared(b)
    };
    if generality == Generality::Exact {
        open.truncate(CLUSTERS_PER_SHAPE);
        return open;
    }
    // The rare ones join at once, so that the most general cluster counts them.
    let rare = open.split_off(open.len().min(CLUSTERS_PER_SHAPE));
    open.extend(rare.into_iter().reduce(|mut all, next| {
        all.starts.extend(&next.starts);
        Cluster { operands: all.shared(&next).operands, ..all }
    }));
    let mut all = open.clone();
    loop {
        let loss = |&(a, b): &(usize, usize)| {
            let kept = open[a].shared(&open[b]).words();
            [a, b]
                .map(|one| (open[one].words() - kept) * open[one].starts.len())
                .iter()
                .sum::<usize>()
        };
        let Some((a, b)) =
            (0..open.len()).flat_map(|b| (0..b).map(move |a| (a, b))).min_by_key(loss)
        else {
            return all;
        };
        open[a] = merge(&open[a], &open[b]);
        open.remove(b);
        all.push(open[a].clone());
    }
}

/// Takes `first`, and then always the candidate that saves most on what is still uncovered.
/// Returns the whole saving and the candidates.
fn choose(
    candidates: &[Cluster],
    first: usize,
    length: usize,
    work: &mut usize,
) -> (usize, Vec<usize>) {
    let priority = |(number, candidate): (usize, &Cluster)| {
        (
            if number == first { usize::MAX } else { candidate.saving(candidate.starts.len()) },
            Reverse(number),
        )
    };
    let mut queue: BinaryHeap<_> = candidates.iter().enumerate().map(priority).collect();
    let (mut is_covered, mut total, mut chosen) = (vec![false; length], 0, Vec::new());
    while let Some((estimate, Reverse(number))) =
        queue.pop().filter(|_| chosen.len() < PATTERNS_LIMIT && *work < WORK_BUDGET)
    {
        let candidate = &candidates[number];
        let span = |&start: &usize| start..start + candidate.operands.len();
        let free: Vec<_> = candidate
            .starts
            .iter()
            .map(span)
            .filter(|span| !is_covered[span.clone()].contains(&true))
            .collect();
        *work += candidate.starts.len() * candidate.operands.len();
        let saving = candidate.saving(free.len());
        if saving < estimate && estimate != usize::MAX {
            queue.extend((saving > 0).then_some((saving, Reverse(number))));
        } else {
            free.into_iter().for_each(|span| is_covered[span].fill(true));
            total += saving;
            chosen.push(number);
        }
    }
    (total, chosen)
}
