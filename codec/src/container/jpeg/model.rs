//! The model of a JPEG picture's coefficients. Frozen.
//!
//! A block's *inner* coefficients, those with a frequency in both directions, come first. Their sizes follow those of
//! their neighbours, in this block and in the blocks around. Then come its first row and column, and last of all DC:
//! given the others, each of those has one value at which the block joins the one beside it smoothly.

use super::frame::{Block, Component};
use crate::engine::{Coder, Learner, bucket};
use crate::error::{Result, ensure};
use crate::frozen::photographs::{SEAM_WEIGHTS, ZIGZAG};

/// Each input of each kind of value has this many rows of weights, and each row a weight for each question.
const ROWS: usize = 1024;
const QUESTIONS: usize = 16;
const INPUTS: usize = 6;
const KINDS: usize = 5;
const WEIGHTS: usize = (KINDS * INPUTS * ROWS * QUESTIONS).next_power_of_two();
pub(super) const MEMORY: usize = 4 * WEIGHTS;

/// The questions after the sizes: whether it is negative, and its second highest bit for three sizes.
const LAST_SIZE: usize = 10;
const SIGN: usize = 11;
const SECOND_BIT: usize = 12;

#[derive(Clone, Copy)]
enum Kind {
    Count,
    Inner,
    Edge,
    EdgeSign,
    Dc,
}

const INNER: [u8; 49] = {
    let (mut inner, mut count, mut at) = ([0; 49], 0, 0);
    while at < 64 {
        if ZIGZAG[at] > 8 && !ZIGZAG[at].is_multiple_of(8) {
            inner[count] = ZIGZAG[at];
            count += 1;
        }
        at += 1;
    }
    inner
};

/// In 65,536ths, the 32nds that each remaining coefficient is of the inner ones from this one on.
const DENSITIES: [u32; 49] = {
    let (mut densities, mut index) = ([0; 49], 0);
    while index < 49 {
        densities[index] = (32u32 << 16).div_ceil(49 - index as u32);
        index += 1;
    }
    densities
};

/// What a coded block tells later ones, beside its coefficients.
#[derive(Clone, Copy, Default)]
struct Notes {
    /// Of the coefficients that are not 0: inner ones, in the first row, and in the first column.
    counts: [u8; 3],
    dc_error: u16,
}

/// The blocks above, to the left, and at the same place in the component before.
struct Around<'a> {
    blocks: [&'a Block; 3],
    notes: [Notes; 3],
    /// Whether the first two are there.
    has: [bool; 2],
    /// For each side and place, what a coefficient adds to its seam's value, in 4096ths.
    shares: &'a [[i32; 64]; 2],
    /// 0 for the first component, and 1 for the others.
    class: usize,
}

struct Model<'a, 'b> {
    coder: &'a mut Coder<'b>,
    learner: Learner<WEIGHTS>,
}

/// An encoder codes `planes`. A decoder fills them, which must be all zeros.
pub(super) fn code(
    coder: &mut Coder,
    components: &[Component],
    planes: &mut [Vec<Block>],
) -> Result<()> {
    const NONE: &Block = &[0; 64];
    let (mut model, mut notes_before) =
        (Model { coder, learner: Learner::new() }, Vec::<Notes>::new());
    for (index, component) in components.iter().enumerate() {
        let ((earlier, planes), [across, down]) = (planes.split_at_mut(index), component.padded);
        let (shares, mut notes) = (
            &shares(&component.steps.unwrap_or([1; 64])),
            Vec::<Notes>::with_capacity(across * down),
        );
        for y in 0..down {
            for x in 0..across {
                let (done, rest) = planes[0].split_at_mut(y * across + x);
                let (above, left) =
                    ((y > 0).then(|| done.len() - across), (x > 0).then(|| done.len() - 1));
                let [above, left] = [above.or(left), left.or(above)]
                    .map(|it| it.map_or((NONE, Notes::default()), |it| (&done[it], notes[it])));
                let before = earlier.last().map_or((NONE, Notes::default()), |plane| {
                    let Component { padded, sampling, .. } = components[index - 1];
                    let place = y * sampling[1] / component.sampling[1] * padded[0]
                        + x * sampling[0] / component.sampling[0];
                    (&plane[place], notes_before[place])
                });
                let around = Around {
                    blocks: [above.0, left.0, before.0],
                    notes: [above.1, left.1, before.1],
                    has: [y > 0, x > 0],
                    shares,
                    class: index.min(2),
                };
                notes.push(model.block(&mut rest[0], &around));
            }
            ensure(!model.coder.is_overrun(), "it ends too early")?;
        }
        notes_before = notes;
    }
    Ok(())
}

