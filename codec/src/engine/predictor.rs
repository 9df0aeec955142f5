//! Codes a symbol by offering candidates in turn: one binary decision if the first is right,
//! however large the alphabet.

use super::coder::Coder;
use super::column::{AnyColumn, Column};
use super::network::{Network, add_rows, probability};
use super::simd::{LANES, Units, Vector, compiled_for};
use super::slots::{SlotAddresses, SlotPair, Slots};
use crate::frozen::network::{INPUT_VALUES, OUTPUTS, Shape};
use crate::frozen::slots::{Alphabet, STATES};

const MAX_OTHER_INPUTS: usize = 12;
const MAX_CANDIDATES: usize = 16;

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
    /// The symbols that the last call of `code` excluded.
    rejected: [u16; MAX_CANDIDATES],
    rejected_count: usize,
}

impl Predictor {
    pub fn new(table_bytes: usize) -> Self {
        Predictor {
            table: Column::zeroed(table_bytes / size_of::<SlotPair>()),
            rejected: [0; _],
            rejected_count: 0,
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

    /// The candidates that the last call of `code` rejected, for exclusion after an escape.
    pub fn rejected(&self) -> &[u16] {
        &self.rejected[..self.rejected_count]
    }

    /// Counts a symbol that was coded after an escape.
    pub fn update<L: Vector, const N: usize>(
        &mut self,
        alphabet: Alphabet,
        addresses: &SlotAddresses<N>,
        symbol: u16,
    ) {
        let table = &mut self.table;
        compiled_for!(L, {
            Slots::<L, N>::read(table, addresses, alphabet.count_bits)
                .update(table, addresses, symbol)
        });
    }

    /// Codes `actual` if it is among the candidates. Otherwise the caller must code it another
    /// way, and then call `update`. `candidate_features` gives a candidate's own mixer inputs.
    /// `next_contexts` gives those that may follow a symbol, which only serves to load their slots early.
    #[inline(always)]
    pub fn code<L: Vector, const N: usize, const H: usize, const F: usize, const T: usize>(
        &mut self,
        coder: &mut Coder,
        network: &mut Network,
        query: &Query<N, H, F>,
        candidate_features: impl Fn(u16) -> [u8; T],
        next_contexts: impl Fn(u16) -> Option<[u64; N]>,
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
        let shape = const { Shape { contexts: N, others: F + H + T + 1 } };
        let weights = network.rows(shape.rows());
        let feature_sum = add_rows(L::Units::zero(), weights, &feature_rows);
        // An encoder knows the symbol. A decoder bets on its first candidate, below.
        if let Some(symbol) = actual.filter(|_| !coder.is_decoding())
            && let Some(contexts) = next_contexts(symbol)
        {
            self.locate(alphabet, contexts);
        }
        // One bit for each hint that has not been offered, and for each that has priority.
        let (mut pending, mut priority) = (0u32, 0u32);
        for (index, hint) in hints.iter().enumerate() {
            pending |= u32::from(hint.confidence != 0) << index;
            priority |= u32::from(hint.priority) << index;
        }

        let slots = Slots::<L, N>::read(&self.table, addresses, alphabet.count_bits);
        let mut candidates = slots.candidates();
        self.rejected_count = usize::from(excluded.is_some());
        if let Some(symbol) = excluded {
            self.rejected[0] = symbol;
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
            let (states, mut state_rows) = (candidates.take(symbol).values(), [0; N]);
            for lane in 0..N {
                state_rows[lane] = (OUTPUTS + lane * STATES) as u16 + u16::from(states[lane] as u8);
            }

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

            let weights = network.rows(shape.rows());
            let sum = add_rows(add_rows(feature_sum, weights, rows), weights, state_rows);
            if coder.is_decoding()
                && rank == 0
                && let Some(contexts) = next_contexts(symbol)
            {
                self.locate(alphabet, contexts);
            }
            let output = usize::from(output_set & 3) << 2 | rank.min(3);
            let probability = probability(sum, &weights[output]);
            let hit = coder.bit(probability, actual == Some(symbol));
            #[cfg(feature = "lab")]
            super::training::record(shape, output, [state_rows, rows, &feature_rows], hit);
            if let Some(error) = network.due_error(probability, hit) {
                network.learn(sum, output, [state_rows, rows, &feature_rows], error);
            }
            if hit {
                slots.update(&mut self.table, addresses, symbol);
                return Some(symbol);
            }
            (self.rejected[rank], self.rejected_count) = (symbol, rank + 1);
            candidates.advance();
        }
        None
    }
}
