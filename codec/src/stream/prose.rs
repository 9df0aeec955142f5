//! The bodies of comments and strings, and text without a tree, character by character.

use super::Stream;
use super::tallies::Tallies;
use super::text::Words;
use super::trail::{CHARS, Coast, STEPS};
use super::vocabulary::Kind;
use crate::engine::{Coder, Hint, Query, bucket, context, mix};
use crate::error::{Result, ensure};
use crate::frozen::numbers::Field;
use crate::frozen::slots::CHARACTER_ALPHABET;
use crate::lab::Idea;
use crate::syntax::Class;

/// The symbol after a body's last character.
pub(super) const END: u16 = 256;
/// From this column on, a line's end is coded as a space and a flag, so that wrapped prose
/// reads the same wherever it was wrapped.
const WRAP_COLUMN: usize = 56;

/// Contexts that prose and the spelling of names both use, in the same lanes, so that each
/// learns from the other.
#[inline(always)]
pub(super) fn shared_contexts(words: &Words) -> [u64; 6] {
    let word = if words.word == 0 { words.order(1) } else { words.word };
    [
        words.order(6),
        mix(word, words.earlier[0]),
        words.order(4),
        word,
        words.order(3),
        words.order(2),
    ]
}

/// Where in a body a character is.
#[derive(Clone, Copy)]
struct Place {
    /// Hashes of the body so far, and of the code before it.
    prefix: u64,
    setting: u64,
    length: usize,
    column: usize,
    /// The byte that follows the body.
    closer: u16,
    wraps: bool,
    may_wrap: bool,
    class: Class,
}

impl Stream {
    /// Codes the body of a token of `kind` and adds it to the line.
    pub(super) fn prose(
        &mut self,
        coder: &mut Coder,
        kind: &Kind,
        actual: &[u8],
        room: usize,
    ) -> Result<()> {
        let (start, class, recent) = (self.line.len(), kind.class(), self.now.recent);
        let closer = u16::from(*kind.tail().first().unwrap_or(&b'\n'));
        let may_wrap = kind.tail().is_empty() && Idea::Wrapping.is_on();
        let setting = context!(kind.label, recent.tokens(2), self.now.position.node.owner);
        let mut prefix = 0;
        loop {
            let (length, column) = (self.line.len() - start, self.column());
            ensure(
                self.line.len() <= room && !coder.is_overrun(),
                "a line is longer than its file",
            )?;
            let wraps = may_wrap && column >= WRAP_COLUMN;
            let is_over = length >= actual.len();
            let wanted = actual
                .get(length)
                .map_or(if wraps { b' '.into() } else { END }, |&byte| byte.into());

            let coast = self.trail.coast(coder, CHARS, Some(wanted));
            let symbol = if let Coast::Held(symbol) = coast {
                symbol
            } else {
                let place =
                    Place { prefix, setting, length, column, closer, wraps, may_wrap, class };
                let symbol = self.prose_character(coder, place, coast.excluded(), wanted);
                self.trail.review(coast, symbol);
                symbol
            };
            self.trail.push(symbol);
            let Ok(byte) = u8::try_from(symbol) else {
                return Ok(());
            };
            if wraps && byte == b' ' && self.wrap(coder, column, is_over) {
                self.now.wrapped = true;
                return Ok(());
            }
            self.line.push(byte);
            self.text.push_character(byte);
            self.now.note_bracket(byte);
            prefix = mix(prefix, symbol.into());
        }
    }

