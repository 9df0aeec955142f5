//! The visible text so far, code and comments alike, without indentation or comment marks.
//! It lets prose and examples draw on the code, and new names on the prose.

use std::hint::select_unpredictable as select;

use super::matcher::{MatchIndex, Matcher};
use crate::engine::{AnyColumn, Column, Hint, mix};
use crate::frozen::matches::{COMPLETION_SLOTS, TEXT_HASH_BYTES, TEXT_KEEP_LENGTH};
use crate::idea::Idea;

#[derive(Clone)]
pub struct VisibleText {
    bytes: Column<u8>,
    index: MatchIndex,
    /// For each prefix of an identifier, where the latest name with that prefix continues.
    completions: MatchIndex,
    matcher: Matcher,
    pub words: Words,
}

/// Hashes of the end of the text.
#[derive(Clone, Copy, Default)]
pub struct Words {
    /// The last eight bytes, the latest lowest.
    pub bytes: u64,
    /// The identifier in progress, exactly; 0 between identifiers.
    pub identifier: u64,
    /// The part of it in progress, in lower case: `snake_case` and `CamelCase` have two each.
    pub word: u64,
    pub word_length: u8,
    /// The words before, the latest first.
    pub previous: [u64; 2],
    /// The last bytes, with each run of lower-case letters, capitals or digits as one.
    pub byte_classes: u64,
}

#[inline(always)]
pub fn is_identifier_byte(byte: u8) -> bool {
    BYTE_CLASSES[usize::from(byte)].is_identifier
}

#[derive(Clone, Copy)]
#[repr(align(4))]
struct ByteClass {
    /// `a`, `A` or `0` for any of their kind, and otherwise the byte itself.
    name: u8,
    is_letter: bool,
    is_identifier: bool,
}

static BYTE_CLASSES: [ByteClass; 256] = {
    let mut classes = [ByteClass { name: 0, is_letter: false, is_identifier: false }; 256];
    let mut byte = 0;
    while byte < classes.len() {
        let name = match byte as u8 {
            b'a'..=b'z' | 0x80.. => b'a',
            b'A'..=b'Z' => b'A',
            b'0'..=b'9' => b'0',
            other => other,
        };
        let is_letter = name.is_ascii_alphabetic();
        classes[byte] =
            ByteClass { name, is_letter, is_identifier: is_letter || matches!(name, b'0' | b'_') };
        byte += 1;
    }
    classes
};

impl Words {
    /// Without branches, which would be mispredicted at every word.
    #[inline(always)]
    pub fn push(&mut self, byte: u8) {
        let ByteClass { name, is_letter, is_identifier } = BYTE_CLASSES[usize::from(byte)];
        let hump = (name == b'A') & (self.bytes as u8).is_ascii_lowercase();
        let continues = if Idea::SubWords.is_on() { is_letter & !hump } else { is_identifier };
        let ends = !continues & (self.word != 0);
        self.previous[1] = select(ends, self.previous[0], self.previous[1]);
        self.previous[0] = select(ends, self.word, self.previous[0]);
        let (word, length) = (select(ends, 0, self.word), select(ends, 0, self.word_length));
        let grows = is_letter | continues;
        self.word = select(grows, mix(word, (byte | Idea::SubWords.keep(0x20)).into()), word);
        self.word_length = length.saturating_add(grows.into());
        self.identifier = select(is_identifier, mix(self.identifier, byte.into()), 0);
        let classes = self.byte_classes;
        self.byte_classes = select(name != classes as u8, classes << 8 | u64::from(name), classes);
        self.bytes = self.bytes << 8 | u64::from(byte);
    }

    /// The last `count` bytes, at most seven.
    #[inline(always)]
    pub fn order(&self, count: u32) -> u64 {
        self.bytes & ((1 << (8 * count)) - 1)
    }
}

impl VisibleText {
    pub fn new(index_size: usize) -> Self {
        VisibleText {
            bytes: Column::new(),
            index: MatchIndex::new(index_size),
            completions: MatchIndex::new(index_size.min(COMPLETION_SLOTS)),
            matcher: Matcher::default(),
            words: Words::default(),
        }
    }

    pub fn columns(&mut self) -> [&mut dyn AnyColumn; 3] {
        [&mut self.bytes, self.index.column(), self.completions.column()]
    }

    pub fn length(&self) -> usize {
        self.bytes.len()
    }

    pub fn restart(&mut self) {
        self.matcher = Matcher::default();
        self.words = Words::default();
        self.index.restart();
    }

    /// Adds a byte that was not coded as a character.
    #[inline(always)]
    pub fn push(&mut self, byte: u8) {
        self.matcher.advance(&self.bytes, byte.into(), |_| false);
        self.bytes.push(byte);
        self.words.push(byte);
    }

    /// Adds a keyword or punctuation.
    #[inline(always)]
    pub fn push_code(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            self.push(byte);
        }
        if Idea::CodeInComments.is_on() {
            self.index.insert(self.words.order(TEXT_HASH_BYTES), self.bytes.len());
        }
    }

    /// Adds a known name.
    #[inline(always)]
    pub fn push_name(&mut self, name: &[u8]) {
        for &byte in name {
            self.push(byte);
            self.index_prefix();
        }
        self.push_code(b"");
    }

    /// Records that the identifier so far continues here.
    #[inline(always)]
    pub fn index_prefix(&mut self) {
        self.completions.insert(self.words.identifier, self.bytes.len());
    }

    /// Starts to load what a text that ends in `words` looks up.
    #[inline(always)]
    pub fn prefetch(&self, words: &Words) {
        self.index.prefetch(words.order(TEXT_HASH_BYTES));
        self.completions.prefetch(words.identifier);
    }

    /// Starts a lookup for a better match, and indexes the end of the text.
    #[inline(always)]
    pub fn start_lookup(&mut self) {
        self.index.start_lookup(self.words.order(TEXT_HASH_BYTES), self.bytes.len());
    }

    #[inline(always)]
    pub fn finish_lookup(&mut self) {
        self.index.finish_lookup(&self.bytes);
    }

    /// Adds a byte that was coded as a character.
    #[inline(always)]
    pub fn push_character(&mut self, byte: u8) {
        self.push(byte);
        let found = [self.index.take_candidate()];
        self.matcher.try_candidates(&self.bytes, found, TEXT_KEEP_LENGTH);
    }

    /// The next byte according to the match, and to the latest name with this prefix.
    #[inline(always)]
    pub fn hints(&self) -> [Hint; 2] {
        let mut completion = Hint::default();
        if self.words.identifier != 0 && Idea::CodeInComments.is_on() {
            let position = self.completions.get(self.words.identifier) as usize;
            if let Some(&[last, next]) = self.bytes.get(position.wrapping_sub(1)..position + 1)
                && last == self.words.bytes as u8
            {
                let age =
                    ((self.bytes.len() - position).ilog2() as u8 / 2).saturating_sub(2).min(7);
                let confidence = age << 3 | (1 + self.words.word_length.min(6));
                completion = Hint { symbol: next.into(), confidence, priority: false };
            }
        }
        [Idea::Matches.keep(self.matcher.hint(&self.bytes, TEXT_KEEP_LENGTH)), completion]
    }
}
