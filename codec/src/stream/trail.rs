//! Every step, name and character coded so far, and the matches that predict from them.

use std::ops::Range;

use super::guide::Guide;
use super::matcher::{Index, Matcher};
use crate::engine::{AnyColumn, Coder, Column, Hint, context, mix};
use crate::lab::Idea;

/// On the trail, the three alphabets lie in these ranges.
pub(super) const CHARS: Range<u16> = 0..512;
pub(super) const STEPS: Range<u16> = 0x1000..0x2000;
pub(super) const NAMES: Range<u16> = 0x4000..0x8000;
/// The step that ends a line as the style does.
const LINE_END: u16 = STEPS.start;

/// A symbol leaves a rolling hash after 64 / shift more: these cover 22 symbols, and 6.
const LONG_SHIFT: u32 = 3;
const SHORT_SHIFT: u32 = 11;
/// The lengths from which a match is taken up, coasted on, offered first, and no longer replaced.
const SHORTEST: u16 = 4;
const COASTING: u16 = 8;
const TRUSTED: u16 = 16;
const SETTLED: u16 = 20;
/// Coasting costs 0.1% in size up to this risk, in 65536ths. A new pair starts just above it.
const COASTING_RISK: u16 = 1200;
const FIRST_RISK: u16 = 1500;
const RISK_SHIFT: u32 = 7;

#[derive(Clone)]
pub(super) struct Trail {
    pub symbols: Column<u16>,
    long: Index,
    short: Index,
    /// Where a line last began with a given step in a given node.
    lines: Column<u32>,
    /// For pairs of symbols in a long match, the chance in 65536 that it fails between them.
    risks: Column<u16>,
    now: Registers,
}

#[derive(Clone, Default)]
struct Registers {
    long_hash: u64,
    short_hash: u64,
    /// Holds on to a long match through small differences.
    best: Matcher,
    /// Follows the latest line that began like this one.
    sibling: Matcher,
    guide: Guide,
}

impl Trail {
    pub fn new(index_size: usize) -> Self {
        Trail {
            symbols: Column::new(),
            long: Index::new(index_size),
            short: Index::new(index_size),
            lines: Column::zeroed(1 << 12),
            risks: vec![FIRST_RISK; 1 << 15].into(),
            now: Registers::default(),
        }
    }

    pub fn columns(&mut self) -> [&mut dyn AnyColumn; 5] {
        [
            &mut self.symbols,
            self.long.column(),
            self.short.column(),
            &mut self.lines,
            &mut self.risks,
        ]
    }

    pub fn restart(&mut self) {
        self.now = Registers::default();
        self.long.restart();
        self.short.restart();
    }

    pub fn set_guide(&mut self, guide: Guide) {
        self.now.guide = guide;
    }

    /// Expects what follows to go on as it did at `position`.
    pub fn expect(&mut self, position: u32) {
        self.now.best = Matcher::at(position);
    }

    /// What the guide, the best match and the sibling line expect, if it is in `alphabet`.
    #[inline(always)]
    pub fn hints(&self, alphabet: Range<u16>) -> [Hint; 3] {
        let Registers { best, sibling, guide, .. } = &self.now;
        let hints = [
            guide.hint(),
            Idea::Matches.keep(best.hint(&self.symbols, TRUSTED)),
            Idea::Matches.keep(sibling.hint(&self.symbols, u16::MAX)),
        ];
        hints.map(|hint| {
            let fits = hint.confidence != 0 && alphabet.contains(&hint.symbol);
            if fits {
                Hint { symbol: hint.symbol - alphabet.start, ..hint }
            } else {
                Hint::default()
            }
        })
    }

    pub fn guide_lines_passed(&self) -> usize {
        self.now.guide.lines_passed()
    }

    #[inline(always)]
    pub fn match_length(&self) -> u16 {
        self.now.best.length
    }

    /// Brings the matches to the next step, past the rest of a token that turned out different.
    #[inline(always)]
    pub fn seek_step(&mut self) {
        for matcher in [&mut self.now.best, &mut self.now.sibling] {
            matcher.seek(&self.symbols, |symbol| STEPS.contains(&symbol));
        }
        self.now.guide.seek_step();
    }

