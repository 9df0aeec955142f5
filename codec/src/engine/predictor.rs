//! Codes a symbol by offering candidates in turn: one binary decision if the first is right,
//! however large the alphabet.

use super::coder::Coder;
use super::column::{AnyColumn, Column};
use super::lanes::{LANES, Lanes, Portable};
use super::network::{Network, OUTPUTS, Sum, VALUES};
use super::slots::{Pair, Places, STATES, Slots};

const MAX_OTHER_INPUTS: usize = 12;

/// How the symbols of one kind are kept and offered.
#[derive(Clone, Copy)]
pub(crate) struct Alphabet {
    /// Keeps its slots apart from those of other alphabets.
    pub family: u8,
    /// Symbols must fit in what this leaves of sixteen bits.
    pub count_bits: i32,
    /// The candidates offered before giving up.
    pub patience: usize,
}

/// A guess from outside the slots.
#[derive(Clone, Copy, Default)]
pub(crate) struct Hint {
    pub symbol: u16,
    /// Any description of the guess below 64; 0 for no guess.
    pub grade: u8,
    /// Whether to offer it before what the slots hold.
    pub urgent: bool,
}

pub(crate) struct Question<'a, const N: usize, const H: usize, const F: usize> {
    pub alphabet: Alphabet,
    /// The most telling context first.
    pub places: &'a Places<N>,
    pub hints: [Hint; H],
    /// Small numbers that describe the situation.
    pub facts: [u8; F],
    /// A symbol that is known not to be the answer.
    pub ruled_out: Option<u16>,
    /// Which of four sets of output weights to use.
    pub mode: u8,
}

#[derive(Clone)]
pub(crate) struct Predictor {
    table: Column<Pair>,
    avx2: bool,
    /// The symbols that the last question ruled out.
    refused: Vec<u16>,
}

impl Predictor {
    pub fn new(table_bytes: usize) -> Self {
        #[cfg(target_arch = "x86_64")]
        let avx2 =
            is_x86_feature_detected!("avx2") && std::env::var_os("COPPICE_NO_SIMD").is_none();
        #[cfg(not(target_arch = "x86_64"))]
        let avx2 = false;
        Predictor {
            table: Column::zeroed(table_bytes / size_of::<Pair>()),
            avx2,
            refused: Vec::new(),
        }
    }

    pub fn column(&mut self) -> &mut dyn AnyColumn {
        &mut self.table
    }

    /// Finds the slots of `contexts`. The earlier this is called, the shorter the wait for them.
    #[inline(always)]
    pub fn locate<const N: usize>(&self, alphabet: Alphabet, contexts: [u64; N]) -> Places<N> {
        Places::of(&self.table, alphabet.family, &contexts)
    }

    /// Codes `actual` if it is among the candidates. Otherwise the caller must code it another
    /// way, and then `record` it. `traits` describes a candidate to the network.
    #[inline(always)]
    pub fn choose<const N: usize, const H: usize, const F: usize, const T: usize>(
        &mut self,
        coder: &mut Coder,
        network: &mut Network,
        question: &Question<N, H, F>,
        traits: impl Fn(u16) -> [u8; T],
        actual: Option<u16>,
    ) -> Option<u16> {
        #[cfg(target_arch = "x86_64")]
        if self.avx2 {
            // SAFETY: AVX2 was detected. This path is several times faster than the portable one.
            return unsafe { self.choose_avx2(coder, network, question, traits, actual) };
        }
        self.choose_portable(coder, network, question, traits, actual)
    }

    /// The candidates that the last call of `choose` offered in vain.
    pub fn refused(&self) -> &[u16] {
        &self.refused
    }

