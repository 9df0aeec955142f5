//! Frozen: the mixer networks, and their starting weights.

use super::slots::STATES;

/// Units in the hidden layer.
pub const HIDDEN: usize = 32;
/// Output rows, which come first: four sets, each by the candidate's rank.
pub const OUTPUTS: usize = 16;
/// Rows for each input that is not a context.
pub const INPUT_VALUES: usize = 256;

/// Most errors are so small that their update would round to nothing. They are accumulated into
/// one update of this size, which keeps their average and skips nine updates in ten.
pub const ERROR_THRESHOLD: i32 = 1 << 15;
/// Low, since the starting weights already suit source code; higher only helps odd data.
pub const LEARNING_RATE: i32 = 40;

/// The inputs of one network.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Shape {
    pub contexts: usize,
    /// Features, hints, candidate features, and the candidate's rank.
    pub others: usize,
}

impl Shape {
    pub const fn rows(self) -> usize {
        OUTPUTS + self.contexts * STATES + self.others * INPUT_VALUES
    }
}

const STEPS: Shape = Shape { contexts: 11, others: 8 };
const GAPS: Shape = Shape { contexts: 8, others: 4 };
const NAMES: Shape = Shape { contexts: 10, others: 8 };
const SPELLING: Shape = Shape { contexts: 12, others: 10 };
const PROSE: Shape = Shape { contexts: 12, others: 12 };

/// In the order of [`WEIGHTS`].
pub const SHAPES: [Shape; 5] = [STEPS, GAPS, NAMES, SPELLING, PROSE];

/// Trained offline. They say how far to trust which input, and hold no text.
pub const WEIGHTS: &[u8] = include_bytes!("../../assets/weights.bin");
