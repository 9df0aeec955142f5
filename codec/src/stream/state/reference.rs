//! A match model over the *reference lines*, the old lines that new ones replace. Most new lines
//! are old ones with a few changes.

use super::matcher::Matcher;
use crate::engine::Hint;
use crate::frozen::matches::{
    REFERENCE_AHEAD, REFERENCE_BEHIND, REFERENCE_KEEP_LENGTH, REFERENCE_PRIORITY_LENGTH,
};
use crate::frozen::stream::STEPS;
use crate::lab::Idea;

#[derive(Clone, Default)]
pub struct ReferenceMatcher {
    /// The old lines' symbols, after one that only keeps position 0 free.
    old: Vec<u16>,
    /// Where each line ends in `old`.
    ends: Vec<usize>,
    matcher: Matcher,
    /// The last symbols coded, the latest first.
    latest: [u16; REFERENCE_KEEP_LENGTH as usize],
    /// Where the match was last aligned.
    anchor: usize,
}

impl ReferenceMatcher {
    pub fn new<'a>(lines: impl Iterator<Item = &'a [u16]>) -> Self {
        let (mut old, lines) = (vec![STEPS.start], lines.filter(|_| Idea::ReferenceLines.is_on()));
        let ends = lines.map(|line| {
            old.extend_from_slice(line);
            old.len()
        });
        ReferenceMatcher {
            ends: ends.collect(),
            old,
            matcher: Matcher::at(1),
            latest: [STEPS.start; _],
            anchor: 1,
        }
    }

    pub fn lines_passed(&self) -> usize {
        let position =
            if self.matcher.position == 0 { usize::MAX } else { self.matcher.position as usize };
        self.ends.partition_point(|&end| end <= position)
    }

    #[inline(always)]
    pub fn hint(&self) -> Hint {
        self.matcher.hint(&self.old, REFERENCE_PRIORITY_LENGTH)
    }

    #[inline(always)]
    pub fn length(&self) -> u16 {
        self.matcher.length
    }

    #[inline(always)]
    pub fn seek_step(&mut self) {
        self.matcher.seek(&self.old, |symbol| STEPS.contains(&symbol));
    }

    #[inline(always)]
    pub fn advance(&mut self, symbol: u16) {
        if self.old.len() > 1 {
            self.realign(symbol);
        }
    }

    fn realign(&mut self, symbol: u16) {
        self.latest.rotate_right(1);
        self.latest[0] = symbol;
        self.matcher.advance(&self.old, symbol, |expected| {
            STEPS.contains(&expected) && !STEPS.contains(&symbol)
        });
        if self.matcher.length >= REFERENCE_KEEP_LENGTH {
            self.anchor = self.matcher.position as usize;
            return;
        }
        // The longest match wins; among equals, the nearest after the anchor.
        let mut best = (usize::from(self.matcher.length), usize::MAX, 0);
        let window = self.anchor.saturating_sub(REFERENCE_BEHIND).max(1)
            ..self.old.len().min(self.anchor + REFERENCE_AHEAD);
        // One character alone proves nothing, so chunks without the last two are skipped.
        let (is_enough, previous) = (symbol >= STEPS.start, self.latest[1]);
        let chunks = window.clone().step_by(32).map(|start| start..window.end.min(start + 32));
        let promising = chunks.filter(|chunk| {
            let pairs = self.old[chunk.start - 1..].iter().zip(&self.old[chunk.clone()]);
            pairs.fold(false, |found, (&before, &old)| {
                found | (old == symbol) & (is_enough | (before == previous))
            })
        });
        for end in promising.flatten().filter(|&end| self.old[end] == symbol) {
            let pairs = self.old[..=end].iter().rev().zip(&self.latest);
            let length = pairs.take_while(|(then, now)| then == now).count();
            best = best.max((
                length,
                usize::MAX - 1 - (end + 1).wrapping_sub(self.anchor).min(usize::MAX - 1),
                end + 1,
            ));
        }
        let (length, _, position) = best;
        if position != 0 && (length > 1 || is_enough) {
            self.matcher.position = position as u32;
            self.matcher.length = length as u16;
        }
    }
}
