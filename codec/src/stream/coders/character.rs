//! One character, of prose or of a name that is spelled.

use crate::engine::{Coder, Query, Vector, compiled_for, context, mix};
use crate::frozen::numbers::Field;
use crate::frozen::slots::CHARACTER_ALPHABET;
use crate::frozen::stream::END;
use crate::stream::state::{OrderCounts, State, Words};

/// Contexts that prose and spelling both use, in the same lanes, so that each learns from the
/// other.
pub struct SharedContexts {
    /// The last bytes, as in PPM.
    pub order6: u64,
    pub order4: u64,
    pub order3: u64,
    pub order2: u64,
    /// The word so far in any letter case; between words, the last byte.
    pub word: u64,
    /// That and the word before, whatever separates them.
    pub word_bigram: u64,
}

impl SharedContexts {
    #[inline(always)]
    pub fn of(words: &Words) -> Self {
        let word = if words.word == 0 { words.order(1) } else { words.word };
        SharedContexts {
            order6: words.order(6),
            order4: words.order(4),
            order3: words.order(3),
            order2: words.order(2),
            word,
            word_bigram: mix(word, words.previous[0]),
        }
    }
}

/// Codes a byte or [`END`].
#[inline(always)]
pub fn code<L: Vector, const H: usize>(
    state: &mut State,
    coder: &mut Coder,
    query: &Query<12, H, 4>,
    in_name: bool,
    next_contexts: impl Fn(&Words, u8) -> [u64; 12],
    actual: u16,
) -> u16 {
    let network = if in_name { &mut state.networks.spelling } else { &mut state.networks.prose };
    let (rows, counts) = (OrderCounts::rows(state.text.words.bytes), &state.order_counts);
    let (text, symbols, surprisal) = (&state.text, &state.symbols, counts.surprisal(rows));
    let predicted = state.predictor.code::<L, _, _, _, _>(
        coder,
        network,
        query,
        #[inline(always)]
        |symbol| [symbol as u8, surprisal.of(symbol as u8)],
        #[inline(always)]
        |symbol| {
            let (byte, mut words) = (u8::try_from(symbol).ok()?, text.words);
            words.push(byte);
            text.prefetch(&words);
            if words.word == 0 && !in_name {
                symbols.prefetch_after(symbol);
            }
            Some(next_contexts(&words, byte))
        },
        Some(actual),
    );
    let symbol = predicted.unwrap_or_else(|| {
        let symbol = compiled_for!(L, escape(state, coder, in_name, actual));
        state.predictor.update::<L, _>(CHARACTER_ALPHABET, query.addresses, symbol);
        symbol
    });
    state.order_counts.update(rows, symbol);
    symbol
}

/// Codes a character that was not among the candidates, which are excluded.
#[inline(always)]
fn escape(state: &mut State, coder: &mut Coder, in_name: bool, actual: u16) -> u16 {
    let (words, rejected) = (&state.text.words, state.predictor.rejected());
    // Only short contexts are left, since the long ones have failed.
    let (order0, order1, order2) =
        (in_name.into(), context!(words.order(1), in_name), words.order(2));
    // Whether a letter, a digit or punctuation is due.
    let byte_classes = words.byte_classes & 0xFFFF;
    let contexts = [order0, order1, order2, byte_classes];

    if !rejected.contains(&END)
        && state.numbers.flag(coder, Field::End as u8, contexts, actual == END)
    {
        return END;
    }
    let mut frequencies = state.order_counts.frequencies(OrderCounts::rows(words.bytes));
    // What is counted as byte 0 is nearly always the end.
    frequencies[0] = frequencies[1];
    for byte in rejected.iter().filter_map(|&symbol| u8::try_from(symbol).ok()) {
        frequencies[usize::from(byte)] = 0;
    }
    let field = Field::Character as u8;
    state.numbers.weighted_byte(coder, field, contexts, &frequencies, actual as u8).into()
}
