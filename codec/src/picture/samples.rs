//! Codes a pixel that no guess fitted, sample by sample. Each is found by asking whether it reaches
//! one threshold after another.

use super::Shape;
use super::filter::{Filter, TAPS};
use super::neighbours::{Neighbours, Outcome};
use super::search::Search;
use crate::engine::{Coder, Frequency, Mixer, bucket, context};
use crate::frozen::pictures::{SAMPLE_WEIGHT_BITS, SUGGESTED};

/// Questions differ by their place in the search. Each context has a row of weights for them.
const QUESTIONS: usize = 32;
/// Colour, alpha and indices each have their own biases.
const KINDS: usize = 5;
const ALPHA: usize = 3;
const INDEX: usize = 4;
const ECHO_BITS: u32 = 16;

pub(super) struct Samples {
    channels: u8,
    mixer: Mixer,
    filters: [Filter; 4],
    /// By the earlier samples of a pixel, the last that followed them and how often in a row.
    echoes: Vec<(u8, u8)>,
    /// Whether a colour is what the one before it in the pixel suggests.
    as_suggested: [Frequency; 96],
}

fn sample(pixel: u32, channel: usize) -> i32 {
    i32::from((pixel >> (8 * channel)) as u8)
}

fn row(hash: u64) -> usize {
    (hash >> 40) as usize * QUESTIONS
}

fn echo_place(known: &Known, kind: usize, edge: u64) -> usize {
    (context!(known.hash, kind, edge) >> (64 - ECHO_BITS)) as usize
}

/// From 0 to 30: fine near 0, and coarse far from it.
fn signed_bucket(value: i32) -> u64 {
    (15 + i32::from(bucket(value.unsigned_abs().min(255))) * value.signum()) as u64
}

impl Samples {
    pub fn new() -> Self {
        let mixer = Mixer::new(SAMPLE_WEIGHT_BITS, KINDS * QUESTIONS * 4);
        Samples {
            channels: 0,
            mixer,
            filters: Default::default(),
            echoes: vec![(0, 0); 1 << ECHO_BITS],
            as_suggested: [Frequency::EVEN; _],
        }
    }

    pub fn begin(&mut self, shape: Shape) {
        self.channels = shape.channels;
    }

    /// `hint` is a pixel that may have some of its samples.
    pub fn code(
        &mut self,
        coder: &mut Coder,
        at: &Neighbours,
        base: Option<u32>,
        hint: Option<u32>,
        pixel: u32,
    ) -> (u32, Outcome) {
        let mut outcome = Outcome { way: Outcome::BY_SAMPLES, errors: [0; 4] };
        // Alpha comes first, then green, which says most of the other two.
        let order: &[usize] = match self.channels {
            0 => return (self.index(coder, at, base, pixel), outcome),
            1 => &[0],
            2 => &[1, 0],
            3 => &[1, 0, 2],
            _ => &[3, 1, 0, 2],
        };
        let has_alpha = self.channels.is_multiple_of(2);
        let mut known = Known { pixel: 0, hash: 0, channels: [None; 2], errors: [0; 2] };
        for (step, &channel) in order.iter().enumerate() {
            let kind = if has_alpha { step.checked_sub(1).unwrap_or(ALPHA) } else { step };
            let value = sample(pixel, channel);
            let is_usual = kind == ALPHA
                && [at.n, at.ne, at.nw]
                    .iter()
                    .all(|&it| sample(it, channel) == sample(at.w, channel));
            let suggestion = self.suggestion(at, (channel, kind), &known);
            let is_asked =
                suggestion.is_some_and(|it| self.as_suggested[it.1].share() >= SUGGESTED);
            let (value, error) = if is_usual && self.is_as_west(coder, at, channel, value) {
                (sample(at.w, channel), 0)
            } else if let Some((suggested, context)) = suggestion.filter(|_| is_asked)
                && self.as_suggested[context].code(coder, value == suggested)
            {
                self.note_echo(echo_place(&known, kind, 0), suggested);
                (suggested, 0)
            } else {
                self.sample(coder, at, (base, hint), (channel, kind), &known, value)
            };
            if let Some((suggested, context)) = suggestion.filter(|_| !is_asked) {
                self.as_suggested[context].learn(value == suggested);
            }
            outcome.errors[channel] = error.clamp(-127, 127) as i8;
            known.pixel |= (value as u32) << (8 * channel);
            known.hash = context!(known.hash, value);
            if kind != ALPHA || value != sample(at.w, channel) {
                known.channels = [Some(channel), known.channels[0]];
                known.errors = [error, known.errors[0]];
            }
        }
        (known.pixel, outcome)
    }

