//! Context mixing for binaries such as fonts, catalogues and databases, bit by bit. Frozen, from format 3.

use crate::budget;
use crate::engine::{Coder, Frequency, context, error, prefetch, squash, stretch};
use crate::error::{Result, ensure};
use crate::frozen::mixing::{
    BYPASS_LENGTH, FIRST_BYTE, FIRST_WEIGHT, MATCH_BYTES, MIXER_SHIFT, RATES,
};

const CONTEXTS: usize = 8;
/// Those, and the match.
const INPUTS: usize = CONTEXTS + 1;

/// A check, and a counter for each of the 15 decisions of half a byte. A counter is a probability over a count of four bits.
type Slot = [u16; 16];
const NEW_COUNTER: u16 = 1 << 15;

struct Model<'a> {
    coder: Coder<'a>,
    slots: Vec<Slot>,
    /// By the state of the match and the place of the bit: for each input, a weight for each count.
    weights: Vec<[[i32; 16]; INPUTS]>,
    /// By the hash of the bytes before it, the latest position.
    positions: Vec<u32>,
    /// Where the match goes on, how long it is, and how often it has missed lately.
    next: usize,
    length: usize,
    misses: u32,
    /// Whether the match's bit is right, by its length and misses; and whether a long one goes on.
    agreements: [u16; 64],
    bypasses: [Frequency; 16],
}

/// Of slots. It takes 32 bytes for each, and four for a position.
fn table_bits(length: usize) -> u32 {
    (length.max(1).ilog2() + 2).clamp(12, 20)
}

#[inline(always)]
fn learn(counter: &mut u16, bit: bool) {
    let (count, probability) = (*counter & 15, i32::from(*counter >> 4));
    let moved = probability
        + (((i32::from(bit) * 4095 - probability) * i32::from(RATES[usize::from(count)]) + 128)
            >> 8);
    *counter = (moved as u16) << 4 | (count + u16::from(count < 15));
}

impl<'a> Model<'a> {
    fn new(coder: Coder<'a>, length: usize) -> Self {
        let entries = 1 << table_bits(length);
        Model {
            coder,
            slots: vec![[0; 16]; entries],
            weights: vec![[[FIRST_WEIGHT; 16]; INPUTS]; 32],
            positions: vec![0; entries],
            next: 0,
            length: 0,
            misses: 0,
            agreements: [NEW_COUNTER; _],
            bypasses: [Frequency::LIKELY; _],
        }
    }

    /// Codes the byte after `done`, whose last eight are `last`, the latest lowest.
    fn byte(&mut self, done: &[u8], last: u64, actual: u8) -> u8 {
        let mut expected = done.get(self.next).copied().filter(|_| self.next > 0);
        let mut byte = None;
        if self.length >= BYPASS_LENGTH {
            let bypass = &mut self.bypasses[(self.length.ilog2() as usize).min(15)];
            byte = expected.take().filter(|&it| bypass.code(&mut self.coder, actual == it));
        }
        let byte = byte.unwrap_or_else(|| self.mixed(done.len(), last, expected, actual));
        let is_hit = self.next > 0 && done[self.next] == byte;
        (self.length, self.misses) =
            (if is_hit { self.length + 1 } else { 0 }, self.misses << 1 | u32::from(!is_hit));
        self.next += usize::from(self.next > 0);
        let key = (last << 8 | u64::from(byte)) << (64 - 8 * MATCH_BYTES);
        let place = (context!(key >> 16) >> 40) as usize & (self.positions.len() - 1);
        let found = std::mem::replace(&mut self.positions[place], done.len() as u32 + 1) as usize;
        if found > 0 && self.length < 2 * MATCH_BYTES && done[found - 1] == byte {
            let length = 1 + done[..found - 1]
                .iter()
                .rev()
                .zip(done.iter().rev())
                .take(BYPASS_LENGTH - 2)
                .take_while(|(a, b)| a == b)
                .count();
            if length > self.length.max(MATCH_BYTES - 1) {
                (self.next, self.length, self.misses) = (found, length, 0);
            }
        }
        byte
    }