    pub fn record<const N: usize>(&mut self, alphabet: Alphabet, places: &Places<N>, symbol: u16) {
        Slots::<Portable, N>::read(&self.table, places, alphabet.count_bits).record(
            &mut self.table,
            places,
            symbol,
        );
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    fn choose_avx2<const N: usize, const H: usize, const F: usize, const T: usize>(
        &mut self,
        coder: &mut Coder,
        network: &mut Network,
        question: &Question<N, H, F>,
        traits: impl Fn(u16) -> [u8; T],
        actual: Option<u16>,
    ) -> Option<u16> {
        self.offer::<super::lanes::Avx2, N, H, F, T>(coder, network, question, traits, actual)
    }

    #[inline(never)]
    fn choose_portable<const N: usize, const H: usize, const F: usize, const T: usize>(
        &mut self,
        coder: &mut Coder,
        network: &mut Network,
        question: &Question<N, H, F>,
        traits: impl Fn(u16) -> [u8; T],
        actual: Option<u16>,
    ) -> Option<u16> {
        self.offer::<Portable, N, H, F, T>(coder, network, question, traits, actual)
    }

    #[inline(always)]
    fn offer<L: Lanes, const N: usize, const H: usize, const F: usize, const T: usize>(
        &mut self,
        coder: &mut Coder,
        network: &mut Network,
        question: &Question<N, H, F>,
        traits: impl Fn(u16) -> [u8; T],
        actual: Option<u16>,
    ) -> Option<u16> {
        const { assert!(N <= LANES && H + T < MAX_OTHER_INPUTS) };
        let Question { alphabet, places, hints, facts, ruled_out, mode } = *question;
        let row = |input: usize, value: u8| {
            (OUTPUTS + N * STATES + input * VALUES + usize::from(value)) as u16
        };
        let mut fact_rows = [0; F];
        for input in 0..F {
            fact_rows[input] = row(input, facts[input]);
        }
        let situation = network.add(Sum::<L>::zero(), &fact_rows);
        let mut lane_starts = [0; LANES];
        for (lane, start) in lane_starts.iter_mut().enumerate() {
            *start = (OUTPUTS + lane * STATES) as i16;
        }
        // One bit for each hint that has not been offered, and for those of them that are urgent.
        let (mut pending, mut urgent) = (0u32, 0u32);
        for (index, hint) in hints.iter().enumerate() {
            pending |= u32::from(hint.grade != 0) << index;
            urgent |= u32::from(hint.urgent) << index;
        }

        let slots = Slots::<L, N>::read(&self.table, places, alphabet.count_bits);
        let mut candidates = slots.candidates();
        self.refused.clear();
        if let Some(symbol) = ruled_out {
            self.refused.push(symbol);
            candidates.take(symbol);
            candidates.advance();
            for (index, hint) in hints.iter().enumerate() {
                pending &= !(u32::from(hint.symbol == symbol) << index);
            }
        }
        for rank in usize::from(ruled_out.is_some())..alphabet.patience {
            let hinted = |set: u32| hints.get(set.trailing_zeros() as usize);
            let (symbol, lane) = match (hinted(pending & urgent), candidates.next()) {
                (Some(hint), next) => (hint.symbol, next.map_or(15, |(_, lane)| lane)),
                (None, Some(next)) => next,
                (None, None) => (hinted(pending)?.symbol, 15),
            };
            let states = candidates.take(symbol).add(L::load(&lane_starts)).values();
            let state_rows: [u16; LANES] = bytemuck::cast(states);

            let mut rows = [0; MAX_OTHER_INPUTS];
            for (index, hint) in hints.iter().enumerate() {
                let agrees = u32::from(hint.symbol == symbol);
                let relation = (pending >> index & 1) << agrees;
                rows[index] = row(F + index, hint.grade << 2 | relation as u8);
                pending &= !(agrees << index);
            }
            let traits = traits(symbol);
            for index in 0..T {
                rows[H + index] = row(F + H + index, traits[index]);
            }
            rows[H + T] = row(F + H + T, (rank.min(15) << 4 | lane) as u8);
            let (state_rows, rows) = (&state_rows[..N], &rows[..=H + T]);

            let sum = network.add(network.add(situation, rows), state_rows);
            let output = usize::from(mode & 3) << 2 | rank.min(3);
            let probability = network.probability(sum, output);
            let hit = coder.bit(probability, actual == Some(symbol));
            #[cfg(feature = "lab")]
            super::training::record(
                super::Shape { contexts: N, others: F + H + T + 1 },
                output,
                [state_rows, rows, &fact_rows],
                hit,
            );
            network.learn(sum, output, [state_rows, rows, &fact_rows], probability, hit);
            if hit {
                slots.record(&mut self.table, places, symbol);
                return Some(symbol);
            }
            self.refused.push(symbol);
            candidates.advance();
        }
        None
    }
}