    /// On a smoothed edge, the first colour of a pixel mostly settles the others. Also gives a context.
    #[inline(always)]
    fn suggestion(
        &self,
        at: &Neighbours,
        (channel, kind): (usize, usize),
        known: &Known,
    ) -> Option<(i32, usize)> {
        let leader = known.channels[0].filter(|_| (1..ALPHA).contains(&kind))?;
        let blend = blend(at, known.pixel, leader, channel);
        let (echo, count) = self.echoes[echo_place(known, kind, 0)];
        let exact = at.outcomes[..2].iter().filter(|it| it.errors[channel] == 0).count();
        let stage = if kind == 1 { 0 } else { 1 + usize::from(known.errors[0] == 0) };
        let context =
            usize::from(count) + 4 * usize::from(blend == echo.into()) + 8 * exact + 32 * stage;
        Some((if count > 1 { echo.into() } else { blend }, context))
    }

    #[inline(always)]
    fn note_echo(&mut self, place: usize, value: i32) {
        let (echo, count) = self.echoes[place];
        self.echoes[place] =
            (value as u8, if value == echo.into() { (count + 1).min(3) } else { 0 });
    }

    fn is_as_west(
        &mut self,
        coder: &mut Coder,
        at: &Neighbours,
        channel: usize,
        value: i32,
    ) -> bool {
        let west = sample(at.w, channel);
        let same = [at.ww, at.nn, at.nee]
            .iter()
            .fold(0, |bits, &it| bits << 1 | u64::from(sample(it, channel) == west));
        let slots = [row(context!(20, west, same)), row(context!(21, same))];
        self.mixer.code(coder, (ALPHA * QUESTIONS + QUESTIONS - 1) * 4, slots, value == west)
    }

    /// Gives the sample, and how far it was from the prediction.
    #[inline(always)]
    fn sample(
        &mut self,
        coder: &mut Coder,
        at: &Neighbours,
        (base, hint): (Option<u32>, Option<u32>),
        (channel, kind): (usize, usize),
        known: &Known,
        value: i32,
    ) -> (i32, i32) {
        let own = |pixel| sample(pixel, channel);
        let (w, n, nw, ne) = (own(at.w), own(at.n), own(at.nw), own(at.ne));
        // With an earlier channel, it is their difference that is predicted.
        let relative = |pixel, other: Option<usize>| {
            own(pixel) + other.map_or(0, |it| sample(known.pixel, it) - sample(pixel, it))
        };
        let leader = known.channels[0].filter(|_| (1..ALPHA).contains(&kind));
        let near = [at.w, at.n, at.nw, at.ne].map(|it| relative(it, leader));
        let centre = (near[0] + near[1]) >> 1;
        let mut inputs = [0; TAPS];
        for (input, pixel) in
            inputs.iter_mut().zip([at.w, at.nw, at.ne, at.ww, at.nn, at.nne, at.nee, at.nww])
        {
            *input = (relative(pixel, leader) - centre) as i16;
        }
        for (inputs, other) in inputs[8..].chunks_mut(3).zip(known.channels) {
            for (input, pixel) in inputs.iter_mut().zip([at.w, at.n, at.nw]) {
                *input = other.map_or(0, |it| sample(known.pixel, it) - sample(pixel, it)) as i16;
            }
        }
        inputs[14] = (relative(base.unwrap_or(at.nnw), leader) - centre) as i16;
        inputs[15] =
            base.map_or(0, |_| (w + n - own(at.in_base[0]) - own(at.in_base[1])) / 2) as i16;
        let fine = (16 * centre + self.filters[kind].predict(&inputs)).clamp(0, 255 * 16);
        let predicted = (fine + 8) >> 4;

        let errors = at.outcomes.map(|it| i32::from(it.errors[channel]));
        let spread =
            (near[0] - near[2]).abs() + (near[1] - near[2]).abs() + (near[1] - near[3]).abs();
        let missed = 2 * (errors[0].abs() + errors[1].abs()) + errors[2].abs() + errors[3].abs();
        let energy =
            (missed + spread / 2 + if leader.is_some() { known.errors[0].abs() } else { 0 }) as u32;
        let (level, calm) = (bucket(energy), bucket(energy).min(15) / 4);
        let plane = (near[0] + near[1] - near[2]).clamp(near[0].min(near[1]), near[0].max(near[1]));
        let blend = match leader {
            Some(other) => blend(at, known.pixel, other, channel),
            None => w + n - nw,
        };
        let edge = if leader.is_none() { context!(w, n - nw, ne) } else { 0 };
        let echo_at = echo_place(known, kind, edge);
        let (echo, echo_count) = self.echoes[echo_at];
        let other = base
            .or(hint)
            .map_or(near[1] + near[3] - relative(at.nne, leader), |it| relative(it, leader));
        let exact = [i32::from(echo) == blend, plane == blend, known.errors[0] == 0]
            .iter()
            .fold(0, |bits, &it| bits << 1 | u64::from(it));

        let by_question = [
            context!(10, kind, level, fine >> 2 & 3),
            context!(
                11,
                kind,
                signed_bucket(known.errors[0]),
                signed_bucket(known.errors[1]) / 3,
                calm
            ),
            context!(12, kind, signed_bucket(errors[0]) / 2, signed_bucket(errors[1]) / 2, calm),
        ]
        .map(row);
        // Each of these says where some other prediction lies from the threshold.
        let rivals = [
            (plane, context!(13, kind, bucket(spread as u32) / 2)),
            (blend, context!(14, kind, exact, calm)),
            (echo.into(), context!(15, kind, echo_count, exact)),
            (other, context!(16, kind, base.is_some(), hint.is_some(), calm)),
        ]
        .map(|(value, hash)| (value, row(hash)));
        let by_value = row(context!(17, kind, known.hash));

        let mut search = Search::around(predicted, energy);
        while let Some((threshold, question)) = search.next() {
            let rival = |(value, row): (i32, usize)| {
                let side = if value < search.low {
                    30
                } else if value > search.high {
                    31
                } else {
                    signed_bucket(value - threshold) as usize % 30
                };
                row + search.stage() * QUESTIONS + side
            };
            let slots = [
                by_question[0] + question,
                by_question[1] + question,
                by_question[2] + question,
                rival(rivals[0]),
                rival(rivals[1]),
                rival(rivals[2]),
                rival(rivals[3]),
                by_value + search.stage() * 256 + threshold as usize,
            ];
            let set = (kind * QUESTIONS + question) * 4
                + if echo_count >= 2 { 3 } else { usize::from(calm).min(2) };
            search.answer(threshold, self.mixer.code(coder, set, slots, value >= threshold));
        }
        let value = search.low;
        self.filters[kind].learn(&inputs, 16 * value - fine);
        self.note_echo(echo_at, value);
        (value, value - predicted)
    }