fn shares(steps: &[u16; 64]) -> [[i32; 64]; 2] {
    let share = |place: usize, frequency: usize, first: usize| {
        16 * SEAM_WEIGHTS[frequency] * i32::from(steps[place]) / i32::from(steps[first])
    };
    [
        std::array::from_fn(|it| share(it, it / 8, it % 8)),
        std::array::from_fn(|it| share(it, it % 8, it / 8 * 8)),
    ]
}

/// From 0 to `limit`.
#[inline(always)]
fn level(value: u32, limit: usize) -> usize {
    usize::from(bucket(value)).min(limit)
}

#[inline(always)]
fn size(value: i16) -> u32 {
    value.unsigned_abs().into()
}

/// Where the weights are for one context of each input.
#[inline(always)]
fn rows<const N: usize>(kind: Kind, mut contexts: [usize; N]) -> [usize; N] {
    for (input, context) in contexts.iter_mut().enumerate() {
        *context = ((kind as usize * INPUTS + input) * ROWS + *context) * QUESTIONS;
    }
    contexts
}

impl Around<'_> {
    /// In 16ths, the first row that makes `block` join the block above, or on `SIDE` 1 the first column for the one to the left.
    #[inline(always)]
    fn seams<const SIDE: usize>(&self, block: &Block) -> [i32; 8] {
        let mut seams = [0i32; 8];
        for frequency in (0..8).filter(|_| self.has[SIDE]) {
            for (along, seam) in seams.iter_mut().enumerate() {
                let at = [8 * frequency + along, 8 * along + frequency][SIDE];
                let theirs =
                    i32::from(self.blocks[SIDE][at]) * if frequency % 2 == 1 { -1 } else { 1 };
                let ours = if frequency > 0 { block[at].into() } else { 0 };
                *seam = seam.wrapping_add((theirs - ours).wrapping_mul(self.shares[SIDE][at]));
            }
        }
        seams.iter_mut().for_each(|it| *it >>= 8);
        seams
    }
}

impl Model<'_, '_> {
    #[inline(always)]
    fn ask<const N: usize>(&mut self, rows: [usize; N], question: usize, answer: bool) -> bool {
        self.learner.code(self.coder, &rows, question, answer)
    }

    /// Codes how many binary digits `value` has, one question for each, and then those.
    #[inline(always)]
    fn magnitude<const N: usize>(&mut self, rows: [usize; N], value: u32, least: usize) -> u32 {
        let mut digits = least;
        while digits < 16 && self.ask(rows, digits.min(LAST_SIZE), value >> digits > 0) {
            digits += 1;
        }
        let Some(rest) = digits.checked_sub(2) else { return digits as u32 };
        let second = self.ask(rows, SECOND_BIT + rest.min(3), value >> rest & 1 == 1);
        (2 + u32::from(second)) << rest | self.coder.raw(rest as u32, value.into()) as u32
    }

    /// A count below 64, by its eighth and then by the rest; or below 8 if it has no `eighths`.
    #[inline(always)]
    fn count<const N: usize>(&mut self, contexts: [usize; N], count: u8, has_eighths: bool) -> u8 {
        let mut digit = |(scale, offset), digit: u8| {
            let (mut contexts, mut node) = (contexts, 1);
            contexts.iter_mut().for_each(|it| *it = *it * scale + offset);
            let rows = rows(Kind::Count, contexts);
            for bit in [4, 2, 1] {
                node = 2 * node + usize::from(self.ask(rows, node, digit & bit > 0));
            }
            node - 8
        };
        if !has_eighths {
            return digit((1, 640), count) as u8;
        }
        let high = digit((9, 0), count / 8);
        (8 * high + digit((9, 1 + high), count)) as u8
    }

