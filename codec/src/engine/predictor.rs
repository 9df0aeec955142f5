//! Codes a symbol by offering candidates in turn: one binary decision if the first is right,
//! however large the alphabet.

use super::coder::Coder;
use super::column::{AnyColumn, Column};
use super::network::{Network, Sum};
use super::simd::{LANES, Portable, Vector};
use super::slots::{SlotAddresses, SlotPair, Slots};
use crate::frozen::network::{INPUT_VALUES, OUTPUTS};
use crate::frozen::slots::{Alphabet, STATES};

const MAX_OTHER_INPUTS: usize = 12;

/// A prediction from outside the slots, as from a match model.
#[derive(Clone, Copy, Default)]
pub(crate) struct Hint {
    pub symbol: u16,
    /// A mixer input below 64 that says how reliable it is; 0 for no prediction.
    pub confidence: u8,
    /// Whether to offer it before what the slots hold.
    pub priority: bool,
}

/// All that is known of a symbol before it is coded.
pub(crate) struct Query<'a, const N: usize, const H: usize, const F: usize> {
    pub alphabet: Alphabet,
    /// The slots of its contexts, the most specific first.
    pub addresses: &'a SlotAddresses<N>,
    pub hints: [Hint; H],
    /// Mixer inputs that are the same for every candidate.
    pub features: [u8; F],
    /// A symbol that is known not to be the answer.
    pub excluded: Option<u16>,
    /// Which of four sets of output weights to use.
    pub output_set: u8,
}

#[derive(Clone)]
pub(crate) struct Predictor {
    table: Column<SlotPair>,
    avx2: bool,
    /// The symbols that the last call of `code` excluded.
    rejected: Vec<u16>,
}

impl Predictor {
    pub fn new(table_bytes: usize) -> Self {
        #[cfg(target_arch = "x86_64")]
        let avx2 =
            is_x86_feature_detected!("avx2") && std::env::var_os("COPPICE_NO_SIMD").is_none();
        #[cfg(not(target_arch = "x86_64"))]
        let avx2 = false;
        Predictor {
            table: Column::zeroed(table_bytes / size_of::<SlotPair>()),
            avx2,
            rejected: Vec::new(),
        }
    }

    pub fn column(&mut self) -> &mut dyn AnyColumn {
        &mut self.table
    }

    /// Finds the slots of `contexts`. The earlier this is called, the shorter the wait for them.
    #[inline(always)]
    pub fn locate<const N: usize>(
        &self,
        alphabet: Alphabet,
        contexts: [u64; N],
    ) -> SlotAddresses<N> {
        SlotAddresses::of(&self.table, alphabet.salt, &contexts)
    }

    /// Codes `actual` if it is among the candidates. Otherwise the caller must code it another
    /// way, and then call `update`. `candidate_features` gives a candidate's own mixer inputs.
    #[inline(always)]
    pub fn code<const N: usize, const H: usize, const F: usize, const T: usize>(
        &mut self,
        coder: &mut Coder,
        network: &mut Network,
        query: &Query<N, H, F>,
        candidate_features: impl Fn(u16) -> [u8; T],
        actual: Option<u16>,
    ) -> Option<u16> {
        #[cfg(target_arch = "x86_64")]
        if self.avx2 {
            // SAFETY: AVX2 was detected. This path is several times faster than the portable one.
            return unsafe { self.code_avx2(coder, network, query, candidate_features, actual) };
        }
        self.code_portable(coder, network, query, candidate_features, actual)
    }

    /// The candidates that the last call of `code` rejected, for exclusion after an escape.
    pub fn rejected(&self) -> &[u16] {
        &self.rejected
    }