    /// An index into a palette that is in order of colour, from its highest digit.
    fn index(&mut self, coder: &mut Coder, at: &Neighbours, base: Option<u32>, pixel: u32) -> u32 {
        let hashes = [
            context!(30, at.w),
            context!(31, at.n),
            context!(32, at.ne),
            context!(33, at.w, at.n),
            context!(34, at.nw >> 2, at.ne >> 2, at.n >> 3),
            context!(35, at.w >> 3, at.n >> 3, at.ww >> 3, at.nn >> 3),
            context!(36, at.w >> 4, at.n >> 4, at.ne >> 4, at.nw >> 4),
            base.map_or(context!(37, at.ww, at.nn >> 4), |base| context!(38, base)),
        ];
        let mut prefix = 1;
        for half in [4, 0] {
            let (rows, mut node) = (hashes.map(|hash| row(context!(hash, prefix))), 1);
            for shift in (half..half + 4).rev() {
                let agrees = |pixel: u32| usize::from((pixel | 256) >> (shift + 1) == prefix);
                let set = (INDEX * QUESTIONS + shift + 8 * (agrees(at.w) + 2 * agrees(at.n))) * 4
                    + agrees(at.ne)
                    + 2 * agrees(at.nw);
                let bit = self.mixer.code(
                    coder,
                    set,
                    rows.map(|row| row + node),
                    pixel >> shift & 1 == 1,
                );
                (prefix, node) = (prefix << 1 | u32::from(bit), node << 1 | usize::from(bit));
            }
        }
        prefix & 255
    }
}

/// The samples of a pixel that have been coded.
struct Known {
    pixel: u32,
    hash: u64,
    /// The last two, and how far they were from their predictions.
    channels: [Option<usize>; 2],
    errors: [i32; 2],
}

/// What `channel` is if the pixel mixes the two neighbours that differ most in `other`, as on a
/// smoothed edge.
#[inline(always)]
fn blend(at: &Neighbours, known: u32, other: usize, channel: usize) -> i32 {
    let (level, near) = (sample(known, other), [at.w, at.n, at.nw, at.ne]);
    let distance = |&pixel: &u32| (sample(pixel, other) - level).abs();
    let nearest = near.into_iter().min_by_key(distance).unwrap_or(0);
    let rise = |pixel: u32, channel| sample(pixel, channel) - sample(nearest, channel);
    let furthest = near.into_iter().max_by_key(|&it| rise(it, other).abs()).unwrap_or(0);
    let step = match rise(furthest, other) {
        -2..=2 => rise(known, other),
        run => (2 * rise(known, other) * rise(furthest, channel) * run.signum() + run.abs())
            .div_euclid(2 * run.abs()),
    };
    (sample(nearest, channel) + step).clamp(0, 255)
}
