//! Conversion between probabilities and logits, in integers.

use crate::frozen::range_coder::{LOGIT_DECAY, LOGIT_LIMIT, PROBABILITY_ONE};

static SQUASH: [u16; 2 * LOGIT_LIMIT as usize + 1] = {
    let mut table = [0; 2 * LOGIT_LIMIT as usize + 1];
    let mut odds_against: u128 = 1 << 32;
    let mut logit = 0;
    while logit <= LOGIT_LIMIT {
        let probability = (1 << 48) / ((1 << 32) + odds_against);
        table[(LOGIT_LIMIT + logit) as usize] = probability as u16;
        table[(LOGIT_LIMIT - logit) as usize] = (PROBABILITY_ONE - probability as u32) as u16;
        odds_against = (odds_against * LOGIT_DECAY) >> 32;
        logit += 1;
    }
    table
};

static STRETCH: [i16; 4096] = {
    let mut table = [0; 4096];
    let (mut index, mut logit) = (0, -LOGIT_LIMIT);
    while index < table.len() {
        while (SQUASH[(LOGIT_LIMIT + logit) as usize] as usize) < index * 16 + 8 {
            logit += 1;
        }
        table[index] = logit as i16;
        index += 1;
    }
    table
};

#[inline(always)]
pub(crate) fn squash(logit: i32) -> u32 {
    u32::from(SQUASH[(logit.clamp(-LOGIT_LIMIT, LOGIT_LIMIT) + LOGIT_LIMIT) as usize])
}

#[inline(always)]
pub(crate) fn stretch(probability: u16) -> i32 {
    i32::from(STRETCH[usize::from(probability >> 4)])
}

/// The prediction error: the outcome minus `probability`.
#[inline(always)]
pub(crate) fn error(probability: u32, bit: bool) -> i32 {
    (i32::from(bit) << 16) - probability as i32
}