    #[inline(always)]
    fn mixed(&mut self, position: usize, last: u64, mut expected: Option<u8>, actual: u8) -> u8 {
        let contexts = [
            context!(0, last as u8),
            context!(1, last as u16),
            context!(2, last & 0xFF_FFFF),
            context!(3, last as u32),
            context!(4, last & 0xFFFF_FFFF_FFFF),
            // Tables have the like of this byte two, four or eight places back.
            context!(5, last & 0xFF00, position % 2),
            context!(6, last & 0xF000_0000_FF00_0000, position % 4),
            context!(7, last & 0xE0E0, expected.map_or(256, u16::from)),
        ];
        let strength = self.length.min(15) << 2 | (self.misses as u8).count_ones().min(3) as usize;
        let mut prefix = 1usize;
        for shifts in [[7, 6, 5, 4], [3, 2, 1, 0]] {
            let (places, mut node) = (self.find(&contexts, prefix), 1);
            for shift in shifts {
                let guess = expected.map(|it| it >> shift & 1 == 1);
                let (mut inputs, mut counts) = ([0; INPUTS], [0; INPUTS]);
                for (input, &place) in places.iter().enumerate() {
                    let counter = self.slots[place][node & 15];
                    (inputs[input], counts[input]) = (stretch(counter), usize::from(counter & 15));
                }
                inputs[CONTEXTS] = guess
                    .map_or(0, |it| stretch(self.agreements[strength]) * if it { 1 } else { -1 });
                let set = guess.map_or(0, |_| 1 + (self.length / 6).min(2));
                let weights = &mut self.weights[8 * set + shift];
                let logit: i64 = (0..INPUTS)
                    .map(|it| i64::from(weights[it][counts[it] & 15]) * i64::from(inputs[it]))
                    .sum();
                let probability = squash((logit >> 16) as i32);
                let bit = self.coder.bit(probability, actual >> shift & 1 == 1);
                let error = error(probability, bit);
                for (input, weights) in weights.iter_mut().enumerate() {
                    let weight = &mut weights[counts[input] & 15];
                    *weight = weight.wrapping_add(
                        (inputs[input] * error + (1 << MIXER_SHIFT >> 1)) >> MIXER_SHIFT,
                    );
                }
                places.iter().for_each(|&place| learn(&mut self.slots[place][node & 15], bit));
                guess.inspect(|&it| learn(&mut self.agreements[strength], it == bit));
                expected = expected.filter(|_| guess == Some(bit));
                (node, prefix) = (2 * node + usize::from(bit), 2 * prefix + usize::from(bit));
            }
        }
        prefix as u8
    }

    /// The slot of each context: one of two, of which the less used gives way.
    #[inline(always)]
    fn find(&mut self, contexts: &[u64; CONTEXTS], prefix: usize) -> [usize; CONTEXTS] {
        let (mut places, mut checks) = ([0; CONTEXTS], [0; CONTEXTS]);
        for (input, &context) in contexts.iter().enumerate() {
            let hash = context!(context, prefix);
            (places[input], checks[input]) =
                ((hash >> 40) as usize & (self.slots.len() - 1), (hash >> 24) as u16 | 1);
            prefetch(&self.slots[places[input]]);
        }
        for (place, check) in places.iter_mut().zip(checks) {
            let [first, second] = [*place, *place ^ 1].map(|it| &self.slots[it]);
            *place ^= usize::from(
                first[0] != check && (second[0] == check || second[1] & 15 < first[1] & 15),
            );
            if self.slots[*place][0] != check {
                self.slots[*place] = [NEW_COUNTER; 16];
                self.slots[*place][0] = check;
            }
        }
        places
    }
}

/// Its first byte is 3. `input` must be under 4 GiB.
pub fn encode(input: &[u8]) -> Vec<u8> {
    let (mut model, mut last) = (Model::new(Coder::encoder(), input.len()), 0);
    for (position, &byte) in input.iter().enumerate() {
        last = last << 8 | u64::from(model.byte(&input[..position], last, byte));
    }
    [vec![FIRST_BYTE], model.coder.finish()].concat()
}

/// `None` unless `coded` is of this kind. `length` is that of the input.
pub fn decode(coded: &[u8], length: usize) -> Option<Result<Vec<u8>>> {
    let coded = coded.strip_prefix(&[FIRST_BYTE])?;
    let decode = || {
        budget::charge(length + (36 << table_bits(length)), 2 * length)?;
        let (mut model, mut last, mut bytes) =
            (Model::new(Coder::decoder(coded), length), 0, Vec::with_capacity(length));
        while bytes.len() < length {
            last = last << 8 | u64::from(model.byte(&bytes, last, 0));
            bytes.push(last as u8);
            ensure(!model.coder.is_overrun(), "it ends too early")?;
        }
        Ok(bytes)
    };
    Some(decode())
}
