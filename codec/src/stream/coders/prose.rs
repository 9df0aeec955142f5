//! The bodies of comments and strings, and text without a tree, character by character.

use super::character::{self, SharedContexts};
use crate::engine::{Coder, Query, Vector, bucket, context, mix};
use crate::error::{Result, ensure};
use crate::frozen::numbers::Field;
use crate::frozen::slots::CHARACTER_ALPHABET;
use crate::frozen::stream::{BODY_PREFIX_LIMIT, CHARACTERS, END, STEPS, WRAP_COLUMN};
use crate::idea::Idea;
use crate::stream::state::{Bypass, State, Words};
use crate::stream::tokens::Kind;
use crate::syntax::Class;

/// Where in a body a character is.
#[derive(Clone, Copy)]
struct Cursor {
    /// Hashes of the body so far, and of the code before it.
    prefix: u64,
    code_before: u64,
    length: usize,
    column: usize,
    /// The byte that follows the body.
    terminator: u16,
    wraps: bool,
    may_wrap: bool,
    class: Class,
}

/// Codes the body of a token of `kind` and adds it to the line.
#[inline(always)]
pub fn code<L: Vector>(
    state: &mut State,
    coder: &mut Coder,
    kind: &Kind,
    actual: &[u8],
    room: usize,
) -> Result<()> {
    let (start, class, recent) = (state.line.len(), kind.class(), state.now.recent);
    let terminator = u16::from(*kind.tail().first().unwrap_or(&b'\n'));
    let may_wrap = kind.tail().is_empty() && Idea::Wrapping.is_on();
    let code_before = context!(kind.label, recent.tokens(2), state.now.position.node.name_before);
    let mut prefix = 0;
    loop {
        let (length, column) = (state.line.len() - start, state.column());
        ensure(state.line.len() <= room && !coder.is_overrun(), "a line is longer than its file")?;
        let wraps = may_wrap && column >= WRAP_COLUMN;
        let is_over = length >= actual.len();
        let wanted =
            actual.get(length).map_or(if wraps { b' '.into() } else { END }, |&byte| byte.into());

        let bypass = state.symbols.bypass(coder, CHARACTERS, Some(wanted));
        let symbol = if let Bypass::Hit(symbol) = bypass {
            symbol
        } else {
            let cursor =
                Cursor { prefix, code_before, length, column, terminator, wraps, may_wrap, class };
            let symbol = predict::<L>(state, coder, cursor, bypass.excluded(), wanted);
            state.symbols.update_bypass(bypass, symbol);
            symbol
        };
        state.symbols.push::<L>(symbol);
        let Ok(byte) = u8::try_from(symbol) else {
            return Ok(());
        };
        if wraps && byte == b' ' && code_wrap(state, coder, column, is_over) {
            state.now.wrapped = true;
            return Ok(());
        }
        state.line.push(byte);
        state.text.push_character(byte);
        state.now.update_brackets(byte);
        prefix = mix(prefix, symbol.into());
    }
}

