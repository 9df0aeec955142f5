//! Canonical Huffman codes.

use std::hint::select_unpredictable;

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

/// Its count, its height and its number, in one integer so that a heap moves it without branches.
#[derive(Clone, Copy)]
struct Node(u64);

impl Node {
    fn new(count: u64, height: u8, number: usize) -> Node {
        Node(count << 24 | u64::from(height) << 16 | number as u64)
    }

    fn number(self) -> usize {
        usize::from(self.0 as u16)
    }

    /// Its count above its height.
    fn weight(self) -> u64 {
        self.0 >> 16
    }

    fn joined(self, other: Node, number: usize) -> Node {
        let height = (self.weight() as u8).max(other.weight() as u8) + 1;
        Node::new((self.0 >> 24) + (other.0 >> 24), height, number)
    }
}

/// Restores a heap below `at`. Which of two equal nodes comes first is frozen.
#[inline(always)]
fn sink(heap: &mut [Node], mut at: usize) {
    let (Some(&node), last) = (heap.get(at), heap.len().saturating_sub(1)) else { return };
    while 2 * at < last {
        let (left, right) = (2 * at + 1, last.min(2 * at + 2));
        let child = select_unpredictable(heap[right].weight() <= heap[left].weight(), right, left);
        if node.weight() <= heap[child].weight() {
            break;
        }
        heap[at] = heap[child];
        at = child;
    }
    heap[at] = node;
}

/// Sets the lengths that zlib would give symbols with these counts, none over `limit`. Frozen.
pub(super) fn zlib_lengths(counts: &[u32], limit: usize, lengths: &mut [u8]) {
    let leaf = |number: usize| Node::new(counts[number].max(1).into(), 0, number);
    let (mut heap, mut used) = (vec![Node(0); counts.len() + 1], 0);
    for (number, &count) in counts.iter().enumerate() {
        heap[used] = leaf(number);
        used += usize::from(count > 0);
    }
    heap.truncate(used);
    while heap.len() < 2 {
        let next = heap.last().map_or(0, |last| last.number() + 1);
        heap.push(leaf(if next <= 2 { next } else { 0 }));
    }
    (0..heap.len() / 2).rev().for_each(|at| sink(&mut heap, at));

    // Each node with its parent, lightest first.
    let mut joined = Vec::with_capacity(2 * heap.len());
    while heap.len() > 1 {
        let lightest = heap.swap_remove(0);
        sink(&mut heap, 0);
        let (next, number) = (heap[0], counts.len() + joined.len() / 2);
        joined.extend([(lightest.number(), number), (next.number(), number)]);
        heap[0] = lightest.joined(next, number);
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
