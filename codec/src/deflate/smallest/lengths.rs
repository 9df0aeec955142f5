//! Code lengths that are cheap to describe as well as to use.
//!
//! Each length pays for its symbols, for its place in the header, and a price for its share of the code
//! space. One pass finds the cheapest for a price, and the price is moved until they about fit.

use super::dynamic;
use crate::deflate::header::{
    FEW_ZEROS, Header, MANY_ZEROS, REPEAT, SYMBOLS, Step, step_range, trimmed,
};
use crate::deflate::huffman::LONGEST_CODE;
use crate::deflate::symbols::{CodeLengths, Counts};

/// Costs are in 16ths of a bit.
const BIT: u32 = 16;
const NEVER: u32 = u32::MAX / 4;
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

/// The cheapest lengths up to `longest`, if all of the code space costs `price`.
fn priced(counts: &[u32], longest: usize, price: u32, costs: &StepCosts) -> Vec<u8> {
    const LENGTHS: usize = LONGEST_CODE + 1;
    let share: [u32; LENGTHS] = std::array::from_fn(|length| price >> length);
    let before = Vec::from_iter([0].into_iter().chain(counts.iter().scan(0, |sum, count| {
        *sum += count;
        Some(*sum)
    })));
    // For each count of symbols and last length: the cost, and how many symbols the last step gave.
    let mut best = vec![[(NEVER, 0u8); LENGTHS]; counts.len() + 1];
    let mut least = vec![(0u32, 0u8); counts.len() + 1];
    let mut zeros = 0usize;
    for end in 1..=counts.len() {
        zeros = if counts[end - 1] == 0 { zeros + 1 } else { 0 };
        let mut row = [(NEVER, 0); LENGTHS];
        // A run of zeros is cut only near its ends.
        for taken in
            (1..=zeros.min(10)).chain(zeros.saturating_sub(3).max(11)..=zeros).filter(|&it| it != 2)
        {
            let taken = taken.min(138);
            let symbol = if taken == 1 {
                0
            } else if taken <= 10 {
                FEW_ZEROS
            } else {
                MANY_ZEROS
            };
            row[0] = row[0].min((least[end - taken].0 + costs[usize::from(symbol)], taken as u8));
        }
        let is_near_use = zeros < 4 || before[counts.len().min(end + 3)] > before[end];
        for length in (1..=longest).filter(|_| is_near_use) {
            let own = |taken: usize| {
                (before[end] - before[end - taken]) * length as u32 * BIT
                    + taken as u32 * share[length]
            };
            row[length] = (least[end - 1].0 + costs[length] + own(1), 1);
            for taken in 3..=end.min(6) {
                let repeated =
                    best[end - taken][length].0 + costs[usize::from(REPEAT)] + own(taken);
                row[length] = row[length].min((repeated, taken as u8));
            }
        }
        best[end] = row;
        least[end] =
            (0..).zip(row).map(|(length, (cost, _))| (cost, length)).min().unwrap_or_default();
    }
    let (mut lengths, mut end) = (vec![0; counts.len()], counts.len());
    let mut length = least[end].1;
    while end > 0 {
        let taken = usize::from(best[end][usize::from(length)].1).max(1);
        lengths[end - taken..end].fill(length);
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
    for _ in 0..PRICES_TRIED {
        let mut trial = priced(literals, longest, price, &costs);
        price = (u64::from(price) * u64::from(space(&trial) + SPACE) / u64::from(2 * SPACE)) as u32;
        if fit(&mut trial, literals, longest as u8, &costs).is_some() {
            lengths.literals.fill(0);
            lengths.literals[..size].copy_from_slice(&trial);
            costs = offer(&lengths, &costs);
        }
    }
    best.1
}