    /// Counts a symbol that was coded after an escape.
    pub fn update<const N: usize>(
        &mut self,
        alphabet: Alphabet,
        addresses: &SlotAddresses<N>,
        symbol: u16,
    ) {
        Slots::<Portable, N>::read(&self.table, addresses, alphabet.count_bits).update(
            &mut self.table,
            addresses,
            symbol,
        );
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    fn code_avx2<const N: usize, const H: usize, const F: usize, const T: usize>(
        &mut self,
        coder: &mut Coder,
        network: &mut Network,
        query: &Query<N, H, F>,
        candidate_features: impl Fn(u16) -> [u8; T],
        actual: Option<u16>,
    ) -> Option<u16> {
        self.offer::<super::simd::Avx2, N, H, F, T>(
            coder,
            network,
            query,
            candidate_features,
            actual,
        )
    }

    #[inline(never)]
    fn code_portable<const N: usize, const H: usize, const F: usize, const T: usize>(
        &mut self,
        coder: &mut Coder,
        network: &mut Network,
        query: &Query<N, H, F>,
        candidate_features: impl Fn(u16) -> [u8; T],
        actual: Option<u16>,
    ) -> Option<u16> {
        self.offer::<Portable, N, H, F, T>(coder, network, query, candidate_features, actual)
    }

    #[inline(always)]
    fn offer<L: Vector, const N: usize, const H: usize, const F: usize, const T: usize>(
        &mut self,
        coder: &mut Coder,
        network: &mut Network,
        query: &Query<N, H, F>,
        candidate_features: impl Fn(u16) -> [u8; T],
        actual: Option<u16>,
    ) -> Option<u16> {
        const { assert!(N <= LANES && H + T < MAX_OTHER_INPUTS) };
        let Query { alphabet, addresses, hints, features, excluded, output_set } = *query;
        let row = |input: usize, value: u8| {
            (OUTPUTS + N * STATES + input * INPUT_VALUES + usize::from(value)) as u16
        };
        let mut feature_rows = [0; F];
        for input in 0..F {
            feature_rows[input] = row(input, features[input]);
        }
        let feature_sum = network.add(Sum::<L>::zero(), &feature_rows);
        let mut lane_starts = [0; LANES];
        for (lane, start) in lane_starts.iter_mut().enumerate() {
            *start = (OUTPUTS + lane * STATES) as i16;
        }
        // One bit for each hint that has not been offered, and for each that has priority.
        let (mut pending, mut priority) = (0u32, 0u32);
        for (index, hint) in hints.iter().enumerate() {
            pending |= u32::from(hint.confidence != 0) << index;
            priority |= u32::from(hint.priority) << index;
        }

        let slots = Slots::<L, N>::read(&self.table, addresses, alphabet.count_bits);
        let mut candidates = slots.candidates();
        self.rejected.clear();
        if let Some(symbol) = excluded {
            self.rejected.push(symbol);
            candidates.take(symbol);
            candidates.advance();
            for (index, hint) in hints.iter().enumerate() {
                pending &= !(u32::from(hint.symbol == symbol) << index);
            }
        }
        for rank in usize::from(excluded.is_some())..alphabet.candidate_limit {
            let hinted = |set: u32| hints.get(set.trailing_zeros() as usize);
            let (symbol, lane) = match (hinted(pending & priority), candidates.next()) {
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
                rows[index] = row(F + index, hint.confidence << 2 | relation as u8);
                pending &= !(agrees << index);
            }
            let candidate_features = candidate_features(symbol);
            for index in 0..T {
                rows[H + index] = row(F + H + index, candidate_features[index]);
            }
            rows[H + T] = row(F + H + T, (rank.min(15) << 4 | lane) as u8);
            let (state_rows, rows) = (&state_rows[..N], &rows[..=H + T]);

            let sum = network.add(network.add(feature_sum, rows), state_rows);
            let output = usize::from(output_set & 3) << 2 | rank.min(3);
            let probability = network.probability(sum, output);
            let hit = coder.bit(probability, actual == Some(symbol));
            #[cfg(feature = "lab")]
            super::training::record(
                crate::frozen::network::Shape { contexts: N, others: F + H + T + 1 },
                output,
                [state_rows, rows, &feature_rows],
                hit,
            );
            network.learn(sum, output, [state_rows, rows, &feature_rows], probability, hit);
            if hit {
                slots.update(&mut self.table, addresses, symbol);
                return Some(symbol);
            }
            self.rejected.push(symbol);
            candidates.advance();
        }
        None
    }
}
