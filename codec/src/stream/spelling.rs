//! A name that no context offered, character by character.

use super::Stream;
use super::dictionary::NAME_LIMIT;
use super::prose::{END, shared_contexts};
use super::text::is_identifier_byte;
use crate::engine::{Coder, Hint, Query, context, mix};
use crate::error::{Result, ensure};
use crate::frozen::slots::CHARACTER_ALPHABET;

impl Stream {
    /// `expected` are the names that the matches hinted at: wrong, but often nearly right.
    pub(super) fn spell_name(
        &mut self,
        coder: &mut Coder,
        kind: u16,
        role: u64,
        expected: [Hint; 3],
        actual: &[u8],
    ) -> Result<()> {
        let start = self.line.len();
        let recent = self.now.recent;
        let similar = expected.iter().find(|hint| hint.confidence != 0).map(|hint| hint.symbol);
        let similar = similar.map_or(Vec::new(), |name| self.dictionary.spelling(name).to_vec());
        let (mut prefix, mut echo) = (0, Echo::default());
        loop {
            let length = self.line.len() - start;
            ensure(length <= NAME_LIMIT, "a name is too long")?;
            self.text.ask();
            let words = self.text.words;
            let [matched, completion] = self.text.hints().map(|hint| {
                let ends = hint.confidence != 0 && !is_identifier_byte(hint.symbol as u8);
                if ends { Hint { symbol: END, priority: false, ..hint } } else { hint }
            });
            let hints = [echo.hint(&similar), matched, completion];
            let [order6, two_words, order4, word, order3, order2] = shared_contexts(&words);
            let addresses = self.predictor.locate(
                CHARACTER_ALPHABET,
                [
                    context!(prefix, kind, recent.tokens(2)),
                    context!(prefix, role),
                    order6,
                    two_words,
                    context!(prefix, 2),
                    context!(words.word, words.earlier[1], kind),
                    order4,
                    word,
                    order3,
                    context!(words.word, words.order(1), kind),
                    order2,
                    context!(words.outline as u16, kind),
                ],
            );
            let known = self.dictionary.find(&self.line[start..]);
            let now = self.trail.symbols.len() as u32;
            let features = [
                words.bytes as u8,
                (length.min(15) as u8) << 4 | words.word_length.min(15),
                known.map_or(255, |name| self.dictionary.candidate_features(name, kind, now)[0]),
                self.kinds.values()[usize::from(kind)].label as u8,
            ];
            let query = Query {
                alphabet: CHARACTER_ALPHABET,
                addresses: &addresses,
                hints,
                features,
                excluded: None,
                output_set: length.min(2) as u8,
            };
            self.text.poll();
            let actual = actual.get(length).map_or(END, |&byte| byte.into());
            let symbol = self.character(coder, &query, true, actual);
            let Ok(byte) = u8::try_from(symbol) else {
                return Ok(());
            };
            self.line.push(byte);
            self.text.push_character(byte);
            self.text.offer_completion();
            prefix = mix(prefix, symbol.into());
            echo.advance(&similar, byte);
        }
    }
}

/// Follows a similar name, and finds its place again after a part that differs.
#[derive(Default)]
struct Echo {
    position: usize,
    streak: u8,
    slipped: bool,
}

impl Echo {
    fn hint(&self, similar: &[u8]) -> Hint {
        if similar.is_empty() {
            return Hint::default();
        }
        let symbol = similar.get(self.position).map_or(END, |&byte| byte.into());
        Hint {
            symbol,
            confidence: 1 + self.streak.min(14) + 16 * u8::from(self.slipped),
            priority: false,
        }
    }

    fn advance(&mut self, similar: &[u8], byte: u8) {
        let rest = &similar[self.position..];
        if rest.first() == Some(&byte) {
            self.position += 1;
            self.streak += 1;
            return;
        }
        (self.streak, self.slipped) = (0, true);
        if !byte.is_ascii_lowercase() {
            self.position +=
                rest.iter().position(|&other| other == byte).map_or(0, |skipped| skipped + 1);
        }
    }
}
