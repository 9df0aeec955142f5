//! A match model over the *reference lines*, the old lines that new ones replace. Most new lines
//! are old ones with a few changes.

use super::matcher::{Matcher, common_suffix};
use crate::engine::simd::LANES;
use crate::engine::{Hint, Vector, compiled_for};
use crate::frozen::matches::{
    REFERENCE_AHEAD, REFERENCE_BEHIND, REFERENCE_KEEP_LENGTH, REFERENCE_PRIORITY_LENGTH,
};
use crate::frozen::stream::STEPS;
use crate::idea::Idea;

#[derive(Clone, Default)]
pub struct ReferenceMatcher {
    /// The old lines' symbols, after one that only keeps position 0 free.
    old: Vec<u16>,
    /// Where each line ends in `old`.
    ends: Vec<usize>,
    matcher: Matcher,
    /// The last symbols coded, the latest last.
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
    pub fn advance<L: Vector>(&mut self, symbol: u16) {
        if self.old.len() > 1 {
            compiled_for!(L, self.realign::<L>(symbol));
        }
    }

    #[inline(always)]
    fn realign<L: Vector>(&mut self, symbol: u16) {
        self.latest.copy_within(1.., 0);
        let [.., previous, last] = &mut self.latest;
        let previous = *previous;
        *last = symbol;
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
        // One character alone proves nothing, and one symbol cannot beat a match that is under way.
        let is_enough = symbol >= STEPS.start && self.matcher.length == 0;
        let is_any_before = L::splat(-i16::from(is_enough));
        for start in window.clone().step_by(LANES) {
            let here = load::<L>(&self.old[start..]).equals(L::splat(symbol as i16));
            let before = load::<L>(&self.old[start - 1..]).equals(L::splat(previous as i16));
            let mut found = here.and(before.or(is_any_before)).mask();
            while found != 0 {
                let end = start + found.trailing_zeros() as usize;
                found &= found - 1;
                if end < window.end {
                    let length = common_suffix(&self.old[..=end], &self.latest, self.latest.len());
                    let distance = (end + 1).wrapping_sub(self.anchor).min(usize::MAX - 1);
                    best = best.max((length, usize::MAX - 1 - distance, end + 1));
                }
            }
        }
        let (length, _, position) = best;
        if position != 0 {
            self.matcher.position = position as u32;
            self.matcher.length = length as u16;
        }
    }
}

/// The first of `symbols`, with zeros for those that it lacks.
#[inline(always)]
fn load<L: Vector>(symbols: &[u16]) -> L {
    let padded = || {
        let mut padded = [0; LANES];
        padded[..symbols.len()].copy_from_slice(symbols);
        padded
    };
    L::load(&bytemuck::cast(symbols.first_chunk().copied().unwrap_or_else(padded)))
}