    /// Follows the last line whose beginning was like `beginning`.
    #[inline(always)]
    pub fn begin_line(&mut self, beginning: u64) {
        let place = self.lines.index_for(beginning);
        self.now.sibling = Matcher::at(self.lines[place]);
        self.lines.set(place, self.symbols.len() as u32);
    }

    #[inline(always)]
    pub fn push(&mut self, symbol: u16) {
        self.symbols.push(symbol);
        let now = &mut self.now;
        for matcher in [&mut now.best, &mut now.sibling] {
            // A match waits at the end of its token or line until this one ends too.
            let waits = |expected| {
                STEPS.contains(&expected) && !STEPS.contains(&symbol) || expected == LINE_END
            };
            if !matcher.advance(&self.symbols, symbol, waits) && symbol == LINE_END {
                matcher.seek(&self.symbols, |symbol| symbol == LINE_END);
                matcher.skip();
            }
        }
        now.guide.advance(symbol);

        let scattered = mix(0, symbol.into()) >> 32;
        now.long_hash = (now.long_hash << LONG_SHIFT).wrapping_add(scattered);
        now.short_hash = (now.short_hash << SHORT_SHIFT).wrapping_add(scattered);
        let found = [self.long.answer(), self.short.answer()];
        now.best.consider(&self.symbols, found, SETTLED, SHORTEST);
    }

    /// Starts a search for a better match.
    #[inline(always)]
    pub fn ask(&mut self) {
        self.long.ask(self.now.long_hash, self.symbols.len());
        self.short.ask(self.now.short_hash, self.symbols.len());
    }

    #[inline(always)]
    pub fn poll(&mut self) {
        self.long.poll(&self.symbols);
        self.short.poll(&self.symbols);
    }

    /// Codes whether a long match goes on, if there is one that expects a symbol of `alphabet`
    /// and has rarely failed before that symbol.
    /// It spares the wait for memory that the slots cost.
    #[inline(always)]
    pub fn coast(&mut self, coder: &mut Coder, alphabet: Range<u16>, actual: Option<u16>) -> Coast {
        let Registers { best, guide, .. } = &self.now;
        let length = best.length.max(guide.length());
        if length < COASTING || !Idea::Matches.is_on() {
            return Coast::Untried(None);
        }
        let [guided, matched, _] = self.hints(alphabet.clone());
        let (hint, other) =
            if guide.length() > best.length { (guided, matched) } else { (matched, guided) };
        if hint.confidence == 0 || other.confidence != 0 && other.symbol != hint.symbol {
            return Coast::Untried(None);
        }
        let previous = self.symbols.last().copied().unwrap_or(0);
        let situation = context!(
            (alphabet.start + hint.symbol) as u64
                | u64::from(previous) << 16
                | u64::from(length.ilog2().min(6)) << 32
        );
        let place = self.risks.index_for(situation);
        let risk = self.risks[place];
        if risk > COASTING_RISK {
            return Coast::Untried(Some((place, hint.symbol)));
        }
        let holds = coder.bit((1 << 16) - u32::from(risk), actual == Some(hint.symbol));
        self.weigh(place, holds);
        if holds { Coast::Held(hint.symbol) } else { Coast::Failed(hint.symbol) }
    }

    /// Learns from a symbol that was coded the slow way whether coasting would have done.
    #[inline(always)]
    pub fn review(&mut self, coast: Coast, symbol: u16) {
        if let Coast::Untried(Some((place, expected))) = coast {
            self.weigh(place, expected == symbol);
        }
    }

    #[inline(always)]
    fn weigh(&mut self, place: usize, held: bool) {
        let risk = self.risks.edit(place);
        *risk = if held {
            *risk - (*risk >> RISK_SHIFT)
        } else {
            *risk + ((u16::MAX - *risk) >> RISK_SHIFT)
        };
    }
}

#[derive(Clone, Copy)]
pub(super) enum Coast {
    Held(u16),
    Failed(u16),
    /// With the place of the risk, and the symbol, if only the risk was too high.
    Untried(Option<(usize, u16)>),
}

impl Coast {
    pub fn excluded(self) -> Option<u16> {
        if let Coast::Failed(symbol) = self { Some(symbol) } else { None }
    }
}