    fn block(&mut self, block: &mut Block, around: &Around) -> Notes {
        // Only what is known to a decoder may be looked at.
        let (actual, mut notes) = (std::mem::replace(block, [0; 64]), Notes::default());
        notes.counts[0] = self.inner(block, &actual, around);
        let (row, column) = (
            self.edge::<0>(block, &actual, around, notes.counts[0]),
            self.edge::<1>(block, &actual, around, notes.counts[0]),
        );
        let misses = [row.1, column.1];
        (notes.counts[1], notes.counts[2]) = (row.0, column.0);
        notes.dc_error = self.dc(block, actual[0], around, notes, misses);
        notes
    }

    #[inline(always)]
    fn inner(&mut self, block: &mut Block, actual: &Block, around: &Around) -> u8 {
        let ([above, left, before], class) = (around.blocks, around.class);
        let [up, west, under] = around.notes.map(|it| u32::from(it.counts[0]));
        let edges = |notes: Notes| u32::from(notes.counts[1] + notes.counts[2]);
        let contexts = [
            class.min(1) * 32 + ((up + west + 1) / 3).min(31) as usize,
            level(up, 11) * 5 + level(edges(around.notes[0]), 8) / 2,
            level(west, 11) * 5 + level(edges(around.notes[1]), 8) / 2,
            class * 12 + level(under, 11),
        ];
        let count = (8..64).filter(|it| it % 8 > 0 && actual[*it] != 0).count() as u8;
        let count = self.count(contexts, count, true).min(49);
        // The sizes of this block's coefficients so far, with a margin.
        let (mut remaining, mut sizes) = (u32::from(count), [0u32; 96]);
        let mut near = [0u32; 96];
        near[16..]
            .iter_mut()
            .zip(above.iter().zip(left))
            .for_each(|(near, (&above, &left))| *near = size(above) + size(left));
        for (index, place) in INNER.into_iter().map(|it| usize::from(it % 64)).enumerate() {
            if remaining == 0 {
                break;
            }
            let at = 16 + place;
            let beside = 3 * near[at] + near[at - 1] + near[at - 8] + near[at + 1] + near[at + 8];
            let within = 3 * (sizes[at - 1] + sizes[at - 8])
                + 2 * (sizes[at - 7] + sizes[at + 7])
                + sizes[at - 9]
                + sizes[at - 2]
                + sizes[at - 16];
            let density = (remaining * DENSITIES[index]) >> 16;
            let (left_over, band) = (level(remaining, 9), (place / 8 + place % 8).min(9) - 2);
            let contexts = [
                (class.min(1) * 49 + index) * 10 + left_over,
                (level(near[at], 15) * 8 + band) * 2 + class.min(1),
                level(beside, 19) * 20 + level(within, 19),
                level(density, 10) * 20 + level(within + beside, 19),
                (level(size(before[place]), 7) * 3 + class) * 11 + level(density, 10),
            ];
            let rows = rows(Kind::Inner, contexts);
            sizes[at] = self.magnitude(rows, size(actual[place]), usize::from(density >= 32));
            if sizes[at] > 0 {
                let signs = ((before[place].signum() + 1) * 9
                    + (above[place].signum() + 1) * 3
                    + left[place].signum()
                    + 1) as usize;
                let row = self::rows(
                    Kind::Inner,
                    [
                        0,
                        0,
                        0,
                        0,
                        0,
                        (class * 27 + signs) * 9 + (place / 8).min(3) * 3 + (place % 8).min(3) - 4,
                    ],
                )[5];
                let is_negative = self.ask([row], SIGN, actual[place] < 0);
                block[place] =
                    if is_negative { (sizes[at] as i16).wrapping_neg() } else { sizes[at] as i16 };
                remaining -= 1;
            }
        }
        count
    }

