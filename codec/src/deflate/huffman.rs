//! Canonical Huffman codes.

use super::bits::{BitReader, BitWriter};

pub(super) const LONGEST_CODE: usize = 15;
/// Codes up to this length are decoded in one step.
const TABLE_BITS: u8 = 10;

/// For each symbol its length, and its code with the first bit lowest.
pub(super) struct Encoder(Vec<(u8, u16)>);

impl Encoder {
    /// `None` if there are more codes than fit.
    pub fn new(lengths: &[u8]) -> Option<Encoder> {
        let mut next = [0u32; LONGEST_CODE + 2];
        lengths.iter().filter(|&&it| it != 0).for_each(|&it| next[usize::from(it) + 1] += 2);
        (1..next.len()).for_each(|length| next[length] += 2 * next[length - 1]);
        (next[LONGEST_CODE + 1] <= 2 << LONGEST_CODE).then_some(())?;
        let code = |&length: &u8| {
            let code = next[usize::from(length)];
            next[usize::from(length)] += 1;
            (length, ((u32::from((code as u16).reverse_bits()) << length) >> 16) as u16)
        };
        Some(Encoder(lengths.iter().map(code).collect()))
    }

    #[inline(always)]
    pub fn put(&self, bits: &mut BitWriter, symbol: usize) {
        let (length, code) = self.0[symbol];
        bits.put(length, code.into());
    }
}

pub(super) struct Decoder {
    /// By the next bits: a symbol above four bits of length, or 0.
    table: [u16; 1 << TABLE_BITS],
    /// The rest, shortest first, with their symbols.
    long: Vec<(u8, u16, u16)>,
}

impl Decoder {
    pub fn new(lengths: &[u8]) -> Option<Decoder> {
        let mut decoder = Decoder { table: [0; _], long: Vec::new() };
        for (symbol, (length, code)) in (0..).zip(Encoder::new(lengths)?.0) {
            if length > TABLE_BITS {
                decoder.long.push((length, code, symbol));
            } else if length > 0 {
                let entries = decoder.table[code.into()..].iter_mut().step_by(1 << length);
                entries.for_each(|entry| *entry = symbol << 4 | u16::from(length));
            }
        }
        decoder.long.sort_unstable();
        Some(decoder)
    }

    #[inline(always)]
    pub fn take(&self, bits: &mut BitReader) -> Option<usize> {
        let next = bits.peek() as u16;
        let (length, symbol) = match self.table[usize::from(next) % self.table.len()] {
            0 => {
                let is_next = |it: &&(u8, u16, u16)| next & ((1 << it.0) - 1) == it.1;
                self.long.iter().find(is_next).map(|it| (it.0, it.2))?
            }
            entry => (entry as u8 & 15, entry >> 4),
        };
        bits.take(length);
        Some(symbol.into())
    }
}

#[derive(Clone, Copy)]
struct Node {
    /// Its count above a byte for its height.
    weight: u64,
    number: usize,
}

/// Restores a heap below `at`. Which of two equal nodes comes first is frozen.
fn sink(heap: &mut [Node], mut at: usize) {
    while 2 * at + 1 < heap.len() {
        let left = 2 * at + 1;
        let child =
            left + usize::from(heap.get(left + 1).is_some_and(|it| it.weight <= heap[left].weight));
        if heap[at].weight <= heap[child].weight {
            return;
        }
        heap.swap(at, child);
        at = child;
    }
}

/// Sets the lengths that zlib would give symbols with these counts, none over `limit`. Frozen.
pub(super) fn zlib_lengths(counts: &[u32], limit: usize, lengths: &mut [u8]) {
    let leaf = |number: usize| Node { weight: u64::from(counts[number].max(1)) << 8, number };
    let mut heap = Vec::from_iter((0..counts.len()).filter(|&it| counts[it] > 0).map(leaf));
    while heap.len() < 2 {
        let next = heap.last().map_or(0, |last| last.number + 1);
        heap.push(leaf(if next <= 2 { next } else { 0 }));
    }
    (0..heap.len() / 2).rev().for_each(|at| sink(&mut heap, at));

    // Each node with its parent, lightest first.
    let mut joined = Vec::with_capacity(2 * heap.len());
    while heap.len() > 1 {
        let lightest = heap.swap_remove(0);
        sink(&mut heap, 0);
        let (next, number) = (heap[0], counts.len() + joined.len() / 2);
        joined.extend([(lightest.number, number), (next.number, number)]);
        let height = (lightest.weight & 255).max(next.weight & 255) + 1;
        heap[0] = Node { weight: (lightest.weight & !255) + (next.weight & !255) + height, number };
        sink(&mut heap, 0);
    }

    let mut depths = vec![0; counts.len() + joined.len() / 2];
    let (mut leaves_at, mut too_deep) = ([0usize; LONGEST_CODE + 1], 0usize);
    for &(node, parent) in joined.iter().rev() {
        too_deep += usize::from(depths[parent] == limit);
        depths[node] = limit.min(depths[parent] + 1);
        if node < counts.len() {
            leaves_at[depths[node]] += 1;
            lengths[node] = depths[node] as u8;
        }
    }
    if too_deep == 0 {
        return;
    }
    for _ in 0..too_deep.div_ceil(2) {
        let Some(depth) = (1..limit).rfind(|&it| leaves_at[it] > 0) else { break };
        leaves_at[depth] -= 1;
        leaves_at[depth + 1] += 2;
        leaves_at[limit] = leaves_at[limit].saturating_sub(1);
    }
    let deepest_first = (1..=limit).rev().flat_map(|it| std::iter::repeat_n(it, leaves_at[it]));
    for (&(node, _), depth) in joined.iter().filter(|it| it.0 < counts.len()).zip(deepest_first) {
        lengths[node] = depth as u8;
    }
}
