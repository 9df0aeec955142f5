//! The last few steps, tokens and names, packed for use in contexts.

use crate::engine::mix;
use crate::frozen::stream::NAMES;

/// `steps` and `tokens` hold sixteen-bit items, the latest lowest.
#[derive(Clone, Copy, Default)]
pub struct Recent {
    steps: u128,
    /// A name's symbol, or another token's kind. Line ends are left out.
    tokens: u128,
    /// As in the symbol history, or 0.
    pub last_name: u16,
    pub last_leaf: u16,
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

    /// `name` is the token's symbol if it is a name, or else 0.
    #[inline(always)]
    pub fn push_token(&mut self, step: u16, leaf: u16, name: u16) {
        self.steps = self.steps << 16 | u128::from(step);
        let token = if NAMES.contains(&name) {
            self.last_name = name;
            name
        } else {
            leaf
        };
        self.tokens = self.tokens << 16 | u128::from(token);
        self.last_leaf = leaf;
        self.tokens_in_line += 1;
    }

    #[inline(always)]
    pub fn end_line(&mut self) {
        self.steps <<= 16;
        self.tokens_in_line = 0;
    }
}