    #[inline(always)]
    fn prose_character(
        &mut self,
        coder: &mut Coder,
        place: Place,
        excluded: Option<u16>,
        wanted: u16,
    ) -> u16 {
        let Place { prefix, setting, length, column, closer, wraps, may_wrap, class } = place;
        let words = self.text.words;
        // Searching between words only finds as much, in a fraction of the time.
        if words.word == 0 {
            self.trail.ask();
        }
        self.text.ask();
        let [guide, best, sibling] = self.trail.hints(CHARS);
        let [order6, two_words, order4, word, order3, order2] = shared_contexts(&words);
        let addresses = self.predictor.locate(
            CHARACTER_ALPHABET,
            [
                context!(word, words.earlier[0], words.earlier[1], words.order(1)),
                if length < 24 {
                    mix(prefix, setting)
                } else {
                    context!(words.bytes, words.earlier[0])
                },
                order6,
                two_words,
                context!(words.identifier, words.outline & 0xFFFF_FFFF),
                context!(word, words.earlier[1]),
                order4,
                word,
                order3,
                context!(
                    words.outline & 0xFFFF_FFFF_FFFF,
                    words.word_length.min(3),
                    self.now.bracket()
                ),
                order2,
                context!(words.order(1), class),
            ],
        );
        let [matched, completion] = self.text.hints().map(|hint| {
            if hint.symbol == closer {
                Hint { symbol: if wraps { b' '.into() } else { END }, ..hint }
            } else {
                hint
            }
        });
        let features = [
            words.bytes as u8,
            (column / 4).min(31) as u8 | (class as u8 & 3) << 5 | u8::from(may_wrap) << 7,
            words.word_length.min(15) | bucket(length as u32).min(15) << 4,
            self.now.bracket(),
        ];
        let hints = [guide, best, matched, sibling, completion];
        let query = Query {
            alphabet: CHARACTER_ALPHABET,
            addresses: &addresses,
            hints,
            features,
            excluded,
            output_set: class as u8 & 1 | u8::from(words.word == 0) << 1,
        };
        self.trail.poll();
        self.text.poll();
        self.character(coder, &query, false, wanted)
    }

    /// Codes whether the space at `column` is the end of the line.
    fn wrap(&mut self, coder: &mut Coder, column: usize, actual: bool) -> bool {
        let words = &self.text.words;
        let ends = self.trail.hints(STEPS).map(|hint| hint.confidence != 0);
        let goes_on = self.trail.hints(CHARS).map(|hint| hint.confidence & 15);
        let column = column.min(130);
        let contexts = [
            context!(column, self.now.recent.last_leaf),
            context!(column / 2, self.above.len().min(130) / 4),
            context!(words.outline as u8, column / 6),
            context!(
                ends[1],
                goes_on[1] != 0,
                bucket(self.trail.match_length().into()),
                column / 12
            ),
            context!(ends[0], goes_on[0] / 2, ends[2], goes_on[2] / 4),
            context!(words.bytes, column),
        ];
        self.numbers.flag(coder, Field::Wrap as u8, contexts, actual)
    }

    /// Codes a byte or [`END`].
    #[inline(always)]
    pub(super) fn character<const H: usize>(
        &mut self,
        coder: &mut Coder,
        query: &Query<12, H, 4>,
        in_name: bool,
        actual: u16,
    ) -> u16 {
        let network = if in_name { &mut self.networks.spelling } else { &mut self.networks.prose };
        let (rows, tallies) = (Tallies::rows(self.text.words.bytes), &self.tallies);
        let candidate_features = |symbol: u16| [symbol as u8, tallies.rarity(rows, symbol)];
        let chosen = self.predictor.code(coder, network, query, candidate_features, Some(actual));
        let symbol = chosen.unwrap_or_else(|| {
            let symbol = self.rare_character(coder, in_name, actual);
            self.predictor.update(CHARACTER_ALPHABET, query.addresses, symbol);
            symbol
        });
        self.tallies.record(rows, symbol);
        symbol
    }

    /// Codes a character that was not among the candidates.
    fn rare_character(&mut self, coder: &mut Coder, in_name: bool, actual: u16) -> u16 {
        let (words, rejected) = (&self.text.words, self.predictor.rejected());
        let contexts = [
            in_name.into(),
            context!(words.order(1), in_name),
            words.order(2),
            words.outline & 0xFFFF,
        ];
        if !rejected.contains(&END)
            && self.numbers.flag(coder, Field::End as u8, contexts, actual == END)
        {
            return END;
        }
        let mut weights = self.tallies.weights(Tallies::rows(words.bytes));
        // What is counted as byte 0 is nearly always the end.
        weights[0] = weights[1];
        for byte in rejected.iter().filter_map(|&symbol| u8::try_from(symbol).ok()) {
            weights[usize::from(byte)] = 0;
        }
        self.numbers
            .weighted_byte(coder, Field::Character as u8, contexts, &weights, actual as u8)
            .into()
    }
}
