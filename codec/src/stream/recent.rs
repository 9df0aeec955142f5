//! The last few steps, tokens and names, packed for use in contexts.

use super::trail::NAMES;
use crate::engine::mix;

/// Each field holds sixteen-bit items, the latest lowest.
#[derive(Clone, Copy, Default)]
pub(super) struct Recent {
    steps: u128,
    /// A name's symbol, or another token's kind. Line ends are left out.
    tokens: u128,
    names: u64,
    pub last_leaf: u16,
    /// A hash of this line's tokens.
    pub line: u64,
    /// The first two tokens of this line and of the one before.
    pub line_starts: u64,
    pub tokens_in_line: u32,
}

#[inline(always)]
fn latest(items: u128, count: u32) -> u64 {
    let kept = items & (u128::MAX >> (128 - 16 * count));
    if count <= 4 { kept as u64 } else { mix(mix(0, (kept >> 64) as u64), kept as u64) }
}

impl Recent {
    #[inline(always)]
    pub fn steps(&self, count: u32) -> u64 {
        latest(self.steps, count)
    }

    #[inline(always)]
    pub fn tokens(&self, count: u32) -> u64 {
        latest(self.tokens, count)
    }

    #[inline(always)]
    pub fn names(&self, count: u32) -> u64 {
        latest(self.names.into(), count)
    }

    /// `name` is the token's symbol on the trail if it is a name, or else 0.
    #[inline(always)]
    pub fn push_token(&mut self, step: u16, leaf: u16, name: u16) {
        self.steps = self.steps << 16 | u128::from(step);
        let token = if NAMES.contains(&name) {
            self.names = self.names << 16 | u64::from(name);
            name
        } else {
            leaf
        };
        self.tokens = self.tokens << 16 | u128::from(token);
        self.last_leaf = leaf;
        self.line = mix(self.line, token.into());
        match self.tokens_in_line {
            0 => self.line_starts = self.line_starts << 32 | u64::from(token),
            1 => self.line_starts |= u64::from(token) << 16,
            _ => {}
        }
        self.tokens_in_line += 1;
    }

    #[inline(always)]
    pub fn end_line(&mut self) {
        self.steps <<= 16;
        (self.line, self.tokens_in_line) = (0, 0);
    }
}