    /// The first row, or on `side` 1 the first column. Returns its count, and how far it was from the seam's.
    #[inline(always)]
    fn edge<const SIDE: usize>(
        &mut self,
        block: &mut Block,
        actual: &Block,
        around: &Around,
        inner: u8,
    ) -> (u8, u32) {
        let side = SIDE;
        let ([above, left, before], class, [stride, inward]) =
            (around.blocks, around.class, [[1, 8], [8, 1]][side]);
        let seams = around.seams::<SIDE>(block);
        let expected = seams[1..].iter().map(|it| it.unsigned_abs().min(16)).sum::<u32>() / 8;
        let reach = (1..8)
            .rfind(|it| (1..8).any(|deep| block[it * stride + deep * inward] != 0))
            .unwrap_or(0);
        let counts = around.notes.map(|it| usize::from(it.counts[1 + side]));
        let contexts = [
            (class.min(1) * 12 + level(inner.into(), 11)) * 8 + reach,
            (side * 8 + counts[0]) * 8 + counts[1],
            expected as usize * 8 + reach,
            class * 8 + counts[2],
        ];
        let count =
            self.count(contexts, (1..8).filter(|it| actual[it * stride] != 0).count() as u8, false);
        let (mut remaining, mut miss, mut last) = (usize::from(count), 0, 0);
        for (frequency, seam) in seams.into_iter().enumerate().skip(1) {
            let place = frequency * stride;
            if remaining > 0 {
                let beside = size(above[place]) + size(left[place]);
                let within =
                    2 * size(block[place + inward]) + size(block[place + 2 * inward]) + 2 * last;
                let (guess, doubt) =
                    (level(seam.unsigned_abs() / 4, 23), level(within + beside, 19));
                let contexts = [
                    ((class.min(1) * 2 + side) * 8 + frequency) * 8 + remaining,
                    guess * 8 + frequency,
                    level(beside, 15) * 20 + level(within, 19),
                    guess * 20 + doubt,
                    (level(size(before[place]), 7) * 3 + class) * 8 + remaining,
                    guess * 20 + level(miss / (4 * frequency as u32), 19),
                ];
                last = self.magnitude(
                    rows(Kind::Edge, contexts),
                    size(actual[place]),
                    usize::from(remaining + frequency >= 8),
                );
                if last > 0 {
                    // Signs count from that of the seam's value.
                    let turn =
                        |value: i16| (value.signum() * if seam < 0 { -1 } else { 1 } + 1) as usize;
                    let contexts = [
                        guess * 16 + level(last, 15),
                        guess * 20 + doubt,
                        ((class * 3 + turn(before[place])) * 3
                            + turn(around.blocks[1 - side][place]))
                            * 8
                            + frequency,
                        (turn(around.blocks[side][place]) * 8 + frequency) * 24 + guess,
                    ];
                    let differs = self.ask(
                        rows(Kind::EdgeSign, contexts),
                        0,
                        (actual[place] < 0) != (seam < 0),
                    );
                    block[place] = if differs != (seam < 0) {
                        (last as i16).wrapping_neg()
                    } else {
                        last as i16
                    };
                    remaining -= 1;
                }
            }
            miss += (16 * i32::from(block[place]) - seam).unsigned_abs().min(1 << 16);
        }
        (count, miss)
    }

    /// Returns how far it was from the prediction.
    #[inline(always)]
    fn dc(
        &mut self,
        block: &mut Block,
        actual: i16,
        around: &Around,
        notes: Notes,
        misses: [u32; 2],
    ) -> u16 {
        let seams = [around.seams::<0>(block)[0], around.seams::<1>(block)[0]].map(i64::from);
        // The smoother seam counts for more.
        let weights =
            [0, 1].map(|side| i64::from(around.has[side]) * i64::from(misses[1 - side] + 24));
        let fine = (seams[0] * weights[0] + seams[1] * weights[1])
            .div_euclid((weights[0] + weights[1]).max(1));
        let (predicted, class) = (((fine + 8) >> 4) as i16, around.class);
        let (error, gap) = (actual.wrapping_sub(predicted), (seams[0] - seams[1]) as i32);
        let [up, west, under] = around.notes.map(|it| u32::from(it.dc_error));
        let (apart, missed) =
            (level(gap.unsigned_abs() / 8, 19), level(misses[0].min(misses[1]) / 8, 19));
        let contexts = [
            class * 20 + apart,
            class * 20 + level(up + west, 19),
            missed * 20 + apart,
            (class.min(1) * 12 + level(notes.counts[0].into(), 11)) * 15
                + usize::from(notes.counts[1] + notes.counts[2]),
            class * 20 + level(under, 19),
            (((fine & 15) as usize / 2) * 2 + usize::from(gap < 0)) * 20 + apart,
        ];
        let rows = rows(Kind::Dc, contexts);
        let distance = self.magnitude(rows, size(error), 0) as i16;
        let is_negative = distance != 0 && self.ask(rows, SIGN, error < 0);
        block[0] =
            predicted.wrapping_add(if is_negative { distance.wrapping_neg() } else { distance });
        distance.unsigned_abs()
    }
}
