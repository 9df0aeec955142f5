//! Code lengths that are cheap to describe as well as to use.
//!
//! Each length pays for its symbols, for its place in the header, and a price for its share of the code
//! space. One pass finds the cheapest for a price, and the price is moved until they about fit.

use std::ops::RangeInclusive;

use super::dynamic;
use crate::deflate::header::{
    FEW_ZEROS, Header, MANY_ZEROS, REPEAT, SYMBOLS, Step, step_range, trimmed,
};
use crate::deflate::huffman::LONGEST_CODE;
use crate::deflate::symbols::{CodeLengths, Counts};
use crate::engine::{Isa, Vector, compiled_for, with_vectors};

/// Costs are in 16ths of a bit.
const BIT: u32 = 16;
/// No sum of a few such overflows, for inputs of under 64 KiB.
const NEVER: i32 = 1 << 29;
const COST_LIMIT: i32 = (1 << 27) - 1;
const PRICE_LIMIT: u32 = 1 << 21;
/// A step that has no code yet would need one.
const NEW_STEP_BITS: u32 = 9;
const SPACE: u32 = 1 << LONGEST_CODE;
const PRICES_TRIED: usize = 4;

type StepCosts = [u32; SYMBOLS];

fn step_costs(header: &Header) -> StepCosts {
    std::array::from_fn(|symbol| {
        let bits =
            Some(header.step_lengths[symbol].into()).filter(|&it| it != 0).unwrap_or(NEW_STEP_BITS);
        BIT * (bits + u32::from(step_range(symbol as u8).1))
    })
}

/// The cheapest way to give one length `count` times. If that is not 0, the first step says which.
fn run_steps(length: u8, mut count: usize, costs: &StepCosts, mut emit: impl FnMut(Step)) -> u32 {
    let single = costs[usize::from(length)];
    let (mut total, mut is_first) = (0, true);
    while count > 0 {
        let (symbol, most) = match length {
            0 if count > 10 => (MANY_ZEROS, 138),
            0 => (FEW_ZEROS, 10),
            _ => (REPEAT, if (7..9).contains(&count) { count - 3 } else { 6 }),
        };
        let taken = count.min(most);
        let repeats = taken >= 3
            && (length == 0 || !is_first)
            && costs[usize::from(symbol)] < single * taken as u32;
        let step = if repeats { (symbol, taken as u8) } else { (length, 1) };
        total += costs[usize::from(step.0)];
        count -= usize::from(step.1);
        is_first = false;
        emit(step);
    }
    total
}

fn header_of(lengths: &CodeLengths, costs: &StepCosts) -> Header {
    let (both, mut steps) = (trimmed(lengths), Vec::new());
    for run in both.concat().chunk_by(|a, b| a == b) {
        run_steps(run[0], run.len(), costs, |step| steps.push(step));
    }
    Header::of_steps(both.map(<[u8]>::len), steps)
}

/// A cost for each length, side by side so that the compiler can use vectors.
type ByLength = [i32; LONGEST_CODE + 1];

/// The cheapest lengths up to `longest`, if all of the code space costs `price`.
#[inline(always)]
fn priced(counts: &[u32], longest: usize, price: u32, costs: &StepCosts) -> Vec<u8> {
    const REPEATS: RangeInclusive<usize> = 3..=6;
    let is_allowed = |length: usize| (1..=longest).contains(&length);
    let (mut share, mut single, mut bits): (ByLength, ByLength, ByLength) = Default::default();
    for length in 0..=LONGEST_CODE {
        share[length] = (price.min(PRICE_LIMIT) >> length) as i32;
        single[length] = if is_allowed(length) { costs[length] as i32 } else { NEVER };
        bits[length] = (length as u32 * BIT) as i32;
    }
    let repeat = costs[usize::from(REPEAT)] as i32;
    // For each count of symbols and last length, the cost less what that length would cost for all of those
    // symbols. A repeat then adds a constant, however many it takes.
    let mut relative = vec![[NEVER; LONGEST_CODE + 1]; counts.len() + 1];
    // For each count of symbols: the least cost, its last length, and how many zeros a last run has.
    let mut least = vec![(0i32, 0usize, 0usize); counts.len() + 1];
    let (mut zeros, mut own) = (0usize, ByLength::default());
    for end in 1..=counts.len() {
        let count = counts[end - 1] as i32;
        zeros = if count == 0 { zeros + 1 } else { 0 };
        let mut run = (NEVER, 0);
        // A run of zeros is cut only near its ends.
        for taken in 1..zeros.min(10) + 1 {
            let symbol = if taken == 1 { 0 } else { FEW_ZEROS };
            let cost = least[end - taken].0 + costs[usize::from(symbol)] as i32;
            run = if cost < run.0 && taken != 2 { (cost, taken) } else { run };
        }
        for taken in (zeros.saturating_sub(3).max(11)..zeros + 1).map(|taken| taken.min(138)) {
            let cost = least[end - taken].0 + costs[usize::from(MANY_ZEROS)] as i32;
            run = if cost < run.0 { (cost, taken) } else { run };
        }
        let before = own;
        for length in 0..=LONGEST_CODE {
            own[length] += count * bits[length] + share[length];
        }
        least[end] = (run.0, 0, run.1);
        if zeros >= 4 && counts[end..].iter().take(3).all(|&count| count == 0) {
            continue;
        }
        let (mut repeated, mut row) = ([NEVER; LONGEST_CODE + 1], ByLength::default());
        for taken in REPEATS {
            let earlier = &relative[end.saturating_sub(taken)];
            for length in 0..=LONGEST_CODE {
                repeated[length] = repeated[length].min(earlier[length]);
            }
        }
        // The cost above the length, so that the least has both.
        let mut best = run.0.min(COST_LIMIT) << 4;
        for length in 0..=LONGEST_CODE {
            let alone = least[end - 1].0 + single[length] - before[length];
            row[length] = alone.min(repeated[length] + repeat).min(NEVER);
            best = best.min((row[length] + own[length]).min(COST_LIMIT) << 4 | length as i32);
        }
        relative[end] = row;
        least[end] = (best >> 4, best as usize & 15, run.1);
    }

    let (mut lengths, mut end) = (vec![0; counts.len()], counts.len());
    let mut length = least[end].1;
    while end > 0 {
        let cost = relative[end][length];
        let is_alone = || {
            least[end - 1].0 + single[length]
                - (own[length] - counts[end - 1] as i32 * bits[length] - share[length])
                == cost
        };
        let taken = match length {
            0 => least[end].2.max(1),
            _ if is_alone() => 1,
            _ => { REPEATS }
                .find(|&it| it <= end && relative[end - it][length] + repeat == cost)
                .unwrap_or(1),
        };
        lengths[end - taken..end].fill(length as u8);
        let passed = counts[end - taken..end].iter().sum::<u32>() as i32;
        for length in 0..=LONGEST_CODE {
            own[length] -= passed * bits[length] + taken as i32 * share[length];
        }
        end -= taken;
        length = if length != 0 && taken > 1 { length } else { least[end].1 };
    }
    lengths
}

