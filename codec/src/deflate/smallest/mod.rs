//! Deflates short inputs, such as commits, into as few bytes as it can find. None of it is frozen.
//!
//! At this size a block's header is a tenth of it. So the codes are chosen for what their lengths cost to
//! describe as well, which no general deflater does.

mod lengths;
mod tokens;

use std::ops::Range;

use super::symbols::{CodeLengths, Counts};
use super::{Block, Coding, Header, write, zlib_wrapped};
use tokens::Copies;

/// A block, and its size in bits.
#[derive(Clone)]
struct Sized(usize, Block);

fn body_bits(counts: &Counts, lengths: &CodeLengths) -> usize {
    let all = counts
        .literals
        .iter()
        .zip(lengths.literals)
        .chain(counts.distances.iter().zip(lengths.distances));
    3 + counts.extra_bits
        + all.map(|(&count, length)| count as usize * usize::from(length)).sum::<usize>()
}

fn dynamic(counts: &Counts, header: &Header) -> usize {
    header.size() + body_bits(counts, &header.lengths())
}

/// The best of a few ways to make one block of `range`, before its header is tuned.
fn draft(plain: &[u8], copies: &Copies, range: Range<usize>) -> Sized {
    let (text, length) = (&plain[range.start..], range.len());
    let coded = |lengths: &CodeLengths| copies.cheapest(plain, range.clone(), lengths);
    let with_header = |tokens: Vec<_>| {
        let counts = Counts::of(text, &tokens);
        let header = Header::as_zlib(&counts);
        Sized(dynamic(&counts, &header), Block { coding: Coding::Dynamic(header), tokens, length })
    };
    let tokens = coded(&CodeLengths::fixed());
    let fixed_bits = body_bits(&Counts::of(text, &tokens), &CodeLengths::fixed());
    let mut best = Sized(fixed_bits, Block { coding: Coding::Fixed, tokens, length });
    // A symbol that is new costs its place in the header, so start both with copies and without.
    for trial in [best.1.tokens.clone(), vec![super::Token::LITERAL; length]].map(with_header) {
        let next = trial.1.coding.lengths().map(|it| with_header(coded(&it)));
        let trial = next.filter(|it| it.0 < trial.0).unwrap_or(trial);
        // Tuning will take off about this much.
        let bits = trial.0 - 40;
        best = if bits < best.0 { Sized(bits, trial.1) } else { best };
    }
    best
}

fn tune(plain: &[u8], copies: &Copies, range: Range<usize>, block: Block) -> Block {
    let Coding::Dynamic(header) = &block.coding else { return block };
    let header = lengths::cheapest(&Counts::of(&plain[range.start..], &block.tokens), header);
    let tokens = copies.cheapest_within(plain, range, &header.lengths());
    Block { coding: Coding::Dynamic(header), tokens, ..block }
}

/// `plain` as a zlib stream. A block may end at any of `cuts`, which rise and should be few. The time
/// grows with the square of their count.
pub fn zlib_smallest(plain: &[u8], cuts: &[usize]) -> Vec<u8> {
    let copies = Copies::find(plain);
    let inner = cuts.iter().copied().filter(|&it| 0 < it && it < plain.len());
    let mut ends = Vec::from_iter([0].into_iter().chain(inner));
    ends.sort_unstable();
    ends.push(plain.len());
    // For each of `ends`, the best blocks up to there.
    let mut best: Vec<(usize, Vec<Block>)> = vec![(0, Vec::new())];
    for (index, &end) in ends.iter().enumerate().skip(1) {
        let ways = (0..index).map(|from| (from, draft(plain, &copies, ends[from]..end)));
        let Some((from, Sized(bits, block))) = ways.min_by_key(|(from, it)| best[*from].0 + it.0)
        else {
            break;
        };
        best.push((best[from].0 + bits, [best[from].1.clone(), vec![block]].concat()));
    }
    let mut end = 0;
    let blocks = Vec::from_iter(best.pop().unwrap_or_default().1.into_iter().map(|block| {
        end += block.length;
        tune(plain, &copies, end - block.length..end, block)
    }));
    zlib_wrapped(plain, &write::stream(plain, &blocks))
}
