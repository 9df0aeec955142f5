//! The escape for a name that no context predicted: character by character.

use super::character::{self, SharedContexts};
use crate::engine::{Coder, Hint, Query, Vector, context, mix};
use crate::error::{Result, ensure};
use crate::frozen::slots::CHARACTER_ALPHABET;
use crate::frozen::stream::{END, NAME_LIMIT};
use crate::stream::state::{State, Words, is_identifier_byte};

/// `rejected` are the names that the matches predicted: wrong, but often nearly right.
#[inline(always)]
pub fn code<L: Vector>(
    state: &mut State,
    coder: &mut Coder,
    kind: u16,
    role: u64,
    rejected: [Hint; 3],
    actual: &[u8],
) -> Result<()> {
    let (start, tokens_before) = (state.line.len(), state.now.recent.tokens(2));
    let similar = rejected.iter().find(|hint| hint.confidence != 0).map(|hint| hint.symbol);
    let similar = similar.map_or(Vec::new(), |name| state.dictionary.spelling(name).to_vec());
    let (mut prefix, mut similar_match) = (0, SimilarName::default());
    loop {
        let length = state.line.len() - start;
        ensure(length <= NAME_LIMIT, "a name is too long")?;
        state.text.start_lookup();
        let words = state.text.words;
        state.order_counts.prefetch(words.bytes);
        state.dictionary.prefetch(prefix);
        state.text.prefetch(&words);
        let contexts = contexts(&words, prefix, kind, role, tokens_before);
        let addresses = state.predictor.locate(CHARACTER_ALPHABET, contexts);
        let mut from_text = state.text.hints();
        for hint in &mut from_text {
            if hint.confidence != 0 && !is_identifier_byte(hint.symbol as u8) {
                (hint.symbol, hint.priority) = (END, false);
            }
        }
        let hints = [similar_match.hint(&similar), from_text[0], from_text[1]];
        let known = state.dictionary.find_hashed(&state.line[start..], prefix);
        let now = state.symbols.time();
        let features = [
            words.bytes as u8,
            (length.min(15) as u8) << 4 | words.word_length.min(15),
            known.map_or(255, |name| state.dictionary.features(name, kind, now)[0]),
            state.kinds.values()[usize::from(kind)].label as u8,
        ];
        let query = Query {
            alphabet: CHARACTER_ALPHABET,
            addresses: &addresses,
            hints,
            features,
            excluded: None,
            output_set: length.min(2) as u8,
        };
        state.text.finish_lookup();
        let actual = actual.get(length).map_or(END, |&byte| byte.into());
        let symbol = character::code::<L, _>(
            state,
            coder,
            &query,
            true,
            #[inline(always)]
            |words, byte| {
                self::contexts(words, mix(prefix, byte.into()), kind, role, tokens_before)
            },
            actual,
        );
        let Ok(byte) = u8::try_from(symbol) else {
            return Ok(());
        };
        state.line.push(byte);
        state.text.push_character(byte);
        state.text.index_prefix();
        prefix = mix(prefix, symbol.into());
        similar_match.advance(&similar, byte);
    }
}

/// `prefix` is a hash of the name so far.
#[inline(always)]
fn contexts(words: &Words, prefix: u64, kind: u16, role: u64, tokens_before: u64) -> [u64; 12] {
    let SharedContexts { order6, order4, order3, order2, word, word_bigram } =
        SharedContexts::of(words);
    // Names after the same two tokens begin alike.
    let after_tokens = context!(prefix, kind, tokens_before);
    // So do names in the same role.
    let in_role = context!(prefix, role);
    // Any name with this prefix. The 2 is only a salt.
    let any_name = context!(prefix, 2);
    // The word before last, for names whose middle varies.
    let skip_gram = context!(words.word, words.previous[1], kind);
    // The word with the case of its last letter, for this kind's naming convention.
    let cased_word = context!(words.word, words.order(1), kind);
    // The fallback: whether a capital, a digit or an underscore is due.
    let byte_classes = context!(words.byte_classes as u16, kind);

    [
        after_tokens,
        in_role,
        order6,
        word_bigram,
        any_name,
        skip_gram,
        order4,
        word,
        order3,
        cased_word,
        order2,
        byte_classes,
    ]
}

/// A match model over one similar name. It realigns after a part that differs.
#[derive(Default)]
struct SimilarName {
    position: usize,
    streak: u8,
    has_missed: bool,
}

impl SimilarName {
    fn hint(&self, similar: &[u8]) -> Hint {
        if similar.is_empty() {
            return Hint::default();
        }
        let symbol = similar.get(self.position).map_or(END, |&byte| byte.into());
        Hint {
            symbol,
            confidence: 1 + self.streak.min(14) + 16 * u8::from(self.has_missed),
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
        (self.streak, self.has_missed) = (0, true);
        if !byte.is_ascii_lowercase() {
            self.position +=
                rest.iter().position(|&other| other == byte).map_or(0, |skipped| skipped + 1);
        }
    }
}
