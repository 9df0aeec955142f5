//! Offers whole pixels: those that followed the same neighbours before, the base's, and the nearest.

use super::neighbours::{Neighbours, Outcome};
use crate::engine::{Coder, Frequency, Mixer, context};
use crate::frozen::pictures::{DROUGHT, GUESS_WEIGHT_BITS, GUESSES, TABLE_BITS, UNSURE};

const TABLES: usize = 3;
/// The tables from the widest context down, the base, north and west.
const SOURCES: usize = TABLES + 3;

#[derive(Clone, Copy, Default)]
struct Entry {
    pixel: u32,
    check: u16,
    /// One more than how often in a row it was right, up to 7; 0 if the entry is empty.
    count: u8,
}

pub(super) struct Guesses {
    tables: [Vec<Entry>; TABLES],
    mixer: Mixer,
    /// How often a guess was right, by who offered it. Most are too sure to need the mixer.
    hits: Vec<Frequency>,
    /// How many pixels in a row no guess has fitted.
    drought: u32,
}

pub(super) struct Offer {
    hashes: [u64; TABLES],
    counts: [u8; TABLES],
    sources: [Option<u32>; SOURCES],
    wrong: Option<u32>,
}

impl Offer {
    /// What the tables expect, which may be right in part.
    pub fn best(&self) -> Option<u32> {
        self.sources[..TABLES].iter().find_map(|&it| it)
    }
}

fn place(hash: u64) -> (usize, u16) {
    ((hash >> (64 - TABLE_BITS)) as usize, (hash >> 24) as u16)
}

fn bits<const N: usize>(flags: [bool; N]) -> u64 {
    flags.into_iter().fold(0, |bits, flag| bits << 1 | u64::from(flag))
}

impl Guesses {
    pub fn new() -> Self {
        let tables = std::array::from_fn(|_| vec![Entry::default(); 1 << TABLE_BITS]);
        Guesses {
            tables,
            mixer: Mixer::new(GUESS_WEIGHT_BITS, GUESSES << SOURCES),
            hits: vec![Frequency::EVEN; 1 << 14],
            drought: 0,
        }
    }

    /// `wrong` is a pixel that it is known not to be.
    #[inline(always)]
    pub fn offer(&self, at: &Neighbours, base: Option<u32>, wrong: Option<u32>) -> Offer {
        let pair = |a: u32, b: u32| u64::from(a) << 32 | u64::from(b);
        let two = context!(pair(at.w, at.n));
        let four = context!(two, pair(at.nw, at.ne));
        let ten = context!(four, pair(at.ww, at.nn), pair(at.nww, at.nee), pair(at.nnw, at.nne));
        let sources = [None, None, None, base, Some(at.n), Some(at.w)];
        let mut offer = Offer { hashes: [ten, four, two], counts: [0; _], sources, wrong };
        for (index, table) in self.tables.iter().enumerate() {
            let (slot, check) = place(offer.hashes[index]);
            if table[slot].check == check && table[slot].count > 0 {
                (offer.sources[index], offer.counts[index]) =
                    (Some(table[slot].pixel), table[slot].count);
            }
        }
        offer
    }

    /// The pixel, if it is one of those offered.
    #[inline(always)]
    pub fn code(
        &mut self,
        coder: &mut Coder,
        offer: &mut Offer,
        at: &Neighbours,
        pixel: u32,
    ) -> Option<(u32, Outcome)> {
        let ways = at.outcomes.iter().fold(0, |ways, it| ways << 2 | u64::from(it.way));
        let is_dry = self.drought >= DROUGHT && ways == 255;
        let as_base = bits([at.in_base[0] == at.w, at.in_base[1] == at.n, at.in_base[2] == at.ne]);
        let shape = bits([
            at.w == at.nw,
            at.n == at.nw,
            at.n == at.ne,
            at.w == at.ww,
            at.n == at.nn,
            at.ww == at.nww,
        ]);
        let with = |guess| bits(offer.sources.map(|it| it == Some(guess)));
        let (mut spent, mut rank) = (offer.wrong.map_or(0, with), 0);
        let known = bits(offer.sources.map(|it| it.is_some()));
        for (source, guess) in offer.sources.into_iter().enumerate() {
            let Some(guess) = guess.filter(|_| spent >> (SOURCES - 1 - source) & 1 == 0) else {
                continue;
            };
            if rank == GUESSES || is_dry && source > 1 && (source != TABLES || as_base == 0) {
                continue;
            }
            let agreeing = with(guess);
            let count = |table: usize| {
                u64::from(offer.counts[table]) | (agreeing >> (SOURCES - 1 - table) & 1) << 3
            };
            let situation = agreeing | (rank as u64) << 6 | u64::from(offer.wrong.is_some()) << 8;
            let streak = offer.counts.get(source).map_or(0, |&it| u64::from(it));
            let hits = &mut self.hits[(situation << 5 | streak << 2 | ways >> 6) as usize];
            let is_right = if UNSURE.contains(&hits.share()) {
                let near = bits([at.ne, at.nw, at.ww, at.nn, at.nee, at.www].map(|it| it == guess));
                let contexts = [
                    context!(0, situation, known, spent),
                    context!(1, count(0), count(1), count(2), rank),
                    context!(2, situation, ways),
                    context!(3, situation & !0b111000, shape, near),
                    context!(offer.hashes[2], guess, rank),
                    if offer.sources[TABLES].is_some() {
                        context!(5, situation, as_base)
                    } else {
                        context!(6, guess, situation & 0x1C3)
                    },
                ];
                let slots = contexts.map(|hash| (hash >> 32) as usize >> 8);
                let bias = rank << SOURCES | agreeing as usize;
                let is_right = self.mixer.code(coder, bias, slots, pixel == guess);
                hits.learn(is_right);
                is_right
            } else {
                hits.code(coder, pixel == guess)
            };
            if is_right {
                return Some((guess, Outcome { way: 1 + u8::from(rank > 0), errors: [0; 4] }));
            }
            (spent, rank) = (spent | agreeing, rank + 1);
        }
        None
    }

    #[inline(always)]
    pub fn learn(&mut self, offer: &Offer, pixel: u32, outcome: Outcome) {
        let was_there = outcome.way != Outcome::BY_SAMPLES || offer.sources.contains(&Some(pixel));
        self.drought =
            if was_there { self.drought / 2 } else { (self.drought + 1).min(4 * DROUGHT) };
        for (index, table) in self.tables.iter_mut().enumerate() {
            let (slot, check) = place(offer.hashes[index]);
            table[slot] = match (offer.sources[index], offer.counts[index]) {
                (Some(old), count) if old == pixel => {
                    Entry { pixel, check, count: (count + 1).min(7) }
                }
                (Some(old), 3..) => Entry { pixel: old, check, count: 2 },
                _ => Entry { pixel, check, count: 1 },
            };
        }
    }
}