#[inline(always)]
fn predict<L: Vector>(
    state: &mut State,
    coder: &mut Coder,
    cursor: Cursor,
    excluded: Option<u16>,
    actual: u16,
) -> u16 {
    let Cursor { length, column, terminator, wraps, may_wrap, class, .. } = cursor;
    let words = state.text.words;
    state.order_counts.prefetch(words.bytes);
    state.text.prefetch(&words);
    // Looking up only between words finds as much, in a fraction of the time.
    if words.word == 0 {
        state.symbols.start_lookup();
    }
    state.text.start_lookup();
    let [reference, longest, similar_line] = state.symbols.hints(CHARACTERS);
    let contexts = contexts(&words, cursor, state.now.bracket());
    let addresses = state.predictor.locate(CHARACTER_ALPHABET, contexts);
    let end = if wraps { b' '.into() } else { END };
    let mut from_text = state.text.hints();
    for hint in &mut from_text {
        hint.symbol = if hint.symbol == terminator { end } else { hint.symbol };
    }
    let [text_match, completion] = from_text;
    let features = [
        words.bytes as u8,
        (column / 4).min(31) as u8 | (class as u8 & 3) << 5 | u8::from(may_wrap) << 7,
        words.word_length.min(15) | bucket(length as u32).min(15) << 4,
        state.now.bracket(),
    ];
    let query = Query {
        alphabet: CHARACTER_ALPHABET,
        addresses: &addresses,
        hints: [reference, longest, text_match, similar_line, completion],
        features,
        excluded,
        output_set: class as u8 & 1 | u8::from(words.word == 0) << 1,
    };
    state.symbols.finish_lookup();
    state.text.finish_lookup();
    let bracket = state.now.bracket();
    character::code::<L, _>(
        state,
        coder,
        &query,
        false,
        #[inline(always)]
        |words, byte| {
            let cursor =
                Cursor { prefix: mix(cursor.prefix, byte.into()), length: length + 1, ..cursor };
            self::contexts(words, cursor, bracket)
        },
        actual,
    )
}

#[inline(always)]
fn contexts(words: &Words, cursor: Cursor, bracket: u8) -> [u64; 12] {
    let SharedContexts { order6, order4, order3, order2, word, word_bigram } =
        SharedContexts::of(words);
    // A phrase of three words.
    let word_trigram = context!(word, words.previous[0], words.previous[1], words.order(1));
    // The same code tends to begin the same string. Further in, eight bytes and a word serve.
    let body_prefix = if cursor.length < BODY_PREFIX_LIMIT {
        mix(cursor.prefix, cursor.code_before)
    } else {
        context!(words.bytes, words.previous[0])
    };
    // A whole identifier in its exact case, as comments quote them.
    let identifier = context!(words.identifier, words.byte_classes & 0xFFFF_FFFF);
    // The word before last, for phrases whose middle varies.
    let skip_gram = context!(word, words.previous[1]);
    // The pattern of letters, digits and punctuation, and the bracket that must close.
    let punctuation =
        context!(words.byte_classes & 0xFFFF_FFFF_FFFF, words.word_length.min(3), bracket);
    // The fallback, apart for comments, strings and text.
    let order1 = context!(words.order(1), cursor.class);

    [
        word_trigram,
        body_prefix,
        order6,
        word_bigram,
        identifier,
        skip_gram,
        order4,
        word,
        order3,
        punctuation,
        order2,
        order1,
    ]
}

/// Codes whether the space at `column` is the end of the line.
fn code_wrap(state: &mut State, coder: &mut Coder, column: usize, actual: bool) -> bool {
    let (words, symbols, column) = (&state.text.words, &state.symbols, column.min(130));
    // For the reference, the longest match and the similar line: whether it predicts a step, and
    // how long it is if it predicts a character.
    let ends = symbols.hints(STEPS).map(|hint| hint.confidence != 0);
    let continues = symbols.hints(CHARACTERS).map(|hint| hint.confidence & 15);

    // The margin that this kind of text is wrapped at.
    let margin = context!(column, state.now.recent.last_leaf);
    // The lines of a paragraph are about equally long.
    let line_above = context!(column / 2, state.above.len().min(130) / 4);
    // A line often ends after punctuation.
    let last_class = context!(words.byte_classes as u8, column / 6);
    // Whether the longest match ends its line here.
    let length = bucket(symbols.match_length().into());
    let longest = context!(ends[1], continues[1] != 0, length, column / 12);
    // Whether the reference and the similar line do.
    let other_matches = context!(ends[0], continues[0] / 2, ends[2], continues[2] / 4);
    // The same text at the same column: a line that recurs.
    let same_line = context!(words.bytes, column);

    let contexts = [margin, line_above, last_class, longest, other_matches, same_line];
    state.numbers.flag(coder, Field::Wrap as u8, contexts, actual)
}
