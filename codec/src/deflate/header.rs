//! How a dynamic block describes its codes.

use super::bits::{BitReader, BitWriter};
use super::huffman::{Decoder, Encoder, LONGEST_CODE, zlib_lengths};
use super::symbols::{CodeLengths, Counts, END_OF_BLOCK};

/// The symbols that repeat the last length, a few zeros and many zeros.
pub(super) const REPEAT: u8 = 16;
pub(super) const FEW_ZEROS: u8 = 17;
pub(super) const MANY_ZEROS: u8 = 18;
pub(super) const SYMBOLS: usize = 19;
const LONGEST_STEP_CODE: usize = 7;
const ORDER: [usize; SYMBOLS] = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15];

/// A symbol of the header, and how many lengths it stands for.
pub(super) type Step = (u8, u8);

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Header {
    /// How many lengths it gives of each code: literals, distances, and its own steps.
    sizes: [usize; 3],
    pub step_lengths: [u8; SYMBOLS],
    steps: Vec<Step>,
}

/// The fewest lengths that a symbol stands for, and its count of extra bits.
pub(super) fn step_range(symbol: u8) -> (u8, u8) {
    match symbol {
        REPEAT => (3, 2),
        FEW_ZEROS => (3, 3),
        MANY_ZEROS => (11, 7),
        _ => (1, 0),
    }
}

/// The lengths that a header must give.
pub(super) fn trimmed(lengths: &CodeLengths) -> [&[u8]; 2] {
    [(&lengths.literals[..], END_OF_BLOCK), (&lengths.distances[..], 0)]
        .map(|(all, least)| &all[..=all.iter().rposition(|&it| it != 0).unwrap_or(0).max(least)])
}

impl Header {
    /// The header that zlib would write. Frozen.
    pub fn as_zlib(counts: &Counts) -> Header {
        let mut lengths = CodeLengths { literals: [0; _], distances: [0; _] };
        zlib_lengths(&counts.literals, LONGEST_CODE, &mut lengths.literals);
        zlib_lengths(&counts.distances, LONGEST_CODE, &mut lengths.distances);
        let (both, mut steps) = (trimmed(&lengths), Vec::new());
        for run in both.iter().flat_map(|lengths| lengths.chunk_by(|a, b| a == b)) {
            let (length, is_zero) = (run[0], run[0] == 0);
            steps.extend((!is_zero).then_some((length, 1)));
            for chunk in run[usize::from(!is_zero)..].chunks(if is_zero { 138 } else { 6 }) {
                match chunk.len() as u8 {
                    ..3 => steps.extend(chunk.iter().map(|_| (length, 1))),
                    count if !is_zero => steps.push((REPEAT, count)),
                    count @ ..11 => steps.push((FEW_ZEROS, count)),
                    count => steps.push((MANY_ZEROS, count)),
                }
            }
        }
        Header::of_steps(both.map(<[u8]>::len), steps)
    }

    /// `sizes` are the counts of lengths for literals and for distances.
    pub fn of_steps(sizes: [usize; 2], steps: Vec<Step>) -> Header {
        let (mut counts, mut step_lengths) = ([0; SYMBOLS], [0; SYMBOLS]);
        steps.iter().for_each(|&(symbol, _)| counts[usize::from(symbol)] += 1);
        zlib_lengths(&counts, LONGEST_STEP_CODE, &mut step_lengths);
        let last = ORDER.iter().rposition(|&it| step_lengths[it] != 0).unwrap_or(0);
        Header { sizes: [sizes[0], sizes[1], last.max(3) + 1], step_lengths, steps }
    }

    pub fn read(bits: &mut BitReader) -> Option<Header> {
        let sizes = [bits.take(5) + 257, bits.take(5) + 1, bits.take(4) + 4];
        let (mut step_lengths, mut steps) = ([0; SYMBOLS], Vec::new());
        ORDER[..sizes[2]].iter().for_each(|&it| step_lengths[it] = bits.take(3) as u8);
        let (code, mut left) = (Decoder::new(&step_lengths)?, sizes[0] + sizes[1]);
        while left > 0 {
            let symbol = code.take(bits)? as u8;
            let (least, extra_bits) = step_range(symbol);
            let count = least + bits.take(extra_bits) as u8;
            left = left.checked_sub(count.into())?;
            steps.push((symbol, count));
        }
        (steps[0].0 != REPEAT).then_some(Header { sizes, step_lengths, steps })
    }

    pub fn write(&self, bits: &mut BitWriter) -> Option<()> {
        let code = Encoder::new(&self.step_lengths)?;
        bits.put(5, self.sizes[0] - 257);
        bits.put(5, self.sizes[1] - 1);
        bits.put(4, self.sizes[2] - 4);
        ORDER[..self.sizes[2]].iter().for_each(|&it| bits.put(3, self.step_lengths[it].into()));
        for &(symbol, count) in &self.steps {
            let (least, extra_bits) = step_range(symbol);
            code.put(bits, symbol.into());
            bits.put(extra_bits, (count - least).into());
        }
        Some(())
    }

    /// In bits.
    pub fn size(&self) -> usize {
        let step =
            |&(symbol, _): &Step| self.step_lengths[usize::from(symbol)] + step_range(symbol).1;
        14 + 3 * self.sizes[2] + self.steps.iter().map(|it| usize::from(step(it))).sum::<usize>()
    }

    pub fn lengths(&self) -> CodeLengths {
        let (mut all, mut last) = (Vec::with_capacity(self.sizes[0] + self.sizes[1]), 0);
        for &(symbol, count) in &self.steps {
            last = match symbol {
                REPEAT => last,
                FEW_ZEROS | MANY_ZEROS => 0,
                length => length,
            };
            all.resize(all.len() + usize::from(count), last);
        }
        let mut lengths = CodeLengths { literals: [0; _], distances: [0; _] };
        let (literals, distances) = all.split_at(self.sizes[0]);
        lengths.literals[..literals.len()].copy_from_slice(literals);
        lengths.distances[..distances.len()].copy_from_slice(distances);
        lengths
    }
}
