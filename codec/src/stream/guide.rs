//! Follows the lines that new ones replace: most new lines are old ones with a few changes.

use super::matcher::Matcher;
use super::trail::STEPS;
use crate::engine::Hint;
use crate::lab::Idea;

/// After a mismatch, the old text is searched this far behind and ahead.
const BEHIND: usize = 100;
const AHEAD: usize = 400;
const SETTLED: u16 = 12;

#[derive(Clone, Default)]
pub(crate) struct Guide {
    /// The old lines' symbols, after one that only keeps position 0 free.
    old: Vec<u16>,
    /// Where each line ends in `old`.
    ends: Vec<usize>,
    matcher: Matcher,
    /// The last symbols coded, the latest first.
    latest: [u16; SETTLED as usize],
    /// Where the match last was sure of itself.
    anchor: usize,
}

impl Guide {
    pub fn new<'a>(lines: impl Iterator<Item = &'a [u16]>) -> Self {
        let (mut old, lines) = (vec![STEPS.start], lines.filter(|_| Idea::Guide.is_on()));
        let ends = lines.map(|line| {
            old.extend_from_slice(line);
            old.len()
        });
        Guide {
            ends: ends.collect(),
            old,
            matcher: Matcher::at(1),
            latest: [STEPS.start; _],
            anchor: 1,
        }
    }

    pub(super) fn lines_passed(&self) -> usize {
        let position =
            if self.matcher.position == 0 { usize::MAX } else { self.matcher.position as usize };
        self.ends.partition_point(|&end| end <= position)
    }

    #[inline(always)]
    pub(super) fn hint(&self) -> Hint {
        self.matcher.hint(&self.old, 6)
    }

    #[inline(always)]
    pub(super) fn length(&self) -> u16 {
        self.matcher.length
    }

    #[inline(always)]
    pub(super) fn seek_step(&mut self) {
        self.matcher.seek(&self.old, |symbol| STEPS.contains(&symbol));
    }

    #[inline(always)]
    pub(super) fn advance(&mut self, symbol: u16) {
        if self.old.len() > 1 {
            self.follow(symbol);
        }
    }

    fn follow(&mut self, symbol: u16) {
        self.latest.rotate_right(1);
        self.latest[0] = symbol;
        self.matcher.advance(&self.old, symbol, |expected| {
            STEPS.contains(&expected) && !STEPS.contains(&symbol)
        });
        if self.matcher.length >= SETTLED {
            self.anchor = self.matcher.position as usize;
            return;
        }
        // The longest agreement wins; among equals, the nearest after the anchor.
        let mut best = (usize::from(self.matcher.length), usize::MAX, 0);
        let window =
            self.anchor.saturating_sub(BEHIND).max(1)..self.old.len().min(self.anchor + AHEAD);
        // One character alone proves nothing, so stretches without the last two are skipped.
        let (is_enough, previous) = (symbol >= STEPS.start, self.latest[1]);
        let stretches = window.clone().step_by(32).map(|start| start..window.end.min(start + 32));
        let promising = stretches.filter(|stretch| {
            let pairs = self.old[stretch.start - 1..].iter().zip(&self.old[stretch.clone()]);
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
