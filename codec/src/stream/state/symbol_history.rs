//! Every step, name and character coded so far, and the matches that predict from them.

use std::ops::Range;

use super::matcher::{MatchIndex, Matcher};
use super::reference::ReferenceMatcher;
use crate::engine::{AnyColumn, Coder, Column, Hint, Vector, context, mix};
use crate::frozen::matches::{
    BYPASS_LENGTH, BYPASS_MISS_RATE, INITIAL_MISS_RATE, KEEP_LENGTH, LINE_START_SLOTS,
    LONG_HASH_SHIFT, MISS_RATE_SHIFT, MISS_RATE_SLOTS, PRIORITY_LENGTH, SHORT_HASH_SHIFT,
};
use crate::frozen::range_coder::PROBABILITY_ONE;
use crate::frozen::stream::STEPS;
use crate::idea::Idea;

/// The step that ends a line as the style does.
const LINE_END: u16 = STEPS.start;

#[derive(Clone)]
pub struct SymbolHistory {
    symbols: Column<u16>,
    long: MatchIndex,
    short: MatchIndex,
    /// Where a line last began with a given step in a given node.
    line_starts: Column<u32>,
    /// For pairs of symbols in a long match, how often in 65536 it misses between them.
    miss_rates: Column<u16>,
    now: Matches,
}

#[derive(Clone, Default)]
struct Matches {
    long_hash: u64,
    short_hash: u64,
    /// The longest match, which recovers from small differences.
    longest: Matcher,
    /// Follows the latest line that began like this one.
    similar_line: Matcher,
    reference: ReferenceMatcher,
}

impl Matches {
    #[inline(always)]
    fn hashes_after(&self, symbol: u16) -> (u64, u64) {
        let hashed = mix(0, symbol.into()) >> 32;
        (
            (self.long_hash << LONG_HASH_SHIFT).wrapping_add(hashed),
            (self.short_hash << SHORT_HASH_SHIFT).wrapping_add(hashed),
        )
    }
}

impl SymbolHistory {
    pub fn new(index_size: usize) -> Self {
        SymbolHistory {
            symbols: Column::new(),
            long: MatchIndex::new(index_size),
            short: MatchIndex::new(index_size),
            line_starts: Column::zeroed(LINE_START_SLOTS),
            miss_rates: vec![INITIAL_MISS_RATE; MISS_RATE_SLOTS].into(),
            now: Matches::default(),
        }
    }

    pub fn columns(&mut self) -> [&mut dyn AnyColumn; 5] {
        [
            &mut self.symbols,
            self.long.column(),
            self.short.column(),
            &mut self.line_starts,
            &mut self.miss_rates,
        ]
    }

    pub fn restart(&mut self) {
        self.now = Matches::default();
        self.long.restart();
        self.short.restart();
    }

    #[inline(always)]
    pub fn as_slice(&self) -> &[u16] {
        &self.symbols
    }

    /// How many symbols there are, which is the dictionary's clock.
    #[inline(always)]
    pub fn time(&self) -> u32 {
        self.symbols.len() as u32
    }

    pub fn set_reference(&mut self, reference: ReferenceMatcher) {
        self.now.reference = reference;
    }

    /// Points the longest match at `position`.
    pub fn continue_from(&mut self, position: u32) {
        self.now.longest = Matcher::at(position);
    }

    /// What the reference, the longest match and the similar line predict, if it is in `alphabet`.
    #[inline(always)]
    pub fn hints(&self, alphabet: Range<u16>) -> [Hint; 3] {
        let Matches { longest, similar_line, reference, .. } = &self.now;
        [
            within(&alphabet, reference.hint()),
            within(&alphabet, Idea::Matches.keep(longest.hint(&self.symbols, PRIORITY_LENGTH))),
            within(&alphabet, Idea::Matches.keep(similar_line.hint(&self.symbols, u16::MAX))),
        ]
    }

    pub fn reference_lines_passed(&self) -> usize {
        self.now.reference.lines_passed()
    }

    #[inline(always)]
    pub fn match_length(&self) -> u16 {
        self.now.longest.length
    }

    /// Brings the matches to the next step, past the rest of a token that turned out different.
    #[inline(always)]
    pub fn seek_step(&mut self) {
        for matcher in [&mut self.now.longest, &mut self.now.similar_line] {
            matcher.seek(&self.symbols, |symbol| STEPS.contains(&symbol));
        }
        self.now.reference.seek_step();
    }

    /// Follows the last line whose beginning was like `beginning`.
    #[inline(always)]
    pub fn begin_line(&mut self, beginning: u64) {
        let slot = self.line_starts.index_for(beginning);
        self.now.similar_line = Matcher::at(self.line_starts[slot]);
        self.line_starts.set(slot, self.symbols.len() as u32);
    }

