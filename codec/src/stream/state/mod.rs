//! All that a stream has learned, and where it is in its text. Knows nothing of the coders.

mod dictionary;
mod interner;
mod matcher;
mod networks;
mod order_counts;
mod position;
mod recent;
mod reference;
mod registers;
mod scale;
mod symbol_history;
mod text;

pub use order_counts::OrderCounts;
pub use position::{Node, TreePosition};
pub use recent::Recent;
pub use reference::ReferenceMatcher;
pub use scale::Scale;
pub use symbol_history::Bypass;
pub use text::{Words, is_identifier_byte};

use super::tokens::{Kind, Step, Style};
use crate::engine::{AnyColumn, Column, DeterministicContexts, Isa, NumberModel, Predictor};
use crate::frozen::deterministic::{GAP_TABLE, STEP_TABLE};
use crate::frozen::stream::{
    COUNTER_LIMIT, KIND_LIMIT, SLOT_BYTES_PER_COUNTER, SLOT_BYTES_PER_INDEX_ENTRY, STEP_LIMIT,
};
use dictionary::Dictionary;
use interner::Interner;
use networks::Networks;
use registers::Registers;
use symbol_history::SymbolHistory;
use text::VisibleText;

#[derive(Clone)]
pub struct State {
    pub isa: Isa,
    pub predictor: Predictor,
    pub networks: Networks,
    pub numbers: NumberModel,
    pub deterministic_steps: DeterministicContexts,
    pub deterministic_gaps: DeterministicContexts,
    pub kinds: Interner<Kind>,
    pub steps: Interner<Step>,
    pub dictionary: Dictionary,
    pub nodes: Column<Node>,
    pub symbols: SymbolHistory,
    pub text: VisibleText,
    pub order_counts: OrderCounts,
    pub now: Registers,
    /// The line being coded, and the one before it.
    pub line: Vec<u8>,
    pub above: Vec<u8>,
}

impl State {
    pub fn new(scale: Scale) -> Self {
        let slot_bytes = scale.slot_bytes();
        let index_size = slot_bytes / SLOT_BYTES_PER_INDEX_ENTRY;
        let built_in_steps =
            (0..Kind::BUILT_IN.len() as u16).map(|leaf| Step { leaf, ..Step::default() });
        State {
            isa: Isa::detect(),
            predictor: Predictor::new(slot_bytes),
            networks: Networks::built_in(),
            numbers: NumberModel::new((slot_bytes / SLOT_BYTES_PER_COUNTER).min(COUNTER_LIMIT)),
            deterministic_steps: DeterministicContexts::new(STEP_TABLE),
            deterministic_gaps: DeterministicContexts::new(GAP_TABLE),
            kinds: Interner::new(KIND_LIMIT, Kind::BUILT_IN),
            steps: Interner::new(STEP_LIMIT, built_in_steps),
            dictionary: Dictionary::new(),
            nodes: Column::new(),
            symbols: SymbolHistory::new(index_size),
            text: VisibleText::new(index_size),
            order_counts: OrderCounts::new(),
            now: Registers::default(),
            line: Vec::new(),
            above: Vec::new(),
        }
    }

    /// All that has been learned. After [`State::restart`], there is no other state.
    pub fn columns(&mut self) -> Vec<&mut dyn AnyColumn> {
        let mut columns = vec![self.predictor.column(), &mut self.nodes];
        columns.extend(self.networks.all().map(|network| network.column()));
        columns.extend(self.numbers.columns());
        columns.extend(self.deterministic_steps.columns());
        columns.extend(self.deterministic_gaps.columns());
        columns.extend(self.kinds.columns());
        columns.extend(self.steps.columns());
        columns.extend(self.dictionary.columns());
        columns.extend(self.symbols.columns());
        columns.extend(self.text.columns());
        columns.extend(self.order_counts.columns());
        columns
    }

    /// Begins a text in `style`.
    pub fn restart(&mut self, style: Style) {
        self.now = Registers { style, ..Registers::default() };
        self.above.clear();
        self.symbols.restart();
        self.text.restart();
        for network in self.networks.all() {
            network.restart();
        }
    }

    /// The column that the line has reached.
    pub fn column(&self) -> usize {
        self.line.len() + self.now.tab_columns
    }
}
