//! Finds the runs of a new text's lines that the corpus already has.

use std::ops::Range;

use foldhash::HashMap;
use xxhash_rust::xxh3::xxh3_64;

use super::corpus::Corpus;

/// How many earlier lines with the same text are tried, the latest first.
const CHAIN_DEPTH: usize = 12;
/// Shorter lines are everywhere; they are found by extending a run.
const MIN_INDEXED_LENGTH: usize = 6;
const NONE: u32 = u32::MAX;

/// Lines of the new text, from `at`, that equal those at the line indexes `from`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Run {
    pub at: usize,
    pub from: Range<usize>,
}

impl Run {
    /// The lines, of `count`, that `runs` leave uncovered.
    pub fn gaps(runs: &[Run], count: usize) -> Vec<Range<usize>> {
        let starts = [0].into_iter().chain(runs.iter().map(|run| run.at + run.from.len()));
        let ends = runs.iter().map(|run| run.at).chain([count]);
        starts.zip(ends).map(|(start, end)| start..end).filter(|gap| !gap.is_empty()).collect()
    }
}

/// What a copy costs, in visible bytes. The models predict repeated lines so well that a shorter
/// run is cheaper coded again.
#[derive(Clone, Copy)]
pub(crate) struct CopyCost {
    /// For a run further on in the document that the last one came from.
    pub near: usize,
    pub far: usize,
}

#[derive(Default)]
pub(crate) struct MatchFinder {
    latest: HashMap<u64, u32>,
    /// A hash chain: for each line id, the one before with the same text.
    chain: Vec<u32>,
    /// For each line id, the line index to copy it from.
    preferred: Vec<u32>,
    lines_seen: usize,
}

impl MatchFinder {
    /// Indexes what was added to `corpus`.
    pub fn update(&mut self, corpus: &Corpus) {
        for line in self.chain.len() as u32..corpus.distinct_lines() as u32 {
            let text = corpus.line(line);
            let previous = (visible_length(text) >= MIN_INDEXED_LENGTH)
                .then(|| self.latest.insert(xxh3_64(text), line));
            self.chain.push(previous.flatten().unwrap_or(NONE));
        }
        self.preferred.resize(corpus.distinct_lines(), 0);
        self.prefer(corpus, self.lines_seen..corpus.total_lines());
        self.lines_seen = corpus.total_lines();
    }

    pub fn prefer(&mut self, corpus: &Corpus, indexes: Range<usize>) {
        for (index, &line) in indexes.clone().zip(&corpus.line_ids()[indexes]) {
            self.preferred[line as usize] = index as u32;
        }
    }

    /// Greedily covers `lines` with runs, starting from the line indexes in `base`.
    pub fn runs(
        &self,
        corpus: &Corpus,
        lines: &[&[u8]],
        base: Range<usize>,
        copy_cost: CopyCost,
    ) -> Vec<Run> {
        let mut runs = Vec::new();
        let (mut ahead, mut uncovered, mut next) = (base, 0, 0);
        while next < lines.len() {
            let aligned = [0, next - uncovered].map(|skipped| ahead.start + skipped);
            let mut line = self.latest.get(&xxh3_64(lines[next])).copied().unwrap_or(NONE);
            let same_text = std::iter::from_fn(|| {
                let index = *self.preferred.get(line as usize)?;
                line = self.chain[line as usize];
                Some(index as usize)
            });
            let mut best: Option<(usize, Run, Range<usize>)> = None;
            for index in aligned
                .into_iter()
                .filter(|index| ahead.contains(index))
                .chain(same_text.take(CHAIN_DEPTH))
            {
                let is_best = |(_, run, _): &(_, Run, _)| run.from.start + next == index + run.at;
                if corpus.line_at(index) != lines[next] || best.as_ref().is_some_and(is_best) {
                    continue;
                }
                let document = corpus.lines_of(corpus.document_at(index));
                let same = |&(index, next): &(usize, usize)| corpus.line_at(index) == lines[next];
                let back = (document.start..index)
                    .rev()
                    .zip((uncovered..next).rev())
                    .take_while(same)
                    .count();
                let forward = (index..document.end).zip(next..lines.len()).take_while(same).count();
                let run = Run { at: next - back, from: index - back..index + forward };
                // The first and the last run of a version cost next to nothing.
                let cost = match run
                    .from
                    .start
                    .checked_sub(ahead.start)
                    .filter(|_| ahead.contains(&index))
                {
                    Some(0) if run.at == 0 => copy_cost.near / 4,
                    Some(_) if run.from.end == ahead.end => copy_cost.near / 4,
                    Some(skipped) => copy_cost.near + skipped.min(copy_cost.far - copy_cost.near),
                    None => copy_cost.far,
                };
                let covered = &lines[run.at..next + forward];
                let size: usize = if covered.len() > 256 {
                    covered.len() * 32
                } else {
                    covered.iter().map(|line| visible_length(line)).sum()
                };
                if size > cost + best.as_ref().map_or(0, |best| best.0) {
                    best = Some((size - cost, run, document));
                }
            }
            next += 1;
            if let Some((_, run, document)) = best {
                ahead = run.from.end..document.end;
                next = run.at + run.from.len();
                uncovered = next;
                runs.push(run);
            }
        }
        runs
    }
}

fn visible_length(line: &[u8]) -> usize {
    line.trim_ascii().len() + 1
}