    #[inline(always)]
    pub fn push<L: Vector>(&mut self, symbol: u16) {
        self.symbols.push(symbol);
        let now = &mut self.now;
        for matcher in [&mut now.longest, &mut now.similar_line] {
            // A match stalls at the end of its token or line until this one ends too.
            let stalls = |expected| {
                STEPS.contains(&expected) & !STEPS.contains(&symbol) | (expected == LINE_END)
            };
            let hit = matcher.advance(&self.symbols, symbol, stalls);
            if symbol == LINE_END && !hit {
                matcher.seek(&self.symbols, |symbol| symbol == LINE_END);
                matcher.skip();
            }
        }
        now.reference.advance::<L>(symbol);

        (now.long_hash, now.short_hash) = now.hashes_after(symbol);
        let found = [self.long.take_candidate(), self.short.take_candidate()];
        now.longest.try_candidates(&self.symbols, found, KEEP_LENGTH);
    }

    /// Starts to load what a lookup after `symbol` would need.
    #[inline(always)]
    pub fn prefetch_after(&self, symbol: u16) {
        let (long, short) = self.now.hashes_after(symbol);
        self.long.prefetch(long);
        self.short.prefetch(short);
    }

    /// Starts a lookup for a better match.
    #[inline(always)]
    pub fn start_lookup(&mut self) {
        self.long.start_lookup(self.now.long_hash, self.symbols.len());
        self.short.start_lookup(self.now.short_hash, self.symbols.len());
    }

    #[inline(always)]
    pub fn finish_lookup(&mut self) {
        self.long.finish_lookup(&self.symbols);
        self.short.finish_lookup(&self.symbols);
    }

    /// The match bypass: codes whether a long match continues, if one predicts a symbol of
    /// `alphabet` that it has rarely missed. A hit skips the slots and their cache misses.
    #[inline(always)]
    pub fn bypass(
        &mut self,
        coder: &mut Coder,
        alphabet: Range<u16>,
        actual: Option<u16>,
    ) -> Bypass {
        let Matches { longest, reference, .. } = &self.now;
        let length = longest.length.max(reference.length());
        if length < BYPASS_LENGTH || !Idea::Matches.is_on() {
            return Bypass::Skipped(None);
        }
        let [referenced, matched, _] = self.hints(alphabet.clone());
        let (hint, other) = if reference.length() > longest.length {
            (referenced, matched)
        } else {
            (matched, referenced)
        };
        if hint.confidence == 0 || other.confidence != 0 && other.symbol != hint.symbol {
            return Bypass::Skipped(None);
        }
        self.prefetch_bypass();
        let previous = self.symbols.last().copied().unwrap_or(0);
        let slot = self.miss_rate_slot(previous, alphabet.start + hint.symbol, length);
        let miss_rate = self.miss_rates[slot];
        if miss_rate > BYPASS_MISS_RATE {
            return Bypass::Skipped(Some((slot, hint.symbol)));
        }
        let hit = coder.bit(PROBABILITY_ONE - u32::from(miss_rate), actual == Some(hint.symbol));
        self.update_miss_rate(slot, hit);
        if hit { Bypass::Hit(hint.symbol) } else { Bypass::Miss(hint.symbol) }
    }

    #[inline(always)]
    fn miss_rate_slot(&self, previous: u16, symbol: u16, length: u16) -> usize {
        self.miss_rates.index_for(context!(
            u64::from(symbol) | u64::from(previous) << 16 | u64::from(length.ilog2().min(6)) << 32
        ))
    }

    /// Starts to load what the bypass after the next symbol needs, if the longest match is right about that.
    #[inline(always)]
    fn prefetch_bypass(&self) {
        let Matcher { position, length, .. } = self.now.longest;
        if let Some(&[next, after]) = self.symbols.get(position as usize..position as usize + 2) {
            self.miss_rates.prefetch(self.miss_rate_slot(next, after, length.saturating_add(1)));
        }
    }

    /// Learns whether a bypass that was skipped would have predicted `symbol`.
    #[inline(always)]
    pub fn update_bypass(&mut self, bypass: Bypass, symbol: u16) {
        if let Bypass::Skipped(Some((slot, expected))) = bypass {
            self.update_miss_rate(slot, expected == symbol);
        }
    }

    #[inline(always)]
    fn update_miss_rate(&mut self, slot: usize, hit: bool) {
        let miss_rate = self.miss_rates.edit(slot);
        *miss_rate = if hit {
            *miss_rate - (*miss_rate >> MISS_RATE_SHIFT)
        } else {
            *miss_rate + ((u16::MAX - *miss_rate) >> MISS_RATE_SHIFT)
        };
    }
}

/// `hint` as a symbol of `alphabet`, if it is one.
#[inline(always)]
fn within(alphabet: &Range<u16>, hint: Hint) -> Hint {
    let fits = (hint.confidence != 0) & alphabet.contains(&hint.symbol);
    let inside = Hint { symbol: hint.symbol.wrapping_sub(alphabet.start), ..hint };
    std::hint::select_unpredictable(fits, inside, Hint::default())
}

/// The outcome of the match bypass, with the symbol that the match predicted.
#[derive(Clone, Copy)]
pub enum Bypass {
    Hit(u16),
    Miss(u16),
    /// With the miss rate's slot and the predicted symbol, if only that rate was too high.
    Skipped(Option<(usize, u16)>),
}

impl Bypass {
    pub fn excluded(self) -> Option<u16> {
        if let Bypass::Miss(symbol) = self { Some(symbol) } else { None }
    }
}