fn space(lengths: &[u8]) -> u32 {
    lengths.iter().filter(|&&it| it != 0).map(|&it| SPACE >> it).sum()
}

/// Changes one length after another, each where it costs least, until they fill the space exactly.
fn fit(lengths: &mut [u8], counts: &[u32], longest: u8, costs: &StepCosts) -> Option<()> {
    loop {
        let used = space(lengths);
        if used == SPACE {
            return Some(());
        }
        let is_over = used > SPACE;
        let change = |index: usize| {
            let old = lengths[index];
            let new = if is_over { old + 1 } else { old.checked_sub(1)? };
            let moved = SPACE >> old.max(new);
            (old != 0 && (1..=longest).contains(&new) && (is_over || moved <= SPACE - used))
                .then_some(())?;
            let same = |length, side: &mut dyn Iterator<Item = &u8>| {
                side.take_while(|&&it| it == length).count()
            };
            let run = |length, count| i64::from(run_steps(length, count, costs, |_| ()));
            let joining = |length| {
                let (left, right) = (
                    same(length, &mut lengths[..index].iter().rev()),
                    same(length, &mut lengths[index + 1..].iter()),
                );
                run(length, left + 1 + right) - run(length, left) - run(length, right)
            };
            let cost = i64::from(counts[index] * BIT) * (i64::from(new) - i64::from(old))
                + joining(new)
                - joining(old);
            Some(((cost << 16) / i64::from(moved.min(used.abs_diff(SPACE))), index, new))
        };
        let (_, index, new) = (0..lengths.len()).filter_map(change).min()?;
        lengths[index] = new;
    }
}

/// A header for symbols with these counts, no worse than `header`.
pub(super) fn cheapest(counts: &Counts, header: &Header) -> Header {
    let mut lengths = header.lengths();
    // One distance code may stand alone, and none is needed without copies.
    if counts.distances.iter().filter(|&&it| it > 0).count() < 2 {
        lengths.distances[..counts.distances.len()]
            .copy_from_slice(&counts.distances.map(|it| u8::from(it > 0)));
    }
    let mut best = (dynamic(counts, header), header.clone());
    let mut offer = |lengths: &CodeLengths, costs: &StepCosts| {
        let header = header_of(lengths, &step_costs(&header_of(lengths, costs)));
        let (bits, costs) = (dynamic(counts, &header), step_costs(&header));
        if bits < best.0 {
            best = (bits, header);
        }
        costs
    };
    let mut costs = offer(&lengths, &step_costs(header));
    let size = counts.literals.iter().rposition(|&it| it > 0).map_or(0, |last| last + 1);
    let literals = &counts.literals[..size];
    let total: u32 = literals.iter().sum();
    let longest = (total.ilog2() as usize + 1).clamp(2, LONGEST_CODE);
    // Without a header, the right price is the count of symbols over ln 2.
    let mut price = total * BIT * 3 / 2;
    for _ in (0..PRICES_TRIED).filter(|_| total < 1 << 16) {
        let mut trial = with_vectors!(Isa::detect(), L => compiled_for!(L, priced(literals, longest, price, &costs)));
        price = (u64::from(price) * u64::from(space(&trial) + SPACE) / u64::from(2 * SPACE)) as u32;
        if fit(&mut trial, literals, longest as u8, &costs).is_some() {
            lengths.literals.fill(0);
            lengths.literals[..size].copy_from_slice(&trial);
            costs = offer(&lengths, &costs);
        }
    }
    best.1
}
