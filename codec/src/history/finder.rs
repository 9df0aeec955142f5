//! Finds the runs of a new text's lines that the corpus already has.

use std::ops::Range;

use foldhash::HashMap;
use xxhash_rust::xxh3::xxh3_64;

use super::corpus::Corpus;

/// How many earlier lines with the same text are tried, the latest first.
const TRIES: usize = 12;
/// Shorter lines are everywhere; they are found by extending a run.
const DISTINCTIVE: usize = 6;
const NONE: u32 = u32::MAX;

/// Lines of the new text, from `at`, that equal those at the places `from`.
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

/// The visible bytes that a run must have to be worth a copy: the models predict repeated lines
/// so well that a short one is cheaper coded again.
#[derive(Clone, Copy)]
pub(crate) struct Worth {
    /// For a run further on in the document that the last one came from.
    pub near: usize,
    pub far: usize,
}

#[derive(Default)]
pub(crate) struct Finder {
    latest: HashMap<u64, u32>,
    /// For each line, the one before with the same text.
    earlier: Vec<u32>,
    /// For each line, the place to copy it from.
    preferred: Vec<u32>,
    places_seen: usize,
}

impl Finder {
    /// Catches up with what was added to `corpus`.
    pub fn update(&mut self, corpus: &Corpus) {
        for line in self.earlier.len() as u32..corpus.line_count() as u32 {
            let text = corpus.line(line);
            let earlier =
                (weight(text) >= DISTINCTIVE).then(|| self.latest.insert(xxh3_64(text), line));
            self.earlier.push(earlier.flatten().unwrap_or(NONE));
        }
        self.preferred.resize(corpus.line_count(), 0);
        self.prefer(corpus, self.places_seen..corpus.places().len());
        self.places_seen = corpus.places().len();
    }

    pub fn prefer(&mut self, corpus: &Corpus, places: Range<usize>) {
        for (place, &line) in places.clone().zip(&corpus.places()[places]) {
            self.preferred[line as usize] = place as u32;
        }
    }

    /// Greedily covers `lines` with runs, starting from the places in `base`.
    pub fn runs(
        &self,
        corpus: &Corpus,
        lines: &[&[u8]],
        base: Range<usize>,
        worth: Worth,
    ) -> Vec<Run> {
        let mut runs = Vec::new();
        let (mut ahead, mut uncovered, mut index) = (base, 0, 0);
        while index < lines.len() {
            let in_step = [0, index - uncovered].map(|skipped| ahead.start + skipped);
            let mut line = self.latest.get(&xxh3_64(lines[index])).copied().unwrap_or(NONE);
            let same_text = std::iter::from_fn(|| {
                let place = *self.preferred.get(line as usize)?;
                line = self.earlier[line as usize];
                Some(place as usize)
            });
            let mut best: Option<(usize, Run, Range<usize>)> = None;
            for place in in_step
                .into_iter()
                .filter(|place| ahead.contains(place))
                .chain(same_text.take(TRIES))
            {
                let is_best = |(_, run, _): &(_, Run, _)| run.from.start + index == place + run.at;
                if corpus.line_at(place) != lines[index] || best.as_ref().is_some_and(is_best) {
                    continue;
                }
                let document = corpus.places_of(corpus.document_at(place));
                let same = |&(place, index): &(usize, usize)| corpus.line_at(place) == lines[index];
                let back = (document.start..place)
                    .rev()
                    .zip((uncovered..index).rev())
                    .take_while(same)
                    .count();
                let forth = (place..document.end).zip(index..lines.len()).take_while(same).count();
                let run = Run { at: index - back, from: place - back..place + forth };
                // The first and the last run of a version cost next to nothing.
                let cost = match run
                    .from
                    .start
                    .checked_sub(ahead.start)
                    .filter(|_| ahead.contains(&place))
                {
                    Some(0) if run.at == 0 => worth.near / 4,
                    Some(_) if run.from.end == ahead.end => worth.near / 4,
                    Some(jump) => worth.near + jump.min(worth.far - worth.near),
                    None => worth.far,
                };
                let covered = &lines[run.at..index + forth];
                let size: usize = if covered.len() > 256 {
                    covered.len() * 32
                } else {
                    covered.iter().map(|line| weight(line)).sum()
                };
                if size > cost + best.as_ref().map_or(0, |best| best.0) {
                    best = Some((size - cost, run, document));
                }
            }
            index += 1;
            if let Some((_, run, document)) = best {
                ahead = run.from.end..document.end;
                index = run.at + run.from.len();
                uncovered = index;
                runs.push(run);
            }
        }
        runs
    }
}

fn weight(line: &[u8]) -> usize {
    line.trim_ascii().len() + 1
}
