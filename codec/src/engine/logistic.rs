//! Conversion between probabilities and logits, in integers.

use super::coder::CERTAIN;

/// Logits count 256ths and are clamped to this magnitude.
const LIMIT: i32 = 11 * 256;

static SQUASH: [u16; 2 * LIMIT as usize + 1] = {
    /// e^(-1/256) as a fraction of 2^32.
    const DECAY: u128 = 4_278_222_805;
    let mut table = [0; 2 * LIMIT as usize + 1];
    let mut odds_against: u128 = 1 << 32;
    let mut logit = 0;
    while logit <= LIMIT {
        let probability = (1 << 48) / ((1 << 32) + odds_against);
        table[(LIMIT + logit) as usize] = probability as u16;
        table[(LIMIT - logit) as usize] = (CERTAIN - probability as u32) as u16;
        odds_against = (odds_against * DECAY) >> 32;
        logit += 1;
    }
    table
};

static STRETCH: [i16; 4096] = {
    let mut table = [0; 4096];
    let (mut index, mut logit) = (0, -LIMIT);
    while index < table.len() {
        while (SQUASH[(LIMIT + logit) as usize] as usize) < index * 16 + 8 {
            logit += 1;
        }
        table[index] = logit as i16;
        index += 1;
    }
    table
};

#[inline(always)]
pub(super) fn squash(logit: i32) -> u32 {
    u32::from(SQUASH[(logit.clamp(-LIMIT, LIMIT) + LIMIT) as usize])
}

#[inline(always)]
pub(super) fn stretch(probability: u16) -> i32 {
    i32::from(STRETCH[usize::from(probability >> 4)])
}

/// How far `probability` fell short of the outcome.
#[inline(always)]
pub(super) fn error(probability: u32, bit: bool) -> i32 {
    (i32::from(bit) << 16) - probability as i32
}
